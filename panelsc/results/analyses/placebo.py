"""The result of a placebo test."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import placebo_statistic
from panelsc.inference.placebos.adaptive import Contrasts, rank_contrasts
from panelsc.inference.placebos.ranking import (
    STATISTICS,
    STUDENTISED,
    Ranking,
    choose_statistic,
    rank,
    well_fitted,
)
from panelsc.inference.placebos.runs import PlaceboRun
from panelsc.options import check_choice
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.analyses.notes import few_placebos
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.remembered_test import RememberedTest
from panelsc.results.base.study import FittedStudy
from panelsc.study.effects import Effects
from panelsc.text import p_equals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PlaceboTest(TableDisplay):
    """The real effect ranked among those of units that were only said to be treated.

    p = (1 + placebos at least as extreme) / (1 + placebos). For "studentised_att" with fewer than
    19 placebos, or as good as that, it comes from Student's t instead.

    Attributes
    ----------
    statistic
        "rmspe_ratio", "post_rmspe", "path_score" or "studentised_att".
    alternative
        "two-sided", "less" or "greater".

    Examples
    --------
    >>> list(res.placebo().table.index[:3])
    ['Missouri', 'Virginia', 'California']
    """

    _study: FittedStudy
    _runs: tuple[PlaceboRun, ...]
    _ranking: Ranking
    statistic: str
    alternative: str
    _remarks: tuple[str, ...]

    @classmethod
    def run(
        cls,
        cache: PlaceboCache,
        options: PlaceboOptions,
        statistic: str | None = None,
        alternative: str = "two-sided",
        mspe_limit: float | None = None,
        include_treated: bool = False,
        draw_from: str | None = None,
    ) -> "PlaceboTest":
        study, several = cache.study, cache.study.design.clusters.n_treated > 1
        usual = "all" if several else "donors"
        draw_from = usual if draw_from is None else draw_from
        check_choice("draw_from", draw_from, ("donors", "all"))
        if statistic is None and len(study.design.roles) > 1 and draw_from == usual:
            statistic = STUDENTISED
        elif statistic == STUDENTISED and several and draw_from == "donors":
            raise PanelSCError(
                "With several treated units or clusters, 'studentised_att' draws from them all."
            )
        statistic = choose_statistic(study.effects, statistic or placebo_statistic(study.estimator))
        kind = "placebos", include_treated
        if draw_from == "all":
            kind = "permutations", statistic == STUDENTISED
        test, choices = RememberedTest(cache, options, kind), (statistic, alternative, mspe_limit)
        key = ("ranking", draw_from, include_treated, *options.key, *choices)
        return cache.remember(key, lambda: cls._rank(study, test, *choices))

    @classmethod
    def _rank(
        cls,
        study: FittedStudy,
        test: RememberedTest,
        statistic: str,
        alternative: str,
        mspe_limit: float | None,
    ) -> "PlaceboTest":
        placebos, units = test.placebos, study.design.units
        names = [units[run.stand_ins].tolist() for run in placebos.runs]
        order = np.array(sorted(range(len(names)), key=names.__getitem__))
        runs = [placebos.runs[place] for place in order]
        effects = [study.effects, *(run.effects for run in runs)]
        if statistic == STUDENTISED:
            ranking = _rank_studentised(test, order, alternative, mspe_limit, study.effects)
        else:
            ranking = rank(effects, study.timeline.post, statistic, alternative, mspe_limit)
        remarks = tuple(placebos.remarks.values())
        return cls(study, tuple(runs), ranking, statistic, alternative, remarks)

    @property
    def pvalue(self) -> float:
        """The share of all the units, the treated one included, that are at least as extreme."""
        return self._ranking.pvalue

    @property
    def pvalues(self) -> pd.Series:
        """A p-value for each post-period, from the gaps scaled as in the statistic."""
        steps = self._study.steps[self._study.timeline.post]
        return pd.Series(self._ranking.pvalues, index=steps, name="pvalue", copy=True)

    @property
    def n_placebos(self) -> int:
        """How many placebos the treated unit was compared with."""
        return int(self._ranking.kept.sum()) - 1

    @property
    def min_pvalue(self) -> float:
        """The smallest p-value that this many placebos can give."""
        return 0.0 if self._is_approximate else 1 / (1 + self.n_placebos)

    @property
    def gaps(self) -> pd.DataFrame:
        """A column for the treated unit, then one for each placebo that was compared."""
        gaps, kept = np.array([run.gaps for run in self._effects]), self._ranking.kept
        return pd.DataFrame(gaps[kept].T, index=self._study.steps, columns=self._labels[kept])

    @property
    def table(self) -> pd.DataFrame:
        """The treated unit and every placebo, the most extreme first."""
        effects, ranking = self._effects, self._ranking
        table = pd.DataFrame(
            {
                "treated": np.arange(len(effects)) == 0,
                "att": [run.att for run in effects],
                "pre_rmspe": [run.pre_rmspe for run in effects],
                "post_rmspe": [run.post_rmspe for run in effects],
                "statistic": ranking.statistics,
                "kept": ranking.kept,
            },
            index=self._labels,
        )
        return table.sort_values("statistic", ascending=False, kind="stable")

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the p-value should know."""
        count = self._ranking.t_count
        notes = [] if count is None else [few_placebos(self.n_placebos, count)]
        if self.statistic == "post_rmspe" and self._study.effects.fits_perfectly:
            notes.append(
                "The pre-period fit is perfect, so placebos are ranked by post-period RMSPE and "
                "not by the post/pre ratio."
            )
        if perfect := np.isinf(self._ranking.statistics).sum():
            notes.append(
                f"{perfect} of the placebos fit their pre-period perfectly. Their ratio is "
                "infinite, so they count as more extreme; see statistic='post_rmspe'."
            )
        if dropped := len(self._runs) - self.n_placebos:
            notes.append(
                f"{dropped} of the placebos are left out, for a pre-period MSPE above mspe_limit "
                "or for missing outcomes."
            )
        return (*notes, *self._remarks)

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The treated unit's gaps over the placebos'.

        Examples
        --------
        >>> ax = res.placebo(mspe_limit=5).plot()
        """
        from panelsc.report.plots import plot_placebos

        return plot_placebos(self._study.paths, self.gaps.to_numpy()[:, 1:], ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        name = "Adaptive test" if self.statistic == STUDENTISED else "Abadie's placebo test"
        heading = (
            f"{name}: {p_equals(self.pvalue)} ({self.alternative}, by the "
            f"{STATISTICS[self.statistic]}), with {self.n_placebos} placebos"
        )
        if not self._is_approximate:
            heading += f"; the smallest attainable is {self.min_pvalue:.4g}"
        return [heading], self.table, list(self.notes)

    @property
    def _is_approximate(self) -> bool:
        return self._ranking.t_count is not None

    @property
    def _effects(self) -> list[Effects]:
        return [self._study.effects, *(run.effects for run in self._runs)]

    @property
    def _labels(self) -> pd.Index:
        """Of units, or of clusters. If several are treated, a tuple for each assignment."""
        panel, design = self._study.panel, self._study.design
        rows = [
            np.arange(design.n_donors, len(design.units)),
            *(run.stand_ins for run in self._runs),
        ]
        if design.clusters.n_treated == 1:
            return panel.cluster_labels(np.array([one[0] for one in rows]))
        labels = panel.cluster_labels(np.arange(len(design.units)))
        sets = [tuple(dict.fromkeys(labels[one])) for one in rows]
        return pd.Index(sets, name=labels.name, tupleize_cols=False)


def _rank_studentised(
    test: RememberedTest, order: Ints, alternative: str, mspe_limit: float | None, actual: Effects
) -> Ranking:
    """With the placebos in that `order`."""
    kept = well_fitted([actual, *test.placebos.effects], mspe_limit)
    kept &= ~np.isnan(test.att.ratios[:, 0])
    # Fewer placebos are worth less, where stand-ins come from small pools.
    among: Contrasts = test if kept.all() else replace(test.in_full, kept=kept)
    att, after = among.att.of_placebos(order), among.after.of_placebos(order)
    return rank_contrasts(att, after, alternative, kept[np.append(0, 1 + order)])
