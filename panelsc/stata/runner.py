"""What synth_runner adds to synth."""

from panelsc.data.formula.predictors import Lags
from panelsc.errors import PanelSCError
from panelsc.stata.numlists import one_number, whole_number
from panelsc.stata.synth_plan import Plan

_UNTRIMMED = "noenforce_const_pre_length"


def apply_runner_options(plan: Plan) -> None:
    options = plan.command.options
    _limit_leads(plan)
    if plan.is_staggered:
        _trim_histories(plan)
    if "training_propr" in options:
        _add_training_outcomes(plan, one_number(options["training_propr"], "training_propr", 0, 1))
    if "trends" in options:
        plan.design |= {"index": -1, "index_level": 1.0}


def mspe_limit(options: dict[str, str]) -> float | None:
    """Stata limits the root of the MSPE."""
    if "pre_limit_mult" not in options:
        return None
    return float(one_number(options["pre_limit_mult"], "pre_limit_mult", 1)) ** 2


def _limit_leads(plan: Plan) -> None:
    leads, text = plan.common_leads, plan.command.options.get("max_lead")
    asked = leads if text is None else whole_number(text, "max_lead", 1)
    if asked > leads or (text is None and plan.is_staggered):
        plan.command.remarks["stata_leads"] = (
            f"As in synth_runner, the effects stop at lead {leads}, the last that every treated "
            "unit has."
        )
    plan.follow_for(min(asked, leads))


def _trim_histories(plan: Plan) -> None:
    count = plan.first_start
    used = f"its last {count} pre-periods"
    if _UNTRIMMED in plan.command.options:
        used = "all its pre-periods"
    else:
        if plan.fit_periods is None:
            plan.design["lookback"] = count
        history = Lags(tuple(range(1, count + 1)))
        plan.predictors = [(name, history if own is None else own) for name, own in plan.predictors]
    plan.command.remarks["stata_history"] = (
        f"Where no window is given, each unit uses {used}, as synth_runner's help says. Version "
        f"1.6.0 seems to read {_UNTRIMMED} the other way round: if Stata's numbers differ, add or "
        "remove that option here."
    )


def _add_training_outcomes(plan: Plan, share: float) -> None:
    if not share:
        return
    if plan.is_staggered and _UNTRIMMED in plan.command.options:
        raise PanelSCError(
            f"training_propr() with {_UNTRIMMED} gives each cohort other predictors. Leave out one "
            "of the two, or run each cohort by itself."
        )
    before = plan.periods.between(0, plan.first_start)
    if share < 1 and len(before) < 2:
        raise PanelSCError("training_propr() below 1 needs at least two pre-periods.")
    count = len(before) if share == 1 else min(max(int(share * len(before)), 1), len(before) - 1)
    windows = [
        Lags((plan.first_start - period,)) if plan.is_staggered else [period]
        for period in before[:count]
    ]
    plan.predictors[:0] = [(plan.outcome, window) for window in windows]
