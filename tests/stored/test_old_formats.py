"""Whatever a release pickled opens whole, with the numbers that it showed then."""

import gzip
import json
import pickle
import runpy
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from panels import factor_panel, wide_model
from panelsc.estimators import Auto, Capabilities, Fit, MultiSynth
from panelsc.stored.state import FORMAT

pytestmark = pytest.mark.filterwarnings("ignore::panelsc.PanelSCWarning")

RECORD = runpy.run_path(str(Path(__file__).with_name("record.py")))
FILES, numbers, main_outcome = RECORD["FILES"], RECORD["numbers"], RECORD["main_outcome"]
SHOWN = {
    number: json.loads((FILES / f"format_{number}.json").read_text())
    for number in range(1, FORMAT + 1)
}
every_study = pytest.mark.parametrize(
    ("number", "name"), [(number, name) for number, shown in SHOWN.items() for name in shown]
)


@cache
def stored(number):
    return pickle.loads(gzip.decompress((FILES / f"format_{number}.pickle.gz").read_bytes()))


@every_study
def test_it_shows_its_numbers_and_can_be_stored_again(number, name):
    study = stored(number)[name]
    for kind, held in {"fit": main_outcome(study["used"]), **study["answers"]}.items():
        for one in (held, pickle.loads(pickle.dumps(held))):
            old, now = np.array(SHOWN[number][name][kind]), np.array(numbers(one))
            if (number, kind) == (1, "robustness"):  # The table has gained an interval.
                now = now[:, : old.shape[1]]
            assert_allclose(now, old, rtol=1e-6, atol=1e-9, err_msg=kind)
            assert repr(one)


@every_study
def test_it_goes_on_as_a_new_fit_would(number, name):
    model, method, options = RECORD["studies"](number)[name]
    study, fresh = stored(number)[name], model.fit(method, **options)
    res = main_outcome(study["unused"])
    if (number, method) == (1, "auto"):
        assert res.estimator == Auto(("time_aware", "eopr", "classic"))
        fresh = model.fit(res.estimator)
    fresh = main_outcome(fresh)
    if (number, name) == (1, "blank"):  # It keeps event times that skip the blank periods.
        assert_allclose(res.unit_gaps, fresh.unit_gaps, atol=1e-7)
        assert_allclose(*(one.leave_one_out().table["att"] for one in (res, fresh)), atol=1e-3)
        return
    assert res.estimator == fresh.estimator
    assert_allclose(main_outcome(study["model"].fit(res.estimator)).gaps, fresh.gaps, atol=1e-7)
    for read in (
        lambda one: one.conf_int(max_placebos=3).table,
        lambda one: one.pretrend_test(2, max_placebos=3).table,
        lambda one: one.leave_one_out(min_weight=0.3).gaps if name == "pools" else 0,
        lambda one: one.conf_int(method="jackknife_fixed").se if method == "sdid" else 0,
        lambda one: one.placebo_in_time(one.tidy()["time"][3]).att,
        lambda one: one.effects("cohort").reset_index(drop=True),
    ):
        assert_allclose(read(res), read(fresh), rtol=1e-5, atol=1e-7)
    assert list(res.diagnostics) == list(fresh.diagnostics)
    assert f"{res.att:.6g}" in str(res.summary(placebo=False))
    assert res.plot("event_study", max_placebos=3).lines


@pytest.mark.parametrize("number", SHOWN)
def test_stored_placebos_are_not_run_again(number, monkeypatch):
    res = stored(number)["classic"]["used"]
    monkeypatch.setattr(type(res.estimator), "fit", None)
    assert res.placebo(alternative="less", max_placebos=5).n_placebos == 5


def test_a_stored_test_that_has_been_corrected_says_so():
    several, one = (stored(2)[name]["answers"] for name in ("staggered", "classic"))
    for kind in ("placebo", "impact", "power"):
        assert "corrected since" in several[kind].notes[-1]
        assert "corrected since" not in str(one[kind])
    old = stored(2)["classic"]["answers"]["spillovers"]
    assert "corrected since" in old.notes[-1]
    assert_allclose(old.pvalues * 9, [[1, 1], [2, 4], [1, 1]])  # As release 0.2 shows them.


def test_stored_placebos_that_could_read_the_effect_are_run_again():
    used, unused = (stored(2)["multisynth"][kind] for kind in ("used", "unused"))
    assert used.conf_int(max_placebos=5).att == unused.conf_int(max_placebos=5).att


def test_multisynths_stored_scale_leaves_its_estimator():
    assert stored(2)["multisynth"]["used"].estimator == MultiSynth()


def test_an_estimator_written_for_an_old_release_works():
    declarations = import_module("panelsc.estimators.declarations")

    @dataclass(frozen=True)
    class ShiftedMean:
        shift: float = 0.0
        name = title = "shifted"
        capabilities = Capabilities()

        def settle(self, panel):
            design = panel.design
            assert list(panel.units[design.rows[design.n_donors :]]) == ["u00"]
            assert design.usable.sum() == design.onsets[0] == 16
            assert not design.covariates.predictors
            return ShiftedMean(design.limited(2, False).donors.max()), panel.with_remark(
                "shift", "Moved."
            )

        def describe(self, details):
            return declarations.Description(tuning=[("shift", f"{self.shift:.3f}")])

        def fit(self, problem):
            return Fit(problem.donors.mean(axis=0, keepdims=True) + self.shift)

    wide = factor_panel()
    res, donors = wide_model(wide).fit(ShiftedMean()), wide.drop(columns="u00")
    assert_allclose(res.counterfactual, donors.mean(axis=1) + donors.max(axis=None))
    assert f"{donors.max(axis=None):.3f}" in str(res.summary(placebo=False))
    assert res.estimator == ShiftedMean()
    assert import_module("panelsc.estimators.base").Fit is Fit
