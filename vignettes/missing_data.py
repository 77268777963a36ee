"""Proposition 99 with three donor cells in ten removed."""

import numpy as np

from panelsc import PanelSCError, SyntheticControl, compare, datasets

complete = datasets.prop99()
lost = (np.random.default_rng(0).random(len(complete)) < 0.3) & (complete["state"] != "California")
model, reference = (
    SyntheticControl.from_formula("cigsale ~ state + year", data, treated="California", t0=1989)
    for data in (complete[~lost], complete)
)

try:
    model.fit()
except PanelSCError as error:
    print(error)

fits = {method: model.fit(method) for method in ("robust", "tasc", "mcnnm", "bmc")}
table = compare({"classic, no holes": reference.fit(), **fits}, inference=False)
print(table)
table.plot().figure.savefig("missing_data.png", dpi=110)
