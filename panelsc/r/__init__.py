"""R Synth's functions in pure Python, under its argument names with underscores for dots."""

from panelsc.r.estimate import synth, synth_tab
from panelsc.r.plots import gaps_plot, path_plot
from panelsc.r.prepare import dataprep

__all__ = ["dataprep", "gaps_plot", "path_plot", "synth", "synth_tab"]
