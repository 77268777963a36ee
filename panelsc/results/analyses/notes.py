"""What a reader of an interval or a p-value should know of the placebos behind it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from panelsc.arrays import Floats
from panelsc.errors import show_all
from panelsc.inference.curve import CurveTest
from panelsc.inference.placebos.adaptive import Contrast
from panelsc.inference.placebos.calibration import ENOUGH_TO_RANK, pvalues
from panelsc.inference.placebos.runs import Placebos
from panelsc.results.base.study import FittedStudy


def placebo_notes(placebos: Placebos, estimate: Contrast) -> dict[str, str]:
    """For anything made from the adaptive test of one estimate."""
    if (count := float(estimate.counts[0])) >= ENOUGH_TO_RANK:
        return dict(placebos.remarks)
    return placebos.remarks | {"few_placebos": few_placebos(len(placebos.runs), count)}


def few_placebos(n_placebos: int, count: float) -> str:
    cause = f"With only {n_placebos} placebo{'s' * (n_placebos != 1)},"
    if count < n_placebos:
        cause = (
            f"The {n_placebos} placebos have so few stand-ins that they count as {count:.3g}, so"
        )
    return (
        f"{cause} the interval and its p-value come from Student's t on {count / 2:.3g} degrees of "
        "freedom, which is an approximation."
    )


def few_placebos_note(n_placebos: int, count: float) -> list[str]:
    return [few_placebos(n_placebos, count)] if count < ENOUGH_TO_RANK else []


def note_on_largest(n_placebos: int, worth: Floats, what: str) -> list[str]:
    """For a test that ranks the largest of several estimates. `what` names its p-value."""
    if (count := worth.min(initial=n_placebos)) >= ENOUGH_TO_RANK:
        return []
    placebos = "placebos" if count == n_placebos else "placebos in effect"
    return [f"With only {count:.3g} {placebos}, the {what} is an approximation."]


def note_on_steps(estimate: Contrast, after: Contrast, before: Contrast) -> dict[str, str]:
    """If single periods have fewer placebos than the whole estimate."""
    counts = np.concatenate([one.counts[~np.isnan(one.estimates)] for one in (before, after)])
    notes, few = {}, int(np.sum((counts > 0) & (counts < ENOUGH_TO_RANK)))
    if few and estimate.counts[0] >= ENOUGH_TO_RANK:
        notes["few_placebos_in_periods"] = (
            f"For {few} of the {len(counts)} periods, the placebos count as fewer than "
            f"{ENOUGH_TO_RANK}, so Student's t approximates their intervals."
        )
    if none := int(np.sum(counts == 0)):
        notes["no_placebos_in_periods"] = (
            f"No placebo has a gap in {none} of the {len(counts)} periods, so their intervals "
            "are unbounded."
        )
    return notes


def note_on_seed(placebos: Placebos, estimate: Contrast, alpha: float) -> dict[str, str]:
    """If other placebos could well put a rank on the other side of alpha."""
    if not placebos.is_sample or estimate.counts[0] < ENOUGH_TO_RANK:
        return {}
    count, pvalue = len(placebos.runs), float(pvalues(estimate.estimates, estimate.errors)[0])
    reach = 2 * math.sqrt(pvalue * (1 - pvalue) / count)
    if abs(pvalue - alpha) > reach:
        return {}
    return {
        "near_alpha": f"p = {pvalue:.3g} comes from a sample of {count} placebos, and another seed "
        f"could move it by {reach:.2g}, across {alpha:g}. Raise max_placebos to settle it."
    }


def note_on_ignored_clusters(study: FittedStudy, what: str) -> dict[str, str]:
    if study.design.clusters.are_units:
        return {}
    return {"clusters_ignored": f"cluster= plays no part in {what}."}


def note_on_curve(
    test: CurveTest, studies: Mapping[Any, FittedStudy], has_average: bool, alpha: float
) -> list[str]:
    names, notes, count = list(studies), [], float(test.atts.counts.min())
    if count < ENOUGH_TO_RANK or test.min_pvalue > alpha:
        notes.append(
            f"The shared placebos count as {count:.3g}, so no joint or adjusted p-value can be "
            f"below {test.min_pvalue:.3g}."
        )
    if len(copies := np.flatnonzero(test.originals != np.arange(len(names)))):
        notes.append(
            "These are the same fit as an earlier specification, but for any change of units, "
            f"and count once: {show_all(names[place] for place in copies)}."
        )
    if not has_average:
        notes.append(
            "The specifications differ in their outcomes or treated cells, so there is no average "
            "effect. The joint test takes an effect to have one sign in all of them."
        )
    return notes


def notes_by_text(remarks: Mapping[Any, Iterable[str]]) -> list[str]:
    """From each specification's remarks. One that concerns them all names none."""
    owners: dict[str, dict[Any, None]] = {}
    for name, texts in remarks.items():
        for text in texts:
            owners.setdefault(text, {})[name] = None
    return [
        text if len(names) == len(remarks) else f"For {show_all(names)}: {text}"
        for text, names in owners.items()
    ]
