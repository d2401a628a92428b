"""The program of a solver process: IPOPT on one problem, for as many starts as it is sent.

It runs as a script and imports nothing from heatloop, so it starts in a fraction of a second and
stays small. Requests and replies are pickled dictionaries on its standard input and output. It
ends when its input closes, and so cannot outlive its parent by more than one solve.
"""

import os
import pickle
import sys
import time
from typing import Any, BinaryIO

import casadi as ca
import numpy as np

_NICENESS = 5
"""Whatever keeps time on this machine, such as a paced twin, goes before the search."""
_RESULTS = ("x", "lam_x", "lam_g")
_DERIVATIVES = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}


class Stopwatch(ca.Callback):  # type: ignore[misc]
    """Stops IPOPT between iterations. Its own limits cannot be changed from solve to solve."""

    def __init__(self) -> None:
        super().__init__()
        self.deadline = self.iterations_left = float("inf")
        self.construct("stopwatch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, _arguments: Any) -> list[int]:
        self.iterations_left -= 1
        return [int(time.monotonic() > self.deadline or self.iterations_left < 0)]


class Solver:
    """IPOPT with `options` for "cold" and for "warm" starts.

    On a flat, nonconvex problem IPOPT can wander for long, close to an optimum but never quite
    feasible. With a `settling_weight`, a run that uses up its iterations is followed by one that
    also pays for the squared distance from where the first ended, which converges in a few.
    """

    def __init__(self, nlp: str, options: dict[str, Any], settling_weight: float) -> None:
        self._settling_weight, self._stopwatch = settling_weight, Stopwatch()
        function = ca.Function.deserialize(nlp)
        x, p = function.sx_in()
        f, g = function(x, p)
        weight, anchor = ca.SX.sym("weight"), ca.SX.sym("anchor", x.numel())
        if settling_weight:
            f += weight * ca.sumsqr(x - anchor)
        problem = {"x": x, "p": ca.vertcat(p, weight, anchor), "f": f, "g": g}
        shared = {
            "iteration_callback": self._stopwatch,
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
        }
        self._solvers = {}
        for kind, ipopt in options.items():
            solver = self._solvers[kind] = ca.nlpsol(
                kind, "ipopt", problem, shared | {"ipopt": ipopt}
            )
            shared |= {option: solver.get_function(name) for option, name in _DERIVATIVES.items()}

    def solve(
        self, arguments: dict[str, Any], seconds: float, most_iterations: float
    ) -> dict[str, Any]:
        self._stopwatch.deadline = time.monotonic() + seconds
        self._stopwatch.iterations_left = most_iterations
        result = self._run(arguments, 0.0)
        if result["status"] != "Maximum_Iterations_Exceeded" or not self._settling_weight:
            return result
        iterations = result["iterations"]
        bounds = {key: value for key, value in arguments.items() if not key.endswith("0")}
        for kept in (_RESULTS, ("x",)):  # if the multipliers lead nowhere, once more without
            ended = {f"{key}0": result[key] for key in kept}
            result = self._run(bounds | ended, self._settling_weight)
            iterations += result["iterations"]
            if result["status"] == "Solve_Succeeded":
                return result | {"status": "Settled", "iterations": iterations}
        return result | {"iterations": iterations}

    def _run(self, arguments: dict[str, Any], weight: float) -> dict[str, Any]:
        solver = self._solvers["warm" if "lam_g0" in arguments else "cold"]
        p = np.concatenate([arguments["p"], [weight], arguments["x0"]])
        result, stats = solver(**arguments | {"p": p}), solver.stats()
        outcome = {"status": stats["return_status"], "iterations": stats["iter_count"]}
        return {key: result[key].full().ravel() for key in _RESULTS} | outcome


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    def reply(message: dict[str, Any]) -> None:
        pickle.dump(message, replies)
        replies.flush()

    try:
        solver = Solver(**pickle.load(requests))
    except RuntimeError as error:  # such as an option that IPOPT does not know
        reply(
            {
                "refusal": str(error)
                .strip()
                .splitlines()[-1]
                .rpartition(".cpp:")[2]
                .partition(" ")[2]
            }
        )
        return
    reply({})
    while True:
        reply(solver.solve(**pickle.load(requests)))


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever IPOPT prints must not end up among the replies
    try:
        serve(sys.stdin.buffer, channel)
    except (EOFError, BrokenPipeError):
        os._exit(0)
