"""Several outcomes with one set of weights."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panels import T0, covariate_panel, factor_panel, long_model, to_long, wide_model
from panelsc import PanelSCError, PanelSCWarning, compare

DATA = covariate_panel(slope=0, units=24, noise=0.3)
DATA["z"] = 100 * to_long(factor_panel(units=24, noise=0.3, seed=1))["y"]
FORMULA = "y + z ~ unit + year"


@pytest.mark.parametrize("method", ["classic", "demeaned"])
@pytest.mark.parametrize("combine", ["average", "stack"])
def test_weights_are_those_of_the_combined_outcome(method, combine):
    wides = [DATA.pivot(index="year", columns="unit", values=name) for name in "yz"]
    wides = [one - one.loc[: T0 - 1].mean() * (method == "demeaned") for one in wides]
    scaled = [one / one.loc[: T0 - 1].drop(columns="u00").to_numpy().std() for one in wides]
    both = (
        sum(scaled)
        if combine == "average"
        else pd.concat([scaled[0].loc[: T0 - 1].rename(lambda year: year - 16), scaled[1]])
    )
    weights, joint = (
        wide_model(both).fit().weights,
        long_model(DATA, FORMULA).fit(method, combine=combine),
    )
    assert list(joint) == ["y", "z"]
    for res, wide in zip(joint.values(), wides, strict=True):
        assert_allclose(res.weights, weights, atol=1e-9)
        assert_allclose(res.gaps, wide["u00"] - wide[weights.index] @ weights, atol=1e-7)
        assert f"{res.pre_rmspe:.4g}" in str(joint.summary())


def test_placebos_refit_every_outcome_and_the_joint_test_ranks_their_largest():
    joint = long_model(DATA.eval("z = z + 60 * d"), FORMULA).fit("demeaned")
    alone = long_model(DATA, FORMULA, treated="u07", exclude="u00").fit("demeaned")
    assert_allclose(joint["z"].placebo().gaps["u07"], alone["z"].gaps, atol=1e-7)
    scores = pd.DataFrame(
        {
            name: res.placebo(statistic="studentised_att").table["statistic"]
            for name, res in joint.items()
        }
    )
    others = scores.drop("u00")
    largest = [(others.loc[unit] / others.drop(unit).mean()).max() for unit in others.index]
    assert joint.pvalue == pytest.approx(
        (1 + np.sum(largest >= (scores.loc["u00"] / others.mean()).max())) / 24
    )
    assert f"{joint.pvalue:.4f}" in str(joint.summary())
    assert_allclose(joint.placebo().table["pvalue"], compare(joint).table["pvalue"])
    assert [ax.get_title() for ax in pickle.loads(pickle.dumps(joint)).plot().axes] == ["y", "z"]


@pytest.mark.parametrize("method", ["classic", "demeaned", "augmented"])
def test_no_outcomes_effect_reaches_the_weights_or_the_placebos(method):
    starts = {"u00": 2012, "u05": T0}
    moved = DATA.assign(z=DATA["z"] + 1e4 * (DATA["year"] >= DATA["unit"].map(starts)))
    plain, other = (
        long_model(one, FORMULA, treated=starts, t0=None).fit(method) for one in (DATA, moved)
    )
    assert_allclose(other["z"].counterfactual, plain["z"].counterfactual)
    assert_allclose(*(one["y"].conf_int(max_placebos=30).att for one in (plain, other)))


def test_a_hole_in_one_outcome_concerns_them_all():
    data = DATA.assign(z=DATA["z"].drop(23))
    with pytest.raises(PanelSCError, match=r"z is missing at \('u01', 2003\)"):
        long_model(data, FORMULA).fit()
    with pytest.warns(PanelSCWarning, match="Missing z"):
        joint = long_model(data, FORMULA, incomplete="drop").fit()
    assert joint["y"].att == long_model(DATA, FORMULA, exclude="u01").fit()["y"].att


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.fit("sdid"), "one outcome.*classic, demeaned, augmented"),
        (lambda model: model.fit(combine="concat"), "'average', 'stack'"),
        (lambda model: model.validate(), "one outcome"),
        (lambda model: model.fit()["y"].conformal_test(), "joint result"),
        (lambda model: model.fit()["y"].conf_int(0.1, "prediction"), "one outcome"),
        (lambda model: long_model(DATA).fit(combine="stack"), "needs several outcomes"),
    ],
)
def test_what_does_not_apply_is_refused(call, message):
    with pytest.raises(PanelSCError, match=message):
        call(long_model(DATA, FORMULA))
