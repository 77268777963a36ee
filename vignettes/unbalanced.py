# %%
# # An unbalanced staggered study
#
# Real panels have late starters, gaps, and a column of adoption years. Here the castle-doctrine
# panel is given all three. A state that never adopts has a blank in `adopted`.
import textwrap

from panelsc import PanelSCError, SyntheticControl, compare, datasets

data = datasets.castle()
data["adopted"] = data["year"].where(data["post"] == 1).groupby(data["sid"]).transform("min")
late = data["sid"].isin([2, 5, 8, 14]) & (data["year"] < 2003)
gaps = data["sid"].isin([20, 31]) & (data["year"] == 2008)
data = data[~late & ~gaps]

# %%
# `horizon=3` estimates each state's first three treated years. With `controls="not_yet"`, a state
# that adopts after those can be a donor. Look at the design before you fit.
design = {"cohort": "adopted", "horizon": 3, "controls": "not_yet"}
model = SyntheticControl.from_formula("l_homicide ~ sid + year", data, **design)
model.plot().figure.savefig("unbalanced_design.png", dpi=90)

# %%
# `sdid` needs every cell. It drops nothing unless you ask.
try:
    model.fit("sdid")
except PanelSCError as error:
    print(textwrap.fill(str(error), 90))

# %%
# One way on is `incomplete="drop"`. It gives a warning, and the result lists what was dropped.
trimmed = SyntheticControl.from_formula(
    "l_homicide ~ sid + year", data, incomplete="drop", **design
).fit("sdid")
print(trimmed.dropped)

# %%
# The other is a method that takes holes, which keeps every state.
res = model.fit("ife", rank=0)
print(compare({"sdid, complete states": trimmed, "ife, all states": res}))
res.plot("event_study").figure.savefig("unbalanced_events.png", dpi=90)
