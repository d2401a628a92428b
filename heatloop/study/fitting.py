"""Robust least squares that knows which of its parameters the data cannot determine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from heatloop.arrays import Floats, Ints

DETERMINED_SHARE = 0.1
"""A parameter is determined if its standard error is at most this share of its size."""
OUTLIER_DEVIATIONS = 2.0
LEAST_NOISE = 0.5
"""In deviations. Data that fits better than this is no proof that parameters can be told apart."""
LEAST_BLOCKS = 4


@dataclass(frozen=True)
class Parameter:
    name: str
    start: float
    size: float
    """Its order of magnitude, where it may be zero."""
    bounds: tuple[float, float]


@dataclass(frozen=True)
class Fitted:
    parameter: Parameter
    value: float | None
    """None if the data cannot determine it."""
    standard_error: float


def fit(
    deviations: Callable[[dict[str, float]], Floats], blocks: Ints, parameters: Sequence[Parameter]
) -> list[Fitted]:
    """Errors in one of the `blocks` may hang together. The least determined parameter stays as it
    was, and the others are fitted again, until all that are left are determined."""
    free = {p: p.start for p in parameters}
    results: dict[Parameter, Fitted] = {}
    while free and len(np.unique(blocks)) >= LEAST_BLOCKS:
        values, errors = _fit_all(deviations, blocks, free)
        shares = errors / np.maximum(np.abs(values), [p.size for p in free])
        at_bound = [
            np.isclose(v, p.bounds, 0, 1e-3 * p.size).any()
            for p, v in zip(free, values, strict=True)
        ]
        shares[at_bound] = np.inf
        free = dict(zip(free, values.tolist(), strict=True))
        if shares.max() <= DETERMINED_SHARE:
            results |= {p: Fitted(p, v, e) for (p, v), e in zip(free.items(), errors, strict=True)}
            break
        worst = list(free)[shares.argmax()]
        results[worst] = Fitted(worst, None, errors[shares.argmax()])
        del free[worst]
    return [results.get(p, Fitted(p, None, np.inf)) for p in parameters]


def _fit_all(
    deviations: Callable[[dict[str, float]], Floats], blocks: Ints, starts: dict[Parameter, float]
) -> tuple[Floats, Floats]:
    """The values and their standard errors."""
    sizes = np.array([max(abs(p.start), p.size) for p in starts])

    # The solver sees each parameter near 1, so that its relative steps suit all of them.
    def values_at(x: Floats) -> Floats:
        return np.asarray(first + (x - 1) * sizes)

    def residuals(x: Floats) -> Floats:
        given = dict(zip((p.name for p in starts), values_at(x).tolist(), strict=True))
        return np.asarray(OUTLIER_DEVIATIONS * np.arcsinh(deviations(given) / OUTLIER_DEVIATIONS))

    first = np.array(list(starts.values()))
    bounds = 1 + (np.array([p.bounds for p in starts]).T - first) / sizes
    found = least_squares(
        residuals,
        np.ones(len(starts)),
        bounds=bounds,
        diff_step=1e-2,
        xtol=2e-3,
        ftol=1e-6,
        max_nfev=20,
    )
    inverse = np.linalg.inv(found.jac.T @ found.jac + 1e-9 * np.eye(len(starts)))
    pulls = np.array([found.fun[blocks == b] @ found.jac[blocks == b] for b in np.unique(blocks)])
    scattered = np.diag(inverse @ pulls.T @ pulls @ inverse) * len(pulls) / (len(pulls) - 1)
    variances = np.maximum(scattered, LEAST_NOISE**2 * np.diag(inverse))
    return values_at(found.x), np.sqrt(variances) * sizes
