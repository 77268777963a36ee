# %%
# # An R Synth script, ported
#
# `panelsc.r` has Synth's functions, in pure Python. Dots in argument names become underscores.
from panelsc import SyntheticControl, compare, datasets
from panelsc.r import dataprep, synth, synth_tab

texas = datasets.texas()
prepared = dataprep(
    foo=texas,
    predictors=["income", "ur", "poverty"],
    special_predictors=[
        ("black", 1990, "mean"),
        ("alcohol", 1990, "mean"),
        ("bmprison", 1988, "mean"),
        ("bmprison", 1992, "mean"),
    ],
    dependent="bmprison",
    unit_variable="statefip",
    unit_names_variable="state",
    time_variable="year",
    treatment_identifier="Texas",
    controls_identifier=set(texas["state"]) - {"Texas"},
    time_predictors_prior=range(1985, 1993),
    time_optimize_ssr=range(1985, 1993),
    time_plot=range(1985, 2001),
)
found = synth(prepared)
print(synth_tab(found, prepared).tab_w.nlargest(4, "w.weights"))

# %%
# The gaps are the same line as in R, with `@` for `%*%`.
gaps = prepared.Y1plot - prepared.Y0plot @ found.solution_w
print(gaps.loc[1993:1996].round())

# %%
# The same study is shorter as a formula, and gives the same weights.
model = SyntheticControl.from_formula(
    "bmprison ~ state + year | income + ur + poverty + at(black, 1990) + at(alcohol, 1990)"
    " + at(bmprison, 1988) + at(bmprison, 1992)",
    texas,
    treated="Texas",
    t0=1993,
)
res = model.fit()
print(res.weights.nlargest(4).round(3))

# %%
# Synth's search for the predictors' weights is local. `v="global"` looks further.
both = compare({"As in R": res, "Global search": model.fit(v="global")}, inference=False)
print(both)
both.plot().figure.savefig("from_r.png", dpi=90)

# %%
# To check the answer in R itself, write the data and a script for `Rscript`. With R, Synth and
# rpy2 installed, `res.compare_with_r()` does it in one call.
print(res.to_r_script("texas_in_r").name)

# %%
# [Coming from Synth](../r.md) maps every argument.
