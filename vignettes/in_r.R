# %%
# # Calling panelsc from R
#
# Install panelsc in a Python, and name that Python in the variable `RETICULATE_PYTHON`. Then pass
# an ordinary data frame. Whole numbers need no `L`.
panelsc <- reticulate::import("panelsc")
smoking <- panelsc$datasets$prop99()
model <- panelsc$SyntheticControl$from_formula(
  "cigsale ~ state + year", smoking, treated = "California", t0 = 1989
)
res <- model$fit("sdid")
print(res$att)

# %%
# Where Python has a dot, R has a dollar.
interval <- res$conf_int(alpha = 0.1)
print(unlist(interval$att))

# %%
# A named list gives each treated unit its own start.
both <- panelsc$SyntheticControl$from_formula(
  "cigsale ~ state + year", smoking, treated = list(California = 1989, Utah = 1995)
)
print(both$fit("sdid")$effects("unit"))

# %%
# Figures are matplotlib's, and save to a file.
res$plot("event_study")$figure$savefig("in_r.png", dpi = 90)

# %%
# See [what to watch for](../r.md#calling-panelsc-from-r).
