"""sdid and sdid_event: published output, and the same studies written as formulas."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from panelsc import PanelSCError, PanelSCWarning, SyntheticControl, compare, stata
from shared_data import SHARED, needs_shared, shared_frame


def model(data, terms="", **options):
    return SyntheticControl.from_formula(f"y ~ id + t {terms}", data, treatment="d", **options)


@needs_shared
@pytest.mark.parametrize("index", range(5))
def test_published_output(index):
    path = SHARED / "reference" / "applied" / "stata_sdid.json"
    case, data = json.loads(path.read_text())["cases"][index], shared_frame("quota.csv")
    data = data.dropna(subset="lngdp") if "keep" in case else data
    data = data[~data["country"].isin(case.get("drop", []))]
    if "order" in case:
        starts = data[data["quota"] == 1].groupby("country")["year"].min()
        data = data[~data["country"].isin(starts.index[starts != 2002])]
        # The published draws cannot be repeated, so few are taken.
        table = stata.sdid(case["command"].replace("brep(100)", "brep(2)"), data).stata_table
        assert_allclose(
            table.loc[case["order"], "estimate"], case["values"], atol=case["tolerance"]
        )
        return
    res = stata.sdid(case["command"], data)
    assert res.att == pytest.approx(case["att"], abs=case["tolerance"])
    if "by_cohort" in case:
        assert_allclose(res.effects("cohort")["att"], list(case["by_cohort"].values()), atol=0.02)
    if "jackknife" in case["command"]:
        assert res.stata_table.loc["ATT", "se"] == pytest.approx(case["se"], abs=case["tolerance"])


@needs_shared
def test_published_effect_of_emissions_trading():
    data = shared_frame("eu_ets.csv")
    data = data[
        data[data["year"] <= 2019].groupby("unit_id")["year"].count()[data["unit_id"]].to_numpy()
        == 30
    ]
    command = (
        "sdid log_so2 unit_id year treat_post if year <= 2019, covariates(log_gdp*, projected)"
    )
    assert stata.sdid(command, data).att == pytest.approx(-0.208, abs=5e-4)


@pytest.mark.parametrize(
    ("options", "terms", "method", "covariates"),
    [
        ("", "", "sdid", None),
        ("method(did) zeta_omega(3)", "", "did", None),
        ("method(sc)", "", "classic", None),
        ("covariates(x)", "| x", "sdid", "joint"),
        ("covariates(x-z, projected)", "| x + z", "sdid", "projected"),
        ("covariates(x, projected) _not_yet method(did)", "| x", "did", "projected_all"),
    ],
)
def test_options_become_their_arguments(panel, options, terms, method, covariates):
    given = {"covariates": covariates} if covariates else {}
    expected = model(panel, terms, pool=method == "classic").fit(method, **given)
    assert stata.sdid(f"sdid y id t d, {options}", panel).att == pytest.approx(expected.att, 1e-9)


@pytest.mark.parametrize(
    ("vce", "given"),
    [
        ("bootstrap", {"method": "bootstrap", "draws": 8}),
        ("placebo", {"method": "placebo_se", "max_placebos": 8}),
        ("jackknife", {"method": "jackknife_fixed"}),
    ],
)
@pytest.mark.parametrize("cluster", [None, "pair"])
def test_the_summary_has_the_error_that_vce_asks_for(panel, vce, given, cluster):
    options = f"vce({vce}) reps(8) seed(3) level(90)" + " cluster(pair)" * bool(cluster)
    res = stata.sdid(f"sdid y id t d, {options}", panel)
    expected = model(panel, cluster=cluster).fit("sdid").conf_int(0.1, seed=3, **given)
    p = 2 * norm.sf(res.att / expected.se)
    assert_allclose(res.stata_table.loc["ATT"], [res.att, expected.se, *expected.att, p])
    summary = res.summary(placebo=False)
    header, row = summary.tables[0].data
    assert header[3] == "90% interval"
    assert row[1:4] == [
        f"{res.att:.6g}",
        f"{expected.se:.6g}",
        "[{:.6g}, {:.6g}]".format(*expected.att),
    ]
    assert summary.extra_txt.count("not Stata's") == ("stata_seed" in res.diagnostics)
    assert ("stata_seed" in res.diagnostics) == (vce != "jackknife")


def test_several_variables_make_one_cluster(panel):
    panel = panel.assign(a=panel["pair"] // 2, b=panel["pair"] % 2)
    tables = [
        stata.sdid(f"sdid y id t d, vce(jackknife) cluster({names})", panel).stata_table
        for names in ("a b", "pair")
    ]
    assert_allclose(*tables)


@pytest.mark.parametrize("vce", ["bootstrap", "placebo"])
def test_event_rows(panel, vce):
    options = f"vce({vce}) brep(8) effects(2) placebo(2) covariates(x, projected) combine(4 5; 1)"
    table = stata.sdid(f"sdid_event y id t d, {options}", panel).stata_table
    expected = model(panel, "| x").fit("sdid", covariates="projected_all")
    names = ["ATT", "Effect_1", "Effect_2", "Placebo_1", "Placebo_2", "Effects 4 5", "Effects 1"]
    gaps = expected.gaps
    values = [expected.att, *gaps[[0, 1, -1, -2]], (4 * gaps[3] + 2 * gaps[4]) / 6, gaps[0]]
    assert table["estimate"].to_dict() == pytest.approx(dict(zip(names, values, strict=True)))
    method, limit = ("bootstrap", None) if vce == "bootstrap" else ("placebo_se", 8)
    found = expected.conf_int(method=method, draws=8, max_placebos=limit)
    assert_allclose(table["se"].iloc[[0, 1, 2, -1]], [found.se, *found.table["se"][[0, 1, 0]]])


def test_errors_before_treatment_by_hand(panel):
    """With two pre-periods, the second's gap in a difference in differences is half its change."""
    data = panel.query("id not in (3, 4) and 2004 <= t <= 2006").copy()
    wide = data.pivot(index="id", columns="t", values="y")
    data["y"] = np.where(
        data["t"] == 2006, data["id"].map(wide[2005] * 1.5 - wide[2004] / 2), data["y"]
    )
    # So made, each unit's gap after treatment is twice its last before it.
    for vce in ("bootstrap", "placebo"):
        command = f"sdid_event y id t d, method(did) placebo(all) brep(10) vce({vce})"
        errors = stata.sdid(command, data).stata_table["se"]
        assert errors["ATT"] > 0
        assert_allclose(errors[["Placebo_1", "Placebo_2"]], errors["ATT"] / 2)


def test_an_error_that_cannot_be_had_is_explained(panel):
    res = stata.sdid("sdid y id t d if !inlist(id, 2, 3, 4)", panel)
    with pytest.warns(PanelSCWarning, match=r"two treated units.*Use vce\(placebo\)"):
        assert res.stata_table["se"].isna().all()
    res = stata.sdid("sdid_event y id t d if id != 1, brep(5) effects(9)", panel)
    assert res.stata_table["se"].isna().tolist() == [False] * 5 + [True] * 2
    notes = res.summary(placebo=False).extra_txt
    assert "rests on one treated unit" in notes
    assert "no further than Effect_6" in notes


def test_results_are_stored_and_derived_like_any_other(panel):
    res = stata.sdid("sdid_event y id t d, vce(placebo) brep(5) placebo(1)", panel)
    text, stored = str(res.summary(max_placebos=19)), pickle.dumps(res)
    assert b"panelsc.stata" not in stored
    assert str(pickle.loads(stored).summary(max_placebos=19)) == text
    plain = model(panel).fit("sdid")
    earlier = res.placebo_in_time(2004).stata_table.loc["ATT"]
    assert earlier["estimate"] == plain.placebo_in_time(2004).att
    assert earlier["se"] > 0
    assert compare({"stata": res}, max_placebos=19).table["att"].iloc[0] == plain.att
    assert (
        res.robustness(methods=["did"], max_placebos=19).rivals["did"].att
        == model(panel).fit("did").att
    )
    assert r"Effect\_1" in res.summary(placebo=False).as_latex()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sdid y id t d x", "four variables"),
        ("sdid y id t d in 1/9", "Filter the data"),
        ("sdid y id t d if mod(id, 2)", r"not mod\(\).*filter the data"),
        ("sdid y id t d, vce(cluster id)", r"add cluster\(\)"),
        ("sdid_event y id t d, vce(jackknife)", "and not 'jackknife'"),
        ("sdid y id t d, method(sc) covariates(x)", r"with method\(sc\)"),
        ("sdid y id t d, covariates(i.pair)", "Make a column"),
        ("sdid y id t d, zeta_omega(2)", "zeta_omega cannot be run"),
        ("sdid y id t d, zeta_lambda(2)", "zeta_lambda cannot be run"),
        ("synth y x, trunit(1) trperiod(2006)", r"stata\.synth"),
    ],
)
def test_refusals(panel, command, message):
    with pytest.raises(PanelSCError, match=message):
        stata.sdid(command, panel)
