import numpy as np
import pytest
from numpy.testing import assert_allclose

from panels import prop99_model, prop99_wide
from panelsc.solvers.low_rank import time_aware


def test_reports_a_mix_that_rebuilds_its_counterfactual():
    model = prop99_model()
    res = model.fit("auto")
    members = res.details["member_counterfactuals"]
    shares = [res.tuning[f"share_{name}"] for name in members]
    assert sum(shares) == pytest.approx(1)
    assert_allclose(members @ shares, res.counterfactual)
    classic = model.fit()
    assert_allclose(members["classic"], classic.counterfactual)
    assert_allclose(members["eopr"].loc[1989:], model.fit("eopr").counterfactual.loc[1989:])
    placebos = classic.placebo().table["post_rmspe"].drop("California")
    assert res.details["held_out_rmse"]["classic"] == pytest.approx(placebos.mean())
    assert "share_time_aware" in str(res.summary(placebo=False))


def test_placebos_choose_again_and_beat_the_classical_ones(prop99):
    test = prop99_model().fit("auto").placebo()
    assert_allclose(
        test.gaps["Ohio"],
        prop99_model(treated="Ohio", exclude="California").fit("auto").gaps,
        atol=1e-7,
    )
    errors = [one.table["post_rmspe"].drop("California").mean() for one in (test, prop99.placebo())]
    assert errors[0] < errors[1]


def test_time_aware_shortcuts_equal_plain_conditioning():
    donors = prop99_wide().to_numpy().T
    known = np.arange(31) < 19
    found = time_aware.fit_time_aware(donors[1:], donors[:1], known, ~known, np.arange(38))
    changes = np.mean(np.diff((donors[1:] - donors[1:].mean(axis=0))[:, :19]) ** 2, axis=1)
    changes += 0.1 * np.median(changes)
    weights = changes**-0.5 / np.mean(changes**-0.5)
    kernel = (
        found.noise_share * np.eye(31) / 2
        + (1 - found.noise_share) * time_aware._processes(31)[found.process]
    )
    kernel = found.strength * (weights @ changes) * (100 + kernel)

    def predict(rows, path, given):
        centre = np.average(donors[1:][rows], axis=0, weights=weights[rows])
        shape = (donors[1:][rows] - centre).T * weights[rows] @ (donors[1:][rows] - centre) + kernel
        return centre + shape[:, given] @ np.linalg.solve(
            shape[given][:, given], (path - centre)[given]
        )

    everyone = np.arange(38)
    assert_allclose(found.paths[0, 19:], predict(everyone, donors[0], known)[19:])
    assert found.paths[0, 7] == pytest.approx(
        predict(everyone, donors[0], known & (np.arange(31) != 7))[7]
    )
    assert_allclose(found.errors[4], (donors[5] - predict(everyone != 4, donors[5], known))[19:])
