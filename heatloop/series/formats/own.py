"""The reader of a user's own table of weather, prices, demand, load or CO2.

A column's kind is the quantity that it holds, as a key of `vocabulary.KINDS`; `demand` is heat and
`load` is electricity. The kind and the unit are recognised from the column's name or from `hints`,
the user's options such as --column and --unit. Values that are implausible in that unit raise an
`InputError`. Throughout, `name` is the file's name for messages, and `text` is its content.
"""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from datetime import tzinfo
from functools import partial

import numpy as np
import pandas as pd

from heatloop.core.errors import InputError
from heatloop.core.numerics.arrays import Floats
from heatloop.core.signals import LIQUID_RANGE_C
from heatloop.core.tables.clock import read_stamps
from heatloop.core.tables.columns import Column, candidates, find_columns
from heatloop.core.tables.header import Header, head_rows
from heatloop.core.tables.hints import Hints, Stamps, clock_called
from heatloop.core.tables.table import TextTable
from heatloop.core.tables.vocabulary import fold
from heatloop.core.timebase import STEP_S
from heatloop.plant.grid import CO2_LIMIT_KG_KWH
from heatloop.series.formats.weather_table import readings_of, screened
from heatloop.series.market import MARKET_CLOCK, MAX_PRICE_EUR_MWH, on_steps
from heatloop.series.readings import QUANTITIES, Demand, Emissions, Finding, Quotes, Readings
from heatloop.series.rows import LENGTH, spacing, step_means, with_lengths

STATION = "own weather table"
WEATHER = {quantity.kind: ours for ours, quantity in QUANTITIES.items()}
PRICE, DEMAND, LOAD, CO2, RETURN = "price", "demand", "load", "co2", "return"

_DATED = re.compile(r"\d[./-] ?\d+[./-] ?\d|\d:\d\d|\d{9}|[a-z]{3}\W+\d+\W+\d|\d\W+[a-z]{3,}\W+\d")
_END_NAME = re.compile(
    r"(period|interval|date|datum|time|zeit(stempel)?)?(ende?|bis|to)(date|time)?"
)
_OPEN_METEO_INSTANT = re.compile("temperature_2m|surface_pressure|wind_?speed_10m")
"""The Open-Meteo columns that hold instantaneous values rather than means over an interval."""
_MISSING = (-999, -9999, -999.9)
"""The placeholders that loggers write for a missing value."""
_UNIT = re.compile(r"[\[(]?([-–]?|[km]?wh?|°c|utc)[\])]?")
"""A cell in a row of units below a demand's header."""
_ENOUGH_ROWS = 12
"""The number of prices needed to conclude from their low maximum that the unit is wrong."""
_BRIGHTEST_KW_M2 = 1.6
"""The highest plausible irradiance in kW/m². A peak below this in W/m² suggests a wrong unit."""
_USUAL_EUR_MWH, _USUAL_EUR_KWH = 40.0, 1.0
"""Two thresholds, both applied to absolute prices in EUR/MWh. A median below the first may be in
ct/kWh if no unit is named, and a maximum below the second suggests EUR/kWh."""


def read(name: str, text: str, hints: Hints, kinds: Collection[str]) -> list[Finding]:
    """Read the columns of these `kinds`, and return their time series in heatloop's units.

    The weather columns share one `Finding`, and every other kind has its own. The list is empty if
    no header is recognised.
    """
    if not (header := _header(text, hints, kinds)):
        return []
    found: list[Finding] = []
    if any(candidates(header.names, kind, hints) for kind in WEATHER if kind in kinds):
        found.append(weather_of(name, text, header, hints, STATION))
    readers: dict[str, Callable[[str, str, Header, Hints], Finding]] = {
        PRICE: _prices_of,
        DEMAND: partial(_demand_of, DEMAND, with_return=RETURN in kinds),
        LOAD: partial(_demand_of, LOAD),
        CO2: _emissions_of,
    }
    for kind, reader in readers.items():
        if kind in kinds and candidates(header.names, kind, hints):
            found.append(reader(name, text, header, hints))
    if found and (unknown := _unknown(name, header, hints, kinds)):
        more = f"; not known: {', '.join(map(repr, unknown)):.300}, see --column"
        found[-1] = replace(found[-1], understood=found[-1].understood + more)
    return found


def _unknown(name: str, header: Header, hints: Hints, sought: Collection[str]) -> list[str]:
    """Return the columns that are of no known kind."""
    kinds = (*sought, *WEATHER, PRICE, DEMAND, CO2, "time")
    known = {column for kind in kinds for column in candidates(header.names, kind, hints)}
    known |= set(_time_columns(name, header, hints))
    return [column for column in header.names if column and column not in known]


def columns_in(text: str) -> list[str]:
    """Return the column names above the first dated row, and above a row of units."""
    above: list[str] = []
    for row in head_rows(text):
        leading = [" ".join(row.names[:3]), *(cell for cell in row.names if cell[:1].isdigit())]
        if above and any(map(_DATED.search, leading)):
            break
        if not (above and all(map(_UNIT.fullmatch, row.names))):
            above = row.names
    return above


def _header(text: str, hints: Hints, kinds: Collection[str]) -> Header | None:
    """Find the header: a row with a known name, right above a dated row or a row of units."""
    rows = list(head_rows(text))
    for header in rows:
        if not any(candidates(header.names, kind, hints) for kind in kinds):
            continue
        below = [r for r in rows if r.delimiter == header.delimiter and r.line > header.line][:2]
        dated = [any(map(_DATED.search, row.names)) for row in below]
        if dated[:1] == [True] and not any(map(_DATED.match, header.names)):
            return header
        if dated == [False, True] and _has_units(below[0], hints, kinds):
            units = [unit.strip("[]()-–") for unit in below[0].names] + [""] * len(header.names)
            names = [f"{n} [{u}]" if u else n for n, u in zip(header.names, units, strict=False)]
            return replace(below[0], names=names)
    return None


def _has_units(row: Header, hints: Hints, kinds: Collection[str]) -> bool:
    """Return whether a row may list units: it has no known names and no decimal numbers."""
    has_values = any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in row.names)
    return not has_values and not any(candidates(row.names, kind, hints) for kind in kinds)


def weather_of(name: str, text: str, header: Header, hints: Hints, station: str) -> Readings:
    """Return a table's weather columns in heatloop's units, as the readings of `station`."""
    table, columns, rows, marks = _rows(name, text, header, hints, WEATHER)
    frame = rows[[LENGTH]].copy()
    for kind, column in columns.items():
        if kind == "sunshine" and column.is_assumed:
            table.remarks.append(f"{name}: '{column.name}' is left out; see --unit sunshine=min")
            continue
        values = _converted(column, rows)
        peak = np.nan_to_num(values).max()
        is_long = rows[LENGTH].sum() >= 12 * 3600
        if kind == "ghi" and is_long and 0 < peak < _BRIGHTEST_KW_M2 and "ghi" not in hints.unit:
            raise column.doubt(name, f"never exceeds {rows[kind].max():g}")
        doubt = column.doubt(name, f"has values like {rows[kind].abs().quantile(0.9):g}")
        frame[WEATHER[kind]] = screened(table, WEATHER[kind], values, doubt)
    instants = tuple(
        WEATHER[kind]
        for kind, column in columns.items()
        if marks == "end" and _OPEN_METEO_INSTANT.match(column.name)
    )
    readings = readings_of(table, station, station, frame, instants=instants)
    return replace(readings, understood=_understood(station, rows, columns))


def _prices_of(name: str, text: str, header: Header, hints: Hints) -> Quotes:
    """Return the spot prices in EUR/MWh per control step, after checking their unit."""
    table, columns, rows, _ = _rows(name, text, header, hints, [PRICE])
    column = columns[PRICE]
    rows[PRICE] = _converted(column, rows)
    sizes = np.abs(rows[PRICE].dropna().to_numpy())
    if not len(sizes):
        raise InputError(f"{name}: the column '{column.name}' holds no prices")
    usual, factor = np.median(sizes), column.kind.units[column.unit].factor
    too_small = len(sizes) >= _ENOUGH_ROWS and 0 < sizes.max() < _USUAL_EUR_KWH
    if usual > MAX_PRICE_EUR_MWH / 10 and factor > 1 and PRICE not in hints.unit:
        raise column.doubt(name, f"has values like {usual / factor:g}")
    if (too_small and PRICE not in hints.unit) or (column.is_assumed and usual < _USUAL_EUR_MWH):
        raise column.doubt(name, f"has values like {usual / factor:g}")
    if sizes.max() > MAX_PRICE_EUR_MWH:
        raise column.doubt(name, f"reaches {sizes.max() / factor:g}")
    by_step = rows[LENGTH].eq(STEP_S).all() and not (rows.index.minute % 15).any()  # type: ignore[attr-defined]
    spot_eur_mwh = (
        on_steps(table, pd.DatetimeIndex(rows.index), rows[PRICE].to_numpy(), "any zone")
        if by_step
        else step_means(rows, PRICE)
    )
    return Quotes(
        name=name,
        understood=_understood("own price table", rows, columns),
        remarks=tuple(table.remarks),
        source="own price table",
        spot_eur_mwh=spot_eur_mwh,
    )


def _demand_of(
    kind: str, name: str, text: str, header: Header, hints: Hints, with_return: bool = False
) -> Demand:
    """Return the heat demand or the electric load as the mean power in kW per control step."""
    table, columns, rows, _ = _rows(name, text, header, hints, [kind, *[RETURN] * with_return])
    if RETURN in columns:
        given, rows[RETURN] = rows[RETURN].max(), _converted(columns[RETURN], rows)
        if rows[RETURN].max() > LIQUID_RANGE_C[1] or rows[RETURN].max() < LIQUID_RANGE_C[0]:
            raise columns[RETURN].doubt(name, f"reaches {given:g}")
    if (rows[kind] < 0).any():
        raise InputError(
            f"{name}: the column '{columns[kind].name}' has the negative {kind} "
            f"{rows[kind].min():g}; correct it, or leave the cell empty"
        )
    rows[kind] = _converted(columns[kind], rows)
    return Demand(
        name=name,
        understood=_understood(f"own {kind} table", rows, columns),
        remarks=tuple(table.remarks),
        kind=kind,
        demand_kw=step_means(rows, kind),
        return_c=step_means(rows, RETURN) if RETURN in columns else None,
    )


def _emissions_of(name: str, text: str, header: Header, hints: Hints) -> Emissions:
    """Return the grid's CO2 intensity in kg/kWh per control step, after checking its unit."""
    table, columns, rows, _ = _rows(name, text, header, hints, [CO2])
    column, given = columns[CO2], rows[CO2].dropna()
    if given.empty or given.min() < 0:
        raise InputError(f"{name}: the column '{column.name}' needs values, and no negative ones")
    rows[CO2] = _converted(column, rows)
    too_small = 0 < rows[CO2].max() < CO2_LIMIT_KG_KWH / 1000 and CO2 not in hints.unit
    if too_small or rows[CO2].max() > CO2_LIMIT_KG_KWH:
        raise column.doubt(name, f"reaches {given.max():g}")
    return Emissions(
        name=name,
        understood=_understood("own CO2 table", rows, columns),
        remarks=tuple(table.remarks),
        co2_kg_kwh=step_means(rows, CO2),
    )


def _rows(
    name: str, text: str, header: Header, hints: Hints, kinds: Collection[str]
) -> tuple[TextTable, dict[str, Column], pd.DataFrame, Stamps]:
    """Read the columns of these `kinds`, in the file's own units.

    Return the table, the columns by kind, their values, and the timestamp convention (`_marks`).
    The values are indexed by each interval's start in UTC, and `LENGTH` is its duration in seconds.
    """
    times = _time_columns(name, header, hints)
    columns = find_columns(name, [n for n in header.names if n not in times], kinds, hints)
    if not columns:
        raise InputError(f"{name}: no column of values beside '{times[0]}'; see --column")
    table, times, stamps = stamped(name, text, header, hints, [c.name for c in columns.values()])
    values = {kind: table.numbers(column.name) for kind, column in columns.items()}
    frame = pd.DataFrame(values, stamps).replace(list(_MISSING), np.nan)
    for kind in kinds:
        if kind in columns and columns[kind].is_assumed and kind != "sunshine":
            table.remarks.append(f"{name}: names no unit, so it has {columns[kind]}; see --unit")
        elif kind not in columns and hints.column.get(kind):
            table.remarks.append(f"{name}: has no column '{hints.column[kind]}' for --column")
    marks = _marks(table, times, columns)
    return table, columns, with_lengths(frame, table, marks), marks


def stamped(
    name: str, text: str, header: Header, hints: Hints, columns: list[str]
) -> tuple[TextTable, list[str], pd.DatetimeIndex]:
    """Return the table of these `columns`, its time columns' names, and the timestamps in UTC."""
    times = _time_columns(name, header, hints)
    table = TextTable(name, text, header, [*times, *columns], hints)
    # The date must come first. Of two full timestamps, such as start and end, the first is used.
    if len(times) > 1 and _has_times(table, times[0]) and not _has_times(table, times[1]):
        times.reverse()
    if len(times) > 1 and _has_times(table, times[0]):
        times = times[:1]
    return table, times, read_stamps(table, times, _clock(times, hints))


def _time_columns(name: str, header: Header, hints: Hints) -> list[str]:
    """Return the time column, or a date and a time column. The fallback is the first column."""
    if wanted := hints.column.get("time"):
        parts = [hints.model_copy(update={"column": {"time": p}}) for p in wanted.split("+")]
        found = [column for part in parts for column in candidates(header.names, "time", part)]
        if len(found) != len(parts):
            raise InputError(f"{name}: has no column '{wanted}' for --column time")
        return found
    named = candidates(header.names, "time", hints)
    ends = [column for column in header.names if _END_NAME.fullmatch(fold(column))]
    if len(named) == 1 and fold(named[0]) in ("date", "datum") and ends:
        return [*named, ends[0]] if fold(ends[0]) in ("bis", "ende", "end", "to") else named
    return named[:2] or ends[:1] or header.names[:1]


def _has_times(table: TextTable, column: str) -> bool:
    """Return whether a column has times of day, other than the midnight of a spreadsheet's date."""
    return any(
        re.search(r"[1-9]\d?:\d\d|:0?[1-9]|\d{9}", cell) for cell in table.cells(column)[:200]
    )


def _clock(times: list[str], hints: Hints) -> tzinfo | None:
    """Return the time zone that the time columns' names give, or else that of the hints."""
    title = " ".join(times)
    if re.search(r"cet ?/ ?cest|mez ?/ ?mesz", title):
        return MARKET_CLOCK
    named = re.search(r"(?<![a-z])(?:utc|gmt)(?: ?[+-] ?[\d:]+)?|[a-z]+/[a-z_]+", title)
    return (named and clock_called(named[0])) or hints.clock


def _marks(table: TextTable, times: list[str], columns: Mapping[str, Column]) -> Stamps:
    """Return whether the timestamps mark the start, middle or end of their intervals.

    The time column's name, or a range in its cells, takes precedence over the hint. A guess is
    recorded in `table.remarks`.
    """
    time = fold(times[-1])
    if _END_NAME.fullmatch(time):
        return "end"
    if re.search("start|von|from|begin|anfang", time) or " - " in table.cells(times[-1])[0]:
        return "start"
    if table.hints.stamps:
        return table.hints.stamps
    ends_at_24 = any(re.search(r"(?<![\d:])24:00", cell) for cell in table.cells(times[-1])[:1500])
    from_open_meteo = "ghi" in columns and columns["ghi"].name.startswith("shortwave_radiation")
    marks: Stamps = "end" if ends_at_24 or from_open_meteo else "start"
    table.remarks.append(
        f"{table.name}: each stamp is taken as the {marks} of its interval; see --stamps"
    )
    return marks


def _converted(column: Column, rows: pd.DataFrame) -> Floats:
    return column.converted(rows[column.key].to_numpy(float), rows[LENGTH].to_numpy(float))


def _understood(what: str, rows: pd.DataFrame, columns: Mapping[str, Column]) -> str:
    """Describe the table's time resolution and recognised columns for the user."""
    return f"{what}, {spacing(rows)} with {', '.join(map(str, columns.values()))}"
