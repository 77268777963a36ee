# %%
# # Which method predicts best here?
#
# `validate` scores methods on outcomes that are known to be untreated. It never reads the effect,
# so you can choose by it before you look.
from panelsc import SyntheticControl, datasets

model = SyntheticControl.from_formula(
    "cigsale ~ state + year", datasets.prop99(), treated="California", t0=1989
)
scores = model.validate(
    ["classic", "demeaned", "did", "sdid", "augmented", "eopr", "robust", "auto"]
)
print(scores)
scores.plot().figure.savefig("choosing.png", dpi=90)

# %%
# Difference in differences is clearly worse. The leaders are too close to rank, which is usual.
# `auto` therefore mixes methods by the same evidence, and chooses again in every placebo.
res = model.fit("auto")
print({name: round(share, 2) for name, share in res.tuning.items() if name.startswith("share")})
print(res.details["held_out_rmse"].round(2))
