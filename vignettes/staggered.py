# %%
# # Staggered adoption
#
# Twenty-one states adopted castle-doctrine laws, at five dates. The column `post` is 1 once a
# state has one. States that start together are a *cohort*. Each cohort is compared with the 29
# states that never adopt.
from panelsc import SyntheticControl, compare, datasets

model = SyntheticControl.from_formula(
    "l_homicide ~ sid + year", datasets.castle(), treatment="post"
)
res = model.fit("sdid")
print(res.conf_int())

# %%
# *Event time* counts the periods since a state's own start. The ends of the plot rest on few
# states, so their intervals are wide.
res.plot("event_study").figure.savefig("staggered.png", dpi=90)

# %%
# Small gaps before treatment prove little, since the fit aims at them. `pretrend_test` predicts
# the last of those periods from the earlier ones.
print(res.pretrend_test())

# %%
# `effects` breaks the ATT down, and `compare` tries other methods. To test whether groups of states
# differ, use [`subgroups`](../questions.md#does-the-effect-differ).
print(res.effects("cohort").round(3))
print(compare([model.fit(method) for method in ("did", "sdid", "ife", "mcnnm")], inference=False))
