"""The output of `heatloop fmu inspect`: an FMU's facts, and a starter table for a plant file."""

import json
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import Any

from fmpy.validation import validate_fmu

from heatloop.components.protocol.fmu import FmuPort, FmuPorts
from heatloop.core.errors import InputError
from heatloop.fmu.importer.archive import NOT_NUMBERS, Archive, Element
from heatloop.fmu.importer.binding import same_names
from heatloop.fmu.importer.units import find_unit
from heatloop.fmu.ports import ports_of
from heatloop.plant.file import name_for
from heatloop.plant.plant import Plant

WHOLE = "plant"
"""The role of an FMU that is the whole plant, used in place of a component's name."""
_SHOWN = ("input", "output", "parameter", "structuralParameter")
_MAX_CANDIDATES, _MAX_FINDINGS = 4, 5


def facts(archive: Archive) -> dict[str, str]:
    """Return the headline facts of an FMU's model description, by label."""
    description = archive.description
    interfaces = " and ".join(archive.interfaces) or "scheduled execution"
    found = {
        "Model": description.modelName,
        "About": description.description,
        "Made by": description.generationTool,
        "FMI": f"{description.fmiVersion}, {interfaces}",
        "Platforms": ", ".join(archive.platforms) or "none",
    }
    return {key: _plain(text) for key, text in found.items() if text}


def warnings(archive: Archive) -> list[str]:
    """Return the problems that may keep an FMU from running on this platform."""
    findings = validate_fmu(str(archive.path))[:_MAX_FINDINGS]
    found = [f"it departs from the standard, and may run all the same: {f}" for f in findings]
    try:
        for interface in list(archive.interfaces)[:1]:
            archive.library(interface)
    except InputError as error:
        found.append(str(error))
    return list(map(_plain, found))


def variable_rows(archive: Archive, everything: bool) -> list[list[str]]:
    """Return the name, causality, type, unit, start value and description of each variable.

    Without `everything`, only inputs, outputs and parameters are listed.
    """
    rows = []
    for name, v in archive.variables.items():
        if everything or v.causality in _SHOWN:
            kind = v.type + (str(list(shape)) if (shape := archive.shape(v)) else "")
            cells = (
                name,
                v.causality,
                kind,
                Element(v).unit,
                f"{v.start or '':.24}",
                v.description,
            )
            rows.append(list(map(_plain, cells)))
    return rows


def likely_role(archive: Archive, plant: Plant) -> str | None:
    """Return the component, or `WHOLE`, whose ports best match the FMU's names, or None."""

    def likeness(role: str) -> tuple[bool, int, bool]:
        ports = _ports(plant, role)
        found = same_names(archive, ports, role != WHOLE)
        is_named = any(variable.name.startswith(f"{role}.") for variable in found.values())
        return bool(found.keys() - ports.inputs.keys()), len(found), is_named

    best = max([WHOLE, *plant.replaceable()], key=likeness)
    return best if likeness(best)[0] else None


def starter(archive: Archive, plant: Plant, role: str | None) -> Iterator[str]:
    """Yield the lines of TOML that put an FMU in a role. Mere guesses are written as comments."""
    place = "fmu"
    if role is None:
        yield "# As it is, the FMU is a plant of its own: heatloop twin --plant FILE --bridge URL"
        yield "# For a mapping onto a heat plant, add --component NAME, or --component plant."
        yield f'name = "{name_for(archive.path)}"\n'
    else:
        ports = _ports(plant, role)
        if role != WHOLE:
            place = f"{'tanks' if role in plant.tanks else 'devices'}.{role}.fmu"
    yield f"[{place}]\nfile = {_quoted(str(archive.path))}"
    if role is not None:
        yield f"\n[{place}.variables]"
        yield from _variables(archive, ports, role != WHOLE)
    parameters = [v for v in archive.variables.values() if v.causality == "parameter" and v.start]
    yield f"\n[{place}.parameters]"
    for variable in parameters[:3]:
        yield f"# {_quoted(variable.name)} = {_plain(variable.start):.24}"


def _ports(plant: Plant, role: str) -> FmuPorts:
    return ports_of(plant, None if role == WHOLE and role not in plant.replaceable() else role)


def _variables(archive: Archive, ports: FmuPorts, is_component: bool) -> Iterator[str]:
    """Yield a line of TOML for each port: its mapping, or a comment with candidates."""
    found = same_names(archive, ports, is_component)
    wanted = ports.inputs | ports.outputs
    for array, layers in ports.arrays.items():
        if not found.keys() & set(layers):
            wanted = {name: port for name, port in wanted.items() if name not in layers}
            wanted[array] = FmuPort("an array of layers from the top", "°C", required=True)
    for name, port in wanted.items():
        key = name if is_component else _quoted(name)
        if name in found:
            yield f"{key} = {_quoted(found[name].name)}"
        else:
            fitting = _candidates(archive, name, port, name in ports.inputs, name in ports.arrays)
            hint = f"; perhaps {', '.join(map(_quoted, fitting))}" if fitting else ""
            declared = (Element(v).unit for n, v in archive.variables.items() if n in fitting)
            blank = '""' if port.unit == "1" or all(declared) else '{ name = "", unit = "" }'
            yield f"# {key} = {blank}  # {'NEEDED: ' * port.required}{port.meaning}{hint}"


def _candidates(
    archive: Archive, name: str, port: FmuPort, is_input: bool, is_array: bool
) -> list[str]:
    """Return the variables whose causality and unit fit a port, the most similar name first."""
    ours, likeness = find_unit(port.unit), {}
    for key, variable in archive.variables.items():
        unit = find_unit(Element(variable).unit, archive.description.unitDefinitions)
        fits = not (unit and ours) or unit.powers == ours.powers
        if (
            fits
            and variable.causality == ("input" if is_input else "output")
            and variable.type not in NOT_NUMBERS
        ):
            words = f"{key} {variable.description or ''}".lower()
            whole = key.rpartition("[")[0] if is_array and key.endswith("]") else key
            likeness[whole] = (
                bool(unit),
                SequenceMatcher(None, f"{name} {port.meaning}", words).ratio(),
            )
    return sorted(likeness, key=likeness.__getitem__, reverse=True)[:_MAX_CANDIDATES]


def _quoted(text: str) -> str:
    return json.dumps(_plain(text), ensure_ascii=False)


def _plain(text: Any) -> str:
    """Return text on one line, without control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else " " for c in str(text or ""))
