"""The panels of the dashboard for a PLC's inputs and outputs."""

from collections.abc import Iterator

from heatloop.core.events import EventKind
from heatloop.core.palette import BOUGHT, HEAT, SOLD, WASTE
from heatloop.core.signals import Bit, Direction
from heatloop.plant.plant import Plant
from heatloop.results.grafana.panels import Panel, Series, of
from heatloop.results.influx.events import EVENTS
from heatloop.results.report.plc_io import positions, terminals

_TAGS = r"max(/^plc\./)"
"""The tags with the default prefix. Only a mapping file knows their names."""


def plc_io(plant: Plant) -> Iterator[Panel]:
    """Yield the panels of the events, who is in charge, the truth values, positions and tags."""
    for title, field in (
        ("Trips", "trip"),
        ("Times the PLC fell silent", "takeover"),
        ("Spells of rejected writes", "rejected"),
        ("Injected faults", "injected"),
    ):
        yield Panel(title, "", [Series(title, of("sum", field), HEAT, EVENTS)], 6, is_stat=True)
    of_authority = f"\"kind\" = '{EventKind.AUTHORITY}'"
    holder = Series("in charge", '"subject"', BOUGHT, EVENTS, where=of_authority)
    yield Panel("In charge", "", [holder], 24, states="text")
    for title, signals in terminals(plant):
        # A row is the share of its time in which a bit was true, and no pulse is to be lost.
        lanes = [
            Series(
                s.name,
                f"ceil({of('max', s.name)})",
                BOUGHT if s.direction is Direction.SETPOINT else SOLD,
            )
            for s in signals
            if isinstance(s, Bit)
        ]
        if lanes:
            yield Panel(title, "", lanes, 24, states="bits")
    for title, _, lines in positions(plant):
        curves = [
            Series(x.label, f"100 * {of('mean', x.signal)}", x.colour, dashed=x.is_dashed)
            for x in lines
        ]
        yield Panel(title, "%", curves)
    yield Panel("Tags", "", [Series("", _TAGS, WASTE)], 24)
