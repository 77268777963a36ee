"""Our inner solver against kernlab's ipop, and our searches against R's optim."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from panelsc.solvers.predictor_weights.matching import Matching
from panelsc.solvers.predictor_weights.synth_search import SEARCHES, SynthSettings, synth_weights

pytestmark = pytest.mark.live_r

IPOP = """function(a, b, margin, sigf, bound) {
  a <- matrix(a, nrow = length(b), byrow = TRUE)
  n <- ncol(a)
  tryCatch(kernlab::primal(kernlab::ipop(
    c = -crossprod(a, b), H = crossprod(a), A = t(rep(1, n)), b = 1, r = 0,
    l = rep(0, n), u = rep(1, n), margin = margin, sigf = sigf, bound = bound, maxiter = 1000
  )), error = function(error) numeric())
}"""
FUNCTIONS = {
    "valley": (
        "function(p) sum(100 * (p[-1] - p[-length(p)]^2)^2 + (1 - p[-length(p)])^2)",
        lambda p: np.sum(100 * (p[1:] - p[:-1] ** 2) ** 2 + (1 - p[:-1]) ** 2),
    ),
    "ripples": (
        "function(p) 3 + sum(p^2 * seq_along(p) + sin(5 * p))",
        lambda p: 3 + np.sum(p**2 * np.arange(1, len(p) + 1) + np.sin(5 * p)),
    ),
}


@pytest.mark.parametrize(
    "settings", [SynthSettings(), SynthSettings(margin=0.005, figures=7, bound=6)]
)
def test_inner_solver_follows_ipop(kernlab_r, settings):
    rng, ipop, solved = np.random.default_rng(0), kernlab_r.r(IPOP), 0
    for _ in range(150):
        size, donors = rng.integers(1, 10), rng.integers(2, 40)
        predictors = rng.normal(5, 1, (size, donors + 1))
        matching = Matching.standardize(predictors, predictors)
        v = rng.dirichlet(np.full(size, 0.3))
        root = np.sqrt(v)
        arrays = (root[:, None] * matching.donors).ravel(), root * matching.target
        options = settings.margin, settings.figures, settings.bound
        theirs = list(ipop(*map(kernlab_r.FloatVector, arrays), *options))
        ours = synth_weights(matching, v, settings)
        assert (ours is None) == (not theirs)
        if theirs:
            assert_allclose(ours, theirs, atol=1e-7)
            solved += 1
    assert solved > 100


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("size", [2, 4, 9])
def test_searches_follow_optim(kernlab_r, method, name, size):
    code, function = FUNCTIONS[name]
    start = np.random.default_rng(size).normal(size=size)
    theirs = kernlab_r.r["optim"](kernlab_r.FloatVector(start), kernlab_r.r(code), method=method)
    visited = []
    ours = SEARCHES[method](lambda point: visited.append(point) or function(point), start)
    values, gradients = theirs.rx2("counts")
    if method == "BFGS":
        # Rounding decides whether the last, failing line search takes one step more.
        assert abs(len(visited) - (values + 2 * size * gradients)) <= 1
    # In the valley, optim's own BFGS ends 2e-5 away when its start moves by 1e-15.
    assert_allclose(ours.point, list(theirs.rx2("par")), atol=1e-4 if method == "BFGS" else 1e-9)
    assert ours.value == pytest.approx(theirs.rx2("value")[0], rel=1e-6, abs=1e-9)
