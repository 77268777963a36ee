"""Choose the units to treat, before an experiment runs."""

from panelsc.planning.plan import Plan
from panelsc.planning.search import plan_experiment

__all__ = ["Plan", "plan_experiment"]
