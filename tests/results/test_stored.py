"""Results that release 0.1 pickled still open, with their numbers."""

import gzip
import json
import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

STORED = Path(__file__).parent / "stored"
NUMBERS = json.loads((STORED / "format_1.json").read_text())


@pytest.fixture(scope="module")
def results():
    return pickle.loads(gzip.decompress((STORED / "format_1.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", NUMBERS)
def test_format_1_opens_whole(results, name):
    res, numbers = results[name], NUMBERS[name]
    assert_allclose(res.gaps, numbers["gaps"], atol=1e-9)
    assert_allclose(res.conf_int(0.2, "placebo").att, numbers["interval"], rtol=1e-6)
    assert_allclose(res.leave_one_out().table["att"], numbers["without"], rtol=1e-6)
    assert sorted(res.details) == numbers["details"]
    assert f"{res.att:.6g}" in str(res.summary())
    assert res.plot("event_study").lines
    assert_allclose(pickle.loads(pickle.dumps(res)).gaps, res.gaps)


def test_stored_placebos_are_not_run_again(results, monkeypatch):
    monkeypatch.setattr(type(results["classic"].estimator), "fit", None)
    assert results["classic"].placebo(alternative="less").n_placebos == 21
