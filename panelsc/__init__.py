"""Synthetic control by formula: estimates, placebo tests and worst-case bounds."""

from panelsc import datasets, estimators, r, simulate, stata, stored  # noqa: F401 (stored sets up pickling)
from panelsc.errors import PanelSCError, PanelSCWarning
from panelsc.model import SyntheticControl
from panelsc.planning import plan_experiment
from panelsc.results import Results, compare, difference, specifications

__version__ = "0.3.0"

__all__ = [
    "PanelSCError",
    "PanelSCWarning",
    "Results",
    "SyntheticControl",
    "compare",
    "datasets",
    "difference",
    "estimators",
    "plan_experiment",
    "r",
    "simulate",
    "specifications",
    "stata",
]
