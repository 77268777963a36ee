"""Tables and figures. statsmodels and matplotlib load only when these modules do."""
