"""Posterior spreads and intervals for weighted sums of the treated cells."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from panelsc.arrays import Floats, Ints, Mask
from panelsc.fitting.posterior import NormalPosterior, SampledPosterior
from panelsc.fitting.route import DesignFit


def in_fit_order(fitted: DesignFit, treated: Mask) -> Ints:
    """The treated cells' places among all cells, in the order in which the fits list them."""
    places = np.arange(treated.size).reshape(treated.shape)
    return np.concatenate([places[one.targets][treated[one.targets]] for one in fitted.comparisons])


def joint_draws(fitted: DesignFit) -> Floats | None:
    """(chains, draws, treated cells), if the fits are sampled. Separate fits are independent."""
    parts = [
        fit.posterior.draws for fit in fitted.fits if isinstance(fit.posterior, SampledPosterior)
    ]
    if not parts:
        return None
    # The fits share a seed, so their draws are shifted out of step.
    shift = max(parts[0].shape[1] // len(parts), 1)
    return np.concatenate(
        [np.roll(part, index * shift, axis=1) for index, part in enumerate(parts)], axis=2
    )


def summarise(
    fitted: DesignFit, cells: Floats, weights: csr_array, alpha: float
) -> tuple[Floats, Floats, Floats]:
    """The standard deviation and central interval of each row of ``weights @ cells``."""
    draws = joint_draws(fitted)
    if draws is not None:
        sums = weights @ draws.reshape(-1, draws.shape[2]).T
        lower, upper = np.quantile(sums, [alpha / 2, 1 - alpha / 2], axis=1)
        return sums.std(axis=1, ddof=1), lower, upper
    variances, first = np.zeros(weights.shape[0]), 0
    for fit in fitted.fits:
        assert isinstance(fit.posterior, NormalPosterior)
        block = weights[:, first : first + len(fit.posterior.noise)]
        variances += (
            np.sum((block @ fit.posterior.roots) ** 2, axis=1) + block**2 @ fit.posterior.noise
        )
        first += len(fit.posterior.noise)
    spread, centre = np.sqrt(variances), weights @ cells
    return spread, centre + ndtri(alpha / 2) * spread, centre - ndtri(alpha / 2) * spread
