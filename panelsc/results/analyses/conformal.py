"""The conformal test's p-values, with labels."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.inference.conformal import ConformalTest, Shuffles
from panelsc.results.analyses.notes import note_on_ignored_clusters
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.study import FittedStudy
from panelsc.text import p_equals


@dataclass(frozen=True, eq=False, repr=False)
class ConformalPValues(TableDisplay):
    """Tests of a stated effect. See `Results.conformal_test`.

    Attributes
    ----------
    pvalue : float
        For all post-periods jointly.
    notes : tuple of str
        What a reader should know of the refits.

    Examples
    --------
    >>> float(res.conformal_test(effect=-10).pvalues[1990].round(2))
    0.6
    """

    pvalue: float
    _pvalues: pd.Series
    notes: tuple[str, ...]

    method: ClassVar[str] = "conformal"
    null: ClassVar[str] = (
        "the effects are the stated ones, and the residuals are stationary over time"
    )

    @classmethod
    def compute(
        cls, study: FittedStudy, effect: object, shuffles: Shuffles | None
    ) -> "ConformalPValues":
        steps = study.steps[study.timeline.post]
        try:
            given = effect.reindex(steps) if isinstance(effect, pd.Series) else effect
            effects = np.broadcast_to(np.asarray(given, dtype=float), len(steps))
        except (TypeError, ValueError, OverflowError):
            effects = np.array([np.nan])
        if not np.isfinite(effects).all():
            raise PanelSCError(
                f"effect must be a number, or one for each of {len(steps)} post-periods."
            )
        test = ConformalTest.prepare(study.estimator, study.panel, study.fit)
        return cls.label(study, *replace(test, shuffles=shuffles).pvalues(effects))

    @classmethod
    def label(
        cls, study: FittedStudy, found: Floats, remarks: dict[str, str]
    ) -> "ConformalPValues":
        study.warn_of_refits(remarks)
        pvalues = pd.Series(found[:-1], study.steps[study.timeline.post], name="pvalue")
        notes = remarks | note_on_ignored_clusters(study, "the conformal test")
        return cls(float(found[-1]), pvalues, tuple(notes.values()))

    @property
    def pvalues(self) -> pd.Series:
        """A p-value for each post-period alone."""
        return self._pvalues.copy()

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = [f"Conformal test: joint {p_equals(self.pvalue)}", f"Null: {self.null}"]
        return heading, self._pvalues.to_frame(), list(self.notes)
