# %%
# # Many specifications, one test
#
# Would Proposition 99 look different under another method, a shorter pre-period, or without the
# states that sell to Californians? List the choices, and every combination is fitted.
from panelsc import SyntheticControl, datasets

model = SyntheticControl.from_formula(
    "cigsale ~ state + year", datasets.prop99(), treated="California", t0=1989
)
curve = model.specifications(
    method=["classic", "demeaned", "sdid"],
    fit_periods={"from 1970": None, "from 1975": range(1975, 1989)},
    exclude={"none": [], "neighbours": ["Nevada", "Utah"]},
)
curve.plot().savefig("specifications.png", dpi=90)

# %%
# Read the figure downwards: the dots under an estimate are its choices. The smallest effects come
# from the methods with an intercept, fitted from 1970.
#
# The joint p-value is for the whole family. To single out one row, quote its adjusted p-value,
# which allows for having looked at all twelve. `as_latex()` exports the same tables.
print(curve.summary())

# %%
# The options and the tests are in [Many specifications](../specifications.md).
