from datetime import UTC, datetime

import pytest

from heatloop import InputError, Scenario, load_scenario


def test_options_override_the_file_and_paths_count_from_its_folder(tmp_path):
    (tmp_path / "s.toml").write_text('plant = "p.toml"\nweather = "w.zip"\ndays = 3\nseed = 4')
    scenario = load_scenario(tmp_path / "s.toml", days="0.5")
    assert (scenario.steps, scenario.seed) == (48, 4)
    assert (scenario.plant, scenario.weather) == (str(tmp_path / "p.toml"), (tmp_path / "w.zip",))


@pytest.mark.parametrize(
    "start", ["2023-01-16", "2023-01-16T00:00Z", "2023-01-16 01:00+01:00", "20230116", "16.1.2023"]
)
def test_a_start_is_utc(start):
    assert Scenario(start=start).start == datetime(2023, 1, 16, tzinfo=UTC)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_keys_may_have_any_case_and_hints_may_differ_by_file(tmp_path, encoding):
    text = '# Süd\nDays = 2\n[Files]\nTimezone = "UTC"\nStamps = "END"\nprices.timezone = "UTC+1"'
    (tmp_path / "s.toml").write_text(text, encoding)
    scenario = load_scenario(tmp_path / "s.toml")
    weather, prices = scenario.files.of("weather"), scenario.files.of("prices")
    assert (scenario.days, prices.stamps) == (2, "end")
    assert (weather.timezone, prices.timezone) == ("UTC", "UTC+1")


def test_toml_dates_are_starts_too(tmp_path):
    (tmp_path / "s.toml").write_text("start = 2023-01-16")
    assert load_scenario(tmp_path / "s.toml").start == datetime(2023, 1, 16, tzinfo=UTC)


@pytest.mark.parametrize(("days", "steps"), [(1, 96), (0.1, 10), (1 / 3, 32), (1e-6, 1)])
def test_a_part_of_a_step_is_run_whole(days, steps):
    assert Scenario(days=days).steps == steps


@pytest.mark.parametrize(("horizon", "steps"), [("2h", 8), ("90min", 6), (6, 24), ("1d", 96)])
def test_horizons(horizon, steps):
    assert Scenario(horizon=horizon).horizon_steps == steps


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizn = '2h'", "s.toml: unknown key 'horizn'; did you mean 'horizon'"),
        ("[twin]\nnoise = -1", "s.toml: twin.noise: should be greater than or equal to 0"),
        ("days = nan", "s.toml: days: should be a finite number"),
        ("start = 5", "s.toml: start: write it like 2023-01-16"),
        ("location = [95, 8]", "s.toml: location.1: should be less than or equal to 90"),
        ("format_version = 2", "upgrade heatloop"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.toml")
