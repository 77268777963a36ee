"""Results: arrays with the user's labels put back on."""

from panelsc.results.bounds import WorstCaseBounds
from panelsc.results.comparison import Comparison, compare
from panelsc.results.conformal import ConformalPValues
from panelsc.results.fitted import Results
from panelsc.results.impact import Impact
from panelsc.results.interval import Interval
from panelsc.results.joint import JointResults, JointTest
from panelsc.results.leave_one_out import LeaveOneOut
from panelsc.results.placebo import PlaceboTest
from panelsc.results.posterior import Posterior
from panelsc.results.power import Power
from panelsc.results.pretrend import PretrendTest
from panelsc.results.robustness import Robustness
from panelsc.results.spillovers import Spillovers
from panelsc.results.validation import Validation

__all__ = [
    "Comparison",
    "ConformalPValues",
    "Impact",
    "Interval",
    "JointResults",
    "JointTest",
    "LeaveOneOut",
    "PlaceboTest",
    "Posterior",
    "Power",
    "PretrendTest",
    "Results",
    "Robustness",
    "Spillovers",
    "Validation",
    "WorstCaseBounds",
    "compare",
]
