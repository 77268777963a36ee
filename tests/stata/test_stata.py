"""Stata's commands: the parser, and the published output of synth, synth2 and synth_runner."""

import json
import random

import pytest
from numpy.testing import assert_allclose

from panelsc import PanelSCError, SyntheticControl, datasets, stata
from panelsc.stata.command import parse_command
from panelsc.stata.numlists import numlist
from panelsc.stata.options import OPTIONS
from shared_data import SHARED, needs_shared, shared_frame

TEXAS = datasets.texas()
COMMAND = "synth bmprison income ur(1988&1990) bmprison(1990/1992), trunit(48) trperiod(1993)"


def texas(command=COMMAND, **options):
    return stata.synth(command, TEXAS, unit="statefip", time="year", **options)


def published(name, **options):
    cases = json.loads((SHARED / "reference" / "stata.json").read_text())["cases"]
    case = next(case for case in cases if case["id"] == name)
    command = case["command"].replace("<v>", " ".join(map(str, case["stata"].get("v", []))))
    lags = " ".join(f"cigsale({year})" for year in range(1971, 1988))
    command = command.replace("packspercapita", "cigsale").replace("...", lags)
    keys = {"unit": "state_id", "time": "year", "labels": "state_name"}
    return stata.synth(command, shared_frame(case["data"]), **keys, **options), case["stata"]


@needs_shared
def test_default_and_custom_v_match_as_printed():
    res, printed = published("smoking_default")
    assert res.pre_rmspe == pytest.approx(printed["rmspe"], abs=1e-7)
    assert_allclose(res.v, printed["v"], atol=1e-7)
    res, _ = published("smoking_default", round_weights=True)
    assert res.weights[res.weights > 0].to_dict() == printed["weights"]
    assert_allclose(res.balance["synthetic"], printed["balance_synthetic"], rtol=1e-7)
    assert res.details["rmspe_before_rounding"] == pytest.approx(printed["rmspe"], abs=1e-7)
    res, printed = published("smoking_custom_equal")
    assert res.pre_rmspe == pytest.approx(printed["rmspe"], abs=1e-6)
    res, printed = published("smoking_all_lags", round_weights=True)
    assert res.att == pytest.approx(printed["att_from_rounded_weights"], abs=5e-5)
    assert_allclose(res.v, printed["v"], atol=5e-5)


@needs_shared
def test_synth_runner_matches_as_printed():
    res, printed = published("smoking_runner_custom", round_weights=True)
    assert_allclose(res.gaps.loc[1989:], printed["gaps_from_rounded_weights"], atol=5e-5)
    counts = res.placebo(statistic="post_rmspe").pvalues * 39 - 1
    assert_allclose(counts, printed["placebos_at_least_as_large_of_38"])
    res, printed = published("smoking_runner_default", round_weights=True)
    found = [
        (res.placebo(statistic=one).pvalue * 39 - 1) / 38 for one in ("post_rmspe", "rmspe_ratio")
    ]
    assert_allclose(found, [printed["pval_joint_post"], printed["pval_joint_post_std"]], atol=1e-12)


@needs_shared
def test_nested_fits_at_least_as_well_as_stata_and_says_why_it_differs():
    res, printed = published("smoking_nested")
    assert res.pre_rmspe <= printed["rmspe"] + 1e-6
    assert "Stata's own answer moves" in res.diagnostics["stata_nested"]


@needs_shared
def test_bias_correction_equals_lhours_function():
    terms = "mean(beer, 1984, 1988) + lnincome + retprice + age15to24"
    terms += "".join(f" + at(cigsale, {year})" for year in (1988, 1980, 1975))
    model = SyntheticControl.from_formula(
        f"cigsale ~ state_name + year | {terms}",
        shared_frame("smoking.csv"),
        treated="California",
        t0=1989,
    )
    assert model.fit(v="regression", bias_correction=True).att == pytest.approx(-11.92792365)


def test_options_become_their_arguments():
    command = """. quietly synth bmprison income ur(1988&1990) /// the predictors
        bmprison(1990/1992), tru(48) trp(1993) counit(4 5 6 8(1)13 17) /* some */
        xperiod(1987(1)1991) mspeperiod(1986 1988 to 1992) resultsperiod(1985/1996) fig"""
    res = texas(command, labels="state")
    expected = SyntheticControl.from_formula(
        "bmprison ~ statefip + year | mean(income, 1987, 1991) + mean(ur, [1988, 1990])"
        " + mean(bmprison, 1990, 1992)",
        TEXAS[TEXAS["year"] <= 1996],
        treated=48,
        t0=1993,
        donors=[4, 5, 6, *range(8, 14), 17],
        fit_periods=[1986, 1988, 1990, 1992],
    ).fit(v="regression")
    assert_allclose(res.gaps, expected.gaps)
    assert "Arizona" in res.weights
    assert "use plot()" in res.diagnostics["stata_options"]
    assert texas(f"{COMMAND} customV(1 2 3)").tuning == {"v": "given", "solver": "exact"}


def test_rounded_weights_are_applied_as_they_are():
    exact, res = texas(), texas(round_weights=True)
    wide = TEXAS.pivot(index="year", columns="statefip", values="bmprison")
    assert_allclose(res.counterfactual, wide[exact.weights.index] @ exact.weights.round(3))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{COMMAND} nestd", "'nestd' is not known. Did you mean 'nested'"),
        (f"{COMMAND} trunit(6)", "given twice"),
        (f"{COMMAND} nested(1)", "takes no argument"),
        (f"{COMMAND} allopt", "needs nested"),
        (f"{COMMAND} mspeperiod(1985(1)1993)", "must come before treatment"),
        (f"{COMMAND} resultsperiod(1995/1999)", "without a gap"),
        (f"{COMMAND} counit(1(0)9)", "steps of 0"),
        (f"{COMMAND} counit(1/999999999)", "cannot go from"),
        (f"{COMMAND} customV(1 2)", "one weight for each of 3"),
        (COMMAND.replace("income", "incom"), "Did you mean 'income'"),
        (COMMAND.replace("income", "inc*"), "wildcard"),
        (COMMAND.replace("income", "`controls'"), "macro"),
        (COMMAND.replace("income", "print(1990)"), "no column 'print'"),
        (COMMAND.replace("income", "income()"), "lists no numbers"),
        (COMMAND.replace(",", " if year > 1986,"), "Filter the data"),
        (COMMAND.replace("trunit(48)", ""), r"needs trunit\(\)"),
        (COMMAND[:-1], "never closed"),
        ("regress y x", "must start with synth"),
    ],
)
def test_bad_commands(command, message):
    with pytest.raises(PanelSCError, match=message):
        texas(command)


def spell(rng):
    """A list of numbers, and one of Stata's ways to write it."""
    first, step, count = rng.randint(-5, 2000), rng.choice([1, 2, 0.25, -1]), rng.randint(2, 7)
    values = [first + step * index for index in range(count)]
    last, gap = values[-1], rng.choice(["", " "])
    ways = [rng.choice([" ", "&", ", ", " & "]).join(map(str, values))]
    ways += [f"{first}{gap}({step}){gap}{last}", f"{first}[{step}]{last + step / 2}"]
    ways += [f"{first} {values[1]} {rng.choice(['to', ':'])} {last}"]
    return values, rng.choice(ways + [f"{first}{gap}/{last}"] * (abs(step) == 1))


@pytest.mark.parametrize("seed", range(2))
def test_any_spelling_of_a_command_parses_to_its_parts(seed):
    rng = random.Random(seed)
    working = [option for option in OPTIONS["synth"] if not option.idle]
    for _ in range(100):
        windows = [
            spell(rng) if rng.random() < 0.6 else (None, None) for _ in range(rng.randint(1, 4))
        ]
        terms = [
            f"x_{index}" + (f"({text})" if text else "") for index, (_, text) in enumerate(windows)
        ]
        options = {one: spell(rng)[1] if one.has_argument else "" for one in rng.sample(working, 4)}
        words = [
            one.name[: rng.randint(one.shortest, len(one.name))] + (f"({text})" if text else "")
            for one, text in options.items()
        ]
        space = rng.choice([" ", "\t ", " /// more\n  ", " /* a, b */ "])
        found = parse_command(space.join(["synth", "y", *terms, ",", *words]))
        assert [(name, own and numlist(own, name)) for name, own in found.variables] == [
            ("y", None),
            *((f"x_{index}", values) for index, (values, _) in enumerate(windows)),
        ]
        assert found.options == {one.name: text for one, text in options.items()}
    assert numlist(".5(.1).8", "x") == [0.5, 0.6, 0.7, 0.8]
