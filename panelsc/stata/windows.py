"""The windows of synth and synth2, and the refusal of any that reaches into treatment."""

from panelsc.errors import PanelSCError, show, show_all
from panelsc.stata.numlists import spell
from panelsc.stata.synth_plan import Plan

_PASSED_ON = ("trunit", "counit", "ctrlunit", "customV", "unitnames", "nested", "allopt")
# With these, moving trperiod() would change more than the windows.
_TIED_TO_THE_START = ("d", "stacked", "trends", "transform", "training_propr")


def read_windows(plan: Plan) -> None:
    command, typed = plan.command, plan.command.variables[1:]
    if all(own is not None for _, own in typed) and "xperiod" in command.options:
        del command.options["xperiod"]
        command.idle["xperiod"] = "every predictor has periods of its own"
    before, common, fit_periods = map(plan.window, ("preperiod", "xperiod", "mspeperiod"))
    if before and before[-1] >= plan.first_start:
        raise PanelSCError("preperiod() must end before trperiod().")
    if (after := plan.window("postperiod")) and after[0] < plan.first_start:
        raise PanelSCError("postperiod() must start at trperiod().")
    windows = {"mspeperiod()": fit_periods}
    for name, own in typed:
        window = common or before if own is None else plan.periods.several(own, name)
        windows["xperiod()" if own is None else f"The predictor {name}({own})"] = window
        plan.predictors.append((name, window))
    plan.fit_periods = fit_periods or before
    _check_untreated(plan, {role: window for role, window in windows.items() if window})
    plan.end_with("postperiod" if after else "resultsperiod")
    if before:  # The others would count in each placebo's pre-period RMSPE.
        for role, window in windows.items():
            if outside := sorted(set(window or ()) - set(before)):
                raise PanelSCError(
                    f"{role} needs {show_all(plan.periods.labels(outside))}, but synth2 drops the "
                    "pre-periods that are not in preperiod(). Change one of the two."
                )
        plan.keep_pre_periods(before)


def _check_untreated(plan: Plan, windows: dict[str, list[int]]) -> None:
    late = {role: window[-1] for role, window in windows.items() if window[-1] >= plan.first_start}
    if not late:
        return
    labels, (role, last) = plan.periods.axis.labels, next(iter(late.items()))
    raise PanelSCError(
        f"{role} must come before treatment, which starts in {show(labels[plan.first_start])}, "
        f"but it reaches {show(labels[last])}. Stata allows that, and its weights are then "
        "tainted: they are chosen to match values that treatment may have moved, which hides part "
        f"of the effect. End the window earlier.{_how_to_reproduce(plan, max(late.values()))}"
    )


def _how_to_reproduce(plan: Plan, last: int) -> str:
    """A later trperiod() gives the same weights, if the default windows are kept as they were."""
    options, periods = plan.command.options, plan.periods
    later = periods.between(last + 1, len(periods.axis))
    if not later or any(name in options for name in _TIED_TO_THE_START):
        return ""
    if periods.axis.labels.dtype.kind not in "iuf":
        return (
            " To reproduce Stata's weights, write out xperiod() and mspeperiod(), and put "
            f"trperiod() at {show(periods.axis.labels[later[0]])}."
        )
    before = options.get("preperiod") or spell(periods.labels(periods.between(0, plan.first_start)))
    given = {name: options[name] for name in _PASSED_ON if name in options}
    given["trperiod"] = show(periods.axis.labels[later[0]])
    if any(own is None for _, own in plan.command.variables[1:]):
        given["xperiod"] = options.get("xperiod", before)
    given["mspeperiod"] = options.get("mspeperiod", before)
    if later[0] in (plan.window("resultsperiod") or ()):
        given["resultsperiod"] = options["resultsperiod"]
    variables = (name + (f"({own})" if own else "") for name, own in plan.command.variables)
    words = (
        name.replace("ctrl", "co") + (f"({one})" if one else "") for name, one in given.items()
    )
    return f" This reproduces Stata's weights: synth {' '.join(variables)}, {' '.join(words)}"
