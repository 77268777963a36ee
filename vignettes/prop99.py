"""Proposition 99 from the data to a paper's tables. Writes figures and prop99.tex."""

from pathlib import Path

from panelsc import SyntheticControl, compare, datasets

model = SyntheticControl.from_formula(
    "cigsale ~ state + year", datasets.prop99(), treated="California", t0=1989
)
res = model.fit()
print(res.conf_int(alpha=0.1))
print(res.placebo(mspe_limit=5, alternative="less"))

checks = res.robustness()
print(checks.summary())
checks.plot().savefig("prop99_robustness.png", dpi=100)

table = compare({"Classical": res, "SDID": model.fit("sdid"), "Auto": model.fit("auto")}, alpha=0.1)
print(table)
table.plot().figure.savefig("prop99_compare.png", dpi=110)
Path("prop99.tex").write_text(table.as_latex(), encoding="utf-8")
