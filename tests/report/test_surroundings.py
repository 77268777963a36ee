"""Odd streams, labels and sizes."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb

from panels import factor_panel, wide_model
from panelsc import PanelSCError, SyntheticControl, compare, progress
from panelsc.report.cell_map import KINDS


class Log(list):
    write = list.append

    def flush(self):
        pass


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


@pytest.mark.parametrize("stream", [Log(), None, closed()])
def test_any_standard_error_will_do(stream, monkeypatch, capsys):
    expected = wide_model(factor_panel()).fit("did").pvalue
    for name in ("_LONG_RUN", "_ENOUGH"):
        monkeypatch.setattr(progress, name, 1e-12)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert wide_model(factor_panel()).fit("did").pvalue == expected
    assert not capsys.readouterr().out
    assert not isinstance(stream, Log) or "will take about" in stream[0]


@pytest.mark.parametrize("mark", ["\n", "\r\n", "\x0b", "\x1c", "\x85", "\u2028", "\u2029"])
def test_a_line_break_in_any_label_is_a_space(mark):
    def texts(gap):
        wide = factor_panel(units=5).rename(columns=lambda unit: f"{unit[0]}{gap}{unit[1:]}")
        model = wide_model(wide.rename_axis(f"the{gap}year"), treated=f"u{gap}00")
        res, rivals = model.fit("did"), {f"Diff{gap}in": "demeaned"}
        checks = res.robustness(methods=rivals)
        reports = [res.summary(), checks.summary(), compare({f"a{gap}b": res})]
        tables = [
            checks,
            res.placebo(),
            res.conf_int(),
            res.leave_one_out(),
            model.validate(rivals),
        ]
        forms = ("as_text", "as_latex", "as_csv", "as_html")
        return [*(getattr(one, form)() for one in reports for form in forms), *map(str, tables)]

    assert texts(mark) == texts(" ")


def test_latex_says_what_other_scripts_need():
    for name, is_told in {"Łódź": False, "東京": True, "Москва": True}.items():
        res = wide_model(factor_panel().rename(columns={"u00": name}), treated=name).fit("did")
        assert res.summary(placebo=False).as_latex().startswith("% Some labels") == is_told


def test_a_constant_panel_has_no_singular_values():
    with pytest.raises(PanelSCError, match="no singular values"):
        wide_model(factor_panel() * 0 + 5).fit("robust").plot("singular_values")


@pytest.mark.parametrize(("units", "periods"), [(3000, 30), (20, 3000)])
def test_the_design_shows_every_treated_unit_and_hole(units, periods):
    values = np.random.default_rng(0).normal(size=(periods, units))
    rows = np.linspace(1, units - 1, 15).astype(int)
    holes = list(zip(rows, np.linspace(1, periods - 2, 15).astype(int), strict=True))
    for unit, period in holes:
        values[period, unit] = np.nan
    ax = SyntheticControl(pd.DataFrame(values), treated=0, t0=periods - 1).plot()
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    for kind, cells in {"Missing": holes, "Treated": [(0, periods - 1)]}.items():
        for unit, period in cells:
            x, y = ax.transData.transform((period, unit)).astype(int)
            near = pixels[y - 2 : y + 3, x - 2 : x + 3]
            assert np.abs(near - to_rgb(KINDS[kind])).max(axis=2).min() < 0.25
