"""Fill the caches of several outcomes from one run of placebos, where their weights allow it."""

from collections.abc import Iterable

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.inference.placebos.outcomes import can_follow, rule_for, run_outcomes
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions


def run_outcomes_together(caches: Iterable[PlaceboCache], options: PlaceboOptions) -> None:
    """Whatever is not run here, each cache runs or refuses by itself when it is asked."""
    waiting = [one for one in caches if not one.has_run(one.usual_kind(), options)]
    if len(waiting) < 2:
        return
    kind, study = waiting[0].usual_kind(), waiting[0].study
    if (rule := rule_for(study.estimator, study.design)) is None:
        return
    try:
        untreated: dict[int, Floats] = {}
        settings = {one: one.setting(kind, untreated) for one in waiting}
        while settings:
            first, *others = settings
            group = [first, *(one for one in others if can_follow(settings[first], settings[one]))]
            found = run_outcomes([settings.pop(one) for one in group], rule, *options)
            for cache, placebos in zip(group, found, strict=True):
                cache.keep((*kind, *options.key), placebos)
    except PanelSCError:
        return
