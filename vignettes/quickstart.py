# %%
# # Getting started
#
# In 1989 California raised its tobacco tax. How many cigarettes would it have sold otherwise?
# A synthetic control answers with a weighted average of other states, the *donors*. The weights
# are chosen so that the average tracks California before 1989.
#
# The data are a long frame, with one row for each state and year.
import matplotlib.pyplot as plt

from panelsc import SyntheticControl, datasets

data = datasets.prop99()
print(data.head(3))

# %%
# The formula names the outcome, the unit and the time. `t0` is the first treated period.
model = SyntheticControl.from_formula("cigsale ~ state + year", data, treated="California", t0=1989)
res = model.fit()
print(res.summary())

# %%
# The donors' average is the *counterfactual*. A *gap* is the observed outcome less that.
# The *ATT* is the mean gap after treatment: here, packs a head in a year.
# A *placebo* is the same study of a state that was not treated. The placebos show how large a gap
# can arise by chance. [Reading the results](../reading.md) explains every row.
figure, axes = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
for kind, ax in zip(["path", "weights", "placebo", "event_study"], axes.flat, strict=True):
    res.plot(kind, ax)
figure.savefig("prop99.png", dpi=85)

# %%
# Every number is a float or a pandas object.
print(res.conf_int(alpha=0.1).table.head(3).round(2))

# %%
# Another method takes one word. See [choosing a method](../choosing.md).
print(model.fit("sdid"))
