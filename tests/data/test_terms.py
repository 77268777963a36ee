"""A term is what it says: the same inline as in a column, in any order of the rows."""

import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose

from panels import T0, covariate_panel, long_model
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl

DATA = covariate_panel(slope=0).assign(z=lambda frame: np.exp(frame["x"]) + frame["id"])
HOLED = DATA.assign(x=DATA["x"].mask((DATA["year"] < 2005) & (DATA["id"] % 2 == 0)))


def treated_value(term, data):
    model = long_model(data, f"y ~ unit + year | {term} + at(y, 2010)")
    return model.fit(v="equal").balance["treated"].iloc[0]


def before(values):
    return values[(DATA["unit"] == "u00") & (DATA["year"] < T0)]


@pytest.mark.parametrize("keys", [["unit", "year"], ["year", "unit"]])
@pytest.mark.parametrize(
    "term",
    [
        "I(y.rolling(3, center=True, min_periods=1).mean())",
        "I(y.shift(1).fillna(0) + y.shift(-1).fillna(0))",
        "I(y.groupby(id).cumsum())",
        "I(y - y.iloc[0] - y.iloc[-1])",
        "I(x.interpolate(limit_direction='both'))",
        "I(x.ffill().bfill())",
        "I(y + id.duplicated())",
        "I(y.sort_values())",
        "np.gradient(np.gradient(y))",
    ],
)
def test_terms_that_depend_on_row_order_are_refused(term, keys):
    for formula in (f"{term} ~ unit + year", f"y ~ unit + year | mean({term}, 2001, 2009)"):
        with pytest.raises(PanelSCError, match="order of the rows"):
            long_model(HOLED.sort_values(keys), formula)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(x.fillna(0))", HOLED["x"].fillna(0)),
        ("I(x.fillna(z))", HOLED["x"].fillna(HOLED["z"])),
        ("I(x.isna())", HOLED["x"].isna()),
        ("np.nan_to_num(x)", HOLED["x"].fillna(0)),
        ("np.where(np.isnan(x), -1, x)", HOLED["x"].fillna(-1)),
        ("I(x.add(z, fill_value=0))", HOLED["x"].fillna(0) + HOLED["z"]),
        ("I(x > 0)", (HOLED["x"].dropna() > 0).reindex(HOLED.index).astype(float)),
        ("np.where(x > 0, 1, 0)", (HOLED["x"].dropna() > 0).reindex(HOLED.index).astype(float)),
        ("I(z - z.mean())", HOLED["z"] - HOLED["z"].mean()),
        ("I(z.map(lambda x: x * 2))", HOLED["z"] * 2),
        ("np.array([z**2 for z in z])", HOLED["z"] ** 2),
    ],
)
def test_inline_terms_have_their_plain_value(term, expected):
    assert treated_value(term, HOLED) == pytest.approx(before(expected).mean())


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("np.where(x > 0, x, 0)", r"gives a number at \('u00', 2000\).*'x' is missing"),
        ("log(z, y)", "one argument"),
        ("I(z ^ 2)", r"x\*\*2"),
        ("I(y.groupby(id).transform('mean'))", "made from the treated outcomes"),
    ],
)
def test_doubtful_terms_are_refused(term, message):
    with pytest.raises(PanelSCError, match=message):
        treated_value(term, HOLED)


def test_a_column_named_like_a_term_is_not_that_term():
    data = DATA.assign(**{"log(z)": DATA["z"]})
    res = long_model(data, "y ~ unit + year | mean(`log(z)`) + mean(log(z))").fit(v="equal")
    assert_allclose(
        res.balance["treated"], [before(DATA["z"]).mean(), before(np.log(DATA["z"])).mean()]
    )


def test_own_function_outranks_a_standard_one_but_a_logger_does_not():
    def observed(log):
        model = SyntheticControl.from_formula("log(z) ~ unit + year", DATA, treated="u00", t0=T0)
        return model.fit().observed.iloc[0]

    assert observed(lambda values: np.log(values + 1)) == pytest.approx(np.log1p(DATA["z"][0]))
    assert observed(logging.getLogger()) == pytest.approx(np.log(DATA["z"][0]))


@pytest.mark.parametrize("term", ["mean(x)", "median(x)"])
def test_an_aggregate_is_no_time_varying_covariate(term):
    with pytest.warns(PanelSCWarning, match="does not use these predictors"):
        res = long_model(DATA, f"y ~ unit + year | {term}").fit("sdid")
    assert res.att == long_model(DATA).fit("sdid").att


def without_outcomes(years, formula):
    return long_model(DATA.assign(y=DATA["y"].mask(DATA["year"].isin(years))), formula)


def test_windows_end_at_t0_when_the_periods_before_it_have_no_outcomes(tmp_path):
    with pytest.warns(PanelSCWarning, match="No unit has a value"):
        res = without_outcomes([2014, 2015, 2016], "y ~ unit + year | z + median(x)").fit(v="equal")
    assert_allclose(res.balance["treated"], [before(DATA["z"]).mean(), before(DATA["x"]).median()])
    assert 'list("x1", 2000:2015, "mean")' in res.to_r_script(tmp_path).read_text()
    with pytest.warns(PanelSCWarning, match="No unit has a value"):
        other = long_model(
            DATA.assign(y=DATA["y"].mask(DATA["year"].between(2014, 2016))),
            "y ~ unit + year | mean(z, 2000, 2015) + median(x, 2000, 2015)",
            treated="u03",
            exclude="u00",
        ).fit(v="equal")
    assert_allclose(res.placebo().gaps["u03"], other.gaps, atol=1e-9)


def test_windows_stop_at_t0_when_the_periods_after_it_have_no_outcomes():
    with pytest.raises(PanelSCError, match="post-period of 'u00', which starts in 2016"):
        without_outcomes([2016, 2017], "y ~ unit + year | mean(z, 2015, 2016)")


def test_missing_integers_from_r_are_missing():
    counts = (10 * DATA["z"]).astype("int32")
    from_r = DATA.assign(n=counts.mask(DATA["year"] == 2003, -(2**31)))
    assert treated_value("n", from_r) == pytest.approx(before(counts).drop(3).mean())
