# %%
# # Worst-case bounds
#
# How far could California's untreated path lie from the estimate? The bounds hold every path that
# is no harder to predict than the hardest donor's.
import matplotlib.pyplot as plt

from panelsc import SyntheticControl, datasets

res = SyntheticControl.from_formula(
    "cigsale ~ state + year", datasets.prop99(), treated="California", t0=1989
).fit("eopr")
worst = res.worst_case_bounds()
print(worst)

# %%
# The *radius* measures how unlike the donors a path may be. An ATT of zero needs a larger one
# than any donor does, though not by much.
#
# With `alpha=0.1`, the band holds nine donors in ten, and is narrower.
likely = res.worst_case_bounds(alpha=0.1)
figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
worst.plot(axes[0])
likely.plot(axes[1])
figure.savefig("bounds.png", dpi=90)

# %%
# [Inference](../inference.md#worst-case-bounds) gives the definitions.
