"""The program of a solver process: IPOPT on one problem, for as many starts as it is sent.

It runs as a script, and so without this package's Pyomo and scikit-learn: it starts in a fraction
of a second and stays small. A request sets up a form of the problem, or solves one. It ends when
its input closes, and so cannot outlive its parent by more than one solve.
"""

import math
import os
import pickle
import time
from typing import Any, BinaryIO

import casadi as ca
import numpy as np

from heatloop.core.processes.children import become_child, reply

_NICENESS = 5
"""The process's niceness, which gives real-time work such as a paced twin priority over it."""
_RESULTS = ("x", "lam_x", "lam_g")
_OUT_OF_ITERATIONS, _OUT_OF_TIME = "Maximum_Iterations_Exceeded", "Maximum_WallTime_Exceeded"
_SETTLED = "Settled"
_SETTLING_ITERATIONS, _SPARED_ITERATIONS = 40, 14
"""The iteration limit of a settling run, and the iterations reserved for it before a deadline."""
_MAX_ROUNDS, _NEAR = 4, 0.01
_DERIVATIVES = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}


class Stopwatch(ca.Callback):  # type: ignore[misc]
    """An iteration callback that stops IPOPT at a deadline or an iteration limit.

    IPOPT's own limits cannot be changed from one solve to the next.
    """

    def __init__(self) -> None:
        super().__init__()
        self.start(math.inf, math.inf, 0)
        self.construct("stopwatch", {})

    def start(self, deadline: float, max_iterations: float, spared: int) -> None:
        """Set the limits of a run, which stops `spared` iterations' time before the deadline."""
        self._deadline, self._most, self._spared = deadline, max_iterations, spared
        self._began, self._calls = time.monotonic(), 0
        self.reason = ""

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, _arguments: Any) -> list[int]:
        now, self._calls = time.monotonic(), self._calls + 1
        if self._calls > self._most:
            self.reason = _OUT_OF_ITERATIONS
        elif now + self._spared * (now - self._began) / self._calls > self._deadline:
            self.reason = _OUT_OF_TIME
        return [int(bool(self.reason))]


class Solver:
    """IPOPT on one NLP, with separate `options` for "cold" and "warm" starts.

    On a flat, nonconvex problem IPOPT can wander for long, close to an optimum but never quite
    feasible. A run that is cut short can therefore be "settled": a second run adds a proximal term,
    `settling_weight` times the squared distance from where the first ended, and converges in a few
    iterations. If that still changes the objective much, no optimum was near, and the original run
    continues.
    """

    def __init__(self, nlp: str, options: dict[str, Any], settling_weight: float) -> None:
        self._settling_weight, self._stopwatch = settling_weight, Stopwatch()
        self._deadline, self._iterations = math.inf, 0
        self._kind: str | None = None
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
        self,
        arguments: dict[str, Any],
        seconds: float,
        max_iterations: float,
        settle: bool,
        damping: float,
        kind: str | None,
    ) -> dict[str, Any]:
        """Run IPOPT within the limits, and settle a run that is cut short if `settle` is set.

        `damping` is the weight of the proximal term before any settling. `kind` names the options,
        if they are not those of a "cold" or a "warm" start.
        """
        self._kind = kind
        self._deadline, self._iterations = time.monotonic() + seconds, 0
        for _ in range(_MAX_ROUNDS):
            result = cut = self._run(
                arguments, damping, max_iterations, _SPARED_ITERATIONS * settle
            )
            if not settle or cut["status"] not in (_OUT_OF_ITERATIONS, _OUT_OF_TIME):
                break
            result = self._settle(arguments, cut)
            is_near = abs(result["f"] - cut["f"]) < _NEAR * self._settling_weight
            if is_near or result["status"] != _SETTLED or cut["status"] == _OUT_OF_TIME:
                break
            arguments = _restarted_from(arguments, result, _RESULTS)
        return result | {"iterations": self._iterations}

    def _settle(self, arguments: dict[str, Any], result: dict[str, Any]) -> dict[str, Any]:
        """Continue from `result` with the proximal term, so that the run converges near it."""
        for kept in (_RESULTS, ("x",)):  # if the multipliers lead nowhere, once more without
            going_on = _restarted_from(arguments, result, kept)
            result = self._run(going_on, self._settling_weight, _SETTLING_ITERATIONS, 0)
            if result["status"] == "Solve_Succeeded":
                return result | {"status": _SETTLED}
        return result

    def _run(
        self, arguments: dict[str, Any], weight: float, max_iterations: float, spared: int
    ) -> dict[str, Any]:
        """Run IPOPT once, with a proximal term of this `weight` around the starting point."""
        solver = self._solvers[self._kind or ("warm" if "lam_g0" in arguments else "cold")]
        p = np.concatenate([arguments["p"], [weight], arguments["x0"]])
        self._stopwatch.start(self._deadline, max_iterations, spared)
        result, stats = solver(**arguments | {"p": p}), solver.stats()
        self._iterations += stats["iter_count"]
        outcome = {"status": self._stopwatch.reason or stats["return_status"]}
        return {key: result[key].full().ravel() for key in (*_RESULTS, "f")} | outcome


def _restarted_from(
    arguments: dict[str, Any], result: dict[str, Any], kept: tuple[str, ...]
) -> dict[str, Any]:
    """Return the arguments with their starting values replaced by the `kept` parts of `result`."""
    problem = {key: value for key, value in arguments.items() if not key.endswith("0")}
    return problem | {f"{key}0": result[key] for key in kept}


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    """Answer requests until the input closes. One with an "nlp" sets up a solver; others solve."""
    solvers: dict[str, Solver] = {}
    while True:
        form, request = pickle.load(requests)
        if "nlp" not in request:
            reply(replies, solvers[form].solve(**request))
            continue
        try:
            solvers[form] = Solver(**request)
        except RuntimeError as error:  # such as an option that IPOPT does not know
            after_source_file = str(error).strip().splitlines()[-1].rpartition(".cpp:")[2]
            reply(replies, {"refusal": after_source_file.partition(" ")[2]})
            return
        reply(replies, {})


if __name__ == "__main__":
    try:
        serve(*become_child(_NICENESS))
    except (EOFError, BrokenPipeError):
        os._exit(0)
