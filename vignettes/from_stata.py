# %%
# # A Stata do-file, ported
#
# Paste the `synth` command as it is. `unit` and `time` take the place of `tsset`. Stata rounds
# the weights to three decimals before it uses them, and `round_weights=True` does the same.
from panelsc import SyntheticControl, datasets, stata

data = datasets.prop99(predictors=True)
data["id"] = data["state"].rank(method="dense").astype(int)
res = stata.synth(
    """synth cigsale beer(1984(1)1988) lnincome retprice age15to24 ///
       cigsale(1988) cigsale(1980) cigsale(1975), ///
       trunit(3) trperiod(1989) xperiod(1980(1)1988)""",
    data,
    unit="id",
    time="year",
    labels="state",
    round_weights=True,
)
print(res.weights[res.weights > 0], res.balance.round(3), sep="\n\n")
print(f"RMSPE {res.details['rmspe_before_rounding']:.6f}")

# %%
# Here is the same study by formula. Stata's default rule for the predictors' weights is
# `v="regression"`. Its `nested` searches for better ones, as `v="global"` does.
model = SyntheticControl.from_formula(
    "cigsale ~ state + year | mean(beer, 1984, 1988) + mean(lnincome, 1980, 1988)"
    " + mean(retprice, 1980, 1988) + mean(age15to24, 1980, 1988)"
    " + at(cigsale, 1988) + at(cigsale, 1980) + at(cigsale, 1975)",
    data,
    treated="California",
    t0=1989,
)
print(model.fit(v="regression"), model.fit(v="global"), sep="\n")

# %%
# The result has its own placebos, so there is no need for synth_runner.
print(f"p = {res.pvalue:.3f}")
res.plot("placebo").figure.savefig("from_stata.png", dpi=90)

# %%
# `sdid` names its own unit and time. Its table has the standard error that `vce()` asks for.
data["treated"] = (data["state"] == "California") & (data["year"] >= 1989)
command = "eststo: sdid `outcome' state year treated if year >= 1975, vce(placebo) graph"
res = stata.sdid(command, data, macros={"outcome": "cigsale"})
print(res.stata_table.round(3), res.diagnostics["stata_options"], sep="\n")

# %%
# [Coming from Stata](../stata.md) maps every option, and says where the two differ.
