"""The solver and the controller's search beside their peers, with equal wall time and cores.

All parts take about an hour; run nothing else meanwhile. Each prints its tables, and `methods`
writes the convergence plot.
"""

import argparse
import logging
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.solver import closed_loop, herzberg, methods, scaling
from benchmarks.solver.problems import REPORTED, TUNING

PARTS = ("methods", "herzberg", "do-mpc", "scaling")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=PARTS, choices=PARTS)
    parser.add_argument("--cases", nargs="+", default=list(REPORTED), choices=REPORTED | TUNING)
    parser.add_argument("--methods", nargs="+", default=list(methods.ALL), choices=methods.ALL)
    parser.add_argument("--seeds", type=int, default=10, help="of the methods")
    parser.add_argument("--quick", action="store_true", help="a moment of each, on made-up weather")
    parser.add_argument("--plot", type=Path, default=Path("runs", "solver.html"))
    given = parser.parse_args()
    logging.disable(logging.WARNING)

    if "methods" in given.parts:
        methods.compare(given.cases, given.methods, given.seeds, given.quick, given.plot)
    with threadpool_limits(1):
        for name, part in zip(PARTS[1:], (herzberg, closed_loop, scaling), strict=True):
            if name in given.parts:
                part.measure(given.quick)


if __name__ == "__main__":
    main()
