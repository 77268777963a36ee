"""The options of each command, as its help file lists them, and what becomes of each here."""

from typing import NamedTuple


class Option(NamedTuple):
    """An option works, unless it is `idle` or `refused`. Those say what to do instead.

    `shortest` is the fewest letters that name it. `has_argument` is None if it may go either way.
    """

    name: str
    shortest: int
    has_argument: bool | None
    idle: str = ""
    refused: str = ""

    def is_named(self, word: str) -> bool:
        return len(word) >= self.shortest and self.name.lower().startswith(word.lower())


def _options(spellings: str, idle: str = "", refused: str = "") -> list[Option]:
    """``tru:nit()`` may be cut at the colon, and takes an argument. ``[]`` is an optional one."""
    found = []
    for spelling in spellings.split():
        stem, _, ending = spelling.rstrip("()[]").partition(":")
        has_argument = None if spelling.endswith("[]") else spelling.endswith("()")
        found.append(Option(stem + ending, len(stem), has_argument, idle, refused))
    return found


_PLOT, _EXACT = "use plot()", "the weights are solved exactly"
_SAVED, _PRINTING = "use tidy() and weights", "it only changes what Stata prints"
_OWN_POOLS = (
    "Drop from the data any unit that should serve nobody. For a pool for each treated unit, use "
    "SyntheticControl.from_formula(..., donors={unit: [its donors]})."
)
_MAXIMIZE = (
    "dif:ficult tech:nique() iter:ate() log nolog tr:ace grad:ient showstep hess:ian from() "
    "showtol:erance tol:erance() ltol:erance() nrtol:erance() qtol:erance() nonrtol:erance"
)
# The others pass synth's options on to it. Release 0.2 took the last four from any of them.
_SYNTH = [
    *_options("tru:nit() trp:eriod() cou:nit() xp:eriod() mspep:eriod() resultsp:eriod()"),
    *_options("cus:tomV() unitn:ames() nested allopt"),
    *_options("fig:ure", _PLOT),
    *_options("k:eep() rep:lace", _SAVED),
    *_options("margin() maxiter() sigf() bound()", _EXACT),
    *_options(_MAXIMIZE, "it tunes Stata's own search"),
    *_options("nofig:ure", "nothing is drawn unasked"),
    *_options("gen:_vars", "use placebo().gaps"),
    *_options("loo", "use leave_one_out()"),
    *_options("placebo()", "use placebo(), whose mspe_limit is cutoff(), or placebo_in_time()"),
]
_SYNTH2 = [
    *_options("ctrlu:nit() prep:eriod() postp:eriod()"),
    *_options("frame()", _SAVED),
    *_options("saveg:raph() symbol()", _PLOT),
]
_RUNNER = [
    *_options(
        "d() tre:nds pre_limit_mult() training_propr() max_lead() noenforce_const_pre_length"
    ),
    *_options("ci", "use conf_int()"),
    *_options("pvals1s", "use placebo(alternative='less') or 'greater'"),
    *_options("n_pl_avgs()", "use placebo(max_placebos=...)"),
    *_options("par:allel", "use placebo(n_jobs=-1)"),
    *_options("det:erministicoutput noredo_tr_error", _PRINTING),
    *_options("aggfile_v() aggfile_w()", "use v and unit_weights"),
    *_options(
        "pred_prog() xperiod_prog() mspeperiod_prog()",
        refused="It runs a Stata program. With one treatment date, write out what the program "
        "returns, as predictors, xperiod() or mspeperiod(). With several, use "
        "SyntheticControl.from_formula, whose before(x, 1, 4) and lookback= count back from each "
        "unit's own start.",
    ),
    *_options("drop_units_prog()", refused=f"It runs a Stata program. {_OWN_POOLS}"),
]
_ALLSYNTH = [
    *_options("bcor:rect() trans:form() stack:ed()"),
    *_options("pval:ues[] plac:eboskeep", "use placebo()"),
    *_options("gapfig:ure()", "use plot('gaps') or plot('placebo')"),
]
STACKED = [
    *_options("tru:nits() trp:eriods() event:time() avgw:eights() bal:anced"),
    *_options("clear", "no file is written or removed"),
    *_options("fig:ure()", "use plot('event_study')"),
    *_options("sampleavgs()", "use placebo(max_placebos=...)"),
    *_options(
        "donorif() donorcond() donorcond2() donorcond3() donorcond4()",
        refused=f"It runs Stata code for each treated unit. {_OWN_POOLS}",
    ),
    *_options(
        "unique_w",
        refused="Run the command without it: diagnostics['not_unique'] names the units whose "
        "weights are not unique. Then drop those from the data.",
    ),
]
BCORRECT = [
    *_options("nosave merge replace", "use tidy()"),
    *_options("fig:ure", _PLOT),
    *_options(
        "ridge lasso elastic posonly",
        refused="Leave it out for allsynth's default, least squares on every donor. The nearest "
        "penalised correction is SyntheticControl.from_formula(...).fit('augmented').",
    ),
]
_BOTH_SDID = [
    *_options("vce() cluster() covariates() method()"),
    *_options("unstandardized", "the covariates' units do not matter here"),
]
_SDID = [
    *_options("seed() reps() level() _not_yet zeta_lambda() zeta_omega()"),
    *_options("min_dec() max_iter()", _EXACT),
    *_options("graph g1on g1_opt() g2_opt() graph_export() msize()", _PLOT),
    *_options("xline:_opts() yline:_opts()", _PLOT),
    *_options("mattitles returnweights generate()", "use unit_weights and time_weights"),
    *_options("verbose", _PRINTING),
]
_SDID_EVENT = [
    *_options("effects() placebo() brep() combine()"),
    *_options("disag", "use effects('cohort') and tidy()"),
    *_options("vcov sb", "stata_table has the standard errors, and the draws are not kept"),
    *_options("boot_ci", refused="Leave it out, for normal intervals from the same draws."),
]
OPTIONS = {
    "synth": _SYNTH,
    "synth2": _SYNTH2 + _SYNTH,
    "synth_runner": _RUNNER + _SYNTH,
    "allsynth": _ALLSYNTH + _SYNTH,
    "sdid": _BOTH_SDID + _SDID,
    "sdid_event": _BOTH_SDID + _SDID_EVENT,
}
COMMANDS = tuple(OPTIONS)
SDID_COMMANDS = ("sdid", "sdid_event")
