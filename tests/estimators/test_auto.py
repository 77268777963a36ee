import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panels import prop99_model, prop99_wide
from panelsc import PanelSCError, SyntheticControl
from panelsc.estimators import Auto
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


def task_of(outcomes, before):
    known, judges = np.arange(outcomes.shape[1]) < before, np.arange(len(outcomes) - 1)
    counted = np.ones((len(judges), np.sum(~known)), dtype=bool)
    return time_aware.Task(
        outcomes[1:], np.where(known, outcomes[:1], np.nan), ~known, judges, counted
    )


def donor_weights(donors, before, closeness=1.0):
    changes = np.mean(np.diff((donors - donors.mean(axis=0))[:, :before]) ** 2, axis=1)
    changes += 0.1 * np.median(changes)
    weights = closeness * changes**-0.5 / np.mean(closeness * changes**-0.5)
    return weights, weights @ changes


def kernel_of(periods, process, share):
    return 100 + share * np.eye(periods) / 2 + (1 - share) * time_aware._processes(periods)[process]


def condition(donors, weights, kernel, path, given):
    centre = np.average(donors, axis=0, weights=weights)
    shape = (donors - centre).T * weights @ (donors - centre) + kernel
    return centre + shape[:, given] @ np.linalg.solve(
        shape[given][:, given], (path - centre)[given]
    )


def test_time_aware_shortcuts_equal_plain_conditioning():
    outcomes, known = prop99_wide().to_numpy().T, np.arange(31) < 19
    found, donors = time_aware.fit_best_shape(task_of(outcomes, 19)), outcomes[1:]
    weights, size = donor_weights(donors, 19)
    process, share, strength = found.tuning.values()
    kernel, others = strength * size * kernel_of(31, process, share), np.arange(38) != 4
    assert_allclose(
        found.paths[0, 19:], condition(donors, weights, kernel, outcomes[0], known)[19:]
    )
    without = known & (np.arange(31) != 7)
    assert found.paths[0, 7] == pytest.approx(
        condition(donors, weights, kernel, outcomes[0], without)[7]
    )
    predicted = condition(donors[others], weights[others], kernel, donors[4], known)
    assert_allclose(found.errors[4], (donors[4] - predicted)[19:])


@pytest.mark.parametrize("member", ["local", "log"])
def test_new_members_equal_their_definitions_on_a_seasonal_panel(member):
    rng, known = np.random.default_rng(0), np.arange(18) < 14
    raw = (
        30
        + rng.normal(size=(7, 18)).cumsum(axis=1)
        + 3 * np.tile(rng.normal(size=(7, 4)), 5)[:, :18]
    )
    raw[3, 0] = 0
    offset = 0.05 * np.median(raw[1:, :14].mean(axis=1))
    outcomes = np.log(raw + offset) if member == "log" else raw
    donors, distances = (
        outcomes[1:],
        np.sqrt(np.mean((outcomes[1:] - outcomes[0])[:, :14] ** 2, axis=1)),
    )
    closeness = (
        1 / (1 + (distances / np.quantile(distances, 0.25)) ** 2) if member == "local" else 1
    )
    weights, size = donor_weights(donors, 14, closeness)
    lags, paths, losses = abs(np.arange(18) - np.arange(18)[:, None]), [], []
    grid = time_aware._processes(18), (0.05, 0.5, 0.9), (0, 0.3, 2), np.logspace(-1.5, 1.5, 7)
    for process, share, season, strength in itertools.product(*grid):
        kernel = kernel_of(18, process, share) + season * 0.95 ** (lags / 4) * (lags % 4 == 0)
        kernel *= strength * size
        paths.append(condition(donors, weights, kernel, outcomes[0], known)[14:])
        errors = [
            (
                donors[~own][0]
                - condition(donors[own], weights[own], kernel, donors[~own][0], known)
            )[14:]
            for own in ~np.eye(6, dtype=bool)
        ]
        losses.append(np.linalg.norm(errors, axis=1) @ weights ** (1 if member == "local" else 0.5))
    expected = np.average(paths, 0, (min(losses) / np.array(losses)) ** 6)
    res = SyntheticControl(pd.DataFrame(raw.T), treated=0, t0=14).fit("auto", members=member)
    assert_allclose(
        res.counterfactual[14:], np.exp(expected) - offset if member == "log" else expected
    )


def test_release_members_give_the_release_estimate_and_its_pickles_keep_them():
    members = ("time_aware", "eopr", "classic")
    assert prop99_model().fit("auto", members=members).att == pytest.approx(
        -18.990823836835606, abs=1e-8
    )
    assert Auto.__new__(Auto).members == members != Auto().members


def test_holes_in_donors_and_treated_units_change_little():
    wide = prop99_wide()
    holed = wide.mask(np.random.default_rng(0).random(wide.shape) < 0.05)
    holed[["California", "Ohio"]] = wide[["California", "Ohio"]]
    holed.loc[1975, "California"] = np.nan
    spec = {"treated": ["California", "Ohio"], "t0": 1989}
    whole, found = (SyntheticControl(one, **spec).fit("auto") for one in (wide, holed))
    assert_allclose(found.unit_gaps.loc[1989:], whole.unit_gaps.loc[1989:], atol=3)


@pytest.mark.parametrize("members", [[], ["sdid"], ["log", "log"], 3])
def test_bad_members_are_named(members):
    with pytest.raises(PanelSCError, match="members"):
        prop99_model().fit("auto", members=members)
