"""A plant's heat and electricity by group of devices, for the report and the dashboards alike."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from heatloop.components.roles import Exchanger
from heatloop.core import palette
from heatloop.plant.plant import Plant

_WASTE_HEAT_RANK = 1


class Flow(NamedTuple):
    """One line of a chart, which is the sum of some signals."""

    rank: int
    label: str
    colour: str
    signals: list[str]


def heat_flows(plant: Plant) -> list[Flow]:
    """Return the heat that each group of devices delivers or takes, and the waste heat."""
    waste = (
        Flow(_WASTE_HEAT_RANK, "waste heat", palette.WASTE, [f"{name}.waste_heat_kw"])
        for name, tank in plant.tanks.items()
        if tank.waste_heat
    )
    shown = plant.devices.keys() - plant.devices_of(Exchanger).keys()  # they only pass heat on
    names = [name for name in plant.devices if name in shown]
    return _grouped([*_of_devices(plant, names, "heat_kw"), *waste])


def power_flows(plant: Plant) -> list[Flow]:
    """Return the electricity that each group of devices draws or generates."""
    shown = [name for name, device in plant.devices.items() if device.appearance().charts_power]
    return _grouped(_of_devices(plant, shown, "power_kw"))


def _of_devices(plant: Plant, names: Iterable[str], quantity: str) -> Iterator[Flow]:
    for name in names:
        device = plant.devices[name]
        if quantity in device.own_signals:
            look = device.appearance()
            label = look.group or device.label or name
            yield Flow(look.rank, label, look.colour, [f"{name}.{quantity}"])


def _grouped(flows: Iterable[Flow]) -> list[Flow]:
    groups: dict[str, Flow] = {}
    for flow in sorted(flows, key=lambda flow: flow.rank):
        groups.setdefault(flow.label, flow._replace(signals=[])).signals.extend(flow.signals)
    return list(groups.values())
