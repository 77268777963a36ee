import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panels import factor_panel, wide_model
from panelsc import PanelSCError

KINDS = ["path", "gaps", "weights", "placebo", "bounds"]


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def test_figures_show_the_results(prop99):
    path = prop99.plot("path")
    assert_allclose(line(path, "California").get_ydata(), prop99.observed)
    assert_allclose(line(path, "Counterfactual").get_xydata(), prop99.counterfactual.reset_index())
    assert_allclose(line(prop99.plot("gaps"), "California").get_ydata(), prop99.gaps)
    bars = [bar.get_width() for bar in prop99.plot("weights").patches]
    assert_allclose(bars, prop99.weights.nlargest(6))
    assert len(prop99.plot("placebo").lines) == 38 + 3
    assert len(prop99.leave_one_out().plot().lines) == 6 + 3
    band = prop99.plot("bounds").collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(prop99.worst_case_bounds().table["upper"].max())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "spell", [str, lambda year: f"{year}q3", lambda year: pd.Period(str(year), "Y")]
)
def test_any_labels_draw_on_given_axes(kind, spell):
    # As mathematics, this name would not parse.
    name = r"$\nosuch{$"
    wide = factor_panel().rename(columns={"u00": name, "u01": name + "1"}, index=spell)
    figure, ax = plt.subplots()
    assert wide_model(wide, treated=name, t0=spell(2016)).fit().plot(kind, ax) is ax
    figure.canvas.draw()


def test_leading_underscore_stays_in_the_legend():
    ax = wide_model(factor_panel().rename(columns={"u00": "_a"}), treated="_a").fit().plot()
    assert ax.get_legend().get_texts()[0].get_text().strip() == "_a"


def test_unknown_kind_lists_the_known(prop99):
    with pytest.raises(PanelSCError, match="'path', 'gaps'"):
        prop99.plot("trend")


def test_a_wild_placebo_is_counted_and_does_not_set_the_scale():
    wide = factor_panel(units=21, noise=0.3)
    wide["u09"] *= 100
    res = wide_model(wide).fit()
    ax, peaks = res.plot("placebo"), res.placebo().gaps.abs().max()
    assert peaks["u00"] < ax.get_ylim()[1] < 10
    hidden = np.sum(peaks > ax.get_ylim()[1])
    assert f"{hidden} off the scale" in ax.get_legend().get_texts()[1].get_text()


@pytest.mark.parametrize("kind", ["path", "placebo", "bounds", "event_study"])
@pytest.mark.parametrize("own_axes", [False, True])
def test_legends_lie_in_the_figure_and_off_the_data(prop99, kind, own_axes):
    ax = prop99.plot(kind, plt.subplots()[1] if own_axes else None)
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert not box.overlaps(ax.bbox) and not box.overlaps(ax.xaxis.label.get_window_extent())
    assert all(ax.figure.bbox.contains(*corner) for corner in box.corners())


def test_event_study_draws_every_interval_and_counts_the_units():
    res = wide_model(factor_panel(), treated={"u00": 2016, "u05": 2018}, t0=None).fit("did")
    ax, found = (
        res.plot("event_study", alpha=0.2, simultaneous=True),
        res.conf_int(0.2, simultaneous=True),
    )
    for bars, table in zip(ax.collections, (found.table, found.pre_table), strict=True):
        assert_allclose(np.array(bars.get_segments())[:, :, 1], table[["lower", "upper"]])
    assert [text.get_text() for text in ax.child_axes[0].get_xticklabels()] == list("12222222221")
    with pytest.raises(PanelSCError, match="no use for alpha"):
        res.plot("path", alpha=0.1)
