"""Put panelsc's errors, warnings and notes in the words of the command that was typed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from panelsc.errors import PanelSCError

# What each command calls the end of the study, and an indexed outcome.
_HORIZON = {"synth2": "postperiod()", "synth_runner": "max_lead()", "allsynth": "resultsperiod()"}
_INDEX = {"synth_runner": "trends", "allsynth": "transform()"}
_WAY_OUT = "Leave such units out with exclude=, or with incomplete='drop'."
_DROP = "Drop such units from the data"
_FOR_ALL = {
    ", or name them in exclude=": ", or drop them from the data",
    " (fit_periods)": "",
    "with logged=True or logged=False in the model": "with impact(logged=True) or False",
    "assumes levels; see logged=": "assumes levels; see impact()",
    ", left out, or not in donors=": "",
    "With controls='not_yet', units that are treated later serve as donors.": "Keep some units "
    "that are never treated, or drop the periods from the last adoption on.",
    " But if their start is a code for never treated, make it blank: they are donors.": "",
    " Put the column that names each unit first after the '~'.": "",
    "logs, a rate per head, or index=-1": "logs, or a rate per head",
    "a formula needs": "Stata needs",
    "The formula has the treatment": "The call has the 0/1 variable",
    ", as gsynth's would": "",
}
_FOR_SYNTH = {
    "Or leave those periods out of fit_periods=": "Or leave those periods out of mspeperiod()",
    "outside fit_periods": "outside mspeperiod()",
    "fit_periods must": "mspeperiod() must",
    "fit_periods lists": "mspeperiod() lists",
    "among donors=": "in counit()",
    "so treatment= does": "so d() does",
    "v='regression' is not defined": "Stata's default V, from a regression, is not defined",
    "or choose another v.": "or add nested or customV().",
    "v needs ": "customV() needs ",
    "Each weight in v ": "Each weight in customV() ",
    "v='global' looks": "The option nested looks",
    "bias_correction=True": "bcorrect()",
    "weights= ": "avgweights() ",
    "name them in cluster=, or the intervals": "the intervals",
    " Consider a method with an intercept, such as 'demeaned'.": "",
}
_FOR_SDID = {
    "so treatment= does": "so the treatment variable does",
    "in cluster=,": "in cluster(),",
    "cluster= ": "cluster() ",
    "Use covariates='projected'": "Use covariates(..., projected)",
    "Use the default method.": "Use vce(placebo).",
    " Use method='jackknife'.": " Use vce(bootstrap).",
    "method='jackknife_fixed'": "vce(jackknife)",
}
# Advice that only a formula's study can follow. It stays if it says so.
_NOT_TAKEN = re.compile(
    r"Or use a method that can|write range\(|\bfit_periods\b|\b(?:exclude|incomplete|horizon"
    r"|cohort|controls|treated|treatment|donors|t0|pool|lookback|index|partial_period|solver)="
)
_FORMULA = re.compile(r"(?:, as in|:) '\w{1,64} ~ \w{1,64} \+ \w{1,64}'")
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z])")
_PREDICTOR = re.compile(r"\b(?:at|mean)\((\w+), ([^()]{1,200})\)")


def reword(message: str, command: str) -> str:
    is_sdid = command.startswith("sdid")
    phrases = {**_FOR_ALL, **(_FOR_SDID if is_sdid else _FOR_SYNTH)}
    also = {"synth_runner": ""}.get(command, ", or with if" if is_sdid else ", or from counit()")
    phrases[_WAY_OUT] = f"{_DROP}{also}."
    if not is_sdid:
        phrases["with horizon="] = f"with {_HORIZON.get(command, 'resultsperiod()')}"
    if command in _INDEX:
        phrases["index=-1"] = phrases["index="] = _INDEX[command]
    for method in ("classic", "sdid", "did"):
        for verb in ("needs", "takes", "cannot"):
            phrases[f"'{method}' {verb}"] = f"{command} {verb}"
    for old, new in phrases.items():
        message = message.replace(old, new)
    cause, *advice = _SENTENCE_END.split(_FORMULA.sub("", message))
    usable = (one for one in advice if "from_formula" in one or not _NOT_TAKEN.search(one))
    return " ".join([cause, *usable])


@contextmanager
def speaking_stata(command: str) -> Iterator[None]:
    """For the parts of a call that panelsc's own readers and estimators do."""
    try:
        yield
    except PanelSCError as error:
        error.args = (_PREDICTOR.sub(_as_typed, reword(str(error), command)),)
        raise


def _as_typed(predictor: re.Match[str]) -> str:
    name, periods = predictor.groups()
    joint = "&" if periods.startswith("[") else "/"
    return f"{name}({periods.strip('[]').replace(', ', joint)})"
