"""Split a study into the comparisons that are fitted one at a time."""

from typing import Literal, NamedTuple

import numpy as np

from panelsc.arrays import Ints, Mask, any_along, group_rows
from panelsc.study.design import Design

# What an estimator takes at once: one unit, those that start together, any that share their
# donors, or all the units, among which it chooses each one's donors itself.
Grouping = Literal["unit", "cohort", "shared_donors", "all"]


class Comparison(NamedTuple):
    """Some roles, the rows that may serve them as `donors`, and the study's first `n_periods`."""

    targets: Ints
    donors: Ints
    n_periods: int

    def as_design(self, study: Design) -> Design:
        """The comparison as a study of its own, with any index applied."""
        rows = study.n_donors + self.targets
        has_all = len(self.targets) == len(study.roles) and len(self.donors) >= study.n_donors
        if has_all and not study.roles.have_own_pools:
            part = study
        else:
            part = study.reassign(self.donors, rows, self.targets)
        is_whole = self.n_periods == len(study.periods)
        return (part if is_whole else part.with_periods(np.arange(self.n_periods))).indexed()


def make_comparisons(design: Design, grouping: Grouping) -> list[Comparison]:
    roles, ends = design.roles, design.ends
    everyone = np.arange(len(roles))
    if grouping == "all":
        return [Comparison(everyone, np.arange(len(design.units)), int(ends.max()))]
    are_alike = roles.share_donors and not (roles.pooled or roles.have_own_bases)
    if len(roles) == 1 or (grouping == "shared_donors" and are_alike):
        return [Comparison(everyone, design.donors_of(0), int(ends.max()))]
    keys = np.column_stack([roles.starts, roles.pool_of, design.treated & roles.pooled])
    comparisons = []
    for _, members in group_rows(keys):
        donors, cohort = design.donors_of(members[0]), everyone[members]
        groups = cohort[:, None] if grouping == "unit" and not roles.pooled else [cohort]
        comparisons += [Comparison(group, donors, int(ends[members[0]])) for group in groups]
    return sorted(comparisons, key=lambda comparison: comparison.targets[0])


def cohort_comparisons(design: Design, grouping: Grouping) -> list[Comparison]:
    """With a cohort's units together, even if the estimator takes them one at a time."""
    return make_comparisons(design, "cohort" if grouping == "unit" else grouping)


def cells_read(design: Design, grouping: Grouping) -> Mask:
    """Rows by periods: the outcomes on which some comparison's estimate rests."""
    read, asked = np.zeros(design.outcomes.shape, dtype=bool), design.fit_cells | design.treated
    read[design.n_donors :] = design.fit_cells
    for targets, donors, _ in cohort_comparisons(design, grouping):
        rows = donors[: design.n_donors] if grouping == "all" else donors
        read[rows] |= any_along(asked[targets], 0)
    return read
