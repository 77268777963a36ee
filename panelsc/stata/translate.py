"""Turn a parsed Stata command into a model and a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.data.formula.parser import Formula, Term
from panelsc.data.frames import read_long
from panelsc.data.numbers import read_number
from panelsc.data.panel import Panel
from panelsc.data.reading.arguments import TreatmentArguments
from panelsc.data.reading.table import as_frame, get_column
from panelsc.data.reading.units import locate_units
from panelsc.data.specification import DesignOptions
from panelsc.errors import PanelSCError, show, show_all
from panelsc.estimators.classic import Classic
from panelsc.results.base.study import FittedStudy
from panelsc.results.fitted import Results
from panelsc.stata.command import Command, numlist, parse_command

_EXACT = "the weights are solved exactly"
# Options that change no estimate, and what takes their place.
_WITHOUT_EFFECT = {
    "figure": "use plot()",
    "keep": "use tidy() and weights",
    "gen_vars": "use placebo().gaps",
    "loo": "use leave_one_out()",
    "placebo": "use placebo() or placebo_in_time()",
    **dict.fromkeys(("margin", "maxiter", "sigf", "bound"), _EXACT),
}
_NESTED = (
    "nested is fitted as v='global', which looks for the best V. Stata's own answer moves with the "
    "order of the predictors, so expect other weights, and an RMSPE that is no higher."
)


def synth(
    command: str,
    data: Any,
    *,
    unit: str,
    time: str,
    labels: str | None = None,
    round_weights: bool = False,
) -> Results:
    """Run the text of a Stata ``synth`` command. It is parsed, and never evaluated.

    Parameters
    ----------
    command : str
        Such as ``"synth y x y(1980), trunit(3) trperiod(1989)"``.
    data : pandas or polars DataFrame
        One row for each unit and period.
    unit, time : str
        The columns that Stata's ``tsset`` names.
    labels : str, optional
        A column of names for the results. The command still numbers units by `unit`.
    round_weights : bool
        Round the weights to three decimals before they are applied, so that gaps and balance are
        those that Stata prints.

    Returns
    -------
    Results
        Those of the "classic" method.

    Raises
    ------
    PanelSCError
        If the command has an unknown option or a macro, or does not suit the data.

    Examples
    --------
    >>> from panelsc import datasets, stata
    >>> command = "synth cigsale cigsale(1975) cigsale(1988), trunit(California) trperiod(1989)"
    >>> res = stata.synth(command, datasets.prop99(), unit="state", time="year")
    >>> res.method, res.tuning["v"]
    ('classic', 'regression')
    """
    parsed, frame = parse_command(command), as_frame(data)
    options = parsed.options
    labels = options.get("unitnames") if labels is None else get_column(frame, labels).name
    if "allopt" in options and "nested" not in options:
        raise PanelSCError("The option allopt needs nested.")
    panel = _read_panel(parsed, frame, unit, time, labels, None)
    if "resultsperiod" in options:
        panel = _read_panel(
            parsed, frame, unit, time, labels, _horizon(panel, options["resultsperiod"])
        )
    if idle := [f"{name} ({use})" for name, use in _WITHOUT_EFFECT.items() if name in options]:
        panel = panel.with_remark(
            "stata_options", f"These options do nothing here: {'; '.join(idle)}."
        )
    estimator = Classic("regression", round_weights=round_weights)
    if "nested" in options:
        estimator = replace(estimator, v="global")
        panel = panel.with_remark("stata_nested", _NESTED)
    elif "customv" in options:
        estimator = replace(estimator, v=numlist(options["customv"], "customV"), solver="exact")
    return Results.with_warnings(FittedStudy.run(estimator, panel))


def _read_panel(
    command: Command,
    frame: pd.DataFrame,
    unit: str,
    time: str,
    labels: str | None,
    horizon: int | None,
) -> Panel:
    def listed(name: str) -> Any:
        return numlist(command.options[name], name) if name in command.options else None

    treated, donors = [_one_value(command.options["trunit"])], listed("counit")
    if labels is not None:
        names = _names(frame, unit, labels)
        if treated[0] not in names.tolist() or treated[0] in names.index:
            treated = names.iloc[locate_units(names.index, treated, "trunit")].tolist()
        donors = donors and names.iloc[locate_units(names.index, donors, "counit")].tolist()
    t0 = _one_value(command.options["trperiod"])
    arguments = TreatmentArguments.read(treated, t0, None, None, donors, None)
    predictors = [
        (name, window) if (window := own or listed("xperiod")) else Term.for_column(name)
        for name, own in command.predictors
    ]
    formula = Formula((Term.for_column(command.outcome),), labels or unit, time, ())
    given = {"fit_periods": listed("mspeperiod"), "predictors": predictors}
    return read_long(formula, frame, arguments, DesignOptions(horizon=horizon), {}, **given)


def _one_value(text: str) -> Any:
    number = read_number(text)
    return text.strip('"') if number is None else number


def _names(frame: pd.DataFrame, unit: str, labels: str) -> pd.Series:
    """Each unit's name, by its number."""
    pairs = pd.DataFrame({"number": get_column(frame, unit), "name": get_column(frame, labels)})
    pairs = pairs.dropna(subset="number").drop_duplicates()
    clash = pairs.duplicated("number", keep=False) | pairs.duplicated("name", keep=False)
    if clash.any():
        raise PanelSCError(
            f"{show(labels)} must give each {show(unit)} one name of its own, and does not for "
            f"{show_all(pairs['number'][clash].unique())}."
        )
    return pairs.set_index("number")["name"].rename_axis(unit)


def _horizon(panel: Panel, text: str) -> int:
    """The periods before treatment are always shown, since leaving them out changes no number."""
    design, listed = panel.design, numlist(text, "resultsperiod")
    times = design.event_times[
        0, np.isin(design.periods, panel.calendar.locate_all(listed, "resultsperiod"))
    ]
    after, everything = times[times >= 0], design.event_times[design.treated]
    if not len(after) or (after != everything[: len(after)]).any():
        raise PanelSCError(
            "resultsperiod() must run without a gap from trperiod() on. See impact()."
        )
    return int(after[-1]) + 1
