import pytest

from panelsc import datasets


@pytest.mark.parametrize(
    ("name", "unit", "outcome", "shape"),
    [
        ("prop99", "state", "cigsale", (31, 39)),
        ("cps", "state", "log_wage", (40, 50)),
        ("penn", "country", "log_gdp", (48, 111)),
        ("texas", "state", "bmprison", (16, 51)),
        ("castle", "sid", "l_homicide", (11, 50)),
    ],
)
def test_panels_are_balanced(name, unit, outcome, shape):
    wide = getattr(datasets, name)().pivot(index="year", columns=unit, values=outcome)
    assert wide.shape == shape
    assert wide.notna().all(axis=None)


def test_prop99_columns():
    assert list(datasets.prop99()) == ["state", "year", "cigsale"]


def test_prop99_predictors_have_the_papers_means_for_california():
    data = datasets.prop99(predictors=True)
    assert data[["state", "year", "cigsale"]].equals(datasets.prop99())
    means = data.query("state == 'California' and 1980 <= year <= 1988").mean(numeric_only=True)
    found = [means["lnincome"], 100 * means["age15to24"], means["retprice"], means["beer"]]
    assert found == pytest.approx([10.08, 17.40, 89.42, 24.28], abs=0.05)
