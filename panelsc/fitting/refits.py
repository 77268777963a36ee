"""Many refits by the one route, with an account of those that warned or were refused."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import NamedTuple, TypeVar

from panelsc.arrays import Floats
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.route import fit_design
from panelsc.parallel import run_tasks

_Item = TypeVar("_Item")
REFUSED = "refused"


class Refit(NamedTuple):
    """What is kept of a refit. Whole fits, with their draws, would fill the memory."""

    counterfactual: Floats
    gap_scale: Floats | None
    warnings: Mapping[str, str]
    weights: Floats | None = None


class Refits(NamedTuple):
    """`fits` are by the position of their item. `remarks` are for users, by code."""

    fits: dict[int, Refit]
    remarks: dict[str, str]


def refit(
    estimator: Estimator, panel: Panel, keep_weights: bool = False, covariates_vary: bool = False
) -> Refit:
    found = fit_design(estimator, panel, covariates_vary)
    weights = found.weights if keep_weights else None
    return Refit(found.counterfactual, found.gap_scale, found.warnings, weights)


def refit_each(
    task: Callable[[_Item], Refit],
    items: Sequence[_Item],
    label: str,
    n_jobs: int | None,
    need_all: bool = False,
    made: Mapping[int, Refit] = MappingProxyType({}),
) -> Refits:
    """Run a task that calls `refit` for each item. `label` names the run, as in "Placebos".

    A study that `fit` would refuse is left out, with a remark; or with an error, if `need_all`
    or if none is left. `made` has the refits of any items that need no task.
    """
    what = f"{label.lower().removesuffix('s')} fits"
    waiting = [item for index, item in enumerate(items) if index not in made]
    others = iter(run_tasks(partial(_attempt, task), waiting, n_jobs, label))
    found = [made[index] if index in made else next(others) for index in range(len(items))]
    fits = {index: one for index, one in enumerate(found) if isinstance(one, Refit)}
    remarks = remark_on_warnings([fit.warnings for fit in fits.values()], what)
    if refusals := [one for one in found if isinstance(one, str)]:
        cause = f"{len(refusals)} of the {len(items)} {what} cannot be made"
        if need_all or not fits:
            raise PanelSCError(f"{cause}. The first says: {refusals[0]}")
        remarks[REFUSED] = f"{cause}, and are left out. The first says: {refusals[0]}"
    return Refits(fits, remarks)


def remark_on_warnings(warnings: Sequence[Mapping[str, str]], what: str) -> dict[str, str]:
    """One remark for each code among the warnings of many fits."""
    counts = Counter(code for one in warnings for code in one)
    texts = {code: text for one in reversed(warnings) for code, text in one.items()}
    cause = f"of the {len(warnings)} {what} gave the warning"
    return {code: f"{n} {cause} {code!r}. {texts[code]}".strip() for code, n in counts.items()}


def _attempt(task: Callable[[_Item], Refit], item: _Item) -> Refit | str:
    try:
        return task(item)
    except PanelSCError as error:
        return getattr(error, "cause", str(error))
