"""SyntheticControl: a specification, and fit()."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from panelsc.data.build import with_usable_units
from panelsc.data.formula.parser import parse_formula
from panelsc.data.frames import read_long, read_wide
from panelsc.data.panel import Panel
from panelsc.data.reading.arguments import TreatmentArguments
from panelsc.data.specification import DesignOptions
from panelsc.errors import PanelSCError, show_all
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.registry import make_estimator, read_methods
from panelsc.host import callers_variables
from panelsc.options import check_alpha, read_count
from panelsc.progress import fewer_placebos_by
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.base.placebo_cache import PlaceboOptions
from panelsc.results.base.study import FittedStudy
from panelsc.results.curve import SpecificationCurve
from panelsc.results.fitted import Results
from panelsc.results.grid import fit_grid
from panelsc.results.joint import JointResults
from panelsc.results.validation import Validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Value = TypeVar("_Value")


class SyntheticControl:
    """A synthetic control study. Build it `from_formula`, or from a wide frame.

    The examples elsewhere call this study `model`, and its classical fit `res`.

    Parameters
    ----------
    outcomes : DataFrame
        Periods in rows, units in columns.
    treated, t0, donors, exclude, fit_periods, controls, horizon, incomplete, pool, weights
        As in `from_formula`.
    logged, partial_period, index, lookback
        The same.
    cluster : mapping, optional
        From each unit to the group with which it was assigned to treatment. See `from_formula`.

    Raises
    ------
    PanelSCError
        If the data or the design cannot be used. The message names the cause.

    Examples
    --------
    >>> from panelsc import SyntheticControl, datasets
    >>> wide = datasets.prop99().pivot(index="year", columns="state", values="cigsale")
    >>> model = SyntheticControl(wide, treated="California", t0=1989)
    >>> res = model.fit()
    >>> round(res.att, 2)
    -19.51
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
        controls: str = "never",
        horizon: int | None = None,
        incomplete: str = "error",
        pool: bool = False,
        weights: Any = None,
        cluster: Any = None,
        logged: Any = None,
        partial_period: str = "error",
        index: int | None = None,
        lookback: int | None = None,
    ) -> None:
        arguments = TreatmentArguments.read(treated, t0, None, None, donors, exclude)
        options = DesignOptions(
            controls, horizon, incomplete, pool, partial_period, index, lookback
        )
        self._panel = read_wide(outcomes, arguments, options, fit_periods, weights, cluster, logged)
        self._formula: str | None = None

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
        cohort: str | None = None,
        controls: str = "never",
        horizon: int | None = None,
        incomplete: str = "error",
        pool: bool = False,
        weights: Any = None,
        cluster: Any = None,
        logged: Any = None,
        partial_period: str = "error",
        index: int | None = None,
        lookback: int | None = None,
    ) -> "SyntheticControl":
        """Specify a study on a long frame.

        Parameters
        ----------
        formula : str
            ``"outcome ~ unit + time"``. The outcome may be an expression such as ``log(gdp)``.
            Predictors follow a bar: ``| income + mean(beer, 1984, 1988) + at(y, 1975)``.
            ``before(x, 1)`` and ``before(x, 1, 5)`` count periods back from each unit's start.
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
        cohort : str
            A column of first treated periods, in place of `treated` and `t0`. A unit is never
            treated if its value is blank, infinite or after the data. A code such as 0 or -1
            does as well, unless it could be a real start; that is an error.
        controls : {"never", "not_yet"}
            With "not_yet", a unit is a donor to an earlier cohort if it stays untreated over that
            cohort's horizon. If no unit stays untreated, the last cohort only serves as donors.
        horizon : int, optional
            Estimate only each unit's first so many treated periods.
        incomplete : {"error", "drop"}
            What to do about units that the method cannot use. `Results.dropped` lists any dropped.
        pool : bool
            Fit each cohort's mean path as one unit, as augsynth, synthdid and GeoLift do.
        weights : str or mapping, optional
            The treated units' weights in every average: a column that is constant within units, a
            term such as ``"at(pop, 1990)"`` or ``"mean(pop)"``, or a mapping from unit to weight.
        cluster : str or mapping, optional
            The groups of units that treatment was assigned to, such as the counties' states: a
            column, or a mapping from unit to group. It changes inference, and no estimate.
        logged : bool, optional
            Whether the outcome is a natural logarithm, which every percent depends on. One in the
            formula is seen by itself. With several outcomes it may be a mapping by name.
        partial_period : {"error", "treated", "untreated"}
            What a period counts as when a start falls inside it, as a law of 15 March does in
            monthly data.
        index : int, optional
            An event time such as -1. Each treated unit and its donors are indexed to 100 there,
            so effects are in points of that index.
        lookback : int, optional
            Fit each treated unit on its last so many pre-periods.

        Returns
        -------
        SyntheticControl
            The study. Nothing is estimated until you call `fit`.

        Raises
        ------
        PanelSCError
            If the formula, the data or the design cannot be used. The message names the cause.

        Examples
        --------
        >>> from panelsc import SyntheticControl, datasets
        >>> model = SyntheticControl.from_formula(
        ...     "cigsale ~ state + year", datasets.prop99(), treated="California", t0=1989
        ... )
        >>> len(model.donors)
        38
        """
        context = callers_variables()
        arguments = TreatmentArguments.read(treated, t0, treatment, cohort, donors, exclude)
        options = DesignOptions(
            controls, horizon, incomplete, pool, partial_period, index, lookback
        )
        given = {"fit_periods": fit_periods, "weights": weights, "predictors": predictors}
        given |= {"training_predictors": training_predictors, "cluster": cluster, "logged": logged}
        model: SyntheticControl = cls.__new__(cls)
        model._panel = read_long(parse_formula(formula), data, arguments, options, context, **given)
        model._formula = formula
        return model

    @property
    def formula(self) -> str | None:
        """The formula as given. None for a model of a wide frame."""
        return self._formula

    @property
    def treated(self) -> pd.Index:
        """The units whose effects are estimated."""
        return self._panel.sorted_labels(self._panel.design.assignment.treated)

    @property
    def donors(self) -> pd.Index:
        """The units that stay untreated over all of `periods`."""
        return self._panel.sorted_labels(self._panel.design.assignment.donors)

    @property
    def periods(self) -> pd.Index:
        """The periods of the study, in time order."""
        return self._panel.periods.labels.copy()

    def fit(self, method: str | Estimator = "classic", **options: Any) -> Results | Any:
        """Estimate what would have happened without treatment.

        Parameters
        ----------
        method : str or estimator
            A name such as "classic", "sdid" or "auto", or an object from `panelsc.estimators`.
        **options
            The method's options, as in ``help(panelsc.estimators.SDID)``. With several
            outcomes, `combine` is "average", "stack", or the weight between 0 and 1 on their
            mean.

        Returns
        -------
        Results or JointResults
            The second, a mapping from outcome to `Results`, if the formula has several
            outcomes.

        Raises
        ------
        PanelSCError
            If an option is unknown, or the method cannot take this panel. The message names the
            methods that can.

        Examples
        --------
        >>> round(model.fit("sdid").att, 2)
        -15.61
        >>> model.fit("robust", rank=2).tuning["rank"]
        2
        """
        if self._panel.design.variables.n_outcomes > 1:
            combine = options.pop("combine", "average")
            return self._with_usable_units(
                partial(JointResults.run, make_estimator(method, options), combine)
            )
        if "combine" in options:
            raise PanelSCError("combine= needs several outcomes, as in 'y1 + y2 ~ unit + time'.")
        return Results.with_warnings(
            self._with_usable_units(partial(FittedStudy.run, make_estimator(method, options)))
        )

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

        Returns
        -------
        Validation
            A `table` of errors, the `best` method, and a `plot`.

        Raises
        ------
        PanelSCError
            If a method is unknown, none can fit the panel, or there are several outcomes.

        Examples
        --------
        >>> model.validate(["did", "sdid"]).best
        'sdid'
        """
        options = PlaceboOptions.read(read_count("max_placebos", max_placebos), seed, n_jobs)
        if self._panel.design.variables.n_outcomes > 1:
            raise PanelSCError("validate() scores one outcome. Build a model for each.")
        with fewer_placebos_by("max_placebos="):
            return self._with_usable_units(partial(Validation.run, read_methods(methods), options))

    def specifications(
        self,
        *,
        alpha: float = 0.05,
        max_placebos: int | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
        **choices: Any,
    ) -> SpecificationCurve:
        """Fit every combination of some choices, and test them as one family.

        Parameters
        ----------
        **choices
            Each is a list, or a mapping from labels, of values for `method` or for an argument of
            `from_formula`: formula, t0, donors, exclude, fit_periods, weights, horizon, lookback,
            index, controls or pool. `donors` and `exclude` narrow the model's own units, and the
            others replace its arguments. `lags` adds outcomes as predictors: None, "all",
            "first_three_quarters", "first_half", "odd", "even", "mean" or "three".
        alpha : float
            One less the level of the intervals.
        max_placebos, seed, n_jobs
            As in `Results.placebo`. Every specification gets the same placebos.

        Returns
        -------
        SpecificationCurve
            The joint `pvalue`, a `table` with adjusted p-values, the `average`, and a `plot`.

        Raises
        ------
        PanelSCError
            If a choice is unknown, or no specification can be fitted. Any other that fails stays
            in the table, with its reason.

        Examples
        --------
        >>> curve = model.specifications(
        ...     method=["classic", "sdid"], exclude={"none": [], "neighbours": ["Nevada", "Utah"]}
        ... )
        >>> curve.table["att"].round(1).tolist()
        [-19.5, -18.5, -15.6, -16.8]
        """
        check_alpha(alpha)
        options = PlaceboOptions.read(max_placebos, seed, n_jobs)
        with fewer_placebos_by("max_placebos="):
            grid = fit_grid(self._panel, choices, callers_variables())
            return SpecificationCurve.run(*grid, alpha, options)

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the design: which cells are treated, untreated, missing or not used.

        Examples
        --------
        >>> ax = model.plot()
        """
        from panelsc.results.design_figure import draw_design

        return draw_design(self._panel, ax)

    def _with_usable_units(self, action: Callable[[Panel], _Value]) -> _Value:
        if self._panel.specification.options.incomplete == "error":
            return action(self._panel)
        return with_usable_units(self._panel.specification, action)

    def __repr__(self) -> str:
        panel = self._panel
        return (
            f"<SyntheticControl of {panel.outcome}: {show_all(panel.treated)} against "
            f"{len(panel.donors)} donors, {panel.periods.extent}>"
        )
