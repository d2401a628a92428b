"""Calling CasADi functions on NumPy arrays, without the cost of converting to CasADi's matrices."""

import threading

import casadi as ca
import numpy as np


class Bound:
    """A CasADi function bound to fixed NumPy buffers, so that a call converts nothing.

    `run()` reads the `arguments` arrays and overwrites the `results` arrays in place.
    """

    def __init__(
        self, function: ca.Function, arguments: list[np.ndarray], results: list[np.ndarray]
    ) -> None:
        self._buffer, self.run = function.buffer()
        self._arrays = arguments, results
        for slot, array in enumerate(arguments):
            self._buffer.set_arg(slot, array.data)
        for slot, array in enumerate(results):
            self._buffer.set_res(slot, array.data)


class ArrayFunction:
    """A thread-safe CasADi function that takes and returns flat arrays of the nonzero entries."""

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._lock = threading.Lock()  # the threads of a pool share the arrays with the search
        self._arguments = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._results = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self._bound = Bound(function, self._arguments, self._results)

    def __call__(self, *arguments: np.ndarray) -> list[np.ndarray]:
        with self._lock:
            for array, argument in zip(self._arguments, arguments, strict=True):
                array[:] = argument
            self._bound.run()
            return [array.copy() for array in self._results]
