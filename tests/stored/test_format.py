"""Today's pickles: one function, a number, and built-in values."""

import copy
import dataclasses
import datetime as dt
import io
import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from panels import factor_panel
from panelsc import PanelSCError, SyntheticControl
from panelsc.estimators import REGISTRY
from panelsc.stored import restore
from panelsc.stored.state import FORMAT, RECORDS

WIDE = factor_panel(units=6, periods=8)
TIMES = {
    "floats": [2000 + step / 4 for step in range(8)],
    "text": [f"{2000 + step // 4}q{step % 4 + 1}" for step in range(8)],
    "dates": [dt.date(2000, month, 1) for month in range(1, 9)],
    "timestamps": pd.date_range("2000-01-01", periods=8),
    "zoned": pd.date_range("2000-03-22", periods=8, tz="Europe/Paris"),
    "offset": pd.date_range("2000-03-22", periods=8, tz=dt.timezone(dt.timedelta(hours=5.5))),
    "named offset": pd.date_range("2000-03-22", periods=8, tz="Etc/GMT+5"),
    "utc": pd.date_range("2000-03-22", periods=8, freq="h", tz="UTC"),
    "fiscal": pd.period_range("2000Q1", periods=8, freq="Q-MAR"),
    "bins": pd.CategoricalIndex(pd.interval_range(0, 8), ordered=True),
}
UNITS = {"text": list("abcdef"), "numbers": range(6), "mixed": ["a", 1, 2.5, "d", (1, 2), 7]}


class OnlyRestore(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) == ("panelsc.stored", "restore")
        return restore


def reopened(held):
    return OnlyRestore(io.BytesIO(pickle.dumps(held))).load()


@pytest.mark.parametrize(
    ("times", "units"), [*((one, "text") for one in TIMES), ("text", "numbers"), ("text", "mixed")]
)
def test_labels_come_back_from_built_in_values(times, units):
    wide = WIDE.set_axis(TIMES[times]).set_axis(pd.Index(UNITS[units]), axis=1)
    model = SyntheticControl(wide, treated=wide.columns[0], t0=wide.index[5])
    res = model.fit("did")
    assert_frame_equal(reopened(model).fit("did").tidy(), res.tidy())
    for held in (res.conf_int(), res.impact(), res.placebo(), res.pretrend_test()):
        assert_frame_equal(reopened(held).table, held.table)
    assert_frame_equal(reopened(res).tidy(), res.tidy())


@pytest.mark.filterwarnings("ignore:.*The chains have not mixed")
@pytest.mark.parametrize("method", REGISTRY)
def test_every_methods_results_are_plain(method):
    options = {"draws": 8, "burn": 0} if REGISTRY[method].capabilities.slow else {}
    res = SyntheticControl(WIDE, treated="u00", t0=2006).fit(method, **options)
    again = reopened(res)
    assert again.estimator == res.estimator
    assert str(again.summary(placebo=False)) == str(res.summary(placebo=False))


class Annotated(SyntheticControl):
    __slots__ = ("note",)


class WithHooks(SyntheticControl):
    def __getstate__(self):
        return {name: one for name, one in vars(self).items() if name != "call"}

    def __setstate__(self, state):
        vars(self).update(state, call=len)


@pytest.mark.parametrize(
    "again", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))]
)
def test_what_users_add_to_a_model_is_pickled_as_usual(again):
    annotated, hooked = (kind(WIDE, treated="u00", t0=2006) for kind in (Annotated, WithHooks))
    annotated.note, annotated.itself, hooked.call = "mine", annotated, lambda: None
    assert again(annotated).note == "mine"
    assert again(again(hooked)).call is len
    assert again(again(annotated).fit()).att == again(hooked).fit().att == hooked.fit().att
    assert b"pandas" not in pickle.dumps(annotated)


def test_a_later_format_is_refused():
    with pytest.raises(PanelSCError, match="Upgrade panelsc"):
        restore(FORMAT + 1, None)


def stored_fields():
    return {
        name: list(getattr(kind, "_fields", ()))
        or [field.name for field in dataclasses.fields(kind)]
        for name, kind in RECORDS.items()
        if kind is not SyntheticControl
    }


def test_the_stored_fields_are_those_of_this_format():
    """If this fails, raise FORMAT, write the migration, and record the new format's files."""
    path = Path(__file__).parent / "files" / f"fields_{FORMAT}.json"
    assert stored_fields() == json.loads(path.read_text())
