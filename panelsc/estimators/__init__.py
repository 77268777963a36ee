"""The estimators. Each is a frozen dataclass of options that turns a Problem into a Fit."""

from panelsc.estimators.augmented import Augmented
from panelsc.estimators.auto import Auto
from panelsc.estimators.bayesian_robust import BayesianRobust
from panelsc.estimators.bmc import BMC
from panelsc.estimators.classic import Classic
from panelsc.estimators.demeaned import Demeaned
from panelsc.estimators.did import DiD
from panelsc.estimators.elastic_net import ElasticNet
from panelsc.estimators.eopr import EOpR
from panelsc.estimators.horseshoe import Horseshoe
from panelsc.estimators.ife import IFE
from panelsc.estimators.mcnnm import MCNNM
from panelsc.estimators.multisynth import MultiSynth
from panelsc.estimators.penalized import Penalized
from panelsc.estimators.robust import Robust
from panelsc.estimators.sdid import SDID
from panelsc.estimators.tasc import TASC
from panelsc.fitting.batch import Batch, Pool
from panelsc.fitting.protocol import Capabilities, Detail, Estimator, Fit, Problem
from panelsc.fitting.registry import REGISTRY, register

register(Classic, EOpR, Robust, BayesianRobust, TASC, BMC, Demeaned, ElasticNet, Horseshoe)
register(MCNNM, DiD, SDID, Augmented, Penalized, IFE, Auto, MultiSynth)

# Fast methods of different kinds, to set beside a fit.
RIVALS = ("classic", "sdid", "augmented", "auto")
RIVALS_WITH_HOLES = ("robust", "tasc", "ife")

__all__ = [
    "BMC",
    "IFE",
    "MCNNM",
    "REGISTRY",
    "SDID",
    "TASC",
    "Augmented",
    "Auto",
    "Batch",
    "BayesianRobust",
    "Capabilities",
    "Classic",
    "Demeaned",
    "Detail",
    "DiD",
    "EOpR",
    "ElasticNet",
    "Estimator",
    "Fit",
    "Horseshoe",
    "MultiSynth",
    "Penalized",
    "Pool",
    "Problem",
    "Robust",
]
