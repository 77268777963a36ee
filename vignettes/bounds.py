"""How wrong could the counterfactual be? Worst-case bounds on Proposition 99."""

import matplotlib.pyplot as plt

from panelsc import SyntheticControl, datasets

res = SyntheticControl.from_formula(
    "cigsale ~ state + year", datasets.prop99(), treated="California", t0=1989
).fit("eopr")

worst, likely = res.worst_case_bounds(), res.worst_case_bounds(alpha=0.1)
print(worst, likely, sep="\n\n")
print(f"\nAn ATT of zero needs a radius of {worst.breakdown_radius:.3f}.")
print(f"Every donor needs {worst.att_radius:.3f}, and nine in ten need {likely.att_radius:.3f}.")

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
worst.plot(axes[0])
likely.plot(axes[1])
figure.savefig("bounds.png", dpi=100)
