"""Archives and mappings: what is refused, and what `heatloop fmu inspect` says."""

import re
import tomllib
import zipfile

import pytest

from heatloop import InputError, load_plant
from heatloop.fmu.importer import archive
from heatloop.fmu.importer.archive import Archive
from heatloop.fmu.importer.units import UNITS, conversion, find_unit
from heatloop.fmu.ports import ports_of
from tests.fmu import samples
from tests.fmu.samples import HEAT_PUMP, plant_with, unzipped, zipped
from tests.test_docs import page

pytestmark = pytest.mark.slow


def refusal(command, tmp_path, plant, *more):
    status, _, said = command(
        *(more or ("run", "--controller=rules")), f"--plant={plant}", "--out=run"
    )
    assert (status, said.count("\n")) == (2, 1), said
    assert not (tmp_path / "run").exists()
    return said


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        (
            '"T_set"',
            '"T_sett"',
            "variables.outlet_set_c: the FMU has no variable 'T_sett'; did you mean 'T_set'",
        ),
        ("power_kw", "powr_kw", "no such port; did you mean 'power_kw'"),
        ('{ name = "P", unit = "W" }', '"P"', "'P' declares no unit; .* W, kW, MW"),
        ('"P", unit = "W"', '"P", unit = "K"', "'P' is in K, which is no kW"),
        ('"T_set"', '"P"', "'P' is no input of the FMU"),
        ('"T_set"', '"T_in"', "outlet_set_c and sink_inlet_temp_c both set 'T_in'"),
        ("power_kw =", "# ", "no variable of the FMU is given for power_kw"),
        ("\n[", "parameters.etta = 1\n[", "parameters.etta: .*did you mean 'eta'"),
        ("\n[", "parameters.eta = 'high'\n[", "'high' does not fit its type Real"),
        ("\n[", "parameters.eta = [1, 2]\n[", "it takes 1 values, not 2"),
        ("\n[", "interface = 'model-exchange'\n[", "does not offer model-exchange"),
    ],
)
def test_a_wrong_mapping_is_named(command, carnot, old, new, told, tmp_path):
    plant = plant_with(tmp_path, {"devices.hp.fmu": carnot}, HEAT_PUMP.replace(old, new))
    assert re.search(f"^heatloop: devices.hp.fmu.*{told}", refusal(command, tmp_path, plant))


def test_an_fmu_for_windows_only_names_what_it_has_and_what_is_needed(command, exported, tmp_path):
    files = {
        n.replace("linux64", "win64").replace(".so", ".dll"): c
        for n, c in unzipped(exported("hp")).items()
        if "sources" not in n
    }
    plant = plant_with(tmp_path, {"devices.hp.fmu": zipped(tmp_path / "hp.fmu", files).name})
    assert "has win64, and this machine needs binaries/linux64/" in refusal(
        command, tmp_path, plant
    )
    status, out, said = command("fmu", "inspect", "hp.fmu")
    assert (status, "# Platforms: win64" in out, "this machine needs" in said) == (0, True, True)


def test_a_missing_library_is_named(command, cc, tmp_path):
    (tmp_path / "licence.c").write_text("int licence(void) { return 1; }")
    samples.compiled(cc, tmp_path, tmp_path / "licence.c", name="libvendor.so")
    needy = samples.sawtooth(cc, tmp_path, "-DNEEDY", f"-L{tmp_path}", "-lvendor")
    said = refusal(command, tmp_path, needy, "twin", "--bridge=mqtt")
    assert "needs the library libvendor.so, which this machine lacks" in said


@pytest.mark.parametrize("name", ["../evil", "/tmp/evil", "resources\\..\\..\\evil", "C:evil"])
def test_an_entry_that_leads_out_is_refused(sawtooth, name, tmp_path):
    with pytest.raises(InputError, match="leads out of it"):
        Archive(zipped(tmp_path / "a.fmu", unzipped(sawtooth) | {name: "x"}))


def test_links_become_plain_files_and_backslashes_folders(sawtooth, tmp_path):
    link = zipfile.ZipInfo("resources\\link")
    link.external_attr = 0o120777 << 16
    Archive(zipped(tmp_path / "a.fmu", unzipped(sawtooth) | {link: "/etc"})).unpack(
        tmp_path / "out"
    )
    assert not (tmp_path / "out/resources/link").is_symlink()
    assert (tmp_path / "out/resources/link").read_text() == "/etc"


def test_an_archive_beyond_the_limit_is_refused_unread(sawtooth, monkeypatch, tmp_path):
    monkeypatch.setattr(archive, "MAX_UNPACKED_MB", 1)
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        Archive(zipped(tmp_path / "a.fmu", unzipped(sawtooth) | {"big": bytes(2_000_000)}))


@pytest.mark.parametrize(
    ("files", "told"),
    [
        (None, "not an FMU, or damaged"),
        ({"inner/modelDescription.xml": ""}, "no modelDescription.xml at its top"),
        ({"modelDescription.xml": "<fmiModelDescription"}, "cannot be read"),
        (
            {
                "modelDescription.xml": '<fmiModelDescription fmiVersion="1.0" '
                'numberOfContinuousStates="0" '
                'numberOfEventIndicators="0"><ModelVariables/></fmiModelDescription>'
            },
            "FMI 1",
        ),
    ],
)
def test_what_is_no_usable_fmu_is_refused(command, files, told, tmp_path):
    zipped(tmp_path / "a.fmu", files) if files else (tmp_path / "a.fmu").write_text("text")
    status, _, said = command("fmu", "inspect", "a.fmu")
    assert status == 2
    assert told in said


@pytest.mark.parametrize("component", [None, "tes3", "hp"])
def test_what_inspect_prints_of_our_own_fmu_is_a_working_mapping(
    command, exported, component, tmp_path
):
    printed = command("fmu", "inspect", exported(component))[1]
    plant = plant_with(tmp_path, {}, printed)
    loaded = load_plant(plant)
    assert (loaded.part_fmus()[component] if component else loaded.fmu).variables
    assert command("run", f"--plant={plant}", "--controller=rules", "--days=0.01")[0] == 0


def test_inspect_lists_variables_and_only_suggests_what_it_must_guess(command, column):
    printed = command("fmu", "inspect", column, "--component=tes3")[1]
    assert re.search(r"# T +output +Float64\[8\] +K", printed)
    assert re.search(r'# top_in_temp_c = "" .*NEEDED.*perhaps "T_top"', printed)
    assert re.search(r'# layers_temp_c = "" .*perhaps "T"', printed)
    assert tomllib.loads(printed)["tanks"]["tes3"]["fmu"]["variables"] == {}


def test_fmi_2_arrays_are_found_in_the_order_of_their_numbers(exported, tmp_path):
    files = unzipped(exported("tes3"))
    renamed = re.sub(rb"tes3.layer(\d+)_temp_c", rb"vol[\1].T", files["modelDescription.xml"])
    found = Archive(zipped(tmp_path / "a.fmu", files | {"modelDescription.xml": renamed}))
    assert list(found.elements("vol[*].T")) == [f"vol[{i}].T" for i in range(1, 13)]


@pytest.mark.parametrize(
    ("theirs", "value", "ours", "expected"),
    [
        ("K", 300, "°C", 26.85),
        ("°F", 212, "°C", 100),
        ("kJ/h", 3600, "kW", 1),
        ("t/h", 3.6, "kg/s", 1),
    ],
)
def test_units_convert(theirs, value, ours, expected):
    scale, offset = conversion(find_unit(theirs), find_unit(ours))
    assert value * scale + offset == pytest.approx(expected)


def test_a_unit_of_any_name_converts_by_the_fmus_own_definition(exported, tmp_path):
    files = unzipped(exported("hp"))
    xml = files["modelDescription.xml"].replace(b'"kW"', b'"hp"').replace(b"1000.0", b"735.5")
    description = Archive(
        zipped(tmp_path / "a.fmu", files | {"modelDescription.xml": xml})
    ).description
    assert conversion(find_unit("hp", description.unitDefinitions), UNITS["kW"]) == (0.7355, 0)


@pytest.mark.parametrize("component", ["hp", "collector"])
def test_the_docs_list_every_port(component):
    ports = ports_of(load_plant("herzberg"), component)
    for name in (*ports.inputs, *ports.outputs):
        assert f"`{name}`" in page("fmu.md")


def test_kelvin_taken_for_celsius_is_refused_at_the_start(command, cc, tmp_path):
    wrong = samples.COLLECTOR.replace('"T_out"', '{ name = "T_out", unit = "degC" }')
    fmus = {"devices.collector.fmu": samples.casadi_collector(cc, tmp_path)}
    said = refusal(command, tmp_path, plant_with(tmp_path, fmus, wrong))
    assert "puts outlet_temp_c at 290 °C; check its unit" in said
