# %%
# # Proposition 99, from data to paper
#
# Abadie, Diamond and Hainmueller (2010) match California on seven *predictors*: traits that are
# measured before treatment. In a formula they follow a bar.
from pathlib import Path

from panelsc import SyntheticControl, compare, datasets

data = datasets.prop99(predictors=True)
paper = SyntheticControl.from_formula(
    "cigsale ~ state + year | mean(lnincome, 1980, 1988) + mean(retprice, 1980, 1988)"
    " + mean(age15to24, 1980, 1988) + mean(beer, 1984, 1988)"
    " + at(cigsale, 1975) + at(cigsale, 1980) + at(cigsale, 1988)",
    data,
    treated="California",
    t0=1989,
).fit()
print(f"ATT {paper.att:.1f}", paper.weights.nlargest(5).round(3), sep="\n\n", end="\n\n")
print(paper.balance.round(2))

# %%
# Without a bar, the weights match every year before 1989. `robustness()` runs the usual checks.
# Few states have so large a gap. A false start in 1980 finds little. No one donor or method
# drives the result.
model = SyntheticControl.from_formula("cigsale ~ state + year", data, treated="California", t0=1989)
res = model.fit()
checks = res.robustness()
print(checks.summary())
checks.plot().savefig("prop99_robustness.png", dpi=85)

# %%
# `compare` sets fits side by side, and writes the table for the paper. To test many variants as
# one family, see [Many specifications](../specifications.md).
fits = {"Classic": res, "SDID": model.fit("sdid"), "Auto": model.fit("auto")}
table = compare(fits, alpha=0.1)
print(table)
Path("prop99.tex").write_text(table.as_latex(), encoding="utf-8")
table.plot().figure.savefig("prop99_compare.png", dpi=90)
