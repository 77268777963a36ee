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
