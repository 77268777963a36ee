# %%
# # Planning an experiment
#
# A firm has 80 days of sales in 30 markets, simulated here, and wants to try a promotion in two or
# three. Which ones, and for how long? Market 0 is its home and must not be treated.
import numpy as np
import pandas as pd

from panelsc import plan_experiment

rng = np.random.default_rng(1)
trends = rng.uniform(size=(30, 2)) @ rng.normal(0, 0.01, (2, 94)).cumsum(axis=1)
noise = rng.lognormal(-3.5, 0.6, (30, 1)) * rng.normal(size=(30, 94))
sales = rng.lognormal(7, 0.4, (30, 1)) * np.exp(trends + noise)
data = pd.DataFrame(sales).rename_axis(index="market", columns="day").stack()
data = data.reset_index(name="sales")

plan = plan_experiment(
    "sales ~ market + day", data[data["day"] < 80], size=[2, 3], periods=[7, 14], never=0
)
print(plan.forecast.round(3))
plan.plot().savefig("experiment.png", dpi=80)

# %%
# `mde` is the smallest effect that the experiment is likely to show, as a share of sales. The firm
# settles on three markets for 14 days. These are its best sets.
best = plan.table.query("size == 3 and periods == 14")
print(best.head(3).round(3))

# %%
# It runs the promotion in the first, where sales rise by 5%. The plan then builds the study.
is_promoted = data["market"].isin(best["units"][1]) & (data["day"] >= 80)
data.loc[is_promoted, "sales"] *= 1.05
res = plan.model(data, size=3, periods=14).fit(plan.estimator)
print(res.impact().table.round(1))

# %%
# The options and the method are in [Planning an experiment](../planning.md).
