"""The default test of several studies, on the same placebos. Each study's are run once."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from panelsc.arrays import Ints
from panelsc.errors import PanelSCError, count_units, show
from panelsc.fitting.declarations import can_batch
from panelsc.inference.placebos.adaptive import AdaptiveTest
from panelsc.inference.placebos.runs import Placebos
from panelsc.inference.placebos.settings import Draw, Setting
from panelsc.inference.placebos.together import draw_together
from panelsc.parallel import count_workers, run_tasks
from panelsc.progress import SPECIFICATIONS, working_clock
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.study import FittedStudy

# Seconds from which a guess at the pace is checked, and the refits that check a shared one.
_WORTH_CHECKING, _PILOT = 10.0, 16
_Job = tuple[Setting, Draw]


class SharedPlacebos(NamedTuple):
    """By study: its `placebos`, and the `places` among them of those that all the studies have.

    `failures` has the reason for each study without any. `notes` say what the sharing cost,
    and `n_players` how many clusters it left to draw from, if it cost any.
    """

    placebos: dict[PlaceboCache, Placebos]
    places: dict[PlaceboCache, Ints]
    failures: dict[PlaceboCache, str]
    notes: list[str]
    n_players: int | None

    def test(self, cache: PlaceboCache) -> AdaptiveTest:
        """Its contrasts have a row for each of the study's `placebos`."""
        return replace(cache.test(self.placebos[cache]), n_players=self.n_players)


def check_same_assignment(studies: Mapping[Any, FittedStudy]) -> None:
    """A placebo can stand for the same thing in all only if they agree on who was treated."""
    (first, lead), *others = studies.items()
    for name, study in others:
        pair = f"{show(first)} and {show(name)}"
        if odd := set(lead.panel.treated) ^ set(study.panel.treated):
            raise PanelSCError(
                f"{pair} are not of the same treated units: only one of them has "
                f"{count_units(sorted(odd, key=str))}."
            )
        rows = study.panel.row_labels.get_indexer(lead.panel.row_labels)
        pairs = np.array([lead.design.clusters.of_row, study.design.clusters.of_row[rows]])
        pairs = np.unique(pairs[:, rows >= 0], axis=1)
        if any(len(np.unique(side)) < len(side) for side in pairs):
            raise PanelSCError(f"{pair} have different clusters. Give both the same cluster=.")


def share_placebos(
    caches: Sequence[PlaceboCache], options: PlaceboOptions, own_too: bool = False
) -> SharedPlacebos:
    """A study's default placebos serve, if the shared ones are among them. With `own_too` they
    are run in any case.
    """
    settings, failures = dict[PlaceboCache, Setting](), dict[PlaceboCache, str]()
    for cache in dict.fromkeys(caches):
        try:
            settings[cache] = cache.setting(cache.usual_kind())
        except PanelSCError as error:
            failures[cache] = str(error)
    if not settings:
        raise PanelSCError(next(iter(failures.values())))
    keys, jobs, wanted = dict[PlaceboCache, Any](), dict[tuple[PlaceboCache, Any], _Job](), {}
    draws = draw_together(list(settings.values()), *options.key)
    for (cache, setting), draw in zip(settings.items(), draws, strict=True):
        wanted[cache], own = _keys(setting, draw.casts), setting.draw(*options.key)
        keys[cache] = *cache.usual_kind(), *options.key
        is_among_own = set(wanted[cache]) <= set(_keys(setting, own.casts))
        if is_among_own or own_too:
            jobs[cache, keys[cache]] = setting, own
        if not is_among_own:
            keys[cache] = "shared", hashlib.sha256(b"".join(wanted[cache])).digest()
            jobs[cache, keys[cache]] = setting, draw
    jobs = {(cache, key): job for (cache, key), job in jobs.items() if key not in cache.known}
    for (cache, key), found in zip(jobs, _run(list(jobs.values()), options.n_jobs), strict=True):
        if isinstance(found, str):
            failures[cache] = found
        else:
            cache.keep(key, found)
    placebos = {cache: cache.known[keys[cache]] for cache in settings if cache not in failures}
    if not placebos:
        raise PanelSCError(next(iter(failures.values())))
    places = []
    for cache, own_runs in placebos.items():
        made = {key: at for at, key in enumerate(_keys(settings[cache], own_runs.runs))}
        places.append([made.get(key, -1) for key in wanted[cache]])
    common = np.array(places)[:, (np.array(places) >= 0).all(axis=0)]
    if not common.size:
        raise PanelSCError("No placebo can be refitted in all of these studies.")
    lost, n_players = _losses(list(settings.values()))
    notes = _note_on_losses(lost, len(places[0]), common.shape[1])
    by_cache = dict(zip(placebos, common, strict=True))
    return SharedPlacebos(placebos, by_cache, failures, notes, n_players if lost else None)


def _keys(setting: Setting, casts: Sequence[Any]) -> list[bytes]:
    return [setting.casting.key(cast.stand_ins, cast.roles) for cast in casts]


def _losses(settings: list[Setting]) -> tuple[set[Any], int]:
    """The units that can stand in for some studies and not for all, and the clusters left."""
    able = [set(one.panel.row_labels[one.able.any(axis=0)]) for one in settings]
    common, panel = set.intersection(*able), settings[0].panel
    clusters = panel.design.clusters.of_row[panel.row_labels.isin(common)]
    return set.union(*able) - common, len(np.unique(clusters))


def _note_on_losses(lost: set[Any], n_drawn: int, n_left: int) -> list[str]:
    notes = []
    if lost:
        notes.append(
            f"The shared placebos lose {count_units(sorted(lost, key=str))}, which cannot stand in "
            "for the treated in every study."
        )
    if n_left < n_drawn:
        notes.append(
            f"{n_drawn - n_left} of the {n_drawn} shared placebos cannot be refitted in every "
            "study, and are left out."
        )
    return notes


def _run(jobs: list[_Job], n_jobs: int | None) -> list[Placebos | str]:
    """Workers take whole studies, if there are enough to go round."""
    if len(jobs) < max(count_workers(n_jobs), 3):
        return [_attempt(job, n_jobs) for job in jobs]
    return run_tasks(_attempt, jobs, n_jobs, SPECIFICATIONS, seconds=_expected_seconds(jobs))


def _attempt(job: _Job, n_jobs: int | None = 1) -> Placebos | str:
    try:
        return job[0].run(job[1], n_jobs)
    except PanelSCError as error:
        return str(error)


def _expected_seconds(jobs: list[_Job]) -> float:
    """From a trial of each kind of fit. A slow one is tried again, as it may have compiled."""
    kinds: dict[tuple[str, bool], list[_Job]] = {}
    for job in jobs:
        kind = repr(job[0].estimator), bool(job[0].panel.design.variables.predictors)
        kinds.setdefault(kind, []).append(job)
    total = 0.0
    for alike in kinds.values():
        count, first = sum(len(draw.casts) for _, draw in alike), alike[0]
        if (seconds := count * _pace(first, 1)) > _WORTH_CHECKING:
            seconds = count * _pace(first, _PILOT if can_batch(first[0].estimator) else 1)
        total += seconds
    return total


def _pace(job: _Job, count: int) -> float:
    (setting, draw), start = job, working_clock().read()
    casts = draw.casts[:count]
    _attempt((setting, draw._replace(casts=casts)))
    return (working_clock().read() - start) / len(casts)
