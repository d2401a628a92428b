"""The checks of a plant's routes. Each raises `ValueError` with the cause and a remedy."""

from collections import Counter
from typing import TYPE_CHECKING

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import Conduit, Consumer
from heatloop.core.errors import suggest
from heatloop.core.ports import DIFFUSER, TANK_INLETS, TANK_OUTLETS, Port, height_share
from heatloop.plant.loops import Loop

if TYPE_CHECKING:
    from heatloop.plant.plant import Plant


def check_route(plant: "Plant", loop: Loop) -> None:
    """Check a loop's stops, that it is closed and has one fluid, and who sets its flow."""
    _check_stops(plant, loop)
    loop.check_closed()
    for port, count in Counter(loop.passages).items():
        if count > 1:
            raise ValueError(f"the route passes through '{port}' twice")
    for port in set(loop.passages) - set(loop.main_leg.vias):
        if not isinstance(plant.devices[port.component], Conduit):
            raise ValueError(
                f"only pipes may lie on a further leg, and not '{port}'; put the devices on the "
                "first leg, or give them a loop each"
            )
    first, *others = (leg.origin.component for leg in loop.legs)
    for other in others:
        fluids = (plant.tanks[name].glycol for name in (first, other))
        if len({fluid and (fluid.kind, fluid.mass_share) for fluid in fluids}) > 1:
            raise ValueError(
                f"it joins {first} and {other}, whose glycol differs; put a heat_exchanger between"
            )
    consumers = [p for p in loop.passages if isinstance(plant.devices[p.component], Consumer)]
    if len(consumers) > 1:
        raise ValueError(
            f"the valves of {consumers[0]} and {consumers[1]} cannot both set its flow; give each "
            "a loop, with a small tank between them"
        )
    if consumers and loop.max_kg_s:
        raise ValueError("the mixing valve sets this flow; remove max_kg_s")
    if not consumers and not loop.max_kg_s:
        raise ValueError("the key 'max_kg_s' is missing")


def _check_stops(plant: "Plant", loop: Loop) -> None:
    for origin, _, target in loop.legs:
        for port, sides in ((origin, TANK_OUTLETS), (target, TANK_INLETS)):
            if port.component not in plant.tanks:
                hint = suggest(port.component, plant.tanks)
                raise ValueError(f"a leg starts and ends at a tank, not at '{port}'; {hint}")
            if port.side not in sides and height_share(port.side) is None:
                way, hint = "leave" if port is origin else "enter", suggest(port.side, sides)
                height = f" (or give a height, like '{port.component}.60%')" * (
                    port.side != DIFFUSER
                )
                raise ValueError(f"water cannot {way} at '{port}'; {hint}{height}")
    passages = [str(Port(n, side)) for n, d in plant.devices.items() for side in d.ports]
    for via in loop.passages:
        if via.component in plant.tanks:
            raise ValueError(f"a leg ends at the tank {via.component}; begin the next after a ';'")
        if str(via) not in passages:
            raise ValueError(f"no device has a passage '{via}'; {suggest(str(via), passages)}")


def check_place(plant: "Plant", name: str) -> None:
    """Check the tank in which a device is immersed, and that its FMU suits its loops."""
    device = plant.devices[name]
    if (place := device.immersion) and place.component not in plant.tanks:
        hint = suggest(place.component, plant.tanks)
        raise ValueError(f"the plant has no tank '{place.component}'; {hint}")
    if name in plant.part_fmus() and (why := beyond_fmu(plant, name)):
        raise ValueError(f"fmu: {why}")


def beyond_fmu(plant: "Plant", name: str) -> str | None:
    """Return why the ports of a tank's or a device's FMU cannot describe it, if they cannot."""
    if name in plant.devices:
        loops = plant.installation(name).connections
        if isinstance(plant.devices[name], HeatGenerator) and any(c.is_in_series for c in loops):
            return f"an FMU of {name} would set the flow, which it shares with devices in series"
        has_brine = any(loop.capacity_share != 1 for loop in loops)
    else:
        ports = [p for loop in plant.loops.values() for o, _, t in loop.legs for p in (o, t)]
        ports += [device.immersion for device in plant.devices.values() if device.immersion]
        if any(port.component == name and port.side not in TANK_INLETS for port in ports):
            return f"an FMU of {name} has neither coils nor ports between its top and its bottom"
        has_brine = bool(plant.tanks[name].glycol)
    return f"the ports of an FMU of {name} carry water, and not glycol" if has_brine else None
