"""The ATT's standard error, interval and p-value as every table shows them: from one test."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from panelsc.errors import PanelSCError
from panelsc.results.base.placebo_cache import PlaceboOptions

if TYPE_CHECKING:
    from panelsc.results.fitted import Results


class AttInference(NamedTuple):
    """NaN where the study cannot give a number, with the reason among the `notes`."""

    se: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    pvalue: float = np.nan
    method: str = "n/a"
    notes: tuple[str, ...] = ()


def has_placebo_inference(results: "Results") -> bool:
    """Slow methods are not refitted unasked, and report their posterior instead."""
    return (
        not results.estimator.capabilities.slow or results._study.estimate.fits[0].posterior is None
    )


def reported(results: "Results", alpha: float, effort: PlaceboOptions) -> AttInference:
    method = "adaptive" if has_placebo_inference(results) else "posterior"
    return verdict(results, alpha, effort, method)


def verdict(
    results: "Results", alpha: float, effort: PlaceboOptions, method: str = "adaptive"
) -> AttInference:
    try:
        # Every sample reaches 5%, and neither the error nor the p-value depends on alpha.
        found = results.conf_int(max(alpha, 0.05), method, **effort.options)
    except PanelSCError as error:
        return AttInference(notes=(f"No interval. {error}",))
    se, pvalue = (np.nan if one is None else one for one in (found.se, found.pvalue))
    try:
        ends, notes = results.conf_int(alpha, method, **effort.options).att, found.notes
    except PanelSCError as error:
        ends, notes = (np.nan, np.nan), (f"No interval. {error}",)
    return AttInference(se, *ends, pvalue, method, notes)
