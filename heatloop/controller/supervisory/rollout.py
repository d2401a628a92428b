"""The simulation of a schedule of levels, with the plant's local control in the loop."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from heatloop.components.roles import Consumer, HeatConsumer
from heatloop.components.tank.model import stored_heat_kwh
from heatloop.controller.estimation.cycling import cycling_of
from heatloop.controller.estimation.estimator import Estimate
from heatloop.controller.estimation.state import PlantState
from heatloop.controller.horizon import TimeGrid, steps_into_hour
from heatloop.controller.plan import Plan
from heatloop.controller.rule_based import held_for_the_hour
from heatloop.controller.rules.sequences import Rules
from heatloop.controller.supervisory.policy import Policy
from heatloop.controller.tariff import fuel_prices, peak_share, weighted_prices
from heatloop.core import signals
from heatloop.core.signals import Direction, Values
from heatloop.core.timebase import STEP_S, STEPS_PER_HOUR
from heatloop.plant.accounting import start_costs_eur, trade
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions, at_step

OUTSIDE_BAND_FACTOR, ABOVE_LIMIT_FACTOR = 10.0, 20.0
"""A kWh that is supplied outside its band, or bought above the limit, costs so many at the mean."""
MIN_PENALTY_PRICE = 0.1
OUTSIDE_K = 0.05
"""From this far outside the band, the whole penalty is due."""


class PlantModel(Protocol):
    """A simulation of the plant file, which knows nothing of the plant but what it is given."""

    names: list[str]
    """The signals, in the order of a row."""
    vector: np.ndarray
    """The state, which may be saved and overwritten in place."""

    def seed(self, state: PlantState) -> None:
        """Take over the estimate. The generators' own timers and lags go on."""

    def step(self, inputs: Values) -> np.ndarray:
        """Hold the setpoints and conditions for a control step, and return a few rows."""


@dataclass(frozen=True)
class Outcome:
    """The simulated course of one schedule."""

    cost: float
    """The MPC's objective, in which euros and kilograms of CO2 have their weights."""
    bill: float
    """The weighted cost of the energy that is bought."""
    plan: Plan


class Rollouts:
    """Simulates schedules from the present estimate, under the forecast."""

    def __init__(self, plant: Plant, model: PlantModel, policy: Policy, co2_weight: float) -> None:
        self._plant, self._model, self._policy, self._weight = plant, model, policy, co2_weight
        self._cycling, self._hourly = cycling_of(plant), held_for_the_hour(plant)
        self._layers = {name: tank.layer_signals(name) for name, tank in plant.tanks.items()}
        self._states, self._start_eur = list(plant.state_signals()), start_costs_eur(plant)
        self._heaters = {
            tank: [
                name
                for name in self._cycling
                if any(port.component == tank for port in plant.heated_ports(name))
            ]
            for tank in plant.consumers_by_tank(HeatConsumer)
        }
        measured = (s.name for s in plant.signals() if s.direction is Direction.MEASUREMENT)
        own = ("heat_kw", "outlet_temp_c", "power_kw")
        self._expected = [signals.layer_temp(name, 1) for name in plant.tanks] + self._states
        self._expected += [
            name
            for name in measured
            if name.partition(".")[0] in self._cycling
            if name.partition(".")[2] in own
        ]

    def run(
        self,
        grid: TimeGrid,
        rules: Rules,
        estimate: Estimate,
        held_c: Values,
        forecast: Conditions,
        schedule: Mapping[str, np.ndarray],
    ) -> Outcome:
        """Simulate the levels of each device, one for each clock hour, from the model's state.

        That state and the `rules` are left as they were.
        """
        model, policy, rules, first = self._model, self._policy, copy(rules), estimate.state
        saved, rows, sent = model.vector.copy(), [], []
        for k in range(grid.steps):
            hour, into = divmod(k + steps_into_hour(grid.start), STEPS_PER_HOUR)
            held_c = held_c if into else {}
            levels = {name: int(own[hour]) for name, own in schedule.items()}
            commands = policy.commands(rules, estimate, held_c, levels)
            sent.append(setpoints := policy.response(rules, estimate, held_c, commands))
            held_c = {name: setpoints[f"{name}.outlet_set_c"] for name in self._hourly}
            rows.append(model.step(setpoints | at_step(forecast, k)))
            readings = dict(zip(model.names, rows[-1][-1].tolist(), strict=True))
            estimate = self._estimated(estimate.state, setpoints, readings)
        model.vector[:] = saved
        columns = dict(zip(model.names, np.array(rows).transpose(2, 0, 1), strict=True))
        planned = {name: np.array([values[name] for values in sent]) for name in sent[0]}
        expected = {name: columns[name].mean(axis=1) for name in self._expected}
        cost, bill = self._cost(columns, forecast, first, estimate.state)
        return Outcome(cost, bill, Plan(grid, planned, expected))

    def _estimated(self, before: PlantState, sent: Values, readings: Values) -> Estimate:
        """Return what the local control would know after a step with these true values."""
        layers_c = {tank: [readings[n] for n in names] for tank, names in self._layers.items()}
        statuses = {
            name: cycling.next_status(before.status(name), STEP_S, sent, readings, layers_c)
            for name, cycling in self._cycling.items()
        }
        states = {name: readings[name] for name in self._states}
        state = replace(before, layers_c=layers_c, device_states=states, generators=statuses)
        return Estimate(readings, state, [])

    def _cost(
        self,
        columns: Mapping[str, np.ndarray],
        forecast: Conditions,
        first: PlantState,
        last: PlantState,
    ) -> tuple[float, float]:
        """Return the objective and the bill. Each column has a row for each control step."""
        plant, grid, weight = self._plant, self._plant.grid, self._weight
        import_kw = columns[signals.IMPORT].mean(axis=1)

        def kwh(rate_kw: np.ndarray) -> float:
            return float(np.mean(rate_kw)) * len(import_kw) / STEPS_PER_HOUR

        traded = {key: kwh(rate) for key, rate in trade(plant, columns.__getitem__).items()}
        tariff = (forecast[name] for name in (signals.BUY, signals.SELL, signals.CO2))
        mean_price = max(float(weighted_prices(weight, *tariff)[0].mean()), 0)
        eur = traded["cost_eur"]
        eur += sum(self._starts_eur(name, columns, first) for name in self._cycling)
        peak_kw = max(import_kw.max(), first.peak_kw, grid.paid_peak_kw)
        eur += grid.peak_eur_kw * peak_share(len(import_kw), first.billing_steps) * peak_kw
        excess_kw = (import_kw - (grid.max_import_kw or np.inf)).clip(0)
        penalty_kwh = ABOVE_LIMIT_FACTOR * kwh(excess_kw)
        for name, consumer in plant.devices_of(Consumer).items():
            temps_c = columns[f"{name}.supply_temp_c"], columns[signals.AIR_TEMP]
            shares = (consumer.outside_band_k(*temps_c) / OUTSIDE_K).clip(0, 1)
            penalty_kwh += OUTSIDE_BAND_FACTOR * kwh(shares * columns[f"{name}.demand_kw"])
        emitted, paid = weight * traded["co2_kg"], traded["bought_eur"] + traded.get("fuel_eur", 0)
        bill = abs((1 - weight) * paid + emitted)
        usual_price = max(mean_price, MIN_PENALTY_PRICE)
        stored = self._terminal_value(columns, first, last, mean_price)
        return float((1 - weight) * eur + emitted + usual_price * penalty_kwh - stored), bill

    def _starts_eur(self, name: str, columns: Mapping[str, np.ndarray], first: PlantState) -> float:
        is_on = np.append(first.status(name).is_running, columns[f"{name}.running_share"] > 0)
        return self._start_eur.get(name, 0.0) * int(np.count_nonzero(is_on[1:] & ~is_on[:-1]))

    def _terminal_value(
        self, columns: Mapping[str, np.ndarray], first: PlantState, last: PlantState, price: float
    ) -> float:
        """Return the worth of what is stored at the end, where electricity has this `price`.

        Heat that a supply tank has gained or lost counts at the mean cost of making it, starts
        included. At any other worth, it would pay to shift a thermostat's cycle across the end.
        """
        plant, layers_c, value = self._plant, dict(last.layers_c), 0.0
        fuels = fuel_prices(plant.fuels(), self._weight, columns)
        hours = len(columns[signals.IMPORT]) / STEPS_PER_HOUR
        for name, heaters in self._heaters.items():
            if (made_kwh := hours * sum(columns[f"{n}.heat_kw"].mean() for n in heaters)) < 1:
                continue
            cost = sum(
                hours * price * columns[f"{n}.power_kw"].mean()
                + hours * np.mean(fuels.get(n, 0.0) * columns.get(f"{n}.fuel_kw", np.zeros(1)))
                + (1 - self._weight) * self._starts_eur(n, columns, first)
                for n in heaters
            )
            before, after = (
                stored_heat_kwh(plant.tanks[name], s.layers_c[name]) for s in (first, last)
            )
            value += max(cost, 0) / made_kwh * (after - before)
            layers_c[name] = first.layers_c[name]
        return float(value + price * plant.worth_kwh(layers_c, last.device_states))
