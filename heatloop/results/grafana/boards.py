"""The panels of each Grafana dashboard, generated from the plant."""

from collections.abc import Iterator

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import (
    Consumer,
)
from heatloop.core import signals
from heatloop.core.palette import BOUGHT, HEAT, INK, MUTED, SERIES, SOLAR, SOLD, WASTE, layer_colour
from heatloop.plant.plant import Plant
from heatloop.results.grafana.panels import Panel, Series, of
from heatloop.results.influx.points import FORECAST, LINK, PLAN, SIGNALS, STEPS, TOTALS
from heatloop.results.report.flows import Flow, heat_flows, power_flows
from heatloop.results.report.groups import in_groups, title_of


def overview(plant: Plant) -> Iterator[Panel]:
    """Yield the panels of the supply temperatures, the tanks and each device's trends."""
    for name, consumer in plant.devices_of(Consumer).items():
        supply = f"{name}.supply_temp_c"
        worst, extreme = ("coldest", "min") if consumer.sign > 0 else ("warmest", "max")
        lines = [_mean("supply", HEAT, supply), Series(worst, of(extreme, supply), MUTED)]
        title = f"{consumer.label or name}: supply and its band"
        yield Panel(
            title, "°C", lines, 24, band=None if consumer.follows_air else consumer.supply_band_c
        )
    for name, tank in plant.tanks.items():
        layers = [
            _mean(f"layer {i + 1}", layer_colour(i, tank.layers), signal)
            for i, signal in enumerate(tank.layer_signals(name))
        ]
        yield Panel(tank.label or name, "°C", layers)
    for name, device in plant.devices.items():
        for subject, unit, trend in device.trends(name):
            lines = [
                _mean(line.label, line.colour, line.signal)._replace(dashed=line.is_dashed)
                for line in trend
            ]
            yield Panel(": ".join(filter(None, [device.label or name, subject])), unit, lines)


def own_signals(plant: Plant) -> Iterator[Panel]:
    """Yield the panels of a stand-alone FMU, whose signals are grouped by direction and unit."""
    for direction, unit, names in in_groups(plant.signals()):
        lines = [_mean(name, colour, name) for name, colour in zip(names, SERIES, strict=False)]
        yield Panel(title_of(direction, names), unit, lines)


def energy(plant: Plant) -> Iterator[Panel]:
    """Yield the panels of cost, CO2, electricity, heat and prices."""
    currency = plant.grid.currency
    for title, unit, field, colour in (
        ("Cost of the run", currency, "cost_eur", HEAT),
        ("CO2 of the run", "kg", "co2_kg", MUTED),
        ("Bought in the run", "kWh", "grid_import_kwh", BOUGHT),
        ("Sold in the run", "kWh", "grid_export_kwh", SOLD),
    ):
        yield Panel(
            title, unit, [Series(field, of("last", field), colour, TOTALS)], 6, is_stat=True
        )
    power = [
        _mean("bought", BOUGHT, signals.IMPORT),
        _mean("sold", SOLD, signals.EXPORT),
        *map(_total, power_flows(plant)),
    ]
    yield Panel("Electricity", "kW", power)
    if heat := list(map(_total, heat_flows(plant))):
        yield Panel("Heat", "kW", heat)
    prices = [_mean("buy", BOUGHT, signals.BUY), _mean("sell", SOLD, signals.SELL)]
    yield Panel("Price", f"{currency}/kWh", prices)
    yield Panel("Running cost", currency, [Series("cost", of("last", "cost_eur"), HEAT, TOTALS)])


def health(plant: Plant) -> Iterator[Panel]:
    """Yield the panels of the controller's health: state, forecasts, solves, plans and link."""
    for title, unit, select, measurement in (
        ("Decisions", "", of("count", "fallback"), STEPS),
        ("Fallbacks", "", of("sum", "fallback"), STEPS),
        ("Longest solve", "s", of("max", "solve_s"), STEPS),
        ("Link outages", "", of("last", "outages"), LINK),
    ):
        yield Panel(title, unit, [Series(title, select, BOUGHT, measurement)], 6, is_stat=True)
    state = Series("state", '"state"', BOUGHT, STEPS)
    yield Panel("State", "", [state], 24, states="controller")
    light = [
        _mean("actual", SOLAR, signals.GHI),
        Series("forecast 1 h ahead", of("mean", "ghi_forecast_1h_w_m2"), BOUGHT, FORECAST),
        Series("forecast 6 h ahead", of("mean", "ghi_forecast_6h_w_m2"), MUTED, FORECAST),
        _planned("latest forecast", WASTE, signals.GHI),
    ]
    yield Panel("Global irradiance", "W/m²", light)
    times = [
        Series("solve time", of("max", "solve_s"), BOUGHT, STEPS),
        Series("deadline", of("min", "deadline_s"), HEAT, STEPS, dashed=True),
    ]
    yield Panel("Solve time", "s", times, logarithmic=True)
    for name, generator in plant.devices_of(HeatGenerator).items():
        heat = [
            _mean("actual", HEAT, f"{name}.heat_kw"),
            _planned("plan", MUTED, f"{name}.heat_kw"),
        ]
        yield Panel(f"{generator.label or name}: plan", "kW", heat)
    search = [
        Series("IPOPT runs", of("mean", "ipopt_runs"), BOUGHT, STEPS),
        Series("feasible", of("mean", "feasible_runs"), SOLD, STEPS),
        Series("fallbacks", of("sum", "fallback"), HEAT, STEPS),
    ]
    yield Panel("Search and fallbacks", "", search)
    link = [
        Series("connected", of("min", "connected"), SOLD, LINK),
        Series("outages so far", of("max", "outages"), HEAT, LINK),
        Series("messages skipped", of("max", "skipped"), SOLAR, LINK),
    ]
    yield Panel("Link", "", link, 24)


def _mean(name: str, colour: str, *fields: str) -> Series:
    return Series(name, of("mean", *fields), colour, SIGNALS)


def _planned(name: str, colour: str, field: str) -> Series:
    return Series(name, of("mean", field), colour, PLAN, dashed=True)


def _total(flow: Flow) -> Series:
    """Return the series of an energy flow, with grey for ink, which a dark theme would hide."""
    return _mean(flow.label, MUTED if flow.colour == INK else flow.colour, *flow.signals)
