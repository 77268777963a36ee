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
from panelsc.planning.backtests import detectable_effect, run_backtests
from panelsc.planning.candidates import Constraints
from panelsc.planning.history import note_on_exact_units, read_history, read_relative
from panelsc.planning.plan import Plan

_FOLLOWED = 20
# The detectable effect, in root mean squared errors. The 2.8 of a known normal error is found only
# two times in three, since the test must judge the error from placebos that were not chosen.
MDE_FACTOR = 3.5
_FEW_SETS = (
    f"With under {_FOLLOWED} sets, error is a rough figure from all three backtests. mde is that "
    "of power() in the best set's latest backtest, and is missing if that has too few placebos."
)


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
        longest = f" The longest that they allow is {history.end // 4}." * (history.end >= 4)
        raise PanelSCError(
            f"periods={max(lengths)} needs {4 * max(lengths)} periods of data to be tested on, and "
            f"there are {history.end}.{longest}"
        )
    is_relative = read_relative(history, relative)
    constraints = Constraints.read(history, include, never, excluded, share)
    sets = {count: constraints.sets(count, limit, seed) for count in sizes}
    gaps, notes = run_backtests(estimator, history, sets, lengths, n_jobs)
    notes += note_on_exact_units(history, np.append(constraints.included, constraints.free))
    for note in notes:
        warn(note)
    tables, forecasts = [], []
    for (count, length), own in gaps.items():
        scaled = own / _scales(history, sets[count], length, is_relative)[:, None, None]
        if not (is_scored := np.isfinite(scaled).all(axis=(1, 2))).any():
            raise PanelSCError(f"No set of {count} can be scored. {' '.join(notes)}".strip())
        if lost := int(np.sum(~is_scored)):
            notes.append(
                f"For {length} periods, {lost} of the sets of {count} cannot be fitted or have "
                "no recent outcome to scale by, and are left out."
            )
        shape = {"size": count, "periods": length}
        tables.append(
            _ranking(history, sets[count][is_scored], scaled[is_scored], constraints, shape)
        )
        forecast = _forecast(scaled[is_scored])
        if is_scored.sum() < _FOLLOWED:
            best = sets[count][is_scored][np.mean(scaled[is_scored] ** 2, axis=(1, 2)).argmin()]
            mde = detectable_effect(estimator, history, best, length, n_jobs)
            forecast["mde"] = mde / _scales(history, best[None], length, is_relative)[0]
            notes += [_FEW_SETS] * (_FEW_SETS not in notes)
        forecasts.append(shape | forecast)
    ahead = pd.DataFrame(forecasts)
    table = pd.concat(tables[at] for at in np.argsort(ahead["mde"].to_numpy(), kind="stable"))
    return Plan(
        history, tuple(excluded), table, ahead, formula, estimator, is_relative, tuple(notes)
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
    # Fewer sets are all followed, so no window has chosen any, and all three can judge.
    errors = (gaps[best, 0] if len(gaps) >= _FOLLOWED else gaps).mean(axis=-1)
    return {"error": np.abs(errors).mean(), "mde": MDE_FACTOR * np.sqrt(np.mean(errors**2))}
