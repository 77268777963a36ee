import numpy as np
import pytest
from numpy.testing import assert_allclose

from methods import quick_fit
from panels import factor_panel, prop99_model, prop99_wide, wide_model
from panelsc import PanelSCError
from panelsc.estimators import ife
from panelsc.fitting.registry import methods_with
from panelsc.solvers.low_rank import factor_model
from panelsc.solvers.low_rank.filling import fill_holes


def with_holes(wide, treated, share, seed):
    holes = wide.mask(np.random.default_rng(seed).random(wide.shape) < share)
    return wide_model(holes.assign(**{treated: wide[treated]}), treated=treated, t0=1989)


@pytest.mark.parametrize(
    ("method", "options"),
    [("robust", {}), ("tasc", {}), ("bmc", {"draws": 500, "burn": 200, "chains": 1})],
)
@pytest.mark.filterwarnings("ignore:.*The chains have not mixed")
def test_effect_survives_losing_three_donor_cells_in_ten(method, options):
    complete = prop99_model().fit(method, **options).att
    models = (with_holes(prop99_wide(), "California", 0.3, seed) for seed in range(20))
    assert (
        np.median([abs(model.fit(method, **options).att / complete - 1) for model in models]) < 0.25
    )


def test_holes_of_a_low_rank_matrix_are_recovered():
    matrix = factor_panel(units=30, noise=0).to_numpy()
    holes = np.random.default_rng(0).random(matrix.shape) < 0.2
    assert_allclose(fill_holes(np.where(holes, np.nan, matrix))[0], matrix, atol=1e-3)


def test_bounds_still_cover_with_holes_and_say_so():
    wide, covered = prop99_wide().drop(columns="California"), []
    for seed, state in enumerate(wide):
        bounds = with_holes(wide, state, 0.3, seed).fit("robust", rank=2).worst_case_bounds(0.1)
        covered.append(
            wide.loc[1989:, state].between(bounds.table["lower"], bounds.table["upper"]).all()
        )
    assert np.mean(covered) >= 0.85
    assert "filled from a low-rank fit" in bounds.notes[0]


def test_period_with_no_donor_is_named():
    wide = factor_panel()
    wide.loc[2004, wide.columns[1:]] = np.nan
    with pytest.raises(PanelSCError, match="No donor has a value of outcome in 2004"):
        wide_model(wide).fit("robust")


def test_refusal_names_the_methods_that_take_holes():
    with pytest.raises(PanelSCError, match="robust, bayesian_robust, tasc, bmc"):
        with_holes(prop99_wide(), "California", 0.1, 0).fit()


@pytest.mark.parametrize("method", methods_with("holes"))
def test_donors_that_enter_late_or_leave_early_are_not_placebos(method):
    wide = factor_panel()
    wide.loc[:2015, "u07"] = wide.loc[2016:, "u08"] = np.nan
    wide.loc[2016:, "u00"] += 20
    res = quick_fit(wide_model(wide), method, 100)
    assert res.att == pytest.approx(20, abs=0.5)
    assert res.pvalue == pytest.approx(1 / 11)
    assert "2 of the donors cannot serve" in res.placebo().notes[0]
    assert res.worst_case_bounds().att[0] > 0


@pytest.mark.parametrize("effects", ["two-way", "unit", "time", "none"])
def test_compiled_rounds_end_where_the_plain_ones_do(effects, monkeypatch):
    wide = factor_panel(units=20, noise=0.2)
    wide.iloc[:7, 3:6] = wide.iloc[17:, 8] = np.nan
    found = []
    for patience in (1, 10**6):
        monkeypatch.setattr(factor_model, "_PATIENCE", patience)
        found.append(wide_model(wide).fit("ife", rank=1, effects=effects).counterfactual)
    np.testing.assert_allclose(*found, atol=1e-5)


def test_a_rank_search_that_was_cut_short_says_so(monkeypatch):
    wide = factor_panel()
    wide.iloc[:7, 3] = np.nan
    monkeypatch.setitem(ife._EFFORT, "donors", (1e-7, 2))
    res = wide_model(wide).fit("ife")
    assert res.tuning["rank"] == 0
    assert "rank 1 did not converge" in res.diagnostics["rank_search_stopped"]
