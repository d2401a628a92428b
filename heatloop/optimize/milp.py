"""A small mixed-integer linear program (MILP), solved by the HiGHS inside CasADi."""

from collections.abc import Mapping
from itertools import count

import casadi as ca
import numpy as np

TOLERANCE = 1e-4


class LinearProgram:
    """A minimisation that is built column by column and row by row."""

    def __init__(self) -> None:
        self._columns: list[np.ndarray] = []
        self._rows: list[tuple[Mapping[int, float], float, float]] = []
        self._numbers = count()

    def variables(
        self,
        cost: np.ndarray,
        low: float | np.ndarray = 0.0,
        high: float | np.ndarray = np.inf,
        is_integer: bool | np.ndarray = False,
    ) -> list[int]:
        """Add a variable for each entry of `cost`, and return their columns."""
        self._columns.append(np.array(np.broadcast_arrays(cost, low, high, is_integer), float))
        return [next(self._numbers) for _ in cost]

    def require(self, terms: Mapping[int, float], low: float, high: float = np.inf) -> None:
        """Bound a sum of variables, whose coefficients are given by column."""
        self._rows.append((terms, low, high))

    def solve(self, nodes: int, gap: float, seconds: float) -> np.ndarray | None:
        """Return the best solution that branch and bound finds within these limits, if any."""
        cost, low, high, integrality = np.concatenate(self._columns, axis=1)
        terms, lows, highs = zip(*self._rows, strict=True)
        cells = [(value, i, j) for i, row in enumerate(terms) for j, value in row.items()]
        values, rows, columns = zip(*cells, strict=True)
        matrix = ca.DM.triplet(rows, columns, ca.DM(values), len(terms), len(cost))
        limits = {"mip_max_nodes": nodes, "mip_rel_gap": gap, "time_limit": min(seconds, 1e9)}
        options = {"discrete": (integrality > 0).tolist(), "error_on_fail": False}
        options["highs"] = limits | {"output_flag": False}
        solver = ca.conic("milp", "highs", {"a": matrix.sparsity()}, options)
        x = solver(g=cost, a=matrix, lba=lows, uba=highs, lbx=low, ubx=high)["x"].full().ravel()
        bodies = (matrix @ x).full().ravel()
        violation = np.max(
            [*(lows - bodies), *(bodies - highs), *(integrality * abs(x - x.round()))]
        )
        return x if violation < TOLERANCE else None
