# %%
# # Missing data
#
# Remove three in ten of Proposition 99's donor cells. The classical method needs them all, and
# says what to do.
import textwrap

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
    print(textwrap.fill(str(error), 90))

# %%
# The methods that it names use the cells that remain. All assume that a cell's value does not
# decide whether it is missing.
fits = {method: model.fit(method) for method in ("auto", "robust", "tasc", "mcnnm")}
table = compare({"classic, no holes": reference.fit(), **fits}, inference=False)
print(table)
table.plot().figure.savefig("missing_data.png", dpi=90)

# %%
# [Replications](../replication.md#missing-data) shows how the estimates move as more cells go.
