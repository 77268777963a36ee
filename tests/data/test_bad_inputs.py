"""Inputs that must be refused, with the cause named."""

import numpy as np
import pandas as pd
import pytest

from panels import T0, factor_panel, long_model, to_long, wide_model
from panelsc import PanelSCError

WIDE = factor_panel()
CLEAN = to_long(WIDE)
CELL = r"\('u01', 2003\)"
FLAG = ((CLEAN["unit"] == "u00") & (CLEAN["year"] >= T0)).astype(int)


def with_cell(column, value, data=CLEAN):
    data = data.astype({column: object})
    data.loc[23, column] = value
    return data


def with_times(labels):
    return CLEAN.assign(year=CLEAN["year"].map(dict(zip(WIDE.index, labels, strict=True))))


MONTHS = pd.period_range("2019-01", periods=20, freq="M")
BAD_DATA = [
    (pd.concat([CLEAN, CLEAN.loc[[23]]]), f"duplicate rows for {CELL}"),
    (with_cell("unit", "u01 "), "both 'u01' and 'u01 '"),
    (with_cell("unit", None), "'unit' is empty.*23"),
    (with_cell("year", None), "'year' is empty.*23"),
    (with_cell("year", "spring"), "cannot be read as times: 'spring'"),
    (with_cell("y", "."), rf"'\.' at {CELL}"),
    (with_cell("y", "n/a"), f"'n/a' at {CELL}"),
    (with_cell("y", "1,5"), f"'1,5' at {CELL}"),
    (with_cell("y", "1_0"), f"'1_0' at {CELL}"),
    (with_cell("y", np.inf), f"infinite at {CELL}"),
    (with_cell("y", np.nan), f"missing at {CELL}"),
    (CLEAN.drop(23), f"missing at {CELL}"),
    (CLEAN.drop(3), r"\('u00', 2003\).*fit_periods="),
    (CLEAN[FLAG == 0], "'u00' has no value of y in the treated periods"),
    (CLEAN.assign(y=pd.Timestamp("2020")), "must hold numbers"),
    (with_times(MONTHS.strftime("01/%m/%Y")), "'01/02/2019' is ambiguous"),
    (with_times(["13/01/2020", "01/14/2020", *MONTHS[2:]]), "mix two orders"),
    (with_times(MONTHS.strftime("%b-%y")), "four-digit year"),
    (with_cell("y", 8.99e307), "too extreme to square"),
    (CLEAN.assign(y=CLEAN["y"] * 1e-200), "too extreme to square"),
    (CLEAN.iloc[:0], "empty"),
    (CLEAN.to_numpy(), "must be a pandas or polars DataFrame"),
    (pd.concat([CLEAN, CLEAN["y"]], axis=1), "several columns named 'y'"),
]


@pytest.mark.parametrize(("data", "message"), BAD_DATA)
def test_bad_data(data, message):
    with pytest.raises(PanelSCError, match=message):
        long_model(data).fit()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"treated": "U00"}, "Did you mean 'u00'"),
        ({"treated": None}, "Say who is treated"),
        ({"treated": []}, "names no unit"),
        ({"treated": ["u00", "u00"]}, "'u00' twice"),
        ({"treated": {"u00": T0}}, "leave out t0"),
        ({"t0": None}, "Give t0"),
        ({"t0": 2000}, "2000 to 2019"),
        ({"t0": 1990}, "2000 to 2019"),
        ({"t0": 2020}, "2000 to 2019"),
        ({"t0": 2010.5}, "not a period"),
        ({"t0": "2010-06-15"}, "not a period"),
        ({"t0": [2010]}, "not a period"),
        ({"donors": ["u00", "u01"]}, "'u00' is among donors"),
        ({"donors": ["u1"]}, "donors: 'u1' is not a unit"),
        ({"donors": []}, "No donors are left"),
        ({"exclude": WIDE.columns[1:]}, "No donors are left"),
        ({"exclude": "u00"}, "both treated and in exclude"),
        ({"fit_periods": [2015, 2016]}, "before treatment.*2016"),
        ({"fit_periods": []}, "lists no periods"),
        ({"treatment": "d", "t0": T0}, "not both"),
    ],
)
def test_bad_specification(spec, message):
    with pytest.raises(PanelSCError, match=message):
        long_model(CLEAN, **spec)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ unit + yaer", "Did you mean 'year'"),
        ("log(Y) ~ unit + year", "Did you mean 'y'"),
        ("y ~ year + unit", "look swapped"),
        ("y ~ unit", "must name two columns"),
        ("y ~ C(unit) + year", "must name two columns"),
        ("y ~ unit + year + y", "must name two columns"),
        ("unit + year", "no outcome"),
        ("~ unit + year", "no outcome"),
        ("y + year ~ unit + year", "one outcome"),
        ("y / year ~ unit + year", r"I\(a / b\)"),
        ("y**2 ~ unit + year", r"I\(a / b\)"),
        ("y ~ unit + year +", "Cannot read"),
        ("log(y ~ unit + year", "Cannot read"),
        ("lag(y) ~ unit + year", r"lag\(\), which is not defined"),
        ("I(y.diff()) ~ unit + year", "order of the rows"),
        ("I(y.sum()) ~ unit + year", "one number for each row"),
        ("log(y * (year != 2003)) ~ unit + year", f"undefined at .*{CELL}"),
    ],
)
def test_bad_formula(formula, message):
    with pytest.raises(PanelSCError, match=message):
        long_model(CLEAN, formula)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (with_cell("d", 2, CLEAN.assign(d=FLAG)), f"must be 0 or 1, but is 2.0 at {CELL}"),
        (with_cell("d", None, CLEAN.assign(d=FLAG)), f"must be 0 or 1, but is nan at {CELL}"),
        (with_cell("d", 1, CLEAN.assign(d=FLAG)), r"switches off at \('u01', 2004\)"),
        (CLEAN.assign(d=0), "never 1"),
        (CLEAN.assign(d=CLEAN["unit"] == "u00"), "first period for 'u00'"),
        (CLEAN.assign(d=CLEAN["year"] >= T0), "No donors are left"),
        (CLEAN.assign(d=FLAG).drop(16), "does not tell when treatment began"),
    ],
)
def test_bad_treatment_column(data, message):
    with pytest.raises(PanelSCError, match=message):
        long_model(data, treatment="d").fit()


def test_year_is_no_period_of_monthly_data():
    with pytest.raises(PanelSCError, match="covers 8 periods"):
        long_model(with_times(MONTHS), t0=2020)


def test_swap_is_seen_with_numbered_units():
    data = CLEAN.assign(unit=CLEAN["unit"].str[1:].astype(int))
    with pytest.raises(PanelSCError, match="look swapped"):
        long_model(data, "y ~ year + unit", treated=3)


@pytest.mark.parametrize(
    ("wide", "message"),
    [
        (WIDE.T, "look swapped"),
        (WIDE.rename(columns={"u02": "u01"}), "duplicate 'unit' labels: 'u01'"),
        (WIDE.rename(index={2001: "2002"}), "duplicate rows"),
        (WIDE.replace(WIDE.loc[2003, "u01"], np.inf), f"infinite at {CELL}"),
        (WIDE.to_numpy(), "must be a pandas DataFrame"),
    ],
)
def test_bad_wide_frame(wide, message):
    with pytest.raises(PanelSCError, match=message):
        wide_model(wide)


def test_time_stamps_as_periods_are_refused_by_size():
    ids = np.arange(50_000)
    with pytest.raises(PanelSCError, match="50,000 periods is above the limit"):
        long_model(pd.DataFrame({"unit": ids % 2, "year": ids, "y": 1.0}), treated=0)


def test_row_ids_as_keys_are_refused_by_size():
    ids = np.arange(200_000)
    with pytest.raises(PanelSCError, match="40,000,000,000 cells"):
        long_model(pd.DataFrame({"unit": ids, "year": ids, "y": 1.0}), treated=0)


@pytest.mark.parametrize(
    "wide",
    [
        WIDE.reset_index(),
        WIDE.reset_index().rename(columns={"year": "jahr"}),
        WIDE.assign(year=WIDE.index),
        WIDE.reset_index(drop=True).assign(date=MONTHS.astype(str)),
    ],
)
@pytest.mark.parametrize("t0", [16, T0])
def test_a_time_column_does_not_become_a_donor(wide, t0):
    with pytest.raises(PanelSCError, match="set_index"):
        wide_model(wide, t0=t0)


@pytest.mark.parametrize("spec", [{"treatment": "d"}, {}])
@pytest.mark.parametrize("formula", ["y ~ d + x", "y ~ d", "y ~ d + x + z"])
def test_a_gsynth_formula_is_recognised(formula, spec):
    with pytest.raises(PanelSCError, match="treatment="):
        long_model(CLEAN.assign(d=FLAG, x=CLEAN["y"] ** 2), formula, **spec)


@pytest.mark.parametrize("unit", ["u00", "u01"])
@pytest.mark.parametrize(("method", "incomplete"), [("classic", "drop"), ("ife", "error")])
def test_a_unit_split_by_case_is_recognised(unit, method, incomplete):
    late = (CLEAN["unit"] == unit) & (CLEAN["year"] > 2010)
    data = CLEAN.assign(unit=CLEAN["unit"].mask(late, unit.upper()))
    with pytest.raises(PanelSCError, match=f"(?=.*'{unit}')(?=.*'{unit.upper()}').*spelt two ways"):
        long_model(data, incomplete=incomplete).fit(method)


def test_other_mistakes_get_their_own_message():
    with pytest.raises(PanelSCError, match=r"labels are text\. Did you mean '03'"):
        long_model(CLEAN.assign(unit=CLEAN["unit"].str[1:]), treated=3)
    with pytest.raises(PanelSCError, match="weights are estimated"):
        long_model(CLEAN, donors={"u01": 0.5, "u02": 0.5})
    with pytest.raises(PanelSCError, match="cohort="):
        long_model(CLEAN.assign(d=(CLEAN["unit"] == "u00") * T0), treatment="d")
    assert wide_model(WIDE).fit("SDID").method == "sdid"
