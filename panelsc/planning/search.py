"""plan_experiment: rank the candidate sets, and forecast how well the best will do."""

from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints
from panelsc.data.specification import Specification
from panelsc.errors import PanelSCError, warn
from panelsc.fitting.registry import make_estimator
from panelsc.host import callers_variables
from panelsc.options import as_list, read_count
from panelsc.parallel import check_n_jobs
from panelsc.planning.backtests import run_backtests
from panelsc.planning.candidates import Constraints
from panelsc.planning.history import read_history, read_relative
from panelsc.planning.plan import Plan

# How many sets the forecast follows, and the detectable effect in their root mean squared errors.
_FOLLOWED, MDE_FACTOR = 20, 2.8


def plan_experiment(
    formula: str,
    data: Any,
    size: Any,
    periods: Any,
    method: Any = "demeaned",
    *,
    include: Any = None,
    never: Any = None,
    exclude: Any = None,
    share: Any = None,
    relative: bool | None = None,
    logged: bool | None = None,
    candidates: int = 1000,
    seed: int = 0,
    n_jobs: int | None = None,
) -> Plan:
    """Choose which units to treat, by how well the others have predicted them.

    Parameters
    ----------
    formula : str
        ``"outcome ~ unit + time"``, as in `SyntheticControl.from_formula`, with no bar.
    data : pandas or polars DataFrame
        A complete panel from before the experiment, at least four times as long as it.
    size, periods : int, or a list of them
        How many units to treat, and for how many periods.
    method : str or estimator
        The one that will analyse the experiment.
    include, never, exclude : labels, optional
        Units that must be treated, that may only be donors, and that take no part.
    share : (float, float), optional
        The least and the most of the outcome's total that the treated units may have.
    relative : bool, optional
        Measure errors as a share of the set's outcome, without which the smallest units win. That
        is the default, unless the outcome is a logarithm or can be negative.
    logged : bool, optional
        Whether the outcome is a natural logarithm. One in the formula is seen by itself.
    candidates, seed : int
        Of more allowed sets than this, so many are drawn for each size, using `seed`.
    n_jobs : int, optional
        Workers for the backtests; -1 for all cores. The numbers do not depend on it.

    Returns
    -------
    Plan
        The ranked sets in `table`, a `forecast` by size and length, and the `model` for later.

    Raises
    ------
    PanelSCError
        If the data have holes or are too short, or the constraints leave no set.

    Examples
    --------
    >>> from panelsc import datasets, plan_experiment
    >>> plan = plan_experiment("log_wage ~ state + year", datasets.cps(), 1, 4, logged=True)
    >>> len(plan.table), list(plan.forecast.columns)
    (50, ['size', 'periods', 'error', 'mde'])
    """
    sizes, lengths = _read_counts("size", size), _read_counts("periods", periods)
    limit, seed = read_count("candidates", candidates), read_count("seed", seed, 0)
    check_n_jobs(n_jobs)
    estimator, excluded = make_estimator(method, {}), [] if exclude is None else as_list(exclude)
    history = read_history(formula, data, excluded, logged, callers_variables())
    if history.end < 4 * max(lengths):
        raise PanelSCError(
            f"periods={max(lengths)} needs {4 * max(lengths)} periods of data to be tested on, and "
            f"there are {history.end}. The longest that they allow is {history.end // 4}."
        )
    is_relative = read_relative(history, relative)
    constraints = Constraints.read(history, include, never, share)
    sets = {count: constraints.sets(count, limit, seed) for count in sizes}
    gaps, notes = run_backtests(estimator, history, sets, lengths, n_jobs)
    for note in notes:
        warn(note)
    tables, forecasts = [], []
    for (count, length), own in gaps.items():
        scaled = own / _scales(history, sets[count], length, is_relative)[:, None, None]
        if not (is_scored := np.isfinite(scaled).all(axis=(1, 2))).any():
            raise PanelSCError(f"No set of {count} can be scored. {' '.join(notes)}".strip())
        if lost := int(np.sum(~is_scored)):
            notes.append(
                f"For {length} periods, {lost} sets of {count} cannot be fitted or have no recent "
                "outcome to scale by, and are left out."
            )
        shape = {"size": count, "periods": length}
        tables.append(
            _ranking(history, sets[count][is_scored], scaled[is_scored], constraints, shape)
        )
        forecasts.append(shape | _forecast(scaled[is_scored]))
    forecast = pd.DataFrame(forecasts)
    table = pd.concat(tables[at] for at in forecast["error"].argsort(kind="stable"))
    return Plan(
        history, tuple(excluded), table, forecast, formula, estimator, is_relative, tuple(notes)
    )


def _read_counts(name: str, values: Any) -> list[int]:
    counts = [read_count(name, value) for value in as_list(values)]
    if not counts or len(set(counts)) < len(counts):
        raise PanelSCError(f"{name}= must list each number once, and at least one.")
    return sorted(counts)


def _scales(history: Specification, sets: Ints, length: int, is_relative: bool) -> Floats:
    if not is_relative:
        return np.ones(len(sets))
    means = history.variables.values[0][:, -length:].mean(axis=1)[sets].mean(axis=1)
    return np.where(means > 0, means, np.nan)


def _ranking(
    history: Specification,
    sets: Ints,
    gaps: Floats,
    constraints: Constraints,
    shape: dict[str, int],
) -> pd.DataFrame:
    scores, labels = np.sqrt(np.mean(gaps**2, axis=(1, 2))), history.units.tolist()
    order = np.argsort(scores, kind="stable")
    units = [tuple(labels[unit] for unit in sorted(row)) for row in sets[order].tolist()]
    columns = {"units": units, "share": constraints.shares[sets[order]].sum(axis=1)}
    ranks = pd.Index(np.arange(1, len(sets) + 1), name="rank")
    return pd.DataFrame({**shape, **columns, "score": scores[order]}, ranks)


def _forecast(gaps: Floats) -> dict[str, float]:
    """Sets are chosen on the earliest window and judged on the latest, which do not overlap."""
    best = np.argsort(np.mean(gaps[:, -1] ** 2, axis=1), kind="stable")[:_FOLLOWED]
    errors = gaps[best, 0].mean(axis=1)
    return {"error": np.abs(errors).mean(), "mde": MDE_FACTOR * np.sqrt(np.mean(errors**2))}
