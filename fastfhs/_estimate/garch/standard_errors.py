"""Standard errors of GARCH estimates."""

import numpy as np

from ..._kernels.compiler.jit import Floats
from ..._kernels.garch.likelihood import BETA, DOWN, MEAN, OMEGA, TAIL, UP
from ..._kernels.garch.newton import FOUND, HESSIAN, METRIC, MOST
from ..._kernels.garch.search import curvatures
from ..._runtime.blas import serial_blas
from ..._runtime.threads import block_size, run_blocks
from .estimate import BOUNDARY, Estimates

_SINGULAR = 1e-10  # the least eigenvalue of the Hessian, once its diagonal is one


def standard_errors(found: Estimates, robust: bool, threads: int) -> dict[str, Floats]:
    """By name of parameter. They are infinite where the likelihood is not curved about its peak."""
    spec, (count, days) = found.spec, found.series.shape
    sums = np.empty((count, FOUND, MOST))
    run_blocks(
        lambda rows: curvatures(found.series[rows], found.points[rows], *spec.flags, sums[rows]),
        count,
        block_size(8 * days, 8),
        threads,
    )
    free, identity = np.outer(spec.estimated, spec.estimated), np.eye(MOST)
    hessian, scores = (
        np.where(free, np.tril(lower) + np.tril(lower, -1).mT, identity)
        for lower in (sums[:, HESSIAN:METRIC], sums[:, METRIC : METRIC + MOST])
    )
    sizes = np.sqrt(np.abs(np.diagonal(hessian, 0, 1, 2))) + 1e-100
    with serial_blas():
        least = np.linalg.eigvalsh(hessian / sizes[:, None] / sizes[:, :, None])[:, 0]
        known = (least > _SINGULAR) & (found.status <= BOUNDARY)
        inverse = np.linalg.inv(np.where(known[:, None, None], hessian, identity))
        covariance = inverse @ scores @ inverse if robust else inverse

    def error(combination: Floats, unit: Floats | float = 1.0) -> Floats:
        variance = np.einsum("sij,i,j->s", covariance, combination, combination)
        return np.where(known, np.sqrt(np.abs(variance)) * unit, np.inf)

    return {
        "mu": error(identity[MEAN], found.scales),
        "omega": error(identity[OMEGA], found.scales**2),
        "alpha": error(identity[UP], 1.0 + spec.asymmetric),
        "gamma": error(identity[DOWN] - identity[UP], 2.0),
        "beta": error(identity[BETA]),
        "nu": error(identity[TAIL], np.maximum(found.points[:, TAIL], 1e-9) ** -2),
    }
