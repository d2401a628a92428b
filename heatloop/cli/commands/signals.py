"""`heatloop signals`."""

import csv
import sys

import typer

from heatloop.cli import options


@options.takes("plant", "set", "modules", "load", "prices", "bridge", "mapping", "mode")
def signals(context: typer.Context) -> None:
    """Print the signals as CSV, each with its address on every transport, or on --bridge."""
    from heatloop.bridge.listing import signal_list
    from heatloop.bridge.url import parse_url
    from heatloop.runtime.scenario.inputs import read_plant

    chosen = options.scenario_of(context)
    scheme = parse_url(chosen.bridge).scheme if chosen.bridge else None
    rows = signal_list(read_plant(chosen), chosen.prices is not None, scheme, chosen.link.mapping)
    writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
