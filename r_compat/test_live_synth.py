"""Whole fits against the real Synth."""

import subprocess

import pytest

from panels import factor_panel, long_model, prop99_model, to_long
from r_cases import CASES
from shared_data import case_model

pytestmark = [pytest.mark.live_r, pytest.mark.usefixtures("synth_r")]


@pytest.mark.parametrize("options", [{}, {"v": [1, 2, 3, 4, 5]}, {"v": "equal", "solver": "synth"}])
def test_fits_agree_with_synth(options):
    comparison = case_model(*CASES["simulated_1"]).fit(**options).compare_with_r()
    assert comparison.agrees
    assert comparison.table.loc[("fit", "att"), "difference"] == pytest.approx(0, abs=1e-3)
    assert "Agrees with R" in repr(comparison)


def test_outcome_only_fit_is_at_least_as_good_as_synths():
    table = prop99_model().fit().compare_with_r().table
    assert table.loc[("fit", "att"), "R"] == pytest.approx(-19.51, abs=0.1)
    assert table.loc[("fit", "loss_v"), "difference"] <= 0


def test_global_search_explains_its_difference():
    comparison = case_model(*CASES["texas"]).fit(v="global").compare_with_r()
    assert not comparison.agrees
    assert "v='global'" in comparison.verdict


def test_training_window_agrees_with_two_synth_calls():
    model = long_model(
        CASES["simulated_1"][1],
        "y ~ unit + time | mean(a, 6, 10) + mean(b, 6, 10) + mean(y, 6, 10)",
        t0=11,
        fit_periods=range(6, 11),
        training_predictors="mean(a, 1, 5) + mean(b, 1, 5) + mean(y, 1, 5)",
    )
    assert model.fit().compare_with_r().agrees


def test_script_runs_in_plain_r_and_names_stay_text(tmp_path):
    names = {"u01": '"); q("', "u02": "=A&B_50%", "u03": "NA", "u04": "'s-Hertogenbosch"}
    data = to_long(factor_panel().rename(columns=names))
    data["year"] = data["year"].astype(str) + "q1"
    formula = "y ~ unit + year | y + at(y, '2003q1')"
    res = long_model(data, formula, t0="2016q1").fit(v=[1, 1])
    script = res.to_r_script(tmp_path / "a folder")
    printed = subprocess.run(["Rscript", script], capture_output=True, text=True, check=True).stdout
    assert all(f" {name} " in printed for name in names.values())
    assert float(printed.split("ATT:")[1]) == pytest.approx(res.att, abs=1e-5)


def test_an_indexed_outcome_agrees_with_synth():
    wide = factor_panel(noise=0.5)
    table = long_model(to_long(100 * wide / wide.iloc[0])).fit().compare_with_r().table
    assert table.loc["w", "difference"].abs().max() < 0.01
