import matplotlib.pyplot as plt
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
