# %%
# # Percent effects and power
#
# Texas expanded its prisons from 1993. States differ greatly in size, so the outcome is logged.
# panelsc sees the `log` in the formula, and reports percents of the count itself.
# Vermont has a count of zero, which has no logarithm, so it is left out.
from panelsc import SyntheticControl, datasets

texas = SyntheticControl.from_formula(
    "log(bmprison) ~ state + year", datasets.texas(), treated="Texas", t0=1993, exclude="Vermont"
)
print(texas.fit("sdid").impact())

# %%
# An outcome in levels has a total too. Here are California's first five years, in packs a head.
res = SyntheticControl.from_formula(
    "cigsale ~ state + year", datasets.prop99(), treated="California", t0=1989
).fit()
print(res.impact(1989, 1993))
res.plot("cumulative").figure.savefig("cumulative.png", dpi=90)

# %%
# How small an effect could this study have found? The *minimum detectable effect* is the smallest
# that a 5% test finds four times in five. It is about as large as the estimate. So a smaller
# effect could well have been missed.
power = res.power()
print(f"{power.mde:.1f} packs a head")
power.plot().figure.savefig("power.png", dpi=90)
