"""Synth's synth() and synth.tab()."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError, show, show_all, warn
from panelsc.estimators.classic import read_v
from panelsc.estimators.parts.nested_notes import FELL_BACK, nested_notes
from panelsc.options import check_choice, check_flag, check_fraction, check_positive, read_count
from panelsc.r.matrix import Matrix
from panelsc.r.named_list import NamedList, read_list
from panelsc.r.vectors import read_scalar, read_vector
from panelsc.solvers.predictor_weights.nested import solve_nested
from panelsc.solvers.predictor_weights.synth_search import SEARCHES, SynthSettings


def synth(
    data_prep_obj: NamedList | None = None,
    X1: Any = None,
    X0: Any = None,
    Z0: Any = None,
    Z1: Any = None,
    custom_v: Any = None,
    optimxmethod: Any = ("Nelder-Mead", "BFGS"),
    genoud: bool = False,
    quadopt: str = "ipop",
    Margin_ipop: float = 5e-4,
    Sigf_ipop: float = 5,
    Bound_ipop: float = 10,
    verbose: bool = False,
    *,
    method: Any = None,
) -> NamedList:
    """Find V and W as R does, from `dataprep`'s output or from the four matrices.

    Parameters
    ----------
    data_prep_obj : NamedList, optional
        What `dataprep` returned. See its example for `prepared`.
    X1, X0, Z0, Z1 : arrays or frames, optional
        In its place: predictors (X) and outcomes (Z) of the treated unit (1) and the donors
        (0).
    custom_v : numbers, optional
        The predictors' weights, which are then not searched for.
    optimxmethod, genoud, quadopt, Margin_ipop, Sigf_ipop, Bound_ipop, verbose
        As in R. A value that panelsc cannot follow is an error.
    method
        Many scripts pass it, and R ignores it. So does this, with a warning.

    Returns
    -------
    NamedList
        solution_v (one row), solution_w (one column), loss_v, loss_w, custom_v, diagnostics, and
        rgV_optim, which holds the `value` that the search for V reached, or is None with no search.

    Raises
    ------
    PanelSCError
        If the matrices do not fit together, or a predictor does not vary.

    Examples
    --------
    >>> from panelsc import r
    >>> round(float(r.synth(prepared).solution_w.to_numpy().sum()), 4)
    1.0
    """
    given = {"X0": X0, "X1": X1, "Z0": Z0, "Z1": Z1}
    if data_prep_obj is not None:
        if any(matrix is not None for matrix in given.values()):
            raise PanelSCError("Give data_prep_obj, or X0, X1, Z0 and Z1, but not both.")
        prepared = read_list("data_prep_obj", data_prep_obj, "dataprep", *given)
        given = {name: prepared[name] for name in given}
    predictors, outcomes = _read_matrices(given)
    genoud, verbose = _read_switch("genoud", genoud), _read_switch("verbose", verbose)
    if genoud:
        raise PanelSCError(
            "genoud=True is not ported. Pass genoud=False for Synth's local searches alone, or "
            "give the V that R found as custom_v."
        )
    check_choice("quadopt", read_scalar("quadopt", quadopt), ("ipop",))
    settings = _read_settings(optimxmethod, Margin_ipop, Sigf_ipop, Bound_ipop)
    if method is not None:
        warn(
            f"method={show(method)} has no effect, here or in R's Synth. The searches are those "
            f"of optimxmethod: {show_all(settings.searches)}. Leave method out for the same result."
        )
    v = "synth" if custom_v is None else _read_custom_v(custom_v, predictors.index)
    found = solve_nested(predictors.to_numpy(), outcomes.to_numpy(), v, False, settings=settings)
    if found.fell_back:
        warn(FELL_BACK)
    notes = nested_notes(found, exact=found.fell_back)
    has_searched = custom_v is None and len(predictors) > 1
    result = NamedList(
        solution_v=Matrix([found.v], columns=predictors.index),
        solution_w=Matrix({"w.weight": found.weights}, index=predictors.columns[:-1]),
        loss_v=found.loss_v,
        loss_w=found.loss_w,
        custom_v=custom_v,
        # The notes end with advice on an option of fit(), which this call does not take.
        diagnostics={name: note.partition(" v='global'")[0] for name, note in notes.items()},
        rgV_optim=NamedList(value=found.loss_v) if has_searched else None,
    )
    if verbose:
        print(f"MSPE (loss_v): {found.loss_v:g}", result.solution_v.T, result.solution_w, sep="\n")
    return result


def synth_tab(synth_res: NamedList, dataprep_res: NamedList, round_digit: int = 3) -> NamedList:
    """Synth's tables of balance, weights and losses.

    Parameters
    ----------
    synth_res, dataprep_res : NamedList
        What `synth` and `dataprep` returned. See the latter's example for `prepared`.
    round_digit : int
        Decimals to keep.

    Returns
    -------
    NamedList
        The frames tab_pred, tab_v, tab_w and tab_loss.

    Examples
    --------
    >>> from panelsc import r
    >>> list(r.synth_tab(r.synth(prepared), prepared).tab_pred.columns)
    ['Treated', 'Synthetic', 'Sample Mean']
    """
    round_digit = min(read_count("round_digit", read_scalar("round_digit", round_digit), 0), 30)
    synth_res = read_list("synth_res", synth_res, "synth", "solution_w", "solution_v")
    needed = ("X0", "X1", "Z0", "Z1")
    dataprep_res = read_list("dataprep_res", dataprep_res, "dataprep", *needed, "names_and_numbers")
    predictors, _ = _read_matrices({name: dataprep_res[name] for name in needed})
    donors, weights = predictors.iloc[:, :-1], synth_res.solution_w["w.weight"]
    if not donors.columns.equals(weights.index):
        raise PanelSCError("synth_res and dataprep_res have different controls.")
    names = dataprep_res.names_and_numbers.set_index("unit.numbers")["unit.names"]
    balance = {
        "Treated": predictors.iloc[:, -1],
        "Synthetic": donors @ weights,
        "Sample Mean": donors.mean(axis=1),
    }
    units = {"unit.names": names.reindex(weights.index), "unit.numbers": weights.index}
    return NamedList(
        tab_pred=Matrix(balance).round(round_digit),
        tab_v=Matrix({"v.weights": synth_res.solution_v.iloc[0].round(round_digit)}),
        tab_w=Matrix({"w.weights": weights.round(round_digit), **units}),
        tab_loss=Matrix({"Loss W": [synth_res.loss_w], "Loss V": [synth_res.loss_v]}),
    )


def _read_switch(name: str, value: Any) -> bool:
    value = read_scalar(name, value)
    if not np.isscalar(value):
        check_flag(name, value)
    return bool(value)


def _read_settings(optimxmethod: Any, margin: Any, figures: Any, bound: Any) -> SynthSettings:
    searches = read_vector("optimxmethod", optimxmethod)
    for search in searches or [None]:
        if not isinstance(search, str) or search not in SEARCHES:
            raise PanelSCError(
                f"optimxmethod={show(search)} is not ported. Give 'Nelder-Mead' or 'BFGS', or "
                "leave it out to run both, as R does by default."
            )
    check_fraction("Margin_ipop", margin := read_scalar("Margin_ipop", margin))
    check_positive("Sigf_ipop", figures := read_scalar("Sigf_ipop", figures))
    check_positive("Bound_ipop", bound := read_scalar("Bound_ipop", bound))
    return SynthSettings(searches, margin, figures, bound)


def _read_custom_v(custom_v: Any, predictors: pd.Index) -> Floats:
    v = np.array(read_v(np.ravel(custom_v), "custom_v"))
    if len(v) != len(predictors):
        raise PanelSCError(f"custom_v has {len(v)} weights for {len(predictors)} predictors.")
    for names in getattr(custom_v, "axes", []):
        if set(names) == set(predictors) and not names.equals(predictors):
            warn(
                "custom_v is read by position, as in R, but its labels are in another order than "
                f"the predictors: {show_all(predictors)}."
            )
    return v


def _read_matrices(given: dict[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Predictors and outcomes, each with the treated unit in its last column."""
    frames = {name: _read_matrix(name, matrix) for name, matrix in given.items()}
    labelled = {name for name in given if isinstance(given[name], pd.DataFrame | pd.Series)}
    for left, right, axis in [("X0", "X1", 0), ("Z0", "Z1", 0), ("X0", "Z0", 1)]:
        first, second = frames[left].axes[axis], frames[right].axes[axis]
        what = "columns" if axis else "rows"
        if len(first) != len(second):
            raise PanelSCError(f"{left} has {len(first)} {what} and {right} {len(second)}.")
        if {left, right} <= labelled and not first.equals(second):
            raise PanelSCError(f"{left} and {right} must have the same {what} in the same order.")
    if frames["X1"].shape[1] != 1 or frames["Z1"].shape[1] != 1:
        raise PanelSCError("X1 and Z1 must each have one column, for the treated unit.")
    predictors, outcomes = (
        pd.concat(
            [frames[f"{kind}0"], frames[f"{kind}1"].set_axis(frames[f"{kind}0"].index)], axis=1
        )
        for kind in "XZ"
    )
    constant = predictors.nunique(axis=1).to_numpy() == 1
    if constant.any():
        raise PanelSCError(f"The predictor {show_all(predictors.index[constant])} is constant.")
    return predictors, outcomes


def _read_matrix(name: str, matrix: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame([matrix] if isinstance(matrix, Real) else matrix).astype(float)
    except (TypeError, ValueError, OverflowError):
        raise PanelSCError(f"{name} must be a matrix of numbers.") from None
    if frame.empty:
        raise PanelSCError(f"synth needs data_prep_obj, or a matrix {name} that is not empty.")
    faulty = ~np.isfinite(frame.to_numpy()).all(axis=1)
    if faulty.any():
        raise PanelSCError(
            f"{name} is missing or infinite in rows {show_all(frame.index[faulty])}."
        )
    return frame
