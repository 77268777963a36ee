"""California's Proposition 99, from formula to figure. Writes prop99.png."""

import matplotlib.pyplot as plt

from panelsc import SyntheticControl, datasets

model = SyntheticControl.from_formula(
    "cigsale ~ state + year", datasets.prop99(), treated="California", t0=1989
)
res = model.fit()
print(res.summary())

print("\nGaps, p-values and worst-case bounds by year")
bounds = res.worst_case_bounds(alpha=0.1).table[["effect_lower", "effect_upper"]]
print(bounds.assign(gap=res.gaps, pvalue=res.placebo().pvalues).round(3))

print(f"\nEllipsoidal optimal recovery: ATT {model.fit('eopr').att:.2f}")

figure, axes = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
for kind, ax in zip(["path", "weights", "placebo", "bounds"], axes.flat, strict=True):
    res.plot(kind, ax)
figure.savefig("prop99.png", dpi=100)
print("Wrote prop99.png")
