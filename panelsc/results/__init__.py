"""Results: arrays with the user's labels put back on."""

from panelsc.results.analyses.bounds import WorstCaseBounds
from panelsc.results.analyses.conformal import ConformalPValues
from panelsc.results.analyses.impact import Impact
from panelsc.results.analyses.interval import Interval
from panelsc.results.analyses.leave_one_out import LeaveOneOut
from panelsc.results.analyses.placebo import PlaceboTest
from panelsc.results.analyses.posterior import Posterior
from panelsc.results.analyses.power import Power
from panelsc.results.analyses.pretrend import PretrendTest
from panelsc.results.analyses.spillovers import Spillovers
from panelsc.results.analyses.subgroups import Subgroups
from panelsc.results.comparison import Comparison, compare
from panelsc.results.curve import SpecificationCurve, specifications
from panelsc.results.differences import Difference, difference
from panelsc.results.fitted import Results
from panelsc.results.joint import JointResults, JointTest
from panelsc.results.robustness import Robustness
from panelsc.results.validation import Validation

__all__ = [
    "Comparison",
    "ConformalPValues",
    "Difference",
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
    "SpecificationCurve",
    "Spillovers",
    "Subgroups",
    "Validation",
    "WorstCaseBounds",
    "compare",
    "difference",
    "specifications",
]
