import shutil
import subprocess
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

from methods import quick_fit
from panels import factor_panel, prop99_model, wide_model
from panelsc import PanelSCError, compare

AWKWARD = ["A&B_50%", "<b>x</b>", "$x$", '"); q("', r"\input{x} #^~|", "[a]*"]


def test_table_and_overlay_hold_each_result(prop99):
    sdid, sampled = prop99_model().fit("sdid"), quick_fit(prop99_model(), "horseshoe")
    found = compare({"SC": prop99, "SDID": sdid, "Bayes": sampled}, alpha=0.1)
    table = found.table
    assert table["att"].tolist() == [prop99.att, sdid.att, sampled.att]
    assert tuple(table.loc["SDID", ["lower", "upper"]]) == sdid.conf_int(0.1).att
    assert table["interval"].tolist() == ["adaptive"] * 3
    assert_allclose(table["pvalue"], [1 / 39, sdid.conf_int().pvalue, sampled.conf_int().pvalue])
    assert_allclose(table["se"], [prop99.conf_int().se, sdid.conf_int().se, sampled.conf_int().se])
    assert_allclose(table["posterior_lower"], [np.nan, np.nan, sampled.posterior(0.1).att[0]])
    for text in (found.as_text(), found.as_html(), found.as_latex(), found.as_csv()):
        assert all(part in text for part in ("SDID", "19.51", "15.61"))
    assert r"\toprule" in found.as_latex()
    assert_allclose(found.plot().lines[-2].get_ydata(), sdid.counterfactual)
    assert_allclose(found.plot("gaps").lines[-2].get_ydata(), sdid.gaps)


def test_comparison_explains_what_it_cannot_show(prop99):
    small = wide_model(factor_panel()).fit("did")
    found = compare([prop99, small], alpha=0.01)
    assert "smallest possible alpha is 1/39" in found.notes[0]
    assert "only 12 placebos" in found.notes[1]
    assert found.table.loc["classic", "pvalue"] == 1 / 39
    with pytest.raises(PanelSCError, match="kind='gaps'"):
        found.plot()
    with pytest.raises(PanelSCError, match="Name them in a dict"):
        compare([prop99, prop99])
    with pytest.raises(PanelSCError, match="not SyntheticControl"):
        compare({"a": prop99_model()})


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_with_awkward_names(tmp_path):
    wide = factor_panel(units=7).set_axis(["é", *AWKWARD], axis=1)
    res = wide_model(wide, treated="é").fit("did")
    tables = [res.summary(), compare(dict.fromkeys(AWKWARD, res)), res.robustness().summary()]
    body = "\n".join(table.as_latex() for table in tables)
    source = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "tables.tex").write_text(source, encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "tables.tex"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout


def test_notebook_displays_keep_names_as_text():
    res = wide_model(factor_panel().rename(columns={"u01": "<b>$x$</b>"})).fit()
    for shown in (
        res,
        res.placebo(),
        res.leave_one_out(),
        res.robustness(),
        compare({"<b>$x$</b>": res}),
    ):
        page = ET.fromstring(f"<div>{shown._repr_html_()}</div>")
        assert "<b>$x$</b>" in "".join(page.itertext())
        assert page.find(".//b") is None


def test_robustness_collects_the_separate_checks(prop99):
    checks = prop99.robustness()
    att = checks.table["att"]
    assert att["estimate", "classic"] == prop99.att
    assert att["placebo in time", "t0 = 1980"] == prop99.placebo_in_time(1980).att
    assert att["leave one out", "Utah"] == prop99.leave_one_out().table.loc["Utah", "att"]
    assert att["other estimator", "sdid"] == prop99_model().fit("sdid").att
    assert checks.table.loc[("estimate", "classic"), "pvalue"] == prop99.pvalue
    row, found = checks.table.loc["other estimator", "sdid"], checks.rivals["sdid"].conf_int()
    assert tuple(row[["att_lower", "att_upper", "att_pvalue"]]) == (*found.att, found.pvalue)
    assert "Abadie's p" in repr(checks) and "Abadie's p" in str(checks.summary())
    assert [bool(ax.lines) for ax in checks.plot().axes] == [True] * 4


def test_robustness_names_the_checks_it_cannot_make():
    checks = wide_model(factor_panel(), donors=["u01"]).fit().robustness()
    assert checks.placebo is checks.leave_one_out is None
    assert "three donors" in repr(checks)
    assert "not available" in checks.plot().axes[0].get_title()


def test_summary_col_reads_the_adapter(prop99):
    views = [prop99.to_statsmodels(), prop99_model().fit("sdid").to_statsmodels()]
    text = str(summary_col(views, stars=True, model_names=["SC", "SDID"], include_r2=False))
    assert "-19.5136**" in text
    assert f"({prop99.conf_int().se:.4f})" in text


def test_maketables_reads_the_results(prop99):
    maketables = pytest.importorskip("maketables", reason="maketables is not installed")
    text = maketables.ETable([prop99, prop99_model().fit("sdid")]).make(type="tex")
    assert all(part in text for part in ("ATT", "-19.514", "-15.605", "cigsale", "Donors"))
