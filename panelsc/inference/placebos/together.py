"""One draw of placebos for several studies of the same treated units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from panelsc.arrays import Ints
from panelsc.errors import PanelSCError
from panelsc.inference.placebos.settings import Draw, Setting


def draw_together(settings: Sequence[Setting], limit: int | None, seed: int) -> list[Draw]:
    """The same stand-ins in the same roles for each, among the units that can serve in all."""
    lead = min(settings, key=_order_by_data)
    able, kinds, places = lead.able.copy(), [], [_places(lead, one) for one in settings]
    for setting, (rows, roles) in zip(settings, places, strict=True):
        able &= setting.able[np.ix_(roles, rows)] & (rows >= 0)
        kinds.append(setting.casting.kinds[roles])
    try:
        # Roles can change places only if they are alike in every study.
        draw = replace(lead, able=able).draw(limit, seed, np.column_stack(kinds))
    except PanelSCError as error:
        if (able == lead.able).all():
            raise
        raise PanelSCError(
            "These studies have too few donors in common, so no placebo can be run in all."
        ) from error
    return [
        draw._replace(
            casts=[
                setting.casting.cast_of(rows[cast.stand_ins], roles[cast.roles])
                for cast in draw.casts
            ]
        )
        for setting, (rows, roles) in zip(settings, places, strict=True)
    ]


def _order_by_data(setting: Setting) -> tuple[int, int, bytes]:
    """So that the order in which users list their studies cannot move a number.

    Stand-ins are as small a share of their cluster as any study's treated units are of theirs.
    """
    design = setting.panel.design
    in_treated_clusters = int(np.sum(design.clusters.of_row >= design.clusters.n_untreated))
    return (
        -in_treated_clusters,
        len(design.units),
        design.outcomes.tobytes() + b"".join(design.role_kinds),
    )


def _places(lead: Setting, other: Setting) -> tuple[Ints, Ints]:
    """Where the lead's rows and roles are in the other study, or -1."""
    rows = other.panel.row_labels.get_indexer(lead.panel.row_labels)
    return rows, rows[lead.panel.design.n_donors :] - other.panel.design.n_donors
