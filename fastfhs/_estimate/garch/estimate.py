"""Maximum likelihood for each column: scaling, starting points, bounds and status."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._base.arguments import one_of, true_or_false
from ..._kernels.arrays.layout import copy_matrix
from ..._kernels.compiler.jit import Floats
from ..._kernels.filters import dynamics as terms
from ..._kernels.garch.likelihood import BETA, DOWN, MEAN, OMEGA, TAIL, UP
from ..._kernels.garch.newton import LOWER, MOST, UPPER
from ..._kernels.garch.search import search
from ..._kernels.garch.variance import garch_volatilities
from ..._runtime.threads import block_size, run_blocks

MEANS = ("zero", "constant")
DISTRIBUTIONS = ("normal", "t")
STATUSES = ("converged", "boundary", "degenerate", "not converged")
CONVERGED, BOUNDARY, DEGENERATE, NOT_CONVERGED = range(len(STATUSES))

LEAST_DAYS = 10
# A variance that falls below this share of the mean square is chasing a run of zeros, where the
# likelihood has no maximum.
_COLLAPSE = 1e-4
_PASSES = 8  # scales a series' length to its work, in sizing blocks

# (alpha, beta), with a long-run variance of one. Short windows have maxima in each of these
# regions: the usual one, short memory, none, and a slow drift without any reaction to returns.
_STARTS = np.array([(0.03, 0.94), (0.05, 0.65), (0.15, 0.0), (0.0, 0.995)])
_START_DF = 7.0
_DF = 2.05, 500.0


@dataclass(frozen=True)
class Spec:
    mean: str = "zero"
    asymmetric: bool = False
    dist: str = "normal"

    def __post_init__(self) -> None:
        one_of("mean", self.mean, MEANS)
        true_or_false("asymmetric", self.asymmetric)
        one_of("dist", self.dist, DISTRIBUTIONS)

    @property
    def flags(self) -> tuple[bool, bool]:
        return bool(self.asymmetric), self.dist == "t"

    @property
    def estimated(self) -> NDArray[np.bool_]:
        """Which of the kernel's parameters are free."""
        return np.array([True, True, True, self.asymmetric, self.mean == "constant", self.flags[1]])

    @functools.cached_property
    def bounds(self) -> Floats:
        lower, upper = [1e-9, 0, 0, 0, -10, 1 / _DF[1]], [100, 1, 1, 1, 10, 1 / _DF[0]]
        return np.array([lower, upper, [0, 1, 1, 1, 0, 0]], np.float64) * self.estimated

    @functools.cached_property
    def starts(self) -> Floats:
        alpha, beta = _STARTS.T
        starts = np.zeros((len(beta), MOST))
        starts[:, OMEGA], starts[:, BETA], starts[:, TAIL] = 1 - alpha - beta, beta, 1 / _START_DF
        starts[:, UP], starts[:, DOWN] = alpha / (1 + self.asymmetric), alpha / 2
        return starts * self.estimated


@dataclass(frozen=True, eq=False)
class Estimates:
    """A row for each series. A degenerate one has a constant variance: its mean square."""

    spec: Spec
    centres: Floats
    scales: Floats
    series: Floats  # (returns - centres) / scales, in whose units the rest is
    points: Floats  # as in kernels/garch/likelihood.py
    values: Floats  # minus the log-likelihood
    status: NDArray[np.int8]
    dynamics: Floats
    volatilities: Floats

    def shocks(self, rows: slice = slice(None)) -> Floats:
        series = self.series[rows]
        return series if self.spec.mean == "zero" else series - self.points[rows, MEAN, None]

    def unscaled_dynamics(self) -> Floats:
        dynamics = self.dynamics.copy()
        dynamics[:, terms.OMEGA :] *= np.square(self.scales)[:, None]
        return dynamics


def estimate(returns: Floats, spec: Spec, threads: int) -> Estimates:
    """For finite `returns` (days x series)."""
    days, count = returns.shape
    found = Estimates(
        spec,
        centres=np.zeros(count),
        scales=np.empty(count),
        series=np.empty((count, days)),
        points=np.zeros((count, MOST)),
        values=np.empty(count),
        status=np.empty(count, np.int8),
        dynamics=np.empty((count, terms.TERMS)),
        volatilities=np.empty((count, days)),
    )

    def task(rows: slice) -> None:
        live = _standardize(returns[:, rows], found, rows)
        _maximize(found, rows, live)
        collapsed = _follow(found, rows) < _COLLAPSE
        if (degenerate := rows.start + np.flatnonzero(collapsed | ~live)).size:
            found.points[degenerate] = np.arange(MOST) == OMEGA
            found.points[degenerate, TAIL] = spec.bounds[LOWER, TAIL]
            found.values[degenerate] = 0.5 * days * (np.log(2 * np.pi) + 1)
            found.status[degenerate] = DEGENERATE
            _follow(found, rows)

    run_blocks(task, count, block_size(_PASSES * days, 2), threads)
    return found


def _standardize(returns: Floats, found: Estimates, rows: slice) -> NDArray[np.bool_]:
    """Tells which series there is anything to estimate from."""
    series = found.series[rows]
    copy_matrix(returns.T, series)
    varies = series.min(axis=1) < series.max(axis=1)
    if found.spec.mean == "constant":
        found.centres[rows] = np.where(varies, series.mean(axis=1), series[:, 0])
        series -= found.centres[rows, None]
    scales = found.scales[rows] = np.sqrt(np.einsum("ij,ij->i", series, series) / len(returns))
    series *= np.divide(1.0, scales, out=np.zeros_like(scales), where=scales > 0)[:, None]
    return np.asarray(varies & (scales > 0) & (len(returns) >= LEAST_DAYS))


def _maximize(found: Estimates, rows: slice, live: NDArray[np.bool_]) -> None:
    spec, places = found.spec, rows.start + np.flatnonzero(live)
    bounds = spec.bounds if spec.estimated[DOWN:].any() else spec.bounds[:, :DOWN].copy()
    out = np.empty((len(places), MOST + 2))
    search(found.series[rows if live.all() else places], spec.starts, bounds, *spec.flags, out)
    points, values, converged = out[:, :MOST], out[:, MOST], out[:, MOST + 1]
    bounded = ((points <= spec.bounds[LOWER]) | (points >= spec.bounds[UPPER])) & spec.estimated
    bounded[:, BETA] |= points[:, UP] + points[:, DOWN] + points[:, BETA] > 1 - 1e-12
    status = np.where(bounded.any(axis=1), BOUNDARY, CONVERGED)
    found.points[places], found.values[places] = points, values
    found.status[places] = np.where(converged, status, NOT_CONVERGED)


def _follow(found: Estimates, rows: slice) -> Floats:
    """Run the recursions. Gives each series' least variance."""
    points, dynamics = found.points[rows], found.dynamics[rows]
    sides = 1 + found.spec.asymmetric
    dynamics[:, terms.OMEGA], dynamics[:, terms.BETA] = points[:, OMEGA], points[:, BETA]
    dynamics[:, terms.ALPHA] = sides * points[:, UP]
    dynamics[:, terms.GAMMA] = (sides - 1) * 2 * (points[:, DOWN] - points[:, UP])
    dynamics[:, terms.VARIANCE] = 1 + np.square(points[:, MEAN])
    lowest = np.empty(len(points))
    garch_volatilities(found.shocks(rows), dynamics, found.volatilities[rows], lowest)
    return lowest
