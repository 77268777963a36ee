"""The two calls: from the text of a command, and its data, to results."""

from collections.abc import Mapping
from typing import Any

from panelsc.data.reading.table import get_column
from panelsc.errors import PanelSCError
from panelsc.stata.command import Command, parse_command
from panelsc.stata.dataset import Dataset
from panelsc.stata.options import SDID_COMMANDS
from panelsc.stata.results import StataResults
from panelsc.stata.sdid_family import fit_sdid
from panelsc.stata.synth_family import fit_synth
from panelsc.stata.wording import speaking_stata


def synth(
    command: str,
    data: Any,
    *,
    unit: str,
    time: str,
    labels: str | None = None,
    round_weights: bool = False,
    macros: Mapping[str, Any] | None = None,
) -> StataResults:
    """Run a Stata ``synth``, ``synth2``, ``synth_runner`` or ``allsynth`` command.

    Paste it from a do-file or a log. It is parsed, and never run as code.

    Parameters
    ----------
    command : str
        Such as ``"synth y x y(1980), trunit(3) trperiod(1989)"``.
    data : pandas or polars DataFrame, or the path of a .dta file
        One row for each unit and period.
    unit, time : str
        The columns that Stata's ``tsset`` names.
    labels : str, optional
        A column of names for the results. The command still numbers units by `unit`.
    round_weights : bool
        Round the weights to three decimals before they are applied, so that gaps and balance are
        those that Stata prints.
    macros : mapping, optional
        The values of the command's locals and globals, by name: text, numbers, or lists of them.

    Returns
    -------
    Results
        Those of the "classic" method. Its `diagnostics` name the options that did nothing.

    Raises
    ------
    PanelSCError
        If an option cannot be run, a macro has no value, or the command does not suit the data.

    Examples
    --------
    >>> from panelsc import datasets, stata
    >>> command = "synth cigsale cigsale(1975) cigsale(1988), trunit(California) trperiod($start)"
    >>> data = datasets.prop99()
    >>> res = stata.synth(command, data, unit="state", time="year", macros={"start": 1989})
    >>> res.method, res.tuning["v"]
    ('classic', 'regression')
    """
    dataset = Dataset.read(data)
    parsed = parse_command(command, macros, dataset.frame.columns)
    if parsed.name in SDID_COMMANDS:
        raise PanelSCError(f"Run {parsed.name} with stata.sdid(command, data).")
    if isinstance(labels, str | int | list | tuple) and not labels:
        labels = None
    with speaking_stata(parsed.name):
        for name in (unit, time) if labels is None else (unit, time, labels):
            get_column(dataset.frame, name)
        _check_declared(parsed, [unit, time])
        return fit_synth(parsed, dataset, unit, time, labels, round_weights)


def sdid(command: str, data: Any, *, macros: Mapping[str, Any] | None = None) -> StataResults:
    """Run a Stata ``sdid`` or ``sdid_event`` command.

    Paste it from a do-file or a log. It is parsed, and never run as code.

    Parameters
    ----------
    command : str
        Such as ``"sdid y state year treated, vce(placebo)"``. It names the outcome, the unit, the
        time and the treatment.
    data : pandas or polars DataFrame, or the path of a .dta file
        One row for each unit and period.
    macros : mapping, optional
        As in `synth`.

    Returns
    -------
    Results
        Its `stata_table`, which also heads its summary, has the standard error that ``vce()``
        asks for, and sdid_event's rows ``Effect_1``, ``Placebo_1`` and so on.

    Raises
    ------
    PanelSCError
        If an option cannot be run, a macro has no value, or the command does not suit the data.

    Examples
    --------
    >>> from panelsc import datasets, stata
    >>> data = datasets.prop99().eval("treated = state == 'California' and year >= 1989")
    >>> res = stata.sdid("sdid cigsale state year treated, vce(placebo)", data)
    >>> res.stata_table[["estimate", "se"]].round(1)
         estimate   se
    ATT     -15.6  9.4
    """
    dataset = Dataset.read(data)
    parsed = parse_command(command, macros, dataset.frame.columns)
    if parsed.name not in SDID_COMMANDS:
        raise PanelSCError(f"Run {parsed.name} with stata.synth(command, data, unit=, time=).")
    with speaking_stata(parsed.name):
        return fit_sdid(parsed, dataset)


def _check_declared(command: Command, keys: list[str]) -> None:
    if command.declared and command.declared != keys:
        raise PanelSCError(
            f"tsset names {' and '.join(command.declared)}, but unit= and time= name {keys[0]} and "
            f"{keys[1]}. Make them the same."
        )
