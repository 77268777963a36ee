"""Seeded random formulas and time labels."""

import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panels import factor_panel, long_model, to_long
from panelsc import PanelSCError
from panelsc.data.calendar.labels import read_periods
from panelsc.data.formula.parser import parse_formula

DATA = to_long(factor_panel(units=4)).assign(x=lambda frame: frame["y"] ** 2)
LETTERS = "abIC_ .+-*/|~()[]{}%'\"#,:^1é东\\"
PIECES = [
    *"~+|(),`'[]{}*-. 1",
    "y",
    "x",
    "unit",
    "year",
    "log(",
    "mean(",
    "at(",
    "I(",
    "2003",
    "np.",
    "=",
    "lambda",
    "**",
]


@pytest.mark.parametrize("seed", range(4))
def test_any_name_survives_backticks(seed):
    rng = random.Random(seed)
    for _ in range(50):
        names = [
            f"{index}" + "".join(rng.choices(LETTERS, k=rng.randint(0, 6))) for index in range(4)
        ]
        names = [name[::-1] if rng.random() < 0.5 else name for name in names]
        found = parse_formula("`{}` ~ `{}` + `{}` | `{}`".format(*names))
        outcome, predictor = found.outcomes[0].column, found.predictors[0].column
        assert [outcome, found.unit, found.time, predictor] == names


@pytest.mark.parametrize("seed", range(4))
def test_mangled_formula_is_read_or_refused_cleanly(seed):
    rng, outcomes = random.Random(seed), set()
    for _ in range(150):
        pieces = [
            "log(",
            "y",
            ")",
            "~",
            "unit",
            "+",
            "year",
            "|",
            "x",
            "+",
            "at(",
            "y",
            ",",
            "2003",
            ")",
        ]
        for _ in range(rng.randint(0, 3)):
            place = rng.randrange(len(pieces))
            pieces[place : place + rng.randint(0, 1)] = rng.choices(PIECES, k=rng.randint(0, 2))
        try:
            outcomes.add(bool(np.isfinite(long_model(DATA, "".join(pieces)).fit(v="equal").att)))
        except PanelSCError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


SPELLINGS = {
    "Y": [str, lambda p: p.year, lambda p: float(p.year), lambda p: p.start_time],
    "Q": [
        str,
        lambda p: f"{p.year}q{p.quarter}",
        lambda p: f"Q{p.quarter} {p.year}",
        lambda p: p.year + (p.quarter - 1) / 4,
    ],
    "M": [
        str,
        lambda p: f"{p.year}m{p.month}",
        lambda p: p.strftime("%B %Y"),
        lambda p: p.year + (p.month - 1) / 12,
    ],
    "D": [
        str,
        lambda p: p.strftime("%d%b%Y"),
        lambda p: p.start_time,
        lambda p: p.start_time.date(),
    ],
}


@pytest.mark.parametrize("frequency", SPELLINGS)
def test_times_sort_and_are_found_under_any_spelling(frequency):
    rng, spellings = random.Random(0), [*SPELLINGS[frequency], lambda period: period]
    for _ in range(60):
        start = f"{rng.randint(1800, 2100)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"
        periods = pd.period_range(start, periods=rng.randint(2, 30), freq=frequency)
        order = rng.sample(range(len(periods)), len(periods))
        write, ask, wanted = (
            rng.choice(spellings),
            rng.choice(spellings),
            rng.randrange(len(periods)),
        )
        axis, positions = read_periods(pd.Index([write(periods[index]) for index in order]), "time")
        assert_allclose(positions, order)
        asked = ask(periods[wanted])
        # Among dates, 1859.0 is a whole year and not its first quarter.
        is_year = axis.spans and isinstance(asked, float) and asked.is_integer()
        if is_year and sum(periods.year == asked) > 1:
            with pytest.raises(PanelSCError, match="Name one of them"):
                axis.locate(asked, "t0")
        else:
            assert axis.locate(asked, "t0") == wanted
        with pytest.raises(PanelSCError, match="not a period"):
            axis.locate(ask(periods[-1] + 1), "t0")


def test_random_text_is_read_as_a_time_or_refused_cleanly():
    rng, refused = random.Random(0), 0
    pieces = [
        "2012",
        "0000",
        "9999",
        "13",
        "1",
        "04",
        "0",
        "q",
        "m",
        "w",
        "h",
        "-",
        "/",
        " ",
        "apr",
        ":",
        "T",
        ".",
    ]
    for _ in range(2000):
        labels = pd.Index(["2011-01-01", "".join(rng.choices(pieces, k=rng.randint(1, 5)))])
        try:
            assert not np.isnat(read_periods(labels, "time")[0].points).any()
        except PanelSCError:
            refused += 1
    assert 1000 < refused < 2000
