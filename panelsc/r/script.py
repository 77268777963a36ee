"""Write a fit's data, and an R script that runs Synth on them. Only numbers go into the script."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.errors import PanelSCError
from panelsc.estimators.classic import Classic
from panelsc.r.folder import SCRIPT, write_files
from panelsc.study.design import Design
from panelsc.study.variables import Predictor
from panelsc.text import escape_spreadsheet, label

if TYPE_CHECKING:
    from panelsc.data.panel import Panel
    from panelsc.results.base.study import FittedStudy


class _RTemplate(Template):
    delimiter = "@"


_SCRIPT = _RTemplate("""\
# Runs Synth on the problem that panelsc solved: Rscript synth.R
library(Synth)

script <- c(
  rev(unlist(lapply(sys.frames(), function(frame) frame$ofile))),
  gsub("~+~", " ", sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)), fixed = TRUE)
)
folder <- Find(function(path) file.exists(file.path(path, "panel.csv")), c(dirname(script), "."))

# Names that a spreadsheet would run are stored behind an apostrophe.
read_names <- function(file) {
  table <- read.csv(file.path(folder, file), colClasses = "character", na.strings = character(),
                    encoding = "UTF-8")
  sub("^'", "", table$name)
}
panel <- read.csv(file.path(folder, "panel.csv"))
panel$name <- read_names("units.csv")[panel$unit]

prepare <- function(predictors) {
  prepared <- dataprep(
    foo = panel, special.predictors = predictors, dependent = "y",
    unit.variable = "unit", unit.names.variable = "name", time.variable = "time",
    treatment.identifier = @treated, controls.identifier = @controls,
    time.predictors.prior = @fitted, time.optimize.ssr = @fitted, time.plot = @plotted
  )
  rownames(prepared$X0) <- rownames(prepared$X1) <- read_names("predictors.csv")
  prepared
}

prepared <- prepare(@predictors)
@call
print(synth.tab(synth.res = fit, dataprep.res = prepared))
gaps <- prepared$Y1plot - prepared$Y0plot %*% fit$solution.w
att <- mean(gaps[rownames(gaps) %in% @post], na.rm = TRUE)
cat("ATT:", format(att, digits = 7), "\\n")
""")


def write_script(study: "FittedStudy", folder: str | PathLike[str]) -> Path:
    panel, design = study.panel, study.design.indexed()
    variables = design.variables
    if (
        not isinstance(study.estimator, Classic)
        or len(design.roles) > 1
        or variables.n_outcomes > 1
    ):
        raise PanelSCError("R's Synth has only the 'classic' method, for one unit and one outcome.")
    if study.estimator.bias_correction:
        raise PanelSCError("R's Synth has no bias correction.")
    if design.n_donors < 2:
        raise PanelSCError("R's Synth needs at least two donors.")
    times = _time_numbers(panel)
    numbers, periods = np.argsort(np.argsort(design.units)) + 1, times[design.periods]
    columns = ["y", *(f"x{index}" for index in range(1, len(variables.values)))]

    def special(predictors: Iterable[Predictor]) -> str:
        rows = (
            f'  list("{columns[one.variable]}", '
            f'{_vector(times[one.periods(design.roles.starts[0])])}, "{one.operator}")'
            for one in predictors
        )
        return "list(\n" + ",\n".join(rows) + "\n)"

    _check_variation(design)
    predictors = variables.predictors or [
        Predictor(label(panel.calendar.labels[period]), 0, (period,))
        for period in design.periods[_telling_periods(design)]
    ]
    v = _fixed_v(study)
    if v is not None:
        call = f"fit <- synth(prepared, custom.v = {_vector(v)})"
    elif variables.training:
        call = f"training <- synth(prepare({special(variables.training)}))\n"
        call += "fit <- synth(prepared, custom.v = as.numeric(training$solution.v))"
    else:
        call = "fit <- synth(prepared)"
    script = _SCRIPT.substitute(
        treated=numbers[-1],
        controls=_vector(np.sort(numbers[:-1])),
        fitted=_vector(periods[design.fit_cells[0]]),
        plotted=_vector(periods[~np.isnan(design.outcomes).any(axis=0)]),
        post=_vector(periods[design.treated[0]]),
        predictors=special(predictors),
        call=call,
    )
    files = {
        SCRIPT: script,
        "panel.csv": _panel_csv(design, times, columns),
        "units.csv": _names_csv(panel.sorted_labels(design.units)),
        "predictors.csv": _names_csv([predictor.name for predictor in predictors]),
        "periods.csv": _names_csv(panel.calendar.labels, times),
    }
    return write_files(folder, files, _any_script())


def _any_script() -> re.Pattern[str]:
    vector = r"(?:c\([-+\d.e:, ]*\)|[-\d:]+)"
    special = rf'list\((?:,?\n  list\("\w+", {vector}, "\w+"\))+\n\)'
    v = rf"(?:{vector}|as\.numeric\(training\$solution\.v\))"
    training = rf"(?:training <- synth\(prepare\({special}\)\)\n)?"
    call = rf"{training}fit <- synth\(prepared(?:, custom\.v = {v})?\)"
    parts = {"predictors": special, "call": call}
    pattern = re.sub(
        r"@(\w+)", lambda name: parts.get(name[1], vector), re.escape(_SCRIPT.template)
    )
    return re.compile(pattern)


def _telling_periods(design: Design) -> Mask:
    """Synth refuses a fit period in which the donors are all alike. It moves no weight anyway."""
    return design.fit_cells[0] & _varies(design.donors.T)


def _varies(rows: Floats) -> Mask:
    return np.ptp(rows, axis=1) > 1e-13 * np.abs(rows).max(axis=1)


def _check_variation(design: Design) -> None:
    predictors = design.variables.predictors + design.variables.training
    values = design.variables.aggregate(
        predictors, design.assignment.donors, design.roles.starts[0]
    )
    if alike := [one.name for one, ok in zip(predictors, _varies(values), strict=True) if not ok]:
        raise PanelSCError(
            f"R's Synth refuses a predictor that is the same for every donor: {', '.join(alike)}."
        )
    if not predictors and not _telling_periods(design).any():
        raise PanelSCError("R's Synth needs donors that differ in some fit period.")


def _fixed_v(study: "FittedStudy") -> Floats | None:
    """The V to hand to R, or None if R is to search for its own."""
    fit, design = study.fit.fits[0], study.design.indexed()
    if "v" in fit.details:
        return None if fit.tuning["v"] in ("synth", "global") else fit.details["v"].values
    # Synth divides each predictor by its standard deviation, which these weights undo.
    variances = design.outcomes[:, _telling_periods(design)].var(axis=0)
    return variances / variances.sum()


def _time_numbers(panel: "Panel") -> np.ndarray:
    """The periods themselves if they are whole numbers, else a count from 1."""
    points = panel.calendar.points
    if points.dtype.kind == "f" and (points % 1 == 0).all() and np.abs(points).max() < 1e5:
        return points.astype(int)
    return np.arange(1, len(points) + 1)


def _vector(values: np.ndarray) -> str:
    if values.dtype.kind != "i":
        return f"c({', '.join(map(repr, values.tolist()))})"
    runs = np.split(values, np.flatnonzero(np.diff(values) != 1) + 1)
    parts = [f"{run[0]}:{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return parts[0] if len(parts) == 1 else f"c({', '.join(parts)})"


def _panel_csv(design: Design, times: np.ndarray, columns: list[str]) -> str:
    rows = (
        [number, time, *("NA" if np.isnan(value) else value for value in values)]
        for number, unit in enumerate(np.sort(design.units), 1)
        for time, values in zip(times, design.variables.values[:, unit].T.tolist(), strict=True)
    )
    return _csv(["unit", "time", *columns], rows)


def _names_csv(names: Sequence[object], numbers: np.ndarray | None = None) -> str:
    texts = [label(name) for name in names]
    guarded = [f"'{text}" if text.startswith("'") else escape_spreadsheet(text) for text in texts]
    keys = range(1, len(texts) + 1) if numbers is None else numbers.tolist()
    return _csv(["number", "name"], zip(keys, guarded, strict=True))


def _csv(header: list[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()
