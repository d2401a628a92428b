import re

import pytest

from heatloop.core.signals import Direction, round_up
from heatloop.plant.file import load_plant
from tests.plant.samples import DAIRY, from_text, random_plant, solar_wash

HERZBERG = load_plant("herzberg")
TABLE = {signal.name: signal for signal in HERZBERG.signals(spot_prices=True)}


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("weather.ghi_w_m2", "W/m²"),
        ("weather.air_temp_c", "°C"),
        ("price.spot_eur_mwh", "EUR/MWh"),
        ("grid.import_kw", "kW"),
        ("grid.export_kw", "kW"),
        ("grid.buy_eur_kwh", "EUR/kWh"),
        ("grid.sell_eur_kwh", "EUR/kWh"),
        ("hp.power_kw", "kW"),
        ("hp.heat_kw", "kW"),
        ("process.supply_temp_c", "°C"),
        ("tes3.layer12_temp_c", "°C"),
        ("supply.flow_kg_s", "kg/s"),
    ],
)
def test_public_measurements(name, unit):
    assert (TABLE[name].unit, TABLE[name].direction) == (unit, Direction.MEASUREMENT)


def test_setpoints_and_their_ranges_come_from_the_file():
    table = from_text(DAIRY).signals()
    assert {s.name: (s.min, s.max) for s in table if s.direction is Direction.SETPOINT} == {
        "hp.outlet_set_c": (50, 78),
        "source.flow_set_kg_s": (0, 1.5),
        "sink.flow_set_kg_s": (0, 1),
    }


def test_a_plant_has_only_the_signals_of_what_it_has():
    components = {signal.name.split(".")[0] for signal in solar_wash().signals()}
    assert components == {"weather", "store", "roof", "wash", "solar", "supply", "pumps", "grid"}


def test_a_layer_without_a_sensor_is_a_state():
    plant = from_text(
        DAIRY.replace("volume_m3 = 4", "volume_m3 = 4\nlayers = 3\nsensor_layers = [1, 3]")
    )
    directions = [s.direction for s in plant.signals() if s.name.startswith("buffer.layer")]
    assert directions == ["measurement", "state", "measurement"]


@pytest.mark.parametrize("seed", range(20))
def test_every_table_is_well_formed(seed):
    table = random_plant(seed).signals(spot_prices=True)
    assert len({signal.name for signal in table}) == len(table)
    for signal in table:
        assert re.fullmatch(r"\w+\.\w+", signal.name)
        assert signal.unit
        assert signal.min <= signal.max


def test_ranges_are_never_rounded_short():
    limits = [0, 0.0001234, 0.1 + 0.2, 120, 1201]
    assert list(map(round_up, limits)) == [0, 0.000124, 0.3, 120, 1210]
