"""Castle-doctrine laws, adopted by 21 states at five dates."""

from panelsc import SyntheticControl, compare, datasets

model = SyntheticControl.from_formula(
    "l_homicide ~ sid + year", datasets.castle(), treatment="post"
)
res = model.fit("sdid")
print(res.summary(), res.effects("event_time"), res.conf_int(), sep="\n\n")
print(f"\nJackknife standard error: {res.conf_int(method='jackknife').se:.4f}")
print(compare([model.fit(method) for method in ("did", "sdid", "ife", "mcnnm")], inference=False))
res.plot("event_study").figure.savefig("staggered.png", dpi=110)
