"""SyntheticControl: a specification, and fit()."""

import inspect
from typing import Any

import pandas as pd

from panelsc.data.assignment import Assignment
from panelsc.data.panel import Panel
from panelsc.data.readers import read_long, read_wide
from panelsc.errors import show_all
from panelsc.estimators.base import Estimator
from panelsc.estimators.registry import make_estimator
from panelsc.options import read_count
from panelsc.parallel import check_n_jobs
from panelsc.results.fitted import Results, fit_panel
from panelsc.results.validation import Validation


class SyntheticControl:
    """A synthetic control study. Build it `from_formula`, or from a wide frame.

    Parameters
    ----------
    outcomes : DataFrame
        Periods in rows, units in columns.
    treated, t0, donors, exclude, fit_periods
        As in `from_formula`.
    """

    def __init__(
        self,
        outcomes: pd.DataFrame,
        *,
        treated: Any = None,
        t0: Any = None,
        donors: Any = None,
        exclude: Any = None,
        fit_periods: Any = None,
    ) -> None:
        assignment = Assignment.read(treated, t0, None, donors, exclude)
        self._panel: Panel = read_wide(outcomes, assignment, fit_periods)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        treated: Any = None,
        t0: Any = None,
        treatment: str | None = None,
        donors: Any = None,
        exclude: Any = None,
        fit_periods: Any = None,
        predictors: Any = None,
        training_predictors: Any = None,
    ) -> "SyntheticControl":
        """Specify a study on a long frame.

        Parameters
        ----------
        formula : str
            ``"outcome ~ unit + time"``. The outcome may be an expression such as ``log(gdp)``.
            Predictors follow a bar: ``| income + mean(beer, 1984, 1988) + at(y, 1975)``.
            A formula is Python code, and sees the caller's variables.
        data : pandas or polars DataFrame
            One row for each unit and period. It is not changed.
        treated : label, list of labels, or mapping from label to first treated period
        t0 : a value of the time column
            The first treated period.
        treatment : str
            A 0/1 column, in place of `treated` and `t0`.
        donors, exclude : labels, optional
            The only donors to use; units to leave out. By default every untreated unit is a donor.
        fit_periods : periods, optional
            The pre-periods to fit on. By default, all of them.
        predictors : list, optional
            More predictors, each a term or a tuple such as ``("beer", [1984, 1985], "mean")``.
        training_predictors : list or str, optional
            The same predictors over an earlier window. V is chosen on these, and then applied.
        """
        # A caller outside Python, such as R, has no frame.
        caller = getattr(inspect.currentframe(), "f_back", None)
        context = {} if caller is None else {**caller.f_globals, **caller.f_locals}
        assignment = Assignment.read(treated, t0, treatment, donors, exclude)
        model = cls.__new__(cls)
        model._panel = read_long(
            formula, data, assignment, fit_periods, predictors, training_predictors, context
        )
        return model

    def fit(self, method: str | Estimator = "classic", **options: Any) -> Results:
        """Estimate the counterfactual.

        Parameters
        ----------
        method : str or estimator
            A name in `panelsc.estimators.REGISTRY`, or an instance such as ``EOpR(penalty=1)``.
        **options
            The estimator's options.
        """
        return fit_panel(make_estimator(method, options), self._panel)

    def validate(
        self,
        methods: Any = None,
        *,
        max_placebos: int = 50,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> Validation:
        """Score methods by their error on outcomes that are known to be untreated.

        Those are the donors' post-periods, each predicted from the other donors, and the treated
        units' later pre-periods, predicted from the earlier ones.

        Parameters
        ----------
        methods : names, estimators, or a mapping from labels to either
            By default every method but the samplers.
        max_placebos, seed, n_jobs
            As in `Results.placebo`. Every method gets the same placebos.
        """
        max_placebos = read_count("max_placebos", max_placebos)
        seed = read_count("seed", seed, 0)
        check_n_jobs(n_jobs)
        return Validation.run(self._panel, methods, max_placebos, seed, n_jobs)

    def __repr__(self) -> str:
        panel = self._panel
        return (
            f"<SyntheticControl of {panel.outcome}: {show_all(panel.treated)} against "
            f"{len(panel.donors)} donors, {panel.periods.extent}>"
        )
