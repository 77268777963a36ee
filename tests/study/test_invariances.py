"""Two ways to state one study must give the same numbers, under every estimator."""

import numpy as np
import pandas as pd
import pytest

from methods import quick_fit
from panels import factor_panel, to_long
from panelsc import PanelSCError, SyntheticControl
from panelsc.estimators import REGISTRY

pytestmark = pytest.mark.filterwarnings("ignore::panelsc.PanelSCWarning")
every_method = pytest.mark.parametrize("method", REGISTRY)

SEED = 0
DRAWS = 8
ONE = {"u00": 2012}
COHORT = {"u00": 2012, "u01": 2012}
STAGGERED = {"u00": 2010, "u01": 2010, "u02": 2014}
WEIGHTS = {"u00": 3, "u01": 1, "u02": 2}
DONORS = [f"u{unit:02}" for unit in range(3, 10)]

# These model all units in one matrix, where a repeated row is more data.
ONE_MATRIX = ["tasc", "mcnnm", "bmc"]


def methods_that_take(capability):
    return [name for name, kind in REGISTRY.items() if getattr(kind.capabilities, capability)]


def panel(starts=STAGGERED, effect=0.0):
    """Ten units over 2000-2016. The effect reaches both outcomes, y and z, and so the lag of y."""
    data = to_long(factor_panel(units=10, periods=17, noise=0.3, seed=SEED) + 10)
    noise = np.random.default_rng(SEED).normal(size=(2, len(data)))
    treated = data["year"] >= data["unit"].map(starts)
    data["x"] = noise[0]
    data["z"] = data["y"] / 2 + 0.3 * noise[1] + effect * treated
    data["y"] += effect * treated
    return data.assign(lag=data.groupby("unit")["y"].shift())


def model(data, starts=STAGGERED, outcomes="y", terms=None, **spec):
    formula = f"{outcomes} ~ unit + year" + (f" | {terms}" if terms else "")
    return SyntheticControl.from_formula(formula, data, treated=starts, **spec)


def fit(study, method, **options):
    return quick_fit(study, method, draws=DRAWS, **options)


def estimator(method, **options):
    is_sampler = REGISTRY[method].capabilities.slow
    chains = {"draws": DRAWS, "burn": DRAWS // 2, "chains": 2} if is_sampler else {}
    return REGISTRY[method](**chains, **options)


def cell(data, unit, year):
    return (data["unit"] == unit) & (data["year"] == year)


def assert_same(found, expected, atol=1e-7):
    """The same labels and numbers. A period without a value may be blank or left out."""
    found, expected = (pd.DataFrame(one).dropna(how="all") for one in (found, expected))
    assert len(expected)
    pd.testing.assert_frame_equal(
        found, expected, check_like=True, check_names=False, check_dtype=False, rtol=0, atol=atol
    )


def assert_same_study(found, expected):
    assert found.att == pytest.approx(expected.att, abs=1e-7)
    assert_same(found.unit_gaps, expected.unit_gaps)
    assert_same(found.gaps, expected.gaps)
    assert_same(found.effects("event_time"), expected.effects("event_time"))
    assert set(found.dropped.index) == set(expected.dropped.index)


# An integer weight is a repeated unit.


def repeat(frame):
    """The frame with each treated unit's rows as many times as its weight, under new names."""
    copies = [
        frame[frame["unit"] == unit].assign(unit=f"{unit} copy {number}")
        for unit, weight in WEIGHTS.items()
        for number in range(1, weight)
    ]
    return pd.concat([frame, *copies], ignore_index=True)


def assert_means_are_those_of(res, rows, atol):
    """The paths, effects and impact in `res` are plain means of these rows of `tidy()`."""
    treated = rows[rows["treated"]]
    paths = rows.groupby("event_time")[["observed", "counterfactual", "gap"]].mean()
    found = {"observed": res.observed, "counterfactual": res.counterfactual, "gap": res.gaps}
    assert_same(pd.DataFrame(found), paths, atol)
    for by in ("cohort", "event_time", "time"):
        assert_same(res.effects(by)["att"].rename("gap"), treated.groupby(by)["gap"].mean(), atol)

    window = treated[treated["event_time"].between(1, 5)]
    expected = {
        "mean": window["gap"].mean(),
        "total": window["gap"].sum() / np.mean([*WEIGHTS.values()]),
        "percent": 100 * window["gap"].sum() / window["counterfactual"].sum(),
    }
    if res.method == "multisynth":  # Its mean is over units, as its ATT is.
        expected["mean"] = window.groupby("unit")["gap"].mean().mean()
    table = res.impact(1, 5, max_placebos=2).table
    assert table["estimate"].to_dict() == pytest.approx(expected, abs=20 * atol)


# sdid's default zeta grows with the treated units' number.
TUNING = {"sdid": {"zeta": 0.5}}


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *(
            pytest.param(name, TUNING.get(name, {}), id=name)
            for name in REGISTRY
            if name not in ONE_MATRIX
        ),
        pytest.param("auto", {"members": ["local"]}, id="auto's donors near the weighted mean"),
    ],
)
def test_an_integer_weight_is_a_repeated_unit(method, options):
    data = panel(effect=2)
    data["first"] = data["unit"].map(STAGGERED)
    weighted = fit(model(data, weights=WEIGHTS, horizon=6), method, **options)
    repeated = fit(model(repeat(data), None, cohort="first", horizon=6), method, **options)
    assert_same(weighted.unit_gaps, repeated.unit_gaps[list(WEIGHTS)], atol=1e-5)
    assert weighted.att == pytest.approx(repeated.att, abs=1e-5)
    assert_means_are_those_of(weighted, repeated.tidy(), atol=1e-5)


@pytest.mark.parametrize("method", ONE_MATRIX)
def test_a_model_of_all_units_uses_weights_only_to_average(method):
    data = panel(effect=2)
    weighted, plain = (fit(model(data, weights=weights), method) for weights in (WEIGHTS, None))
    assert_same(weighted.unit_gaps, plain.unit_gaps)
    rows = repeat(plain.tidy())
    assert weighted.att == pytest.approx(rows.loc[rows["treated"], "gap"].mean())
    assert_means_are_those_of(weighted, rows, atol=1e-7)


# A horizon is truncated data.


@every_method
@pytest.mark.parametrize("starts", [ONE, COHORT], ids=["one unit", "a cohort"])
def test_a_horizon_is_data_that_end_there(method, starts):
    data = panel(starts, effect=2)
    found = fit(model(data, starts, horizon=3), method)
    expected = fit(model(data[data["year"] < 2015], starts), method)
    assert_same_study(found, expected)
    assert found.conf_int(max_placebos=2).se == pytest.approx(expected.conf_int(max_placebos=2).se)


@every_method
@pytest.mark.parametrize("controls", ["never", "not_yet"])
def test_nothing_past_a_staggered_horizon_is_read(method, controls):
    data = panel(effect=2)
    ends = data["unit"].map(STAGGERED).fillna(2014) + 2
    found, expected = (
        fit(model(rows, horizon=2, controls=controls), method)
        for rows in (data, data[data["year"] < ends])
    )
    assert_same_study(found, expected)
    assert found.effects("event_time").index.tolist() == [0, 1]


# A wide frame is the long one.

NEVER = {"u03": np.inf, "u04": 0, "u05": 2030, "u06": np.nan}
SPECS = {
    "codes and donors": {"treated": STAGGERED | NEVER, "donors": DONORS[2:], "pool": True},
    "not yet treated": {
        "treated": STAGGERED,
        "controls": "not_yet",
        "horizon": 3,
        "fit_periods": range(2002, 2014),
        "exclude": ["u09"],
        "weights": WEIGHTS,
    },
    "own pools": {"treated": COHORT, "donors": {"u00": DONORS[:5], "u01": DONORS[2:]}},
    "dropped units": {"treated": COHORT | {"u02": 2000}, "incomplete": "drop"},
}


@pytest.mark.parametrize(
    ("method", "name"),
    [
        (method, name)
        for method in REGISTRY
        for name in SPECS
        if (method, name) != ("multisynth", "own pools")
    ],
)
def test_a_wide_frame_is_the_long_one(method, name):
    data, spec = panel(effect=2), SPECS[name]
    data = data[~cell(data, "u00", 2016)]
    if "incomplete" in spec:
        data = data[~cell(data, "u09", 2004)]
    wide = SyntheticControl(data.pivot(index="year", columns="unit", values="y"), **spec)
    long = SyntheticControl.from_formula("y ~ unit + year", data, **spec)
    assert list(wide.donors) == list(long.donors)
    assert_same_study(fit(wide, method), fit(long, method))


# Absent rows are blank rows.


@every_method
@pytest.mark.parametrize("year", [2008, 2010, 2011], ids=["before", "at a start", "after"])
def test_absent_rows_are_blank_rows(method, year):
    data = panel(effect=2)
    lacking = (data["year"] == year) | cell(data, "u09", 2004) | cell(data, "u02", 2015)
    absent, blank = (
        fit(model(rows, horizon=3, incomplete="drop"), method)
        for rows in (data[~lacking], data.assign(y=data["y"].mask(lacking)))
    )
    assert_same_study(absent, blank)
    followed = absent.unit_gaps["u00"].dropna().loc[2010:].index
    assert followed.tolist() == [one for one in (2010, 2011, 2012) if one != year]
    assert_same(*(res.placebo_in_time(2007).unit_gaps for res in (absent, blank)))


def test_fit_periods_may_span_absent_rows_just_if_they_may_span_blank_ones():
    def att(data):
        try:
            return model(data, fit_periods=range(2003, 2010)).fit("did").att
        except PanelSCError:
            return None

    data = panel()
    lacking = data["year"] == 2005
    assert att(data[~lacking]) == pytest.approx(att(data.assign(y=data["y"].mask(lacking))))


# Nothing derived from a result reads its treated cells.

DESIGNS = {
    "one unit": {"starts": ONE},
    "staggered": {"starts": STAGGERED},
    "not yet treated": {"starts": STAGGERED, "controls": "not_yet", "horizon": 2},
}
CASES = [
    *((method, design, "y", None) for method in REGISTRY for design in DESIGNS),
    *(
        (method, "staggered", "y", terms)
        for method in methods_that_take("predictors")
        for terms in ("y + x", "log(y) + x", "lag + x")
    ),
    *((method, "staggered", "y", "x") for method in methods_that_take("covariates")),
    *((method, "staggered", "y + z", None) for method in methods_that_take("several_outcomes")),
]
every_case = pytest.mark.parametrize(("method", "design", "outcomes", "terms"), CASES)


def options_for(method, terms):
    if method == "mcnnm":
        return {"penalty": 0.01}  # cross-validating every refit is slow
    if terms and method == "classic":
        return {"v": "equal"}  # Synth's search magnifies rounding
    return {}


def blind_options(method, terms):
    """multisynth's default scale reads treated outcomes in the real fit, and says so."""
    return {"predictor_scale": "untreated"} if terms and method == "multisynth" else {}


def two_models(design, outcomes, terms):
    """One study without an effect, and with a large one that is the same in every treated cell."""
    spec = DESIGNS[design]
    panels = (panel(spec["starts"], effect) for effect in (0, 25))
    return [model(data, outcomes=outcomes, terms=terms, **spec) for data in panels]


def two_fits(method, design, outcomes, terms, **options):
    options |= options_for(method, terms)
    fits = [fit(study, method, **options) for study in two_models(design, outcomes, terms)]
    without, with_effect = fits if outcomes == "y" else (joint["y"] for joint in fits)
    assert with_effect.att > without.att + 20
    return without, with_effect


@every_case
def test_backdating_does_not_read_treated_cells(method, design, outcomes, terms):
    """The last cohort's pretended start still comes after the first one's real start."""
    fits = two_fits(method, design, outcomes, terms)
    first_start = min(DESIGNS[design]["starts"].values())
    assert_same(*(res.placebo_in_time(first_start - 2).unit_gaps for res in fits))
    without, with_effect = (res.pretrend_test(leads=2, max_placebos=3) for res in fits)
    assert_same(with_effect.table, without.table)
    assert with_effect.pvalue == pytest.approx(without.pvalue)


@every_case
def test_a_constant_effect_does_not_move_the_standard_error(method, design, outcomes, terms):
    fits = two_fits(method, design, outcomes, terms, **blind_options(method, terms))
    without, with_effect = (res.conf_int(max_placebos=4).se for res in fits)
    assert with_effect == pytest.approx(without, rel=1e-5)


@every_case
def test_leaving_out_a_donor_does_not_read_treated_cells(method, design, outcomes, terms):
    fits = two_fits(method, design, outcomes, terms, **blind_options(method, terms))
    assert_same(*(res.leave_one_out().counterfactuals for res in fits))


@pytest.mark.parametrize(
    ("method", "design", "outcomes", "terms"),
    [case for case in CASES if case[1:3] == ("staggered", "y")],
)
def test_validation_does_not_read_treated_cells(method, design, outcomes, terms):
    methods = {method: estimator(method, **options_for(method, terms))}
    without, with_effect = (
        study.validate(methods, max_placebos=2).table[["placebo_rmse", "backdated_rmse"]]
        for study in two_models(design, outcomes, terms)
    )
    assert without.notna().all(axis=None)
    assert_same(with_effect, without)


@pytest.mark.parametrize(
    ("method", "design", "outcomes", "terms"),
    [
        ("did", "one unit", "y", None),
        ("multisynth", "staggered", "y", "log(y) + lag"),
        ("demeaned", "not yet treated", "y + z", None),
    ],
)
def test_a_rival_is_its_own_fit_to_the_untreated_outcomes(method, design, outcomes, terms):
    rivals = {name: estimator(name) for name in REGISTRY if name != method}
    _, res = two_fits(method, design, outcomes, terms)
    found = res.robustness(methods=rivals, max_placebos=2).rivals
    alone, _ = two_models(design, "y", None)
    assert list(found) == list(rivals)
    for name, rival in rivals.items():
        assert_same(found[name].counterfactual, alone.fit(rival).counterfactual)
        assert found[name].estimator == rival


# An estimator holds the user's options, and nothing else.


@every_method
def test_a_result_keeps_the_estimator_that_was_given(method):
    takes_terms = method in methods_that_take("predictors") + methods_that_take("covariates")
    terms = "x" if takes_terms else None
    options = options_for(method, terms)
    study, given = (
        model(panel(effect=2), terms=terms, weights=WEIGHTS),
        estimator(method, **options),
    )
    res = study.fit(given)
    for found in (res, res.placebo_in_time(2008), fit(study, method, **options)):
        assert found.estimator == estimator(method, **options)
    assert given == estimator(method, **options)


# The order of several outcomes changes nothing.


@pytest.mark.parametrize("method", methods_that_take("several_outcomes"))
def test_the_order_of_outcomes_changes_nothing(method):
    data = panel(effect=2)
    lacking = data["year"].isin([2004, 2015])
    holed = data.assign(z=data["z"].mask(lacking))
    expected = model(data[~lacking], outcomes="y + z").fit(method)
    for outcomes in ("y + z", "z + y"):
        found = model(holed, outcomes=outcomes).fit(method)
        for outcome in ("y", "z"):
            assert_same_study(found[outcome], expected[outcome])
