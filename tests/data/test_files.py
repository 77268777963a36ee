"""Frames as pandas reads them from Stata, Excel and CSV files."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panels import factor_panel, long_model, to_long, wide_model
from panelsc import PanelSCError

WIDE = factor_panel().rename(columns={"u00": "Côte d'Or"})
EXPECTED = wide_model(WIDE, treated="Côte d'Or").fit().gaps.to_numpy()
CLEAN = to_long(WIDE)
MONTHS = pd.date_range("2010-12-01", periods=20, freq="MS")
MONTHLY = to_long(WIDE.set_axis(MONTHS.rename("year")))


def check(data, t0=2016, treated="Côte d'Or"):
    assert_allclose(long_model(data, treated=treated, t0=t0).fit().gaps, EXPECTED, atol=1e-4)


def through(write, read, **options):
    file = io.BytesIO()
    write(file)
    file.seek(0)
    return read(file, **options)


def stata(data, **options):
    return through(
        lambda file: data.to_stata(file, write_index=False, version=118, **options), pd.read_stata
    )


def csv(data, written, read):
    return through(lambda file: data.to_csv(file, index=False, **written), pd.read_csv, **read)


def test_stata_labels_floats_and_dates():
    check(stata(CLEAN.astype({"unit": "category", "year": "float32", "y": "float32"})))
    check(stata(CLEAN.assign(unit=pd.factorize(CLEAN["unit"])[0].astype("float32"))), treated=0)
    for code in ("tm", "td", "tc"):
        check(stata(MONTHLY, convert_dates={"year": code}), t0="2012m4")
    quarters = pd.date_range("2008-04-01", periods=20, freq="QS", name="year")
    check(stata(to_long(WIDE.set_axis(quarters)), convert_dates={"year": "tq"}), t0="2012q2")


def test_stata_missing_codes_are_named():
    data = CLEAN.assign(y=CLEAN["y"].drop(23))
    read = through(
        lambda file: data.to_stata(file, version=118), pd.read_stata, convert_missing=True
    )
    with pytest.raises(PanelSCError, match=r"must hold numbers.*\('u01', 2003\)"):
        check(read)


def test_excel_sheets():
    check(through(CLEAN.to_excel, pd.read_excel))
    check(through(MONTHLY.to_excel, pd.read_excel), t0="Apr 2012")
    check(through(CLEAN.set_index(["unit", "year"]).to_excel, pd.read_excel, index_col=[0, 1]))
    wide = through(WIDE.to_excel, pd.read_excel, index_col=0)
    assert_allclose(wide_model(wide, treated="Côte d'Or").fit().gaps, EXPECTED, atol=1e-10)


def test_excel_title_rows_and_merged_cells_are_named():
    with pytest.raises(PanelSCError, match="skip any title rows"):
        check(through(lambda file: CLEAN.to_excel(file, startrow=2), pd.read_excel))
    with pytest.raises(PanelSCError, match="'unit' is empty in rows that hold other data"):
        check(through(CLEAN.set_index(["unit", "year"]).to_excel, pd.read_excel))


@pytest.mark.parametrize(
    "dialect",
    [
        {"sep": "\t"},
        {"sep": ";", "decimal": ","},
        {"encoding": "utf-16"},
        {"encoding": "cp1252"},
        {"encoding": "utf-8-sig"},
    ],
)
def test_csv_dialects(dialect):
    check(csv(CLEAN, dialect, dialect))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d %B %Y",
        "%b %d, %Y",
        "%Y-%m",
        "%m/%Y",
        "%d-%b-%Y",
        "%Y-%m-%dT%H:%M:%SZ",
    ],
)
def test_csv_dates(spelling):
    check(csv(MONTHLY, {"date_format": spelling}, {}), t0="2012-04")


@pytest.mark.parametrize(
    ("data", "written", "read", "message"),
    [
        (CLEAN, {"sep": ";"}, {}, "read the file with sep=';'"),
        (CLEAN, {"sep": ";", "decimal": ","}, {"sep": ";"}, "decimal="),
        (CLEAN, {}, {"encoding": "latin-1"}, "Did you mean .CÃ"),
        (CLEAN.rename(columns={"y": " y"}), {}, {}, "Did you mean ' y'"),
        (CLEAN.assign(y=CLEAN["y"].drop(23)), {"na_rep": "."}, {}, r"'\.' at \('u01', 2003\)"),
        (CLEAN.assign(y=(CLEAN["y"] * 1000).map("{:,.1f}".format)), {}, {}, "thousands="),
        (MONTHLY, {"date_format": "%d/%m/%Y"}, {}, "ambiguous"),
        (MONTHLY, {"date_format": "%m/%d/%y"}, {}, "four-digit year"),
        (
            pd.concat([CLEAN, pd.DataFrame({"unit": ["Source: INSEE"], "y": np.nan})]),
            {},
            {},
            "'year' is empty",
        ),
    ],
)
def test_misread_csv_names_the_cause(data, written, read, message):
    with pytest.raises(PanelSCError, match=message):
        check(csv(data, written, read))
