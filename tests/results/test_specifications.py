"""The specification curve: its grid, its shared placebos and its tests."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from panels import covariate_panel, factor_panel, long_model, prop99_model, wide_model
from panelsc import PanelSCError, PanelSCWarning, progress, specifications
from panelsc.estimators import Classic, DiD
from panelsc.inference.placebos import settings

WIDE, DATA = factor_panel(24, noise=0.5), covariate_panel(noise=0.3)
STARTS = {"u00": 2012, "u01": 2016, "u02": 2016}
STAGGERED = {"treated": STARTS, "t0": None}
EQUAL = {"classic": Classic("equal")}


def with_cell(unit, year, value=np.nan):
    wide = WIDE.copy()
    wide.loc[year, unit] = value
    return wide


@pytest.fixture(scope="module")
def twelve():
    return prop99_model().specifications(
        method=["classic", "demeaned", "sdid"],
        fit_periods={"all": None, "late": range(1975, 1989)},
        exclude={"none": [], "three": ["Nevada", "New Hampshire", "Utah"]},
    )


def test_proposition_99_has_the_prototypes_numbers(twelve):
    """From a prototype on release 0.2's placebo gaps."""
    assert (twelve.n_placebos, twelve.pvalue) == (35, pytest.approx(1 / 36))
    assert_allclose(twelve.average, [-18.719159, 6.636634, -32.894229, -4.544088, 1 / 36], 1e-5)
    assert_allclose(twelve.table["adjusted_pvalue"] * 36, [1, 1, 1, 1, 6, 2, 1, 1, 1, 1, 1, 1])
    row = twelve.table.loc["demeaned, all, three", ["att", "se", "pvalue"]]
    assert_allclose(row.astype(float), [-16.735572, 7.865777, 2 / 36], 1e-5)
    assert "lose 3 units ('Nevada', 'New Hampshire', 'Utah')" in twelve.notes[0]


def test_a_row_is_its_own_studys_interval_and_no_refit_is_made_twice(twelve, monkeypatch):
    monkeypatch.setattr(settings, "run_casts", None)
    for name, res in twelve.results.items():
        own, row = res.conf_int(), twelve.table.loc[name]
        expected = [res.att, own.se, *own.att, own.pvalue, res.pre_rmspe]
        assert row[["att", "se", "lower", "upper", "pvalue", "pre_rmspe"]].tolist() == expected
    assert specifications(twelve.results).pvalue == twelve.pvalue


def rescaled_errors(res, **options):
    """By stand-ins, from the public table of the default test. The real study comes first."""
    table = res.placebo(statistic="studentised_att", **options).table
    scales = table["att"].abs() / table["statistic"]
    errors = table["att"] / scales * scales[table["treated"]].item()
    return pd.concat([errors[table["treated"]], errors[~table["treated"]]])


def test_the_tests_by_hand():
    model = wide_model(WIDE.assign(u00=WIDE["u00"] + 0.35 * (WIDE.index >= 2016)))
    curve = model.specifications(method=["did", "sdid", "classic"], exclude=[None, "u05"])
    errors = pd.DataFrame({name: rescaled_errors(res) for name, res in curve.results.items()})
    scores = (errors := errors.dropna()) / np.sqrt((errors**2).mean())
    means, sizes, adjusted = scores.mean(axis=1).abs(), scores.abs(), {}
    assert curve.pvalue == pytest.approx((means >= means["u00"]).mean())
    order = list(sizes.loc["u00"].sort_values(ascending=False).index)
    for place, name in enumerate(order):
        own = (sizes[order[place:]].max(axis=1) >= sizes.loc["u00", name]).mean()
        adjusted[name] = max([own, *adjusted.values()])
    assert curve.table["adjusted_pvalue"].to_dict() == pytest.approx(adjusted)
    assert len(set(adjusted.values())) > 1


def test_few_placebos_are_ranked_and_not_approximated():
    wide = WIDE.iloc[:, :8].assign(u00=WIDE["u00"] + 50 * (WIDE.index >= 2016))
    curve = wide_model(wide).specifications(method="did", lookback=[None, 5])
    assert [curve.pvalue, curve.min_pvalue, *curve.table["adjusted_pvalue"]] == [1 / 8] * 4
    assert "no joint or adjusted p-value can be below 0.125" in curve.notes[0]


DESIGNS = {
    "one, sampled": {},
    "several": {"treated": ["u00", "u01", "u02"]},
    "staggered, weighted": STAGGERED | {"weights": {"u00": 1, "u01": 2, "u02": 5}, "horizon": 3},
    "clusters": STAGGERED | {"cluster": {unit: at % 8 for at, unit in enumerate(WIDE)}},
    "one cluster": STAGGERED | {"cluster": {unit: at // 3 for at, unit in enumerate(WIDE)}},
    "own pools": STAGGERED
    | {"donors": dict.fromkeys(STARTS, WIDE.columns[3:20]) | {"u00": WIDE.columns[8:]}},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_every_study_gets_the_same_placebos_whatever_the_order_of_its_rows(design):
    """Negating the outcome reverses the rows, and so the default draw. Shared scores cancel."""
    fits = {sign: wide_model(sign * WIDE, **DESIGNS[design]).fit("did") for sign in (1, -1)}
    curve = specifications(fits, max_placebos=5)
    assert curve.pvalue == 1
    reverse = specifications(dict(reversed(fits.items())), max_placebos=5)
    assert_frame_equal(reverse.table.loc[[1, -1]], curve.table)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_curve_of_one_is_the_default_test(design):
    res = wide_model(WIDE, **DESIGNS[design]).fit("did")
    curve, own = specifications([res], max_placebos=19), res.conf_int(max_placebos=19)
    assert_allclose(curve.average, [res.att, own.se, *own.att, own.pvalue])


def test_sets_are_drawn_from_the_units_that_every_specification_has():
    model = wide_model(WIDE.iloc[:, :6], treated=["u00", "u01"])
    assert model.specifications(exclude=[None, "u05"]).n_placebos == 5 * 4 / 2 - 1
    sampled = model.specifications(exclude=[None, "u05"], max_placebos=7)
    assert sampled.n_placebos == 7
    assert "lose 1 unit ('u05')" in " ".join(sampled.notes)


def test_workers_change_no_number():
    model, choices = wide_model(WIDE, **STAGGERED), {"lookback": [4, 6, 8], "max_placebos": 9}
    assert_frame_equal(*(model.specifications(**choices, n_jobs=n).table for n in (None, 2)))


CHOICES = {
    "t0": 2013,
    "donors": ["u03", "u04", "u05", "u06"],
    "exclude": ["u03"],
    "fit_periods": range(2005, 2012),
    "horizon": 2,
    "lookback": 5,
    "formula": "I(2 * y) ~ unit + year | at(x, 2010) + y",
}
STAGGERED_CHOICES = {
    "weights": "before(I(x**2), 1)",
    "donors": {
        "u00": ["u03", "u04", "u05"],
        "u01": ["u05", "u06", "u07"],
        "u02": ["u07", "u08", "u09"],
    },
    "controls": "not_yet",
    "pool": True,
}


@pytest.mark.parametrize(
    ("name", "value", "spec"),
    [
        *((*one, {}) for one in CHOICES.items()),
        *((*one, STAGGERED | {"horizon": 2}) for one in STAGGERED_CHOICES.items()),
    ],
)
def test_a_choice_is_that_argument_of_the_model(name, value, spec):
    method = Classic("equal" if name == "formula" else None)
    curve = long_model(DATA, **spec).specifications(
        method=method, **{name: {"x": value}}, max_placebos=3
    )
    by_hand = long_model(DATA, **spec | {name: value}).fit(method)
    assert curve.table["att"].item() == pytest.approx(by_hand.att, rel=1e-9)


@pytest.mark.parametrize(
    ("rule", "years"),
    [
        ("all", range(2009, 2016)),
        ("first_three_quarters", range(2009, 2014)),
        ("first_half", range(2009, 2012)),
        ("odd", [2009, 2011, 2013, 2015]),
        ("even", [2010, 2012, 2014]),
        ("three", [2009, 2012, 2015]),
    ],
)
def test_lags_follow_their_rule_over_the_fit_periods(rule, years):
    model = long_model(DATA, "y ~ unit + year | x + at(y, 2009)", lookback=7)
    found = model.specifications(method=EQUAL, lags=rule, max_placebos=1).results[
        f"classic, {rule}"
    ]
    terms = ["x", *dict.fromkeys(f"at(y, {year})" for year in (2009, *years))]
    by_hand = long_model(DATA, f"y ~ unit + year | {' + '.join(terms)}", lookback=7).fit(v="equal")
    assert_frame_equal(found.balance, by_hand.balance)


def test_with_several_starts_lags_are_in_event_time():
    curve = long_model(DATA, **STAGGERED).specifications(
        method=EQUAL, lags=["mean", "three"], max_placebos=1
    )
    names = [list(res.v.index) for res in curve.results.values()]
    assert names == [["before(y, 1, 12)"], ["before(y, 12)", "before(y, 7)", "before(y, 1)"]]


def test_identical_fits_count_once():
    model, methods = wide_model(WIDE), EQUAL | {"did": DiD()}
    curve = model.specifications(method=methods, lags=["odd", "even", "mean"])
    distinct = specifications(dict(list(curve.results.items())[:4]))
    assert_allclose(curve.average, distinct.average)
    assert curve.average["att"] == pytest.approx(curve.table["att"][:4].mean())
    assert curve.pvalue == distinct.pvalue
    assert curve.results["did, odd"] is curve.results["did, mean"]
    assert "count once: 'did, even', 'did, mean'" in curve.notes[0]


def test_levels_and_logs_have_one_test_and_no_average():
    formulas = {"level": "I(y + 50) ~ unit + year", "log": "log(y + 50) ~ unit + year"}
    curve = long_model(DATA).specifications(formula=formulas)
    assert curve.average is None
    top = curve.plot().axes[0]
    assert top.get_ylabel() == "ATT, in standard errors"
    drawn = np.concatenate([line.get_ydata() for line in top.lines if line.get_marker() == "o"])
    assert_allclose(np.sort(drawn), np.sort(curve.table["att"] / curve.table["se"]))


def test_a_specification_that_fails_stays_with_its_reason():
    curve = wide_model(with_cell("u05", 2003)).specifications(method="did", lookback=[None, 5])
    failed = curve.table.loc["did, none"]
    assert "('u05', 2003)" in failed["failure"]
    assert np.isnan(failed["att"])
    assert list(curve.results) == ["did, 5"]
    assert "(1 more failed)" in curve.plot().axes[1].get_xlabel()
    assert "For 'did, none': No estimate." in str(curve.summary())
    with pytest.raises(PanelSCError, match="No specification can be fitted"):
        wide_model(with_cell("u05", 2003)).specifications(method=["did", "sdid"])


def test_a_specification_that_drops_a_treated_unit_is_not_tested_with_the_rest():
    model = wide_model(with_cell("u01", 2003), incomplete="drop", **STAGGERED)
    with pytest.warns(PanelSCWarning, match="u01"):
        curve = model.specifications(method="did", lookback=[None, 5, 6], max_placebos=3)
    assert ["u01" in text for text in curve.table["failure"]] == [True, False, False]


def test_placebos_that_share_few_stand_ins_cannot_reach_a_small_pvalue():
    pools = {"u00": WIDE.columns[3:7], "u01": WIDE.columns[7:]}
    wide = WIDE.assign(u00=WIDE["u00"] + 50 * (WIDE.index >= 2016))
    model = wide_model(wide, treated=list(pools), donors=pools, weights={"u00": 100, "u01": 1})
    curve = model.specifications(method=["did", "sdid"], max_placebos=59)
    assert curve.pvalue == curve.table["adjusted_pvalue"].min() == pytest.approx(1 / 5, abs=0.01)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({}, "Give some choices"),
        ({"zeta": [1]}, "zeta= cannot vary"),
        ({"method": []}, "grid is empty"),
        ({"method": ["did", "dd"]}, "'dd' is not known"),
        ({"method": [DiD(), "did"]}, "mapping from labels"),
        ({"lags": ["odds"]}, "'odds' is not known"),
        ({"exclude": ["u99"]}, "'u99' is not a unit"),
        ({"exclude": ["u00"]}, "names the treated unit"),
        ({"donors": ["u03", "u04"]}, r"write donors=\[\["),
        ({"donors": {"u00": ["u03"]}}, "these are units"),
        ({"fit_periods": range(2003, 2010)}, r"write fit_periods=\[\["),
        ({"fit_periods": [[1900, 2001]]}, "1900 is not a period"),
        ({"t0": [2000]}, "no pre-period"),
        ({"horizon": [0]}, "horizon must be"),
        ({"formula": ["q ~ unit + year"]}, "no column 'q'"),
        ({"formula": ["y ~ year + unit"]}, r"unit \+ year"),
        ({"formula": ["y + x ~ unit + year"]}, "one outcome"),
        ({"lookback": range(1, 102), "horizon": range(1, 102)}, "10,201 specifications"),
    ],
)
def test_a_bad_choice_is_refused_before_any_fit(choices, message, monkeypatch):
    monkeypatch.setattr("panelsc.results.base.study.fit_design", None)
    with pytest.raises(PanelSCError, match=message):
        long_model(DATA).specifications(**choices)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"treated": "u01"}, "not of the same treated units"),
        ({"cluster": {unit: at // 2 for at, unit in enumerate(WIDE)}}, "different clusters"),
        ({"donors": WIDE.columns[12:]}, "too few donors in common"),
    ],
)
def test_results_that_do_not_belong_together_are_refused(other, message, monkeypatch):
    fits = {
        "a": wide_model(WIDE, donors=WIDE.columns[1:12]).fit(),
        "b": wide_model(WIDE, **other).fit(),
    }
    monkeypatch.setattr(settings, "run_casts", None)
    with pytest.raises(PanelSCError, match=message):
        specifications(fits)


def test_a_long_grid_says_so_before_its_placebos(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LONG_RUN", 0)
    monkeypatch.setattr(progress.Progress, "record", lambda *_: None)
    wide_model(WIDE).specifications(method="did", lookback=[3, 4, 5])
    assert "this run (specifications) will take about" in capsys.readouterr().err


def test_a_stored_model_varies_all_but_what_needs_its_frame():
    model = long_model(DATA.assign(secret="not for the pickle"))
    assert b"not for the pickle" not in pickle.dumps(model)
    again = pickle.loads(pickle.dumps(model))
    assert_frame_equal(*(one.specifications(t0=[2014, 2016]).table for one in (model, again)))
    with pytest.raises(PanelSCError, match="build it again"):
        again.specifications(formula=["x ~ unit + year"])


def test_the_summary_and_the_figure_show_the_table(twelve):
    again = pickle.loads(pickle.dumps(twelve))
    text = " ".join(str(again.summary()).split())
    assert "demeaned all none -11.11 6.729 [-25.36, 3.141] 0.1538 0.1667 0.9554" in text
    assert "Joint p-value 0.0278" in text
    assert "its 95% interval [-32.89, -4.544]" in text
    top, bottom = again.plot().axes
    table = again.table.sort_values("att").reset_index()
    (bars,) = top.collections
    assert_allclose([one[:, 1] for one in bars.get_segments()], table[["lower", "upper"]])
    hollow = next(line for line in top.lines if line.get_markerfacecolor() == "white")
    assert list(hollow.get_xdata()) == list(table.index[table["adjusted_pvalue"] > 0.05])
    row = [one.get_text() for one in bottom.get_yticklabels()].index("sdid")
    dots = np.vstack([one.get_offsets() for one in bottom.collections])
    assert list(dots[dots[:, 1] == row, 0]) == list(table.index[table["method"] == "sdid"])


def test_users_labels_stay_text():
    curve = wide_model(WIDE).specifications(method={"=A1 & $x_$": "did", "<b>": "sdid"})
    summary = curve.summary()
    assert r"=A1 \& \$x\_\$" in summary.as_latex()
    assert "<b>" not in summary.as_html() + curve._repr_html_()
    assert "'=A1" in summary.as_csv()
    curve.plot().canvas.draw()


def test_weights_from_before_the_start_move_with_t0():
    spec = {"treated": ["u00", "u01"], "weights": "before(I(x**2), 1)"}
    curve = long_model(DATA, **spec).specifications(t0=[2016, 2010], max_placebos=2)
    assert curve.table["att"].iloc[1] == pytest.approx(long_model(DATA, t0=2010, **spec).fit().att)


def test_no_order_decides_which_treated_units_are_tested():
    data = DATA.assign(
        z=DATA["y"].mask(DATA["unit"] == "u01"), w=DATA["y"].mask(DATA["unit"] == "u02")
    )
    model = long_model(data, incomplete="drop", **STAGGERED)
    with pytest.warns(PanelSCWarning), pytest.raises(PanelSCError, match="'u01', 'u02'"):
        model.specifications(formula=["z ~ unit + year", "w ~ unit + year"])


@pytest.mark.parametrize(
    ("spec", "choice"),
    [
        (
            {"cluster": {unit: at // 4 for at, unit in enumerate(WIDE)}},
            {"exclude": ["u01", "u02", "u03"]},
        ),
        (STAGGERED, {"donors": ["u10", "u11", "u12"]}),
    ],
)
def test_a_rows_own_numbers_do_not_depend_on_the_others(spec, choice):
    ((name, value),) = choice.items()
    model = wide_model(WIDE, **spec)
    table = model.specifications(method="did", **{name: [None, value]}, max_placebos=30).table
    for row, alone in zip(
        table.itertuples(), (model, wide_model(WIDE, **spec, **choice)), strict=True
    ):
        own = alone.fit("did").conf_int(max_placebos=30)
        assert (row.se, row.pvalue) == pytest.approx((own.se, own.pvalue))


def test_a_last_cohort_that_only_serves_can_be_narrowed():
    spec = {"treated": dict.fromkeys(WIDE, 2018) | {"u00": 2012}, "t0": None, "controls": "not_yet"}
    with pytest.warns(PanelSCWarning, match="last cohort"):
        curve = wide_model(WIDE, **spec).specifications(exclude=[None, "u02"])
        assert curve.table["att"].iloc[1] == pytest.approx(
            wide_model(WIDE, exclude="u02", **spec).fit().att
        )


def test_the_figure_marks_no_test_that_cannot_reject():
    figure = wide_model(WIDE.iloc[:, :8]).specifications(lookback=[5, 6]).plot()
    assert figure.legends[0].get_texts()[0].get_text() == "Estimate"
