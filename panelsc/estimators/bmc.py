"""Bayesian matrix completion with a cumulative shrinkage prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, to_unit_scale
from panelsc.errors import PanelSCError, show_all
from panelsc.estimators.parts.covariate_effects import coefficient_details
from panelsc.estimators.parts.sampling import Sampling
from panelsc.fitting.declarations import Description, coefficient_sections, mean_over_units
from panelsc.fitting.posterior import SampledPosterior
from panelsc.fitting.protocol import Capabilities, Detail, Fit, Problem
from panelsc.options import check_choice, read_counts
from panelsc.parallel import advance, run_tasks
from panelsc.solvers.sampling.bmc_errors import ERRORS

# Draws a chain whose low-rank matrix is decomposed, and components whose loadings are kept.
_DECOMPOSED, _LOADED = 100, 10


class _Run(NamedTuple):
    expected: Floats
    cells: Floats
    ranks: Ints
    betas: Floats
    errors: list[dict[str, float]]
    components: list[tuple[Floats, Floats]]


@dataclass(frozen=True)
class BMC(Sampling):
    """A low-rank matrix of unknown rank, plus covariates, with the treated cells as missing data.

    Parameters
    ----------
    max_rank : int, optional
        The number of factors, of which the last is always shrunk. By default, the smaller of the
        numbers of units and periods.
    errors : {"normal", "t", "ar1"}
        "t" allows for outliers, and "ar1" for errors that persist.
    draws, burn, chains, seed, n_jobs
        Draws kept and discarded in each chain, the number of chains, and their workers.

    References
    ----------
    Tanaka (2020), Bayesian matrix completion approach to causal inference with panel data.

    Examples
    --------
    >>> draws = model.fit("bmc", chains=2).posterior().att_draws
    >>> len(draws)
    3000
    """

    max_rank: int | None = None
    errors: str = "normal"

    name: ClassVar[str] = "bmc"
    title: ClassVar[str] = "Bayesian matrix completion"
    capabilities: ClassVar[Capabilities] = Capabilities(
        holes=True, any_pattern=True, covariates=True, slow=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("errors", self.errors, ERRORS)
        read_counts(self, max_rank=2)

    def fit(self, problem: Problem) -> Fit:
        matrix, scale = problem.matrix, float(np.nanstd(problem.donors))
        if scale == 0:
            raise PanelSCError("'bmc' needs donor outcomes that vary.")
        max_rank = min(self.max_rank or np.inf, *matrix.shape)
        covariates, spreads = _standard_covariates(problem)
        task = partial(
            self._chain, to_unit_scale(matrix, scale), covariates, int(max_rank), problem.treated
        )
        runs = run_tasks(task, self.chain_seeds, self.n_jobs, "Sampling")
        posterior = SampledPosterior(scale * np.array([run.cells for run in runs]))
        measures, warnings = posterior.assess("Raise draws= and burn=, or lower max_rank=.")
        ranks = np.concatenate([run.ranks for run in runs])
        details = {**measures, "rank_posterior": Detail(np.bincount(ranks) / len(ranks), ("rank",))}
        for name in runs[0].errors[0]:
            mean = float(np.mean([draw[name] for run in runs for draw in run.errors]))
            details[name] = mean * scale if name == "noise_sd" else mean
        details |= _component_details(runs, scale)
        if len(covariates):
            betas = np.concatenate([run.betas for run in runs]) * scale / spreads
            details |= coefficient_details(problem, betas.mean(axis=0))
            details["coefficient_draws"] = Detail(betas, ("draw", problem.covariate_names))
        return Fit(
            scale * np.mean([run.expected for run in runs], axis=0),
            posterior=posterior,
            tuning={"max_rank": int(max_rank), "errors": self.errors},
            details=details,
            notes=rank_notes([run.ranks for run in runs]),
            warnings=warnings,
        )

    def spectrum(self, fit: Fit) -> tuple[Floats, int] | None:
        if "singular_values" not in (details := fit.details):
            return None
        return details["singular_values"].values, int(details["rank_posterior"].values.argmax())

    def describe(self, details: Mapping[str, Any]) -> Description:
        if (shares := details["rank_posterior"]).ndim == 2:
            shares = mean_over_units(details, shares.fillna(0))
        likely = shares.nlargest(3).items()
        ranks = (
            "Posterior of the rank",
            ", ".join(f"{rank}: {share:.2f}" for rank, share in likely),
        )
        rows = [*super().describe(details).posterior, ranks]
        return Description(rows, sections=coefficient_sections(details))

    def _chain(
        self,
        data: Floats,
        covariates: Floats,
        max_rank: int,
        treated: Mask,
        seed: np.random.SeedSequence,
    ) -> _Run:
        from panelsc.solvers.compiled import private_random_state
        from panelsc.solvers.sampling.bmc_chain import Chain

        chain = Chain(data, covariates, max_rank, self.errors, np.random.default_rng(seed))
        targets, expected = slice(-len(treated), None), np.zeros(treated.shape)
        cells, ranks, betas, errors, components = [], [], [], [], []
        guide = _leading_factors(chain.data)[:max_rank]
        with private_random_state():
            for step in range(self.burn + self.draws):
                chain.sweep()
                advance(1 / (self.burn + self.draws))
                if step >= self.burn:
                    expected += chain.expected[targets]
                    cells.append(chain.data[targets][treated])
                    ranks.append(np.count_nonzero(chain.slab))
                    betas.append(chain.beta)
                    errors.append(chain.errors.parameters())
                    if (step - self.burn) % max(self.draws // _DECOMPOSED, 1) == 0:
                        components.append(_decompose(chain.low_rank, guide))
        return _Run(
            expected / self.draws,
            np.array(cells),
            np.array(ranks),
            np.array(betas),
            errors,
            components,
        )


def rank_notes(chains: list[Ints]) -> dict[str, str]:
    """Chains that sit at different ranks can agree on the ATT, which is all that R-hat sees."""
    usual = sorted({int(np.bincount(ranks).argmax()) for ranks in chains})
    shares = np.array([[np.mean(ranks == rank) for rank in usual] for ranks in chains])
    if np.ptp(shares, axis=0).max() <= 0.5:
        return {}
    return {
        "ranks_not_mixed": f"The chains settled at different ranks ({show_all(usual)}), so the "
        "rank's posterior and the interval's ends move with the seed. Raise chains=."
    }


def _leading_factors(data: Floats) -> Floats:
    """Each has its largest value positive, so that every chain signs its draws alike."""
    factors = np.linalg.svd(data, full_matrices=False)[2]
    return factors * np.sign(factors[range(len(factors)), np.abs(factors).argmax(axis=1)])[:, None]


def _decompose(low_rank: Floats, guide: Floats) -> tuple[Floats, Floats]:
    """A chain's own factors have no fixed order or sign, so its draw is decomposed afresh."""
    left, sizes, right = np.linalg.svd(low_rank, full_matrices=False)
    count = min(len(guide), _LOADED)
    signs = np.where(np.sum(right[:count] * guide[:count], axis=1) < 0, -1, 1)
    return sizes[: len(guide)], left[:, :count] * sizes[:count] * signs


def _component_details(runs: list[_Run], scale: float) -> dict[str, Detail]:
    pairs = [pair for run in runs for pair in run.components]
    sizes, loadings = (scale * np.array(part) for part in zip(*pairs, strict=True))
    lower, upper = np.quantile(loadings, [0.05, 0.95], axis=0)
    tables = {"loadings": loadings.mean(axis=0), "loadings_lower": lower, "loadings_upper": upper}
    details = {name: Detail(values, ("unit", "component")) for name, values in tables.items()}
    return details | {"singular_values": Detail(sizes.mean(axis=0), ("component",))}


def _standard_covariates(problem: Problem) -> tuple[Floats, Floats]:
    if problem.covariates is None:
        return np.empty((0, *problem.matrix.shape)), np.empty(0)
    centred = problem.covariates - problem.covariates.mean(axis=(1, 2), keepdims=True)
    spreads = np.array([values.std() or 1.0 for values in centred])
    return to_unit_scale(centred / spreads[:, None, None], 1.0), spreads
