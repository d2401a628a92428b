"""The zones that the rules keep charged, as they follow from the plant's loops.

A zone is a tank, or the part of one below a port. A supply zone serves consumers. A feeder zone
preheats water for another zone, or is the source of a heat pump in a cascade.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from heatloop.components.generator.base import HeatGenerator, WaterSourceGenerator
from heatloop.components.roles import Conduit, Exchanger, HeatConsumer
from heatloop.components.tank.model import Tank
from heatloop.core.ports import BOTTOM, DIFFUSER, Port, layer_of
from heatloop.plant.loops import Leg
from heatloop.plant.plant import Plant


@dataclass
class Zone:
    """The layers of a tank from `first` up to `end`, with whom they serve and what heats them."""

    tank: str
    first: int
    end: int
    consumers: Mapping[str, HeatConsumer] = field(default_factory=dict)
    sinks: list[str] = field(default_factory=list)
    """The loops that heat it through generators."""
    transfers: dict[str, Leg] = field(default_factory=dict)
    """The loops that bring it the heat of other tanks."""
    stands_in_for: tuple[Port, ...] | None = None
    """If its consumers are those of an unheated tank that it feeds, the passages to that tank."""
    is_source: bool = False
    """Whether a heat pump lifts its heat to another zone."""

    def as_tank(self, plant: Plant) -> Tank:
        """Return a tank that has only these layers. If only coils heat it, it is fully mixed."""
        whole, layers = plant.tanks[self.tank], self.end - self.first
        share = layers / whole.layers
        if self.sinks and all(_ends_in_coil(plant, loop) for loop in self.sinks):
            layers = 1
        if layers == whole.layers:
            return whole
        surface_m2 = share * whole.outer_m2
        part = {"volume_m3": share * whole.volume_m3, "surface_m2": surface_m2}
        return whole.model_copy(update=part | {"layers": layers})


def passive_transfers(plant: Plant) -> dict[str, Leg]:
    """Return the loops that carry heat from tank to tank by no more than pipes and exchangers."""
    found = plant.transfers()
    for name, exchanger in plant.devices_of(Exchanger).items():
        loops = [c.loop for c in plant.installation(name).connections]
        passed = (via.component for loop in loops for via in plant.loops[loop].passages)
        if all(other == name or isinstance(plant.devices[other], Conduit) for other in passed):
            (primary,) = plant.loops_through(name, exchanger.primary)
            found[primary] = plant.heated_leg(primary)._replace(
                origin=plant.loops[primary].main_leg.origin
            )
    return found


def zones_of(plant: Plant) -> list[Zone]:
    """Return the zones, each before those that feed it."""
    zones = list(_supply_zones(plant))
    sinks = {
        loop: name
        for name in plant.devices_of(HeatGenerator)
        for loop in plant.sink_loops(name)
        if loop in plant.commanded_loops()
    }
    for loop in sorted(sinks, key=lambda loop: -plant.max_outlet_c(sinks[loop])):
        _place(plant, zones, loop, plant.max_outlet_c(sinks[loop]))
    transfers = passive_transfers(plant)
    for _ in plant.tanks:
        _add_stores_before(plant, zones, transfers)
    for zone in zones:
        _finish(plant, zone, zones, transfers)
    order: list[Zone] = []

    def visit(zone: Zone, path: tuple[Zone, ...]) -> None:
        for fed in zones:
            if _feeds(plant, zone, fed) and not any(fed is z for z in (*path, zone, *order)):
                visit(fed, (*path, zone))
        if not any(zone is z for z in order):
            order.append(zone)

    for zone in zones:
        visit(zone, ())
    return [z for z in order if z.consumers or any(_feeds(plant, z, fed) for fed in zones)]


def _supply_zones(plant: Plant) -> Iterator[Zone]:
    served: dict[tuple[str, int], dict[str, HeatConsumer]] = {}
    for name, consumer in plant.devices_of(HeatConsumer).items():
        tank, side = plant.supply_port(name)
        first = 0 if side == BOTTOM else layer_of(side, plant.tanks[tank].layers)
        served.setdefault((tank, first), {})[name] = consumer
    for (tank, first), consumers in served.items():
        yield Zone(tank, first, plant.tanks[tank].layers, consumers)


def _place(plant: Plant, zones: list[Zone], loop: str, outlet_c: float) -> None:
    """Give a generator's loop to the zone that it heats. Hotter generators must come first.

    One that enters below a zone which others heat, and cannot reach its band, gets a feeder zone.
    """
    tank, side = plant.heated_leg(loop).target
    layers = plant.tanks[tank].layers
    layer = layer_of(side, layers)
    own = [zone for zone in zones if zone.tank == tank]
    zone = min(own, key=lambda zone: (abs(zone.first - layer), zone.first), default=None)
    if zone and zone.sinks and any(outlet_c < c.supply_band_c[0] for c in zone.consumers.values()):
        layer = layers // 2 if side == DIFFUSER else layer
        lower = (other for other in own if other.first == layer)
        zone = next(lower, None) if layer > zone.first else zone
    if not zone:
        zones.append(zone := Zone(tank, layer if own else 0, layers))
    zone.sinks.append(loop)


def _add_stores_before(plant: Plant, zones: list[Zone], transfers: Mapping[str, Leg]) -> None:
    """Where no generator heats a supply tank, let the tanks that feed it serve its consumers."""
    for origin, vias, target in transfers.values():
        fed = next((z for z in zones if z.tank == target.component and z.consumers), None)
        if not fed or fed.sinks:
            continue
        store = next((z for z in zones if z.tank == origin.component), None)
        if not store:
            zones.append(store := Zone(origin.component, 0, plant.tanks[origin.component].layers))
        if not store.consumers:
            store.consumers, store.stands_in_for = (
                fed.consumers,
                (*vias, *(fed.stands_in_for or ())),
            )


def _finish(plant: Plant, zone: Zone, zones: list[Zone], transfers: Mapping[str, Leg]) -> None:
    """End a zone at the next one or at its generators' lowest intake, and find what feeds it."""
    layers = plant.tanks[zone.tank].layers
    own = [other for other in zones if other.tank == zone.tank]
    origins = [plant.heated_leg(loop).origin for loop in zone.sinks]
    intakes = [
        layer_of(o.side, layers) + 1 if o.component == zone.tank else layers for o in origins
    ]
    lower = [other.first for other in own if other.first > zone.first]
    is_below = [end for end in [max(intakes, default=layers)] if end > zone.first + 1]
    zone.end = min([layers, *lower, *is_below])
    for name, leg in transfers.items():
        layer = layer_of(leg.target.side, layers)
        nearest = min(own, key=lambda other: abs(other.first - layer))
        if leg.target.component == zone.tank != leg.origin.component and nearest is zone:
            zone.transfers[name] = leg
    zone.is_source = any(zone.tank in _sources(plant, fed) for fed in zones if fed is not zone)


def _ends_in_coil(plant: Plant, loop: str) -> bool:
    return any(plant.devices[name].immersion for name, _ in plant.loops[loop].passages)


def _sources(plant: Plant, zone: Zone) -> set[str]:
    """Return the tanks from which a zone's heat pumps take their source heat."""
    return {
        loop.main_leg.origin.component
        for name, unit in plant.devices_of(WaterSourceGenerator).items()
        if plant.sink_loops(name).keys() & zone.sinks
        for loop in plant.loops_through(name, unit.source).values()
    }


def _feeds(plant: Plant, zone: Zone, fed: Zone) -> bool:
    """Return whether a zone passes heat to another: in the tank, by a loop or by a heat pump."""
    if zone.tank == fed.tank:
        return zone.first > fed.first and not zone.consumers
    legs = [*map(plant.heated_leg, fed.sinks), *fed.transfers.values()]
    return zone.tank in {leg.origin.component for leg in legs} | _sources(plant, fed)


def zones_fed_by(plant: Plant, zone: Zone, zones: list[Zone]) -> list[Zone]:
    """Return the zones to which a zone passes its heat."""
    return [fed for fed in zones if _feeds(plant, zone, fed)]
