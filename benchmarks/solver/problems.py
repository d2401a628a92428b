"""The solver's test problems. It is tuned on `TUNING` alone, and measured on `REPORTED`."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from benchmarks.solver.staged import microgrid, pumped_storage
from examples.steam_plant import HOURS, steam_plant


class Case(NamedTuple):
    build: Callable[[], pyo.ConcreteModel]
    optimum: float | None
    """None where it is not known; then the best that any method finds stands in."""
    seconds: float


def _model(bounds: Sequence[tuple[float, float]]) -> tuple[pyo.ConcreteModel, list[Any]]:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(bounds)), bounds=lambda _, i: bounds[i])
    model.limits = pyo.ConstraintList()
    return model, list(model.x.values())


def ackley(
    size: int = 100, low: float = -5, high: float = 10, radius: float = 5
) -> pyo.ConcreteModel:
    """Kyriakidis et al. (2024), Eqs. 7-8."""
    model, x = _model([(low, high)] * size)
    squares, waves = sum(v**2 for v in x), sum(pyo.cos(2 * math.pi * v) for v in x)
    funnel = -20 * pyo.exp(-0.2 * pyo.sqrt(squares / size))
    model.cost = pyo.Objective(expr=funnel - pyo.exp(waves / size) + 20 + math.e)
    model.limits.add(sum(x) <= 0)
    model.limits.add(pyo.sqrt(squares) <= radius)
    return model


def g01() -> pyo.ConcreteModel:
    """A concave quadratic on a polytope. The g problems are those of the CEC 2006 set."""
    model, x = _model([(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)])
    model.cost = pyo.Objective(expr=5 * sum(v - v**2 for v in x[:4]) - sum(x[4:]))
    for i, j in ((0, 1), (0, 2), (1, 2)):
        model.limits.add(2 * x[i] + 2 * x[j] + x[9 + i] + x[9 + j] <= 10)
    for i in range(3):
        model.limits.add(x[9 + i] <= 8 * x[i])
        model.limits.add(x[9 + i] <= 2 * x[3 + 2 * i] + x[4 + 2 * i])
    return model


def g02(size: int = 20) -> pyo.ConcreteModel:
    """Keane's bump."""
    model, x = _model([(1e-6, 10)] * size)
    bumps = sum(pyo.cos(v) ** 4 for v in x) - 2 * pyo.prod(pyo.cos(v) ** 2 for v in x)
    weight = pyo.sqrt(sum(i * v**2 for i, v in enumerate(x, start=1)))
    model.cost = pyo.Objective(expr=-abs(bumps) / weight)
    model.limits.add(pyo.prod(x) >= 0.75)
    model.limits.add(sum(x) <= 7.5 * size)
    return model


def g13() -> pyo.ConcreteModel:
    model, x = _model([(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3)
    model.cost = pyo.Objective(expr=pyo.exp(pyo.prod(x)))
    model.limits.add(sum(v**2 for v in x) == 10)
    model.limits.add(x[1] * x[2] == 5 * x[3] * x[4])
    model.limits.add(x[0] ** 3 + x[1] ** 3 == -1)
    return model


def rastrigin(size: int) -> pyo.ConcreteModel:
    """With its optimum away from the centre of the box, and a ball around both."""
    model, x = _model([(-5.12, 5.12)] * size)
    shifted = [v - 2 * math.sin(1.7 * i) for i, v in enumerate(x)]
    model.cost = pyo.Objective(expr=sum(v**2 + 10 - 10 * pyo.cos(2 * math.pi * v) for v in shifted))
    model.limits.add(sum(v**2 for v in x) <= 4 * size)
    return model


def levy(size: int) -> pyo.ConcreteModel:
    model, x = _model([(-10, 10)] * size)
    w = [1 + (v - 1) / 4 for v in x]
    middle = sum((v - 1) ** 2 * (1 + 10 * pyo.sin(math.pi * v + 1) ** 2) for v in w[:-1])
    last = (w[-1] - 1) ** 2 * (1 + pyo.sin(2 * math.pi * w[-1]) ** 2)
    model.cost = pyo.Objective(expr=pyo.sin(math.pi * w[0]) ** 2 + middle + last)
    return model


def styblinski_tang(size: int) -> pyo.ConcreteModel:
    model, x = _model([(-5, 5)] * size)
    model.cost = pyo.Objective(expr=sum(v**4 - 16 * v**2 + 5 * v for v in x) / 2)
    return model


def circles(count: int) -> pyo.ConcreteModel:
    """Points in a square, as far apart as can be."""
    model, x = _model([(0, 1)] * (2 * count + 1))
    for i in range(count):
        for j in range(i):
            model.limits.add(
                (x[2 * i] - x[2 * j]) ** 2 + (x[2 * i + 1] - x[2 * j + 1]) ** 2 >= x[-1]
            )
    model.cost = pyo.Objective(expr=-x[-1])
    return model


def random_steam_day(seed: int) -> pyo.ConcreteModel:
    rng, hours = np.random.default_rng(seed), np.array(HOURS)
    wind_kw = np.clip(rng.uniform(500, 1200) + np.cumsum(rng.normal(0, 250, len(hours))), 0, 1900)
    peaks = 18 * np.sin(2 * np.pi * (hours - rng.uniform(3, 7)) / 11)
    return steam_plant(wind_kw.tolist(), (55 + peaks + rng.normal(0, 5, len(hours))).tolist())


TUNING = {
    "rastrigin-30": Case(partial(rastrigin, 30), 0.0, 2),
    "levy-40": Case(partial(levy, 40), 0.0, 2),
    "styblinski-40": Case(partial(styblinski_tang, 40), -39.16616570 * 40, 2),
    "ackley-60": Case(partial(ackley, 60, -9, 4, 6), 0.0, 2),
    "circles-13": Case(partial(circles, 13), None, 2),
    "steam-1": Case(partial(random_steam_day, 1), None, 5),
    "steam-2": Case(partial(random_steam_day, 2), None, 5),
    "steam-3": Case(partial(random_steam_day, 3), None, 5),
    "pumped-storage": Case(partial(pumped_storage, 1), None, 3),
    "microgrid": Case(partial(microgrid, 1), None, 3),
}
REPORTED = {
    "ackley": Case(ackley, 0.0, 5),
    "steam": Case(steam_plant, None, 5),
    **{f"steam-{day}": Case(partial(random_steam_day, day), None, 5) for day in (11, 12)},
    "g01": Case(g01, -15.0, 1),
    "g02": Case(g02, -0.80361910, 2),
    "g13": Case(g13, 0.05394985, 1),
}


def with_random_values(model: pyo.ConcreteModel, seed: int) -> pyo.ConcreteModel:
    """No method may profit from a start that happens to be good, as zero is for Ackley."""
    rng = np.random.default_rng([seed, 1])
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(rng.uniform(*variable.bounds))
    return model
