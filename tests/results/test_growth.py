"""Memory, pickles and refits grow as the job needs, and the numbers stay as they were."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from panels import factor_panel, to_long, wide_model
from panelsc import SyntheticControl
from panelsc.estimators import Augmented, Classic, Demeaned
from panelsc.inference.placebos import runs, sets, settings
from panelsc.results.base import placebo_cache
from panelsc.stored.state import decode, encode

STARTS = {"u00": 2012, "u01": 2012, "u02": 2015}
FEW = {"max_placebos": 9}


def many_treated(units, periods):
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(periods, units)))
    starts = {unit: periods - 4 - 2 * (unit % 3) for unit in range(units // 2)}
    return SyntheticControl(wide, treated=starts).fit("did")


def test_a_summary_holds_few_copies_of_the_gaps():
    res = many_treated(400, 60)
    res.summary(placebo=False)
    tracemalloc.start()
    res.summary(max_placebos=99)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3.5 * 99 * 200 * 60 * 8


@pytest.mark.parametrize("spec", [{}, {"cluster": {f"u{n:02}": n // 2 for n in range(13)}}])
def test_numbers_do_not_depend_on_the_blocks(spec, monkeypatch):
    wide = factor_panel(noise=0.3)
    wide.iloc[[3, 17], [0, 6]] = np.nan

    def tables():
        res = wide_model(wide, treated=STARTS, t0=None, **spec).fit("robust", rank=2)
        return pd.concat([res.conf_int(**FEW).table, res.conf_int(**FEW).pre_table])

    with pytest.warns(match="missing at"):
        whole = tables()
        monkeypatch.setattr(runs, "_BLOCK_CELLS", 130)
        monkeypatch.setattr(sets, "_FEW_BLOCKS", 1)
        assert_frame_equal(tables(), whole, rtol=1e-12)


def test_a_pickle_keeps_a_large_runs_numbers_and_not_its_gaps(monkeypatch):
    monkeypatch.setattr(placebo_cache, "_MOST_STORED_GAPS", 1000)
    res = many_treated(120, 40).using(max_placebos=39)
    res.summary()
    impact, stored = res.impact(0, 1).table, pickle.dumps(res)
    assert len(stored) < 0.6 * 39 * 60 * 40 * 8
    again, pvalue = pickle.loads(stored), res.pvalue
    expected = str(res.summary(alpha=0.1)), res.power().mde
    with monkeypatch.context() as patch:
        patch.setattr(settings, "run_casts", None)
        assert (str(again.summary(alpha=0.1)), again.power().mde) == expected
        assert again.pvalue == pvalue
        assert_frame_equal(again.placebo().gaps, res.placebo().gaps)
        assert_frame_equal(again.impact(0, 1).table, impact)
    assert_frame_equal(again.impact(1, 3).table, res.impact(1, 3).table)


def test_weights_are_stored_small_and_bit_for_bit():
    sparse = np.eye(40) * np.arange(40)
    sparse[0, 1:3] = -0.0, np.nan
    repeated = np.random.default_rng(0).normal(size=(2, 40))[np.arange(40) % 2]
    for array in (sparse, sparse.T, sparse.ravel(), repeated):
        found = decode(state := encode(array))
        assert (found.shape, found.tobytes()) == (array.shape, array.tobytes())
        assert len(pickle.dumps(state)) < array.nbytes / 5


def outcomes(count):
    frames = [to_long(factor_panel(noise=0.3, seed=seed)) for seed in range(count)]
    data = frames[0].assign(**{f"y{index}": one["y"] for index, one in enumerate(frames)})
    return " + ".join(f"y{index}" for index in range(count)) + " ~ unit + year", data


@pytest.mark.parametrize(
    ("estimator", "spec"),
    [
        (Classic(), {"treated": STARTS, "index": -1, "horizon": 2, "controls": "not_yet"}),
        (Demeaned(), {"treated": STARTS, "pool": True}),
        (Augmented(1.0, fixed_effects=True), {"treated": "u00", "t0": 2015, "lookback": 9}),
    ],
)
def test_outcomes_share_each_placebos_fit(estimator, spec, monkeypatch):
    model = SyntheticControl.from_formula(*outcomes(3), **spec)
    apart, together, fits = model.fit(estimator), model.fit(estimator), []
    fit = type(estimator).fit
    monkeypatch.setattr(type(estimator), "fit", lambda *given: fits.append(1) or fit(*given))
    expected = [one.conf_int(**FEW).table for one in apart.values()]
    for_each = len(fits) / 3
    fits.clear()
    together.summary(**FEW)
    assert len(fits) < 1.5 * for_each
    for one, table in zip(together.values(), expected, strict=True):
        assert_allclose(one.conf_int(**FEW).table, table, rtol=1e-8, atol=1e-10)


def test_an_outcome_with_its_own_holes_has_its_own_placebos():
    formula, data = outcomes(3)
    data.loc[13, "y1"] = np.nan
    with pytest.warns(match="missing at"):
        model = SyntheticControl.from_formula(formula, data, treated=STARTS)
        apart, together = model.fit(), model.fit()
    together.summary(**FEW)
    for name, one in apart.items():
        assert_allclose(together[name].conf_int(**FEW).table, one.conf_int(**FEW).table, rtol=1e-8)
