"""Every recorded run of augsynth, synthdid, gsynth and fect in the shared folder."""

import pytest
from numpy.testing import assert_allclose

from peer_cases import all_checks
from shared_data import needs_shared

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::panelsc.PanelSCWarning")]

_CAPPED = "R's solver stopped at its cap on steps, short of the optimum"
_EARLY = "R's coefficients had not converged, which moved its choice of rank"
# The runs that miss their tolerance: the cause, and how far apart the two are at most.
MISSES = {
    "fect_castle: ife_fixed_r_tight": (_CAPPED, 0.59),
    "gsynth_prop99_covariates: unit cv": (_EARLY, 2.1),
    "gsynth_prop99_covariates: none cv": (_EARLY, 6.5),
    "gsynth_prop99_covariates: unit r=2": (_CAPPED, 0.003),
    "gsynth_prop99_covariates: none r=2": (_CAPPED, 0.011),
    "gsynth_simdata_unbalanced: none r=2": (_CAPPED, 0.0051),
    "gsynth_turnout_unbalanced: none r=2": (_CAPPED, 1.3),
    "multisynth_castle: leads3_lags5": ("the weights are not unique", 0.0015),
    "synthdid_castle07: sc": (_CAPPED, 0.0015),
    "synthdid_castle07: sc jackknife": (_CAPPED, 0.0021),
    "synthdid_covariates_castle07: sdid": (_CAPPED, 0.0031),
    "synthdid_kansas: sc": (_CAPPED, 0.0022),
    "synthdid_prop99: sc": (_CAPPED, 0.11),
    "synthdid_staggered_covariates_castle: optimized_standardised": (_CAPPED, 0.0006),
}


@pytest.mark.parametrize("check", list(all_checks()), ids=lambda check: check.name)
def test_recording(check):
    found, (cause, distance) = check.compute(), MISSES.get(check.name, (None, check.tolerance))
    assert_allclose(found, check.recorded, rtol=0, atol=distance)
    if cause and found != pytest.approx(check.recorded, rel=0, abs=check.tolerance):
        pytest.xfail(cause)
