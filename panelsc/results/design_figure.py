"""Each cell's part in a study, for the picture of its design."""

import numpy as np
from matplotlib.axes import Axes

from panelsc.data.panel import Panel
from panelsc.report.cell_map import KINDS, plot_cells


def draw_design(panel: Panel, ax: Axes | None) -> Axes:
    design, code = panel.design, list(KINDS).index
    donors = np.tile(np.where(design.used, code("Donor"), code("Not used")), (design.n_donors, 1))
    own = np.where(design.fit_cells, code("Untreated"), code("Not used"))
    cells = np.vstack([donors, np.where(design.treated, code("Treated"), own)])
    cells[np.isnan(design.outcomes)] = code("Missing")
    starts = np.append(np.full(design.n_donors, cells.shape[1]), design.starts)
    order = np.lexsort([design.units, starts])
    return plot_cells(cells[order], panel.row_labels[order], panel.periods.labels, ax)
