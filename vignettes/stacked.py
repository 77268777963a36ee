# %%
# # A stacked study
#
# States adopted castle-doctrine laws at five dates, and their burglary rates differ widely. A
# *stacked* study gives each adopter its own comparison in its own event time, and then averages
# them. Here each adopter and its donors are indexed to 100 in its last year without the law. It is
# matched on the five years before, and followed for two. States count by their population.
from panelsc import SyntheticControl, datasets

model = SyntheticControl.from_formula(
    "burglary ~ sid + year | before(burglary, 2) + before(burglary, 3, 5) + before(poverty, 1, 5)",
    datasets.castle(),
    treatment="post",
    index=-1,
    lookback=5,
    horizon=2,
    controls="not_yet",
    weights="before(popwt, 1)",
)
res = model.fit(v="regression")
print(res.conf_int(max_placebos=39))

# %%
# The effects are in points of the index: percent of each state's rate in its base year. That year's
# gap is zero by construction, so it has no interval. Years before the lookback were not fitted on.
res.plot("event_study", max_placebos=39).figure.savefig("stacked.png", dpi=90)

# %%
# A placebo is indexed, matched and weighted as the state that it stands in for. So is a backdated
# study, whose base moves back with its start.
print(res.pretrend_test(leads=1, max_placebos=39))

# %%
# The options are in [Data and formulas](../formula.md#stacked-designs), and the commands
# `synth_runner` and `allsynth` in [Coming from Stata](../stata.md).
