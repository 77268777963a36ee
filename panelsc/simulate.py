"""Seeded panels with a known counterfactual, from the papers behind the estimators.

Units are numbered from 0, which is treated, and periods from 1.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError, show
from panelsc.model import SyntheticControl
from panelsc.options import check_choice, check_positive, read_count

__all__ = ["Simulation", "eopr", "robust", "staggered", "tanaka", "tasc"]


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated study.

    Attributes
    ----------
    data
        A long frame of `unit`, `time`, `treated`, the outcome `y`, the untreated outcome `y0`,
        and `signal`, which is `y0` without its noise.
    att
        The true effect on the treated.

    Examples
    --------
    >>> from panelsc import simulate
    >>> simulate.staggered(effect=2).att
    2
    """

    data: pd.DataFrame
    att: float

    @property
    def counterfactual(self) -> pd.Series:
        """Unit 0's true untreated outcome."""
        return self._first_unit("y0")

    @property
    def signal(self) -> pd.Series:
        """The same without its noise."""
        return self._first_unit("signal")

    @property
    def t0(self) -> int:
        """Unit 0's first treated period."""
        return int(self._first_unit("treated").idxmax())

    def model(self) -> SyntheticControl:
        """The study of this simulation, ready to fit.

        Returns
        -------
        SyntheticControl
            Of ``y ~ unit + time``.

        Examples
        --------
        >>> from panelsc import simulate
        >>> round(simulate.staggered(effect=2).model().fit("sdid").att)
        2
        """
        return SyntheticControl.from_formula("y ~ unit + time", self.data, treatment="treated")

    def _first_unit(self, column: str) -> pd.Series:
        return self.data.loc[self.data["unit"] == 0].set_index("time")[column]


def robust(
    units: int = 100,
    pre: int = 1600,
    post: int = 400,
    *,
    noise: float = 1.0,
    missing: float = 0.0,
    effect: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """Amjad, Shah and Shen (2018, section 5.3): a unit level and trend, and shared cycles.

    Parameters
    ----------
    missing : float
        The share of donor cells to remove at random.
    units, pre, post : int
        The numbers of units, of periods before treatment, and of periods from then on.
    noise, effect : float
        The noise's standard deviation, and the true effect.
    seed : int
        For the random draws.

    Returns
    -------
    Simulation
        The `data`, the truth, and a ready `model`.

    Raises
    ------
    PanelSCError
        If a count or a size is out of range.

    Examples
    --------
    >>> from panelsc import simulate
    >>> study = simulate.robust(units=20, pre=80, post=20, effect=5)
    >>> study.att, study.t0
    (5, 81)
    """
    units, pre, post, generator = _start(units, pre, post, noise, seed)
    check_positive("missing", missing, or_zero=True)
    if missing >= 1:
        raise PanelSCError(f"missing is a share below 1, not {missing}.")
    time, level = np.arange(1, pre + post + 1), generator.uniform(size=(units, 1))
    trend = 0.3 * time / time[-1] * np.exp(time / time[-1])
    first, second, third, fourth = np.radians(
        [time % 360, time % 180, 2 * time % 360, 2 * time % 180]
    )
    cycles = np.cos(first) + 0.5 * np.sin(second) + 1.5 * np.cos(third) - 0.5 * np.sin(fourth)
    signal = level * (1 + trend) + cycles
    outcomes = signal + generator.normal(0, noise, signal.shape)
    outcomes[1:][generator.random(outcomes[1:].shape) < missing] = np.nan
    return _assemble(signal, outcomes, [pre], effect)


def eopr(
    units: int = 50,
    pre: int = 25,
    post: int = 100,
    *,
    noise: float = 1.0,
    effect: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """Ferwana and Varshney's logistic model (arXiv 2208.06729).

    The treated unit's signal is a mean of the donors' with uniform random weights.

    Parameters
    ----------
    units, pre, post : int
        The numbers of units, of periods before treatment, and of periods from then on.
    noise, effect : float
        The noise's standard deviation, and the true effect.
    seed : int
        For the random draws.

    Returns
    -------
    Simulation
        The `data`, the truth, and a ready `model`.

    Raises
    ------
    PanelSCError
        If a count or a size is out of range.

    Examples
    --------
    >>> from panelsc import simulate
    >>> study = simulate.eopr(effect=5)
    >>> study.att, study.t0
    (5, 26)
    """
    units, pre, post, generator = _start(units, pre, post, noise, seed)
    rows = generator.choice(generator.uniform(size=10), (units, 1))
    columns = generator.choice(generator.uniform(size=10), pre + post)
    signal = 10 / (1 + np.exp(-rows - columns - rows * columns))
    signal[0] = np.average(signal[1:], axis=0, weights=generator.uniform(size=units - 1))
    return _assemble(signal, signal + generator.normal(0, noise, signal.shape), [pre], effect)


def tanaka(
    kind: str = "independent",
    units: int = 20,
    pre: int = 10,
    post: int = 20,
    *,
    noise: float = 1.0,
    effect: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """The three processes of Tanaka (2020, section 3.1).

    Parameters
    ----------
    kind : {"independent", "dependent", "weighted"}
        Factors that are independent or dependent over time, or a weighted sum of donors.
    units, pre, post : int
        The numbers of units, of periods before treatment, and of periods from then on.
    noise, effect : float
        The noise's standard deviation, and the true effect.
    seed : int
        For the random draws.

    Returns
    -------
    Simulation
        The `data`, the truth, and a ready `model`.

    Raises
    ------
    PanelSCError
        If a count or a size is out of range.

    Examples
    --------
    >>> from panelsc import simulate
    >>> study = simulate.tanaka(effect=5)
    >>> study.att, study.t0
    (5, 11)
    """
    check_choice("kind", kind, ("independent", "dependent", "weighted"))
    units, pre, post, generator = _start(units, pre, post, noise, seed)
    periods = pre + post
    if kind != "weighted":
        persistence = np.array([0.6, 0.4, 0.2]) * (kind == "dependent")
        factors = _autoregression(np.diag(persistence), generator.normal(size=(periods, 3)))
        signal = generator.normal(size=(units, 3)) @ factors.T
        return _assemble(signal, signal + generator.normal(0, noise, signal.shape), [pre], effect)
    units = read_count("units", units, 4)
    means = np.resize(
        np.repeat([10, 20, 30, 40, 15, 25, 35, 45], [1, 1, 1, 1, 6, 10, 10, 9]), units - 1
    )
    common, own = generator.normal(size=periods), generator.normal(size=(units - 1, periods))
    donors = means[:, None] + np.sqrt(0.5) * common + np.sqrt(9.5) * own
    signal = np.vstack([np.array([3, 2, 1]) @ donors[:3], donors])
    outcomes = signal.copy()
    outcomes[0] += generator.normal(0, noise, periods)
    return _assemble(signal, outcomes, [pre], effect)


def tasc(
    units: int = 30,
    pre: int = 50,
    post: int = 20,
    *,
    rank: int = 2,
    noise: float = 1.0,
    effect: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """Time-aware synthetic control's state-space model, with a state that decays by 5% a period.

    Parameters
    ----------
    rank : int
        The state's dimension.
    units, pre, post : int
        The numbers of units, of periods before treatment, and of periods from then on.
    noise, effect : float
        The noise's standard deviation, and the true effect.
    seed : int
        For the random draws.

    Returns
    -------
    Simulation
        The `data`, the truth, and a ready `model`.

    Raises
    ------
    PanelSCError
        If a count or a size is out of range.

    Examples
    --------
    >>> from panelsc import simulate
    >>> study = simulate.tasc(effect=5)
    >>> study.att, study.t0
    (5, 51)
    """
    units, pre, post, generator = _start(units, pre, post, noise, seed)
    rank = read_count("rank", rank)
    states = _autoregression(0.95 * np.eye(rank), generator.normal(size=(pre + post, rank)))
    signal = generator.normal(size=(units, rank)) @ states.T
    return _assemble(signal, signal + generator.normal(0, noise, signal.shape), [pre], effect)


def staggered(
    units: int = 40,
    pre: int = 20,
    post: int = 10,
    *,
    treated: int = 9,
    noise: float = 0.5,
    effect: float = 2.0,
    seed: int = 0,
) -> Simulation:
    """Two-way effects and two factors. The first `treated` units adopt at three dates.

    Parameters
    ----------
    treated : int
        How many units adopt.
    units, pre, post : int
        The numbers of units, of periods before treatment, and of periods from then on.
    noise, effect : float
        The noise's standard deviation, and the true effect.
    seed : int
        For the random draws.

    Returns
    -------
    Simulation
        The `data`, the truth, and a ready `model`.

    Raises
    ------
    PanelSCError
        If a count or a size is out of range.

    Examples
    --------
    >>> from panelsc import simulate
    >>> study = simulate.staggered(effect=5)
    >>> study.att, study.t0
    (5, 21)
    """
    units, pre, post, generator = _start(units, pre, post, noise, seed)
    treated = read_count("treated", treated)
    if treated >= units:
        raise PanelSCError(f"treated={treated} leaves no donors among {units} units.")
    factors = _autoregression(0.8 * np.eye(3), generator.normal(0, 0.6, (pre + post, 3)))
    loadings = np.column_stack([np.ones(units), generator.normal(size=(units, 2))])
    signal = generator.normal(10, 1, (units, 1)) + loadings @ factors.T
    starts = [pre + unit % 3 * post // 3 for unit in range(treated)]
    return _assemble(signal, signal + generator.normal(0, noise, signal.shape), starts, effect)


def _start(
    units: int, pre: int, post: int, noise: float, seed: int
) -> tuple[int, int, int, np.random.Generator]:
    check_positive("noise", noise, or_zero=True)
    sizes = read_count("units", units, 2), read_count("pre", pre), read_count("post", post)
    return *sizes, np.random.default_rng(read_count("seed", seed, 0))


def _autoregression(transition: Floats, shocks: Floats) -> Floats:
    states = shocks.copy()
    for t in range(1, len(states)):
        states[t] += transition @ states[t - 1]
    return states


def _assemble(signal: Floats, untreated: Floats, starts: list[int], effect: float) -> Simulation:
    try:
        effects = np.broadcast_to(effect, signal.shape)
    except ValueError:
        effects = np.array(None)
    if effects.dtype.kind not in "biuf" or not np.isfinite(effects).all():
        raise PanelSCError(
            f"effect must be a number, or one for each of {signal.shape[1]} periods, not "
            f"{show(effect)}."
        )
    units, periods = np.meshgrid(*map(np.arange, signal.shape), indexing="ij")
    treated = np.zeros(signal.shape, dtype=int)
    treated[: len(starts)] = periods[0] >= np.array(starts)[:, None]
    columns = {"unit": units, "time": periods + 1, "treated": treated}
    columns |= {"y": untreated + effects * treated, "y0": untreated, "signal": signal}
    return Simulation(
        pd.DataFrame({name: cells.ravel() for name, cells in columns.items()}), effect
    )
