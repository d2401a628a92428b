"""Packaging of a block as an FMU file: generated C, the model description and a host binary."""

import hashlib
import io
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import uuid
import zipfile
from importlib.metadata import version
from pathlib import Path

import casadi as ca
import fmpy
from jinja2 import Environment, PackageLoader, StrictUndefined

from heatloop.components.protocol.fmu import Block
from heatloop.core.errors import InputError, RunError
from heatloop.core.timebase import ROW_S
from heatloop.fmu.export.blocks import block_of
from heatloop.fmu.export.variables import TYPE_NAMES, by_causality, variables_of
from heatloop.fmu.export.weather import PlainWeather, with_weather
from heatloop.fmu.importer.units import UNITS
from heatloop.plant.plant import Plant
from heatloop.twin.dynamics import Dynamics
from heatloop.twin.trace import INSTANT_S, column, flatten, trace
from heatloop.twin.twin import steps_in

_FLAGS = ("-std=c99", "-O2", "-fPIC", "-shared", "-fvisibility=hidden", "-DDISABLE_PREFIX")
_SAME_ROUNDING = "-ffp-contract=off"
"""The flag against fused multiply-add, so that the C gives exactly the Python twin's numbers."""
_TEMPLATES = Environment(
    loader=PackageLoader("heatloop.fmu.export", "sources"),
    autoescape=lambda name: bool(name and name.endswith(".xml")),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def find_compiler() -> list[str] | None:
    """Return the command of a C compiler that takes GCC's options, or None if there is none."""
    commands = (
        [shlex.split(os.environ["CC"])] if os.environ.get("CC") else [["cc"], ["gcc"], ["clang"]]
    )
    return next((command for command in commands if command and shutil.which(command[0])), None)


def build_fmu(
    plant: Plant,
    component: str | None,
    fmi: int,
    step_s: float,
    compiler: list[str] | None,
    weather: PlainWeather | None = None,
) -> bytes:
    """Return the content of the FMU file for a plant, or for one `component` of it.

    `fmi` is the standard's major version, 2 or 3, and `step_s` is the longest internal step.
    Without a `compiler`, the FMU has only its sources. With `weather`, it takes plain weather.
    """
    if plant.is_foreign:
        raise InputError("--plant: it is an FMU already; there is no model of ours to export")
    if weather and component:
        raise InputError("--plain-weather: only the whole plant takes it; leave out --component")
    dynamics = Dynamics(plant)
    block = block_of(dynamics, component)
    if weather:
        block = with_weather(block, plant, weather)
    variables = variables_of(block, f"{component}." if component else "")
    equations, sizes = _equations(block)
    name = f"{plant.name}_{component}" if component else plant.name
    facts = {
        "identifier": re.sub(r"\W", "_", name),
        "about": f"{'The component ' + component if component else 'The twin'} of the plant "
        + "".join(filter(str.isprintable, plant.label or plant.name))
        + " in PLC mode" * plant.under_plc,
        "version": version("heatloop"),
        "fmi": fmi,
        "variables": variables,
        "counts": {causality: len(ports) for causality, ports in by_causality(block).items()},
        "outputs": [i for i, v in enumerate(variables, start=1) if v.causality == "output"],
        "types": TYPE_NAMES[fmi],
        **sizes,
        "units": {unit: UNITS.get(unit) for unit in sorted({"s", *(v.unit for v in variables)})},
        "step_s": ROW_S / steps_in(ROW_S, min(step_s, dynamics.longest_step_s())),
        "instant_s": INSTANT_S,
    }
    digest = hashlib.sha256(repr((equations, facts)).encode()).digest()
    facts["token"] = f"{{{uuid.UUID(bytes=digest[:16])}}}"

    templates = {"modelDescription.xml": f"fmi{fmi}.xml"}
    templates |= {f"sources/{file}": file for file in ("model.h", "instance.h", f"fmi{fmi}.c")}
    if fmi == 3:
        templates["sources/buildDescription.xml"] = "buildDescription.xml"
    files = {
        path: _TEMPLATES.get_template(t).render(facts).encode() for path, t in templates.items()
    }
    files["sources/equations.h"] = equations.encode()
    if compiler:
        platform = fmpy.platform if fmi == 2 else fmpy.platform_tuple
        path = f"binaries/{platform}/{facts['identifier']}{fmpy.sharedLibraryExtension}"
        files[path] = _compile(compiler, files, f"sources/fmi{fmi}.c")
    return _zipped(files)


def _equations(block: Block) -> tuple[str, dict[str, int]]:
    """Return the C source of the functions `initial` and `step`, and the sizes of their arrays."""
    given = {name: ca.SX.sym(name) for name in (*block.parameters, *block.ports.inputs)}
    # The Python twin finds its first state with floats, which round without CasADi's shortcuts.
    ca.GlobalOptions.setSimplificationOnTheFly(False)
    try:
        first = block.initial(given)
    finally:
        ca.GlobalOptions.setSimplificationOnTheFly(True)
    generator = ca.CodeGenerator("equations", {"static_aux": True})
    initial = ca.Function("initial", [column(given.values())], [column(flatten(first))])
    step = trace(block.step, first, block.ports.inputs, block.ports.outputs)
    generator.add(initial)
    generator.add(step)
    return generator.dump(), {"states": step.nnz_in(0), "work": max(initial.sz_w(), step.sz_w(), 1)}


def _compile(compiler: list[str], files: dict[str, bytes], main: str) -> bytes:
    """Compile the source `main` among `files`, and return the shared library's content."""
    headers = Path(fmpy.__file__).with_name("c-code")  # the standard leaves them to who compiles
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sources").mkdir()
        for path, content in files.items():
            Path(folder, path).write_bytes(content)
        library = Path(folder, f"library{fmpy.sharedLibraryExtension}")
        command = [
            *compiler,
            *_FLAGS,
            _SAME_ROUNDING,
            f"-I{headers}",
            main,
            "-o",
            library.name,
            "-lm",
        ]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode or not library.exists():
            said = " ".join(done.stderr.split())[:400]
            raise RunError(
                f"the C compiler {compiler[0]} has failed; --source-only needs none: {said}"
            )
        return library.read_bytes()


def _zipped(files: dict[str, bytes]) -> bytes:
    """Return a zip archive without timestamps, so that the same plant gives the same file."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path, data in files.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return content.getvalue()
