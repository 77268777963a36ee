"""The estimators. Each is a frozen dataclass of options that turns a Problem into a Fit."""

from panelsc.estimators.base import Capabilities, Detail, Estimator, Fit, Problem
from panelsc.estimators.classic import Classic
from panelsc.estimators.eopr import EOpR
from panelsc.estimators.registry import REGISTRY

__all__ = [
    "REGISTRY",
    "Capabilities",
    "Classic",
    "Detail",
    "EOpR",
    "Estimator",
    "Fit",
    "Problem",
]
