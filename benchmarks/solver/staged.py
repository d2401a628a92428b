"""Two time-staged models that have nothing to do with heat, for tuning. All values are made up."""

import numpy as np
import pyomo.environ as pyo

HOURS = range(24)


def pumped_storage(seed: int) -> pyo.ConcreteModel:
    """A day of a reservoir whose machines are poor at part load. Its variables are indexed."""
    rng, hours = np.random.default_rng(seed), np.array(HOURS)
    prices = 60 + 25 * np.sin(2 * np.pi * (hours - rng.uniform(3, 7)) / 12) + rng.normal(0, 9, 24)
    model = pyo.ConcreteModel()
    model.pumped, model.released = (pyo.Var(HOURS, bounds=(0, 40)) for _ in range(2))
    model.volume = pyo.Var(range(len(HOURS) + 1), bounds=(10, 120))
    model.power = pyo.Var(HOURS, bounds=(-80, 60))
    model.volume[0].fix(60)
    model.rows = pyo.ConstraintList()
    for t in HOURS:
        up, down, head = model.pumped[t], model.released[t], 0.9 + model.volume[t + 1] / 400
        made = down * (0.95 - down / 400) - 4 * (1 - pyo.exp(-down / 3))
        used = up * (1.05 + up / 500) + 4 * (1 - pyo.exp(-up / 3))
        model.rows.add(model.power[t] == head * (made - used))
        model.rows.add(model.volume[t + 1] == model.volume[t] + up - down + 2)
        model.rows.add(up * down == 0)
    model.rows.add(model.volume[len(HOURS)] >= 60)
    model.cost = pyo.Objective(expr=-sum(prices[t] * model.power[t] for t in HOURS))
    return model


def microgrid(seed: int) -> pyo.ConcreteModel:
    """Two engines with no-load fuel and ramp limits, and a battery. Each hour is a block."""
    rng = np.random.default_rng(seed)
    load = np.clip(rng.uniform(40, 70) + np.cumsum(rng.normal(0, 14, len(HOURS))), 5, 130)
    sizes = {"small": 50, "large": 100}
    model = pyo.ConcreteModel()
    model.hour = pyo.Block(HOURS)
    for t, hour in model.hour.items():
        hour.engine = pyo.Var(list(sizes), bounds=lambda _, name: (0, sizes[name]))
        hour.charge, hour.discharge = pyo.Var(bounds=(0, 40)), pyo.Var(bounds=(0, 40))
        hour.stored = pyo.Var(bounds=(10, 110))
        before = model.hour[t - 1].stored if t else 50
        hour.rows = pyo.ConstraintList()
        hour.rows.add(sum(hour.engine.values()) + hour.discharge - hour.charge == load[t])
        hour.rows.add(hour.stored == before + 0.93 * hour.charge - hour.discharge / 0.93)
        hour.rows.add(hour.charge * hour.discharge <= 1e-6)
        if t:
            hour.rows.add((-70, hour.engine["large"] - model.hour[t - 1].engine["large"], 70))
        hour.fuel = pyo.Expression(
            expr=sum(
                (0.3 - size / 2000) * power + 0.07 * size * (1 - pyo.exp(-12 * power / size))
                for power, size in zip(hour.engine.values(), sizes.values(), strict=True)
            )
        )
    model.refilled = pyo.Constraint(expr=model.hour[HOURS[-1]].stored >= 50)
    model.cost = pyo.Objective(expr=sum(hour.fuel for hour in model.hour.values()))
    return model
