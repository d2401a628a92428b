"""The cumulative cost, emissions and energies of an exported plant, named as in a run's summary."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import casadi as ca

from heatloop.components.protocol.fmu import Block, FmuPort
from heatloop.components.protocol.twin import TwinState
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import BUY, CO2, IMPORT, PUMPS, SELL, fuel_price
from heatloop.core.timebase import STEP_S
from heatloop.fmu.ports import ports_of
from heatloop.plant.accounting import DEVICE_ENERGIES, start_costs_eur, trade
from heatloop.plant.billing import NOMINAL_STEPS
from heatloop.plant.grid import Grid
from heatloop.plant.plant import Plant
from heatloop.twin.trace import INSTANT_S

Given = Mapping[str, Number]

_SUMS, _TARIFFS, _METER = "totals.sums", "totals.tariffs", "totals.meter"
_STARTS, _PAID = "totals.starts", "totals.start_eur"
"""The parts of the state. With their dots, they cannot be the names of components."""
_MEANINGS = {
    "cost_eur": "electricity bought less that sold, plus fuel and the peak charge",
    "start_eur": "cost of the starts, which is part of cost_eur",
    "wear_eur": "cost of wear, which is part of cost_eur",
    "bought_eur": "cost of the electricity bought",
    "sold_eur": "revenue from the electricity sold",
    "fuel_eur": "cost of the fuel",
    "peak_eur": "peak charge",
    "co2_kg": "emissions of the electricity bought and of the fuel",
    "grid_import_kwh": "electricity bought",
    "grid_export_kwh": "electricity sold",
    "pumps_kwh": "electricity drawn by all pumps",
    "peak_import_kw": "highest quarter-hour mean of the import",
    "heat_kwh": "heat",
    "electricity_kwh": "electricity",
    "fuel_kwh": "fuel burnt",
}
_UNITS = {"eur": "EUR", "kg": "kg", "kwh": "kWh", "kw": "kW"}
_METER_STATES = ("into_quarter_s", "quarter_kws", "quarters", "period_kw", "peak_kw", "billed_eur")
_ROUNDING_S = 1e-6
"""A tolerance for a quarter hour that is a sum of steps."""


def with_totals(block: Block, plant: Plant) -> Block:
    """Return the whole plant's block with prices as further inputs, and totals as outputs."""
    grid, fuels = plant.grid, plant.fuels()
    varying, start_costs = plant.varying_fuels(), start_costs_eur(plant)
    priced = BUY, SELL, CO2, *map(fuel_price, varying)
    prices = {n: port for n, port in ports_of(plant, None).inputs.items() if n in priced}
    tariffs = {
        fuel_price(name): FmuPort("price of its fuel", "EUR/kWh", fuel.eur_kwh)
        for name, fuel in fuels.items()
        if name not in varying
    }

    def rates(column: Callable[[str], Number], paid: Given) -> dict[str, Number]:
        constant = {name: paid[fuel_price(name)] for name in fuels if name not in varying}
        hourly = trade(plant, column, constant) | {"pumps_kwh": column(PUMPS)}
        if fuels:
            hourly["fuel_kwh"] = sum(column(f"{name}.fuel_kw") for name in fuels)
        return hourly | {
            f"devices.{name}.{energy}": column(f"{name}.{quantity}")
            for name, device in plant.devices.items()
            for energy, quantity in DEVICE_ENERGIES.items()
            if quantity in device.own_signals
        }

    summed = list(rates(lambda _: 0.0, dict.fromkeys(tariffs, 0.0)))

    def initial(given: Given) -> TwinState:
        return block.initial(given) | {
            _SUMS: dict.fromkeys(summed, 0.0),
            _TARIFFS: {name: given[name] for name in tariffs},
            _METER: dict.fromkeys(_METER_STATES, 0.0),
            _STARTS: dict.fromkeys([*start_costs, _PAID] if start_costs else (), 0.0),
        }

    def step(state: TwinState, inputs: Given, step_s: Number) -> tuple[TwinState, Given]:
        following, outputs = block.step(state, inputs, step_s)
        counted_s = step_s * (step_s > INSTANT_S)  # so that all totals start at exactly zero
        hourly = rates(outputs.__getitem__, state[_TARIFFS])
        sums = {name: state[_SUMS][name] + hourly[name] * counted_s / 3600 for name in summed}
        meter, peak_eur = _metered(grid, state[_METER], outputs[IMPORT], counted_s)
        totals = sums | {"peak_import_kw": meter["peak_kw"], "peak_eur": peak_eur}
        starts = _counted(start_costs, state.get(_STARTS, {}), outputs, counted_s)
        totals["start_eur"] = starts.get(_PAID, 0.0)
        totals["cost_eur"] = sums["cost_eur"] + peak_eur + totals["start_eur"]
        own = {_STARTS: starts, _SUMS: sums, _TARIFFS: state[_TARIFFS], _METER: meter}
        return following | own, {**outputs, **totals}

    names = [*summed, "peak_import_kw", *["peak_eur"] * bool(grid.peak_eur_kw)]
    names += ["start_eur"] * bool(start_costs)
    totals = {name: _port(name) for name in names}
    ports = block.ports
    return Block(
        replace(ports, inputs=ports.inputs | prices, outputs=ports.outputs | totals),
        initial,
        step,
        block.parameters | tariffs,
        block.appended.union(prices, tariffs, totals),
    )


def _port(name: str) -> FmuPort:
    """Return the port of a total, whose name ends in its unit."""
    meaning = _MEANINGS[name.rpartition(".")[2]]
    return FmuPort(f"{meaning}, since the start", _UNITS[name.rpartition("_")[2]])


def _counted(costs_eur: Given, before: Given, outputs: Given, step_s: Number) -> dict[str, Number]:
    """Return whether each generator with a start cost runs, and all that starts have cost."""
    if not costs_eur:
        return {}
    runs = {
        n: ca.if_else(step_s > 0, outputs[f"{n}.running_share"] > 0, before[n]) for n in costs_eur
    }
    started_eur = sum(eur * runs[name] * (1 - before[name]) for name, eur in costs_eur.items())
    return runs | {_PAID: before[_PAID] + started_eur}


def _metered(
    grid: Grid, meter: Given, import_kw: Number, step_s: Number
) -> tuple[dict[str, Number], Number]:
    """Advance a maximum demand meter, and return its state and the peak charge so far.

    Its quarter hours and billing periods count from the start, and a step may straddle their ends.
    """
    period_steps = NOMINAL_STEPS[grid.peak_period]
    beyond_s = meter["into_quarter_s"] + step_s - STEP_S
    ends = beyond_s > -_ROUNDING_S
    drawn_kws = meter["quarter_kws"] + import_kw * step_s
    mean_kw = ends * (drawn_kws - import_kw * beyond_s) / STEP_S
    quarters, period_kw = meter["quarters"] + ends, ca.fmax(meter["period_kw"], mean_kw)
    charge_eur = meter["billed_eur"] + grid.peak_charge_eur(period_kw, quarters / period_steps)
    goes_on = quarters < period_steps
    following = {
        "into_quarter_s": ca.if_else(ends, beyond_s, meter["into_quarter_s"] + step_s),
        "quarter_kws": ca.if_else(ends, import_kw * beyond_s, drawn_kws),
        "quarters": goes_on * quarters,
        "period_kw": goes_on * period_kw,
        "peak_kw": ca.fmax(meter["peak_kw"], mean_kw),
        "billed_eur": ca.if_else(goes_on, meter["billed_eur"], charge_eur),
    }
    return following, charge_eur
