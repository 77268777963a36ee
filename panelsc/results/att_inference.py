"""What every table shows of a result: the ATT's error, interval and p-value, and its scope."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import for_placebos
from panelsc.results.analyses.interval import Interval
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.study import FittedStudy
from panelsc.text import label


class AttInference(NamedTuple):
    """All from one test. NaN where there is no number, with the reason among the `notes`."""

    se: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    pvalue: float = np.nan
    method: str = "n/a"
    notes: tuple[str, ...] = ()


def has_placebo_inference(study: FittedStudy) -> bool:
    """A slow method with no quick refit is not refitted unasked, and reports its posterior."""
    return not has_sampled_posterior(study) or for_placebos(study.estimator) is not None


def has_sampled_posterior(study: FittedStudy) -> bool:
    return study.estimator.capabilities.slow and study.fit.fits[0].posterior is not None


def default_inference(cache: PlaceboCache, alpha: float, options: PlaceboOptions) -> AttInference:
    method = "adaptive" if has_placebo_inference(cache.study) else "posterior"
    return att_inference(cache, alpha, options, method)


def att_inference(
    cache: PlaceboCache, alpha: float, options: PlaceboOptions, method: str = "adaptive"
) -> AttInference:
    try:
        # Every sample reaches 5%, and neither the error nor the p-value depends on alpha.
        found = Interval.compute(cache, options, max(alpha, 0.05), method)
    except PanelSCError as error:
        return AttInference(notes=(f"No interval. {error}",))
    se, pvalue = (np.nan if one is None else one for one in (found.se, found.pvalue))
    try:
        ends, notes = Interval.compute(cache, options, alpha, method).att, found.notes
    except PanelSCError as error:
        ends, notes = (np.nan, np.nan), (f"No interval. {error}",)
    return AttInference(se, *ends, pvalue, method, notes)


def note_on_rmspe(studies: Iterable[FittedStudy]) -> list[str]:
    note = "The RMSPEs count every event time alike, however few units reach it."
    return [note] * any(study.design.is_staggered for study in studies)


def notes_on_scope(studies: Mapping[Any, FittedStudy]) -> list[str]:
    """What a method took from the data, and whether the estimates cover the same periods."""
    notes, spans = list[str](), dict[str, list[str]]()
    for name, study in studies.items():
        notes += [f"{label(name)}: {text}" for text in study.panel.remarks.values()]
        spans.setdefault(study.treated_span, []).append(label(name))
    if len(spans) > 1:
        listed = "; ".join(f"{span} for {', '.join(names)}" for span, names in spans.items())
        notes.append(
            f"These estimates cover different periods: {listed}. Where only their ends differ, "
            "one horizon= for all makes them comparable."
        )
    return notes
