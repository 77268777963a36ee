"""Run R's Synth on a fit's problem, and judge whether the two agree."""

import tempfile
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.arrays import means_of_seen
from panelsc.errors import PanelSCError
from panelsc.estimators.parts.nested_notes import WEIGHT_TOLERANCE
from panelsc.r.bridge import load_r
from panelsc.r.script import write_script
from panelsc.results.base.display import TableDisplay

if TYPE_CHECKING:
    from panelsc.results.base.study import FittedStudy

_RUN = """function(script, v) {
  run <- new.env()
  capture.output(suppressPackageStartupMessages(source(script, local = run)))
  capture.output(at_v <- if (length(v)) try(Synth::synth(run$prepared, custom.v = v), TRUE))
  lapply(list(
    w = run$fit$solution.w, v = run$fit$solution.v, loss_v = run$fit$loss.v,
    loss_w = run$fit$loss.w, att = run$att, w_at_v = if (is.list(at_v)) at_v$solution.w
  ), as.numeric)
}"""


@dataclass(frozen=True, eq=False, repr=False)
class RComparison(TableDisplay):
    """panelsc beside R's Synth. See `Results.compare_with_r`.

    Attributes
    ----------
    agrees : bool
        Whether every donor weight is within 0.002 of R's.
    verdict : str
        The same in words, with the cause of any difference.
    """

    _table: pd.DataFrame
    agrees: bool
    verdict: str

    @property
    def table(self) -> pd.DataFrame:
        """The ATT, losses, V and W, in the columns `panelsc`, `R` and `difference`."""
        return self._table.copy()

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        is_weight = self.table.index.get_level_values("quantity") == "w"
        return [], self.table[~is_weight | (self.table.abs().max(axis=1) >= 5e-4)], [self.verdict]


def compare_with_r(study: "FittedStudy") -> RComparison:
    design, fit = study.design, study.fit.fits[0]
    v = fit.details["v"].values if "v" in fit.details else np.empty(0)
    with tempfile.TemporaryDirectory() as folder:
        theirs = _run(str(write_script(study, folder)), v)
    order = np.argsort(design.units[:-1])
    weights = np.asarray(study.weights)[order]
    loss = float(means_of_seen(study.gaps[design.fit_cells] ** 2))
    rows: dict[tuple[str, Any], Any] = {
        ("fit", "att"): (study.effects.att, theirs["att"][0]),
        ("fit", "loss_v"): (loss, theirs["loss_v"][0]),
    }
    if len(v):
        rows["fit", "loss_w"] = fit.details["loss_w"], theirs["loss_w"][0]
        names = [predictor.name for predictor in design.variables.predictors]
        rows |= {("v", name): pair for name, *pair in zip(names, v, theirs["v"], strict=True)}
    donors = study.panel.donors[order]
    rows |= {("w", name): pair for name, *pair in zip(donors, weights, theirs["w"], strict=True)}
    index = pd.MultiIndex.from_tuples(rows, names=["quantity", "name"])
    table = pd.DataFrame(list(rows.values()), index, ["panelsc", "R"])
    table["difference"] = table["panelsc"] - table["R"]
    distance = float(np.abs(weights - theirs["w"]).max())
    if distance <= WEIGHT_TOLERANCE:
        return RComparison(table, True, f"Agrees with R: no weight differs by over {distance:.1e}.")
    verdict = (
        f"Differs from R: a weight differs by {distance:.3f}, and loss_v is {loss:.6g} here "
        f"against R's {theirs['loss_v'][0]:.6g}. {_cause(study, weights, theirs['w_at_v'])}"
    )
    return RComparison(table, False, verdict)


def _run(script: str, v: np.ndarray) -> dict[str, Any]:
    robjects = load_r("Synth")
    from rpy2.rinterface_lib.embedded import RRuntimeError

    with robjects.default_converter.context():
        try:
            found = robjects.r(_RUN)(script, robjects.FloatVector(v))
        except RRuntimeError as error:
            raise PanelSCError(f"R's Synth stopped on this problem: {error}") from None
        return {name: np.array(list(part)) for name, part in zip(found.names, found, strict=True)}


def _cause(study: "FittedStudy", weights: np.ndarray, theirs_at_v: np.ndarray) -> str:
    tuning = study.fit.fits[0].tuning
    if tuning.get("v") == "global":
        return "That is expected: v='global' looks for the optimum, and Synth searches locally."
    if tuning.get("solver") != "synth":
        return "These weights are exact, and Synth's solver stops short of the optimum."
    if len(theirs_at_v) and np.abs(weights - theirs_at_v).max() < 1e-6:
        return (
            "Given this fit's V, R returns these same weights, so only the searches for V ended "
            "apart. Rounding can do that, also to R when its donors are reordered."
        )
    return "R does not return these weights for this fit's V either, which is not expected."
