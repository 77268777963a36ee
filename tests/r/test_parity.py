"""Recorded output of R's Synth, checked with no R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from r_cases import CASES, recorded
from shared_data import case_model, needs_shared, shared_cases, shared_frame

SHARED_CASES = shared_cases()


def weights(run, donors):
    return pd.Series(run["w"], index=None if isinstance(run["w"], dict) else donors)[donors]


def is_stable(case, donors):
    forward, backward = (weights(case[run], donors) for run in ("synth", "synth_donors_reversed"))
    return np.abs(forward - backward).max() < 0.002


def check_given_v(model, case, donors):
    for run in (case["synth"], case["synth_equal_v"]):
        res = model.fit(v=run["v"])
        assert_allclose(res.weights[donors], weights(run, donors), rtol=0, atol=1e-8)
        assert res.loss_v == pytest.approx(run["loss_v"], rel=1e-6)
        assert res.loss_w == pytest.approx(run["loss_w"], rel=1e-5, abs=1e-12)
    assert_allclose(res.balance["treated"], case["X1"], rtol=1e-12)
    assert_allclose(res.balance["donor_mean"], np.mean(case["X0"], axis=1), rtol=1e-12)
    assert_allclose(
        res.balance["synthetic"], case["X0"] @ res.weights[donors].to_numpy(), rtol=1e-12
    )


@pytest.mark.parametrize("name", CASES)
def test_recorded_cases(name):
    model, case = case_model(*CASES[name]), recorded(name)
    res = model.fit()
    donors = res.weights.index
    check_given_v(model, case, donors)
    matches = np.abs(res.weights - case["synth"]["w"]).max() < 0.002
    # R disagrees with itself on the first two. On the last, its two runs agree and ours differs.
    chaotic = name in ("texas_georgia", "simulated_4", "simulated_5")
    assert "rounding_sensitive" in res.diagnostics if chaotic else matches


@needs_shared
def test_shared_cases_follow_synth():
    stable, missed = set(), set()
    for name, case in SHARED_CASES.items():
        model, donors = case_model(case["spec"], shared_frame(case["spec"]["data"])), case["donors"]
        check_given_v(model, case, donors)
        if is_stable(case, donors):
            stable.add(name)
            res = model.fit()
            if not np.abs(res.weights - weights(case["synth"], donors)).max() < 0.002:
                missed.add(name)
                assert "rounding_sensitive" in res.diagnostics, name
                assert res.loss_v < case["synth"]["loss_v"], name
    assert len(stable) == 13
    # On these three, the last digit of the data decides whether the search ends where R's did.
    assert missed <= {"germany", "prop99_missouri", "texas_ohio"}


@needs_shared
def test_shared_cases_reach_the_optimum_of_mscmt():
    reached = 0
    for case in SHARED_CASES.values():
        res = case_model(case["spec"], shared_frame(case["spec"]["data"])).fit(v="global")
        reached += res.loss_v <= 1.001 * case["mscmt"]["loss_v"]
        spread = np.column_stack([case["X0"], case["X1"]]).std(axis=1, ddof=1)
        offsets = (np.array(case["X0"]) - np.array(case["X1"])[:, None]) / spread[:, None]
        found = res.weights[case["donors"]].to_numpy()
        gradient = (res.v.to_numpy() * (offsets @ found)) @ offsets
        assert gradient @ found - gradient.min() < 1e-11
        assert res.v.min() >= 0.999e-8 * res.v.max()
    assert reached >= 19
