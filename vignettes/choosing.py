"""Which estimator predicts best on this panel?"""

from panelsc import SyntheticControl, datasets

model = SyntheticControl.from_formula(
    "cigsale ~ state + year", datasets.prop99(), treated="California", t0=1989
)
scores = model.validate(
    ["classic", "demeaned", "did", "sdid", "augmented", "eopr", "robust", "tasc", "auto"]
)
print(scores)
scores.plot().figure.savefig("choosing.png", dpi=110)

res = model.fit("auto")
print(res.summary())
print(res.details["held_out_rmse"])
