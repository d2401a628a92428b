"""The heat that processes ask for, from a user's table in place of the plant's schedule."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from heatloop.components.process.model import Process
from heatloop.core.errors import InputError
from heatloop.core.tables.archive import files_in, texts_in
from heatloop.core.tables.columns import candidates
from heatloop.core.tables.hints import Hints
from heatloop.core.timebase import iso
from heatloop.plant.plant import Plant
from heatloop.series.formats.own import DEMAND, columns_in
from heatloop.series.gaps import Window
from heatloop.series.readings import Demand
from heatloop.series.recognise import findings, of_type, require_only
from heatloop.series.rows import joined


@dataclass(frozen=True)
class Demands:
    demand_kw: Mapping[str, pd.Series]
    """By process, one value a control step; NaN in gaps."""
    remarks: tuple[str, ...] = ()


def read_demands(path: Path, plant: Plant, hints: Hints) -> Demands:
    """With several processes, each takes the column that has its name."""
    processes = plant.devices_of(Process)
    wanted = dict.fromkeys(processes, hints)
    if len(processes) != 1:
        columns = [columns_in(text) for f in files_in(path) for _, text in texts_in(f, hints.sheet)]
        named = {
            n: hints.model_copy(update={"column": hints.column | {DEMAND: n}}) for n in processes
        }
        wanted = {n: h for n, h in named.items() if any(candidates(c, DEMAND, h) for c in columns)}
    if not wanted:
        raise InputError(
            f"{path}: no column has the name of a process of the plant ({', '.join(processes)})"
        )
    demand_kw = {}
    remarks = [
        f"{path}: has no '{n}', which keeps its schedule" for n in processes if n not in wanted
    ]
    for name, own_hints in wanted.items():
        found = findings([path], own_hints, ["demand"])
        require_only(found, (Demand,), "demand")
        demand_kw[name] = joined([(p.name, p.demand_kw) for p in of_type(Demand, found)], "demands")
        remarks += [remark for part in found for remark in part.remarks]
        remarks += _review(path, name, processes[name], demand_kw[name])
    return Demands(demand_kw, tuple(dict.fromkeys(remarks)))


def _review(path: Path, name: str, process: Process, demand_kw: pd.Series) -> list[str]:
    if demand_kw.isna().all():
        raise InputError(f"{path}: has no demand for any whole quarter hour")
    peak_kw, planned_kw = demand_kw.max(), process.peak_kw
    if peak_kw > process.max_demand_kw:
        when = iso(demand_kw.index[int(demand_kw.argmax())])
        raise InputError(
            f"{path}: asks for {peak_kw:.5g} kW at {when}, and "
            f"'{name}' is laid out for at most {process.max_demand_kw:.4g} kW; raise its duty_kw "
            "and flow_l_h in the plant file, or give --unit demand=UNIT"
        )
    if peak_kw < planned_kw / 100:
        return [f"warning: {path}: never asks for more than {peak_kw:.3g} kW; check its --unit"]
    return []


def complete_demands(
    demands: Demands, start: pd.Timestamp, steps: int, fill_gaps: bool
) -> tuple[Demands, list[str]]:
    """With no gap within a run, and what was filled."""
    whole, remarks = {}, []
    for name, known in demands.demand_kw.items():
        filled, said = Window(start, steps).along_usual_day(known, "demand", "demands", fill_gaps)
        whole[name] = known.fillna(filled.clip(0, known.max()))
        remarks += said
    return replace(demands, demand_kw=whole), remarks
