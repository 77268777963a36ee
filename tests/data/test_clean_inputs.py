"""Frames that must give the same answer as the clean panel."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from panels import T0, factor_panel, long_model, to_long, wide_model

# Sixty-fourths are exact in float32 and as text.
WIDE = (factor_panel() * 64).round() / 64
CLEAN = to_long(WIDE)
NUMBERS = CLEAN["unit"].str[1:].astype(int)


def same(data, formula="y ~ unit + year", **spec):
    before = data.copy() if isinstance(data, pd.DataFrame) else None
    assert_allclose(long_model(data, formula, **spec).fit().gaps, EXPECTED, atol=1e-10)
    if before is not None:
        pd.testing.assert_frame_equal(data, before)


EXPECTED = wide_model(WIDE).fit().gaps
FRAMES = {
    "shuffled": CLEAN.sample(frac=1, random_state=0),
    "descending": CLEAN.sort_values("year", ascending=False),
    "duplicated index": CLEAN.set_axis([7] * len(CLEAN)),
    "multiindex": CLEAN.set_index(["unit", "year"]),
    "keys in index and columns": CLEAN.set_index(["unit", "year"], drop=False),
    "unused levels": CLEAN.astype({"unit": pd.CategoricalDtype([*WIDE.columns[::-1], "none"])}),
    "categorical time": CLEAN.astype({"year": pd.CategoricalDtype(range(2030, 1990, -1))}),
    "nullable": CLEAN.convert_dtypes(),
    "arrow": CLEAN.convert_dtypes(dtype_backend="pyarrow"),
    "float32": CLEAN.astype({"y": "float32", "year": "float32"}),
    "text": CLEAN.astype(str),
    "padded text": CLEAN.assign(y=CLEAN["y"].map(" {} ".format)),
    "objects": CLEAN.astype(object),
    "decimals": CLEAN.assign(y=CLEAN["y"].map(Decimal)),
    "empty rows": CLEAN.reindex(range(len(CLEAN) + 3)),
    "blank rows": CLEAN.astype(str).reindex(range(len(CLEAN) + 3), fill_value=""),
    "polars": pl.from_pandas(CLEAN),
    "unused column": CLEAN.assign(other=np.nan, notes="n/a"),
}


@pytest.mark.parametrize("name", FRAMES)
def test_frames(name):
    same(FRAMES[name])


@pytest.mark.parametrize(
    ("units", "treated"),
    [(NUMBERS, 0), (NUMBERS.astype("float32"), 0), ("Île-东京" + CLEAN["unit"], "Île-东京u00")],
)
def test_unit_labels(units, treated):
    same(CLEAN.assign(unit=units), treated=treated)


QUARTERS = pd.period_range("2008Q2", periods=20, freq="Q")
MONTHS = pd.period_range("2010-12", periods=20, freq="M")
YEARS = pd.period_range("2000", periods=20, freq="Y")
QUARTER_SPELLINGS = ["2012Q2", "2012q2", 2012.25, "2012.25", "2012-04-01", pd.Period("2012Q2")]
MONTH_SPELLINGS = ["2012m4", "Apr 2012", "2012-04", 2012.25, pd.Timestamp("2012-04-01")]
YEAR_SPELLINGS = [2016, "2016", 2016.0, np.int16(2016), "2016-01-01", pd.Period("2016", "Y")]
TIMES = {
    "integers": (YEARS.year, YEAR_SPELLINGS),
    "year text": (YEARS.astype(str), YEAR_SPELLINGS),
    "dates": (YEARS.to_timestamp(), YEAR_SPELLINGS),
    "date objects": (YEARS.to_timestamp().date, YEAR_SPELLINGS),
    "date text": (YEARS.strftime("%Y-01-01"), YEAR_SPELLINGS),
    "new year's days": (YEARS.strftime("01/01/%Y"), YEAR_SPELLINGS),
    "year ends": (YEARS.strftime("31/12/%Y"), [2016, "2016-12-31", "31/12/2016"]),
    "zoned": (YEARS.to_timestamp().tz_localize("Asia/Tokyo"), YEAR_SPELLINGS),
    "years": (YEARS, YEAR_SPELLINGS),
    "fractions": (2008.25 + np.arange(20) / 4, QUARTER_SPELLINGS),
    "quarters": (QUARTERS, QUARTER_SPELLINGS),
    "quarter text": (QUARTERS.astype(str), QUARTER_SPELLINGS),
    "stata quarters": (QUARTERS.strftime("%Yq%q"), QUARTER_SPELLINGS),
    "quarter ends": (QUARTERS.end_time.normalize(), ["2012Q2", 2012.25, "2012-06-30"]),
    "stata months": ([f"{month.year}m{month.month}" for month in MONTHS], MONTH_SPELLINGS),
    "month names": (MONTHS.strftime("%b %Y"), MONTH_SPELLINGS),
    "float32 months": ((2010 + np.arange(11, 31) / 12).astype("float32"), MONTH_SPELLINGS),
    "stata days": (MONTHS.strftime("01%b%Y").str.lower(), MONTH_SPELLINGS),
    "counts as text": ([str(count) for count in range(1, 21)], [17, "17"]),
}


@pytest.mark.parametrize("name", TIMES)
def test_time_labels_and_spellings_of_t0(name):
    labels, spellings = TIMES[name]
    data = to_long(WIDE.set_axis(pd.Index(labels, name="year"))).sample(frac=1, random_state=0)
    for t0 in spellings:
        same(data, t0=t0)
    assert list(long_model(data, t0=spellings[0]).fit().gaps.index) == list(labels)


@pytest.mark.parametrize("name", ["my y", "y.1", "class", "mean", "C", "I", "log", "o", "it's"])
def test_awkward_column_names(name):
    data = CLEAN.rename(columns={"y": name, "unit": "the unit", "year": "for"})
    same(data, f"`{name}` ~ `the unit` + `for`")
    same(data, f"I(log(exp(`{name}`))) ~ `the unit` + `for`")


def test_expressions_see_columns_dots_and_the_callers_names():
    from panelsc import SyntheticControl

    def halve(values):
        return values / 2

    factor = 4  # noqa: F841
    data = CLEAN.assign(**{"a.b": CLEAN["y"] * 3, "I": 6})
    model = SyntheticControl.from_formula(
        "I(halve(a.b / I) * factor) ~ unit + year", data, treated="u00", t0=T0
    )
    assert_allclose(model.fit().gaps, EXPECTED, atol=1e-10)


def test_faults_in_units_that_are_not_used():
    extra = pd.DataFrame({"unit": "bad", "year": [1900, 1900, 2001], "y": ["n/a", 1, np.inf]})
    data = pd.concat([CLEAN, extra])
    same(data, exclude="bad")
    same(data, donors=WIDE.columns[1:])


def test_every_way_to_name_the_treated_unit():
    same(CLEAN, treated=["u00"])
    same(CLEAN, treated={"u00": T0}, t0=None)
    flag = (CLEAN["unit"] == "u00") & (CLEAN["year"] >= T0)
    for column in (flag, flag.astype(int), flag.astype(float)):
        same(CLEAN.assign(d=column), treatment="d")


def test_wide_frame_in_any_order():
    assert_allclose(wide_model(WIDE.iloc[::-1, ::-1].astype(str)).fit().gaps, EXPECTED)
