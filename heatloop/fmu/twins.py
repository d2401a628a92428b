"""The twins that run FMUs: one FMU as the whole plant, or FMUs coupled to native components."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing

import numpy as np

from heatloop.components.protocol.fmu import answered, told
from heatloop.core.numerics.functions import Bound
from heatloop.core.signals import AIR_TEMP, Direction
from heatloop.fmu.coupled_dynamics import CoupledDynamics
from heatloop.fmu.importer.model import FmuModel
from heatloop.plant.plant import Plant
from heatloop.twin.dynamics import Dynamics
from heatloop.twin.trace import INSTANT_S, flatten, trace
from heatloop.twin.twin import BaseTwin, steps_in


def _indices(names: Iterable[str], among: Iterable[str]) -> np.ndarray:
    """Return the index of each of `names` in `among`."""
    place = {name: i for i, name in enumerate(among)}
    return np.array([place[name] for name in names], int)


class WholeTwin(BaseTwin):
    """A twin in which one FMU is the whole plant. Signals that the FMU lacks are NaN.

    `rows` is the length of the run, which gives the FMU its stop time.
    """

    def __init__(
        self, plant: Plant, conditions: Mapping[str, float], step_s: float, row_s: float, rows: int
    ) -> None:
        assert plant.fmu is not None
        model = self._model = FmuModel(plant, None, plant.fmu)
        own = plant.fmu.signals
        # An input such as a trip is among the conditions only if the scenario has such a fault.
        self._spare = {name: 0.0 for name in model.inputs if name.endswith(".tripped")}
        whole = [name for name in model.inputs if name in own and own[name].whole]
        self._whole = [name for name in whole if name not in model.enumerations]
        self._items = {
            name: [item for item in items if own[name].min <= item <= own[name].max] or list(items)
            for name, items in model.enumerations.items()
            if name in own
        }
        super().__init__(plant, self._spare | dict(conditions))
        names = [signal.name for signal in self.signals]
        echoed = [name for name in names if name in self._inputs]
        self._fed, self._given = (
            _indices(model.inputs, self._inputs),
            _indices(model.outputs, names),
        )
        self._echoes = _indices(echoed, names), _indices(echoed, self._inputs)
        ignored = [name for name in plant.idle_setpoints() if name not in model.inputs]
        sensed = (s.name for s in self.signals if s.direction is Direction.MEASUREMENT)
        unknown = [name for name in sensed if name not in (*echoed, *model.outputs)]
        for what, left in (("ignores the setpoints", ignored), ("does not give", unknown)):
            self.remarks += [f"fmu: it {what} {', '.join(left):.400}"] * bool(left)

        longest_s = row_s if plant.is_foreign else min(step_s, Dynamics(plant).longest_step_s())
        self._steps = steps_in(row_s, longest_s)
        period_s = row_s / self._steps * plant.fmu.time_scale
        with ExitStack() as stack:
            stack.enter_context(closing(model))
            first = model.start(self._held[self._fed], period_s, rows * self._steps)
            self._first = self._row(first)
            stack.pop_all()
        self.remarks[:0] = model.remarks

    def advance(self, inputs: Mapping[str, float], count: int) -> np.ndarray:
        rounded = {name: round(inputs[name]) for name in self._whole}
        return super().advance({**self._spare, **inputs, **rounded}, count)

    def at_rest(self) -> np.ndarray:
        return self._first

    def close(self) -> None:
        self._model.close()

    def _hold(self, inputs: Mapping[str, float]) -> None:
        """Hold the inputs, and round each setpoint of an enumeration to the nearest item."""
        super()._hold(inputs)
        for name, items in self._items.items():
            place = self._inputs.index(name)
            self._held[place] = items[np.abs(np.array(items) - self._held[place]).argmin()]

    def _next_row(self) -> np.ndarray:
        steps = [self._model.advance(self._held[self._fed], mean=True) for _ in range(self._steps)]
        return self._row(np.asarray(sum(steps)) / self._steps)

    def _row(self, outputs: np.ndarray) -> np.ndarray:
        """Return a row of all signals, from the FMU's outputs and the inputs that are held."""
        row = np.full(len(self.signals), np.nan)
        row[self._given], row[self._echoes[0]] = outputs, self._held[self._echoes[1]]
        row[np.isinf(row)] = np.nan
        return row


class CoupledTwin(BaseTwin):
    """A co-simulation of the native dynamics with FMUs for some devices or tanks.

    In each step the devices' FMUs advance first, and then those of the tanks. `rows` is the
    length of the run, which gives the FMUs their stop time.
    """

    def __init__(
        self, plant: Plant, conditions: Mapping[str, float], step_s: float, row_s: float, rows: int
    ) -> None:
        super().__init__(plant, conditions)
        self._models = models = {n: FmuModel(plant, n, fmu) for n, fmu in plant.part_fmus().items()}
        dynamics = CoupledDynamics(plant, {name: model.inputs for name, model in models.items()})
        self._steps = steps_in(row_s, min(step_s, dynamics.longest_step_s()))
        inputs = self._inputs + [answered(n, port) for n in models for port in models[n].outputs]
        outputs = [signal.name for signal in self.signals]
        outputs += [told(name, port) for name in models for port in models[name].inputs]
        self._told = {n: _indices((told(n, p) for p in models[n].inputs), outputs) for n in models}
        self._answered = {
            n: _indices((answered(n, p) for p in models[n].outputs), inputs) for n in models
        }
        stages = ([n for n in models if n in parts] for parts in (plant.devices, plant.tanks))
        self._stages = list(filter(None, stages))

        initial = dynamics.initial_state(conditions[AIR_TEMP])
        self._state, self._length_s = np.array(flatten(initial), float), np.array([INSTANT_S])
        self._next, self._results = np.zeros_like(self._state), np.zeros(len(outputs))
        self._arguments = np.concatenate([self._held, np.zeros(len(inputs) - len(self._held))])
        self._step = Bound(
            trace(dynamics.step, initial, inputs, outputs),
            [self._state, self._arguments, self._length_s],
            [self._next, self._results],
        )
        self._start(_slices_by_part(initial), row_s / self._steps, rows * self._steps)
        self.remarks = [remark for model in models.values() for remark in model.remarks]

    def at_rest(self) -> np.ndarray:
        return self._first

    def close(self) -> None:
        for model in self._models.values():
            model.close()

    def _start(self, states: Mapping[str, slice], period_s: float, periods: int) -> None:
        """Start the FMUs, and adopt their initial temperatures by a step of negligible length."""
        with ExitStack() as stack:
            stack.callback(self.close)
            self._step.run()
            for name, model in self._models.items():
                first = model.start(self._results[self._told[name]], period_s, periods)
                self._arguments[self._answered[name]] = first
            stack.pop_all()
        self._step.run()
        for name in self._models:
            self._state[states[name]] = self._next[states[name]]
        self._step.run()
        self._first = self._results[: len(self.signals)].copy()
        self._length_s[0] = period_s

    def _next_row(self) -> np.ndarray:
        self._arguments[: len(self._held)] = self._held
        total = np.zeros(len(self.signals))
        for _ in range(self._steps):
            for stage in self._stages:
                self._step.run()
                for name in stage:
                    answers = self._models[name].advance(self._results[self._told[name]])
                    self._arguments[self._answered[name]] = answers
            self._step.run()
            self._state[:] = self._next
            total += self._results[: len(total)]
        return total / self._steps


def _slices_by_part(state: Mapping[str, Mapping[str, float]]) -> dict[str, slice]:
    """Return the slice that each part's variables take in the flattened state."""
    ends = np.cumsum([len(variables) for variables in state.values()]).tolist()
    return {name: slice(end - len(state[name]), end) for name, end in zip(state, ends, strict=True)}
