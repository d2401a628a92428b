import tomllib

import pytest

from heatloop import load_plant, load_scenario
from heatloop.core.errors import InputError
from heatloop.plant.editing import with_table
from heatloop.plant.tuning import Tuning
from heatloop.study.tuning.candidates import candidates
from heatloop.study.tuning.periods import tuning_periods
from tests.runtime.ranges import closed_loop

PLANT = """# My workshop.
name = "workshop"
site = { latitude = 53.05, longitude = 8.8 }
tanks.hot = { volume_m3 = 4, initial_c = [64, 45] }

[rules]  # from the installer
outlet_above_band_k = 15

[devices.hp]
type = "air_heat_pump"  # on the roof
max_heat_kw = 60
max_outlet_c = 80

[devices.user]
type = "process"
duty_kw = 30
return_c = 45
supply_band_c = [60, 64]

[loops]
lift = { max_kg_s = 1.5, route = "hot.bottom -> hp -> hot.top" }
supply = { route = "hot.top -> user -> hot.bottom" }
"""
SHORT = ("--start", "2025-01-27", "--days", "2", "--cores", "1")


@pytest.mark.slow
def test_tuning_lowers_the_cost_on_other_days_and_keeps_the_comments(heatloop, tmp_path):
    (mine := tmp_path / "mine.toml").write_text(PLANT)
    status, out, _ = heatloop("tune", "--plant", mine, *SHORT)
    assert status == 0
    assert "# was 15" in out
    tuned = mine.read_text()
    assert all(comment in tuned for comment in ("# My workshop.", "# on the roof"))
    assert tomllib.loads(tuned) | {"rules": {}} == tomllib.loads(PLANT) | {"rules": {}}
    before, after = (
        closed_loop(tomllib.loads(text), tmp_path, start="2025-03-03", days=2)[1]
        for text in (PLANT, tuned)
    )
    assert after["cost_net_of_storage_eur"] < 0.9 * before["cost_net_of_storage_eur"]
    assert after["supply_in_band_share"] > 0.995


def test_a_copy_is_never_replaced_silently(heatloop, tmp_path):
    (tmp_path / "dairy.toml").write_text("mine")
    status, _, error = heatloop("tune", "--plant", "dairy", *SHORT)
    assert status == 2
    assert "--overwrite" in error
    assert (tmp_path / "dairy.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "rules", ["", "rules = { charge_share = 0.5 }\n", "rules.charge_share = 0.5\n"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_table_is_written_however_the_file_spells_it(rules, newline, tmp_path):
    text = rules + PLANT.replace("[rules]  # from the installer\noutlet_above_band_k = 15\n", "")
    (path := tmp_path / "mine.toml").write_text(text, newline=newline)
    before = load_plant(path)
    path.write_bytes(with_table(path, "rules", {"charge_time_h": 6}).encode())
    assert load_plant(path).rules == Tuning(charge_time_h=6)
    assert load_plant(path).devices == before.devices


def test_only_the_keys_that_matter_are_tried():
    building, dairy = (candidates(load_plant(name), 200) for name in ("building", "dairy"))
    assert not {"solar_rise_k", "chill_below_k", "import_limit_kw"} & building.keys()
    assert dairy["import_limit_kw"] == (120, 140, 160, 180, None)
    assert "chill_below_k" in dairy


def prices(folder, days):
    rows = (
        f"2023-01-{1 + h // 24:02} {h % 24:02}:00+00:00,{50 + h % 24}" for h in range(24 * days)
    )
    (path := folder / "prices.csv").write_text("\n".join(["time,price [EUR/MWh]", *rows]))
    return path


def test_the_periods_cover_the_seasons_or_else_the_files(tmp_path):
    starts = [period.start for period in tuning_periods(load_scenario())]
    assert len({start.month % 12 // 3 for start in starts}) == 4
    periods = tuning_periods(load_scenario(prices=prices(tmp_path, 13)))
    assert [1 <= period.start.day <= 13 - period.days for period in periods] == [True, True]
    with pytest.raises(InputError, match="share 2 whole days, and tuning needs 5"):
        tuning_periods(load_scenario(prices=prices(tmp_path, 3)))
