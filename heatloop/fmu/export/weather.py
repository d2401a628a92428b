"""An exported plant that takes plain weather and the time, and computes its own disturbances."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property

import casadi as ca

from heatloop.components.base import Component
from heatloop.components.protocol.fmu import Block, FmuPort
from heatloop.components.protocol.twin import TwinState
from heatloop.components.roles import ScheduledDemand
from heatloop.core.numerics.maths import Number
from heatloop.core.numerics.symbols import symbol
from heatloop.core.signals import AIR_TEMP, GHI
from heatloop.fmu.export import clock, sun
from heatloop.fmu.ports import ports_of
from heatloop.plant.plant import Plant
from heatloop.plant.site import Site

Given = Mapping[str, Number]

TIME = "weather.unix_time_s"
"""The input that sets the FMU's clock whenever it changes. In between, that clock runs on."""
DEFAULT_START = datetime(2025, 1, 1, tzinfo=UTC)
_CLOCK = "weather.clock"


@dataclass(frozen=True)
class PlainWeather:
    """The options of an FMU that takes plain weather."""

    start: datetime = DEFAULT_START
    """The start value of its time input."""
    given_series: Collection[str] = ()
    """The kinds of demand that stay inputs, among the scenario keys `demand` and `load`."""


@dataclass(frozen=True)
class _Moment:
    """The `Moment` from which components compute their disturbances."""

    site: Site
    unix_s: Number
    ghi_w_m2: Number
    air_temp_c: Number

    @cached_property
    def week_minute(self) -> Number:
        return clock.week_minute(self.site.timezone, self.unix_s)

    def irradiance(self, tilt_deg: float, azimuth_deg: float) -> tuple[Number, Number, Number]:
        position = sun.sun_position(self.site, self.unix_s)
        return sun.on_plane(position, self.ghi_w_m2, tilt_deg, azimuth_deg)


def with_weather(block: Block, plant: Plant, options: PlainWeather) -> Block:
    """Return the whole plant's block with the irradiance on its planes and its demands as outputs.

    They are computed for the middle of each internal step.
    """
    devices = {
        name: device
        for name, device in plant.devices.items()
        if _describes_moments(device)
        and not (isinstance(device, ScheduledDemand) and device.series in options.given_series)
    }

    def disturbances(unix_s: Number, ghi_w_m2: Number, air_temp_c: Number) -> dict[str, Number]:
        moment = _Moment(plant.site, unix_s, ghi_w_m2, air_temp_c)
        return {
            f"{name}.{quantity}": value
            for name, device in devices.items()
            for quantity, value in device.disturbances_at(moment).items()
        }

    def initial(given: Given) -> TwinState:
        return block.initial(given) | {_CLOCK: {"set_to_s": given[TIME], "since_s": 0.0}}

    def step(state: TwinState, inputs: Given, step_s: Number) -> tuple[TwinState, Given]:
        # The time since the clock was set is kept apart, as short steps would round in Unix time.
        since_s = ca.if_else(inputs[TIME] == state[_CLOCK]["set_to_s"], state[_CLOCK]["since_s"], 0)
        own = disturbances(inputs[TIME] + (since_s + step_s / 2), inputs[GHI], inputs[AIR_TEMP])
        following, outputs = block.step(state, {**inputs, **own}, step_s)
        later = {"set_to_s": inputs[TIME], "since_s": since_s + step_s}
        return following | {_CLOCK: later}, outputs

    computed = disturbances(*map(symbol, (TIME, GHI, AIR_TEMP)))
    time = FmuPort("Unix time; a change sets the clock", "s", options.start.timestamp())
    inputs = {TIME: time, GHI: ports_of(plant, None).inputs[GHI]} | block.ports.inputs
    outputs = block.ports.outputs | {name: inputs.pop(name) for name in computed}
    ports = replace(block.ports, inputs=inputs, outputs=outputs)
    return replace(block, ports=ports, initial=initial, step=step)


def _describes_moments(device: Component) -> bool:
    """Return whether `disturbances_at` goes with the device's `disturbances`.

    It does not if a subclass has overridden only the latter.
    """
    members = (vars(kind).keys() for kind in type(device).__mro__)
    nearest = next(own for own in members if own & {"disturbances", "disturbances_at"})
    return "disturbances_at" in nearest
