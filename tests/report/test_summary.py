import csv
import io
import xml.etree.ElementTree as ET

import pytest
from statsmodels.iolib.summary import Summary

from panels import factor_panel, wide_model

AWKWARD = ["A&B_50%", "<b>x</b>", "$x$", '"); q("', "=1+1", r"\input{x}", "[a]"]


def awkward_summary(name):
    return wide_model(factor_panel().rename(columns={"u01": name})).fit().summary()


def test_prop99_summary(prop99):
    summary = prop99.summary()
    assert isinstance(summary, Summary)
    for text in (summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()):
        for part in ("1970 to 1988", "1989 to 2000", "19.5136", "3/39", "1/39", "Utah"):
            assert part in text
    assert max(map(len, str(summary).splitlines())) <= 78
    assert "p-value" not in str(prop99.summary(placebo=False))


def test_eight_donors_show_the_floor_on_p():
    assert "0.1111 (1/9)" in str(wide_model(factor_panel(units=9)).fit().summary())


@pytest.mark.parametrize("name", AWKWARD)
def test_names_stay_text_in_html(name):
    page = ET.fromstring(f"<div>{awkward_summary(name).as_html()}</div>")
    assert name in ["".join(cell.itertext()) for cell in page.iter("td")]
    assert page.find(".//b") is None


@pytest.mark.parametrize(
    ("name", "escaped"),
    [
        ("A&B_50%", r"A\&B\_50\%"),
        ("$x$", r"\$x\$"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("<b>", r"\textless{}b\textgreater{}"),
        ("[a]", "{[}a{]}"),
    ],
)
def test_names_stay_text_in_latex(name, escaped):
    assert f"\n{escaped} & " in awkward_summary(name).as_latex()


@pytest.mark.parametrize(("name", "cell"), [("=1+1", "'=1+1"), ('a,"b"', 'a,"b"'), ("-3", "-3")])
def test_names_stay_text_in_csv(name, cell):
    rows = csv.reader(io.StringIO(awkward_summary(name).as_csv()))
    assert cell in [row[0] for row in rows if row]


def test_summary_leads_with_the_estimate_and_its_test(prop99):
    rows = list(csv.reader(io.StringIO(prop99.summary(alpha=0.1, n_jobs=1).as_csv())))[1:10]
    found, bounds = prop99.conf_int(0.1), prop99.worst_case_bounds().att
    assert [row[:2] for row in rows] == [
        ["ATT", "-19.5136"],
        ["Standard error", f"{found.se:.6g}"],
        ["90% interval", "[{:.6g}, {:.6g}]".format(*found.att)],
        ["p-value", "0.0256"],
        ["Percent effect", "-24.43"],
        ["  its interval", "[{:.4g}, {:.4g}]".format(*prop99.impact(alpha=0.1).table.iloc[2, 1:])],
        ["Abadie's p-value", "0.0769 (3/39)"],
        ["  at its smallest", "0.0256 (1/39)"],
        ["Worst-case bounds", "[{:.6g}, {:.6g}]".format(*bounds)],
    ]
    assert all(row[2] for row in rows)
    assert "(1/20)" in str(prop99.summary(max_placebos=19))
