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

_DERIVATIVES = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}


class Stopwatch(ca.Callback):  # type: ignore[misc]
    """Stops IPOPT between iterations. Its own time limit cannot be changed from solve to solve."""

    def __init__(self) -> None:
        super().__init__()
        self.deadline = float("inf")
        self.construct("stopwatch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, _arguments: Any) -> list[int]:
        return [int(time.monotonic() > self.deadline)]


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    def reply(message: dict[str, Any]) -> None:
        pickle.dump(message, replies)
        replies.flush()

    setup = pickle.load(requests)
    nlp, stopwatch = ca.Function.deserialize(setup["nlp"]), Stopwatch()
    options = {
        "iteration_callback": stopwatch,
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
    }
    solvers = {}
    for kind, ipopt in setup["options"].items():
        solver = solvers[kind] = ca.nlpsol(kind, "ipopt", nlp, options | {"ipopt": ipopt})
        options |= {option: solver.get_function(name) for option, name in _DERIVATIVES.items()}
    reply({})

    while True:
        request = pickle.load(requests)
        stopwatch.deadline = time.monotonic() + request["seconds"]
        solver = solvers[request["kind"]]
        result = solver(**request["arguments"])
        stats = solver.stats()
        reply(
            {key: result[key].full().ravel() for key in ("x", "lam_x", "lam_g")}
            | {"status": stats["return_status"], "iterations": stats["iter_count"]}
        )


if __name__ == "__main__":
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever IPOPT prints must not end up among the replies
    try:
        serve(sys.stdin.buffer, channel)
    except (EOFError, BrokenPipeError):
        os._exit(0)
