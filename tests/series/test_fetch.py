import numpy as np
import pytest

from heatloop.core.errors import InputError, RunError
from heatloop.core.tables.hints import Hints
from heatloop.series.fetch import current, dwd, http, smard
from heatloop.series.prices import read_prices
from heatloop.series.weather.files import read_weather
from tests.series.samples import utc, write_dwd_metadata

MONDAY = "2023-05-28 22:00"


def light_in(folder):
    return read_weather([folder]).frame["ghi_w_m2"].dropna().round().tolist()


def test_a_station_is_fetched_once_and_then_only_what_is_new(services):
    services.solar("20100101_20191231_hist", "2019-06-01 12:00", [50] * 3)
    services.solar("20200101_20221231_hist", "2022-06-01 12:00", [100] * 3, age_s=60)
    services.solar("akt", "2023-06-01 12:00", [200] * 3, age_s=60)
    services.solar("now", "2023-06-02 12:00", [300] * 3, age_s=60)
    metadata = services.file("dwd/solar/meta_data/Meta_Daten_zehn_min_sd_00691.zip")
    write_dwd_metadata(metadata, 53.05, 8.8)
    progress = []

    folder = dwd.fetch_station(691, 2021, progress=lambda *told: progress.append(told))

    assert light_in(folder) == [100, 100, 200, 200, 300, 300]
    assert read_weather([folder]).location == (53.05, 8.8)
    assert progress[-1][0].endswith("now.zip")
    assert progress[-1][1] == progress[-1][2]

    services.solar("now", "2023-06-02 12:00", [400] * 3)
    services.asked.clear()
    dwd.fetch_station(691, 2021)
    assert [name for name, status in services.asked if name and status == 200] == [progress[-1][0]]
    assert light_in(folder)[-1] == 400


def test_an_archive_that_has_grown_replaces_the_old_one(services):
    old = services.solar("20200101_20221231_hist", "2022-06-01 12:00", [100] * 3)
    dwd.fetch_station(691, 2021)
    old.unlink()
    new = services.solar("20200101_20231231_hist", "2022-06-01 12:00", [100] * 6)
    assert [path.name for path in dwd.fetch_station(691, 2021).glob("*.zip")] == [new.name]


def test_a_broken_download_never_replaces_a_good_one(services):
    path = services.solar("akt", "2023-06-01 12:00", [200] * 3, age_s=60)
    folder = dwd.fetch_station(691, 2021)
    path.write_text("<html>Maintenance</html>")
    with pytest.raises(RunError, match=r"akt\.zip: not a weather"):
        current.update_of(folder)()
    assert light_in(folder) == [200, 200]


def test_the_nearest_station_is_one_that_still_measures_irradiance(services):
    services.stations(
        (1, 20051231, 53.0, 8.8, "Closed"),
        (2, 20230601, 53.1, 8.8, "Only sunshine"),
        (3, 20230601, 53.5, 8.8, "Groß Süd"),
        (4, 20230601, 54.5, 8.8, "Far"),
    )
    for station, value in {1: 9, 2: np.nan, 3: 9, 4: 9}.items():
        services.solar("akt", "2023-06-01", [value] * 3, station)
    assert dwd.nearest(53.0, 8.8) == (pytest.approx(55.6, abs=0.1), 3, "Groß Süd")
    with pytest.raises(InputError, match="no DWD station within 200 km"):
        dwd.nearest(40.0, -3.7)
    with pytest.raises(InputError, match="no irradiance of station 2"):
        dwd.fetch_station(2, 2021)


def test_prices_are_fetched_by_the_week_and_only_the_open_week_again(services):
    given = np.arange(1000) / 8 - 20
    services.prices(MONDAY, given[:900], smard_id=4170)
    folder = smard.fetch_prices("at", 2023)
    services.prices(MONDAY, given, smard_id=4170)
    services.asked.clear()

    current.update_of(folder)()

    spot = read_prices(folder, Hints(zone="AT")).spot_eur_mwh
    assert spot.index[0] == utc(MONDAY)
    np.testing.assert_allclose(spot, given, atol=1e-9)
    assert len(services.asked) == 2


@pytest.mark.parametrize(
    ("missing", "published", "weeks"),
    [(slice(192, 672), 672, 7), (slice(192, 672), 6 * 672, 7), (slice(96, 192), 672, 2)],
    ids=["the last known week", "a hole from an earlier fetch", "a day that came late"],
)
def test_a_week_that_was_fetched_half_published_is_completed(services, missing, published, weeks):
    given = np.arange(weeks * 672) / 8
    early = given[:published].copy()
    early[missing] = np.nan
    services.prices(MONDAY, early)
    smard.fetch_prices(None, 2023)
    services.prices(MONDAY, given)

    np.testing.assert_allclose(read_prices(smard.fetch_prices(None, 2023)).spot_eur_mwh, given)

    services.asked.clear()
    smard.fetch_prices(None, 2023)
    assert services.asked == [("index_quarterhour.json", 200)]


def test_the_weeks_that_came_are_kept_when_a_later_one_fails(services, tmp_path):
    services.prices(MONDAY, np.full(1000, 80.125))
    services.troubles += [None, None, 403]
    with pytest.raises(RunError, match="answers 403"):
        smard.fetch_prices(None, 2023)
    spot = read_prices(tmp_path / "cache" / "smard" / "DE-LU").spot_eur_mwh
    assert spot.tolist() == [80.125] * 672


@pytest.mark.parametrize(
    ("trouble", "cause"), [(503, "answers 503"), ("silence", "no answer"), ("cut", "broken off")]
)
def test_a_passing_trouble_is_tried_again_and_a_lasting_one_named(
    services, monkeypatch, trouble, cause
):
    monkeypatch.setattr(http, "TIMEOUT_S", 0.5)
    services.file("a").write_text("content")
    services.troubles += [trouble] * 2
    assert http.get(f"{services.url}/a").content == b"content"
    services.troubles += [trouble] * 4
    with pytest.raises(RunError, match=rf"/a: .*{cause}.* in 4 attempts") as failed:
        http.get(f"{services.url}/a?apikey=secret")
    assert "secret" not in str(failed.value)


def test_a_download_beyond_the_limit_is_refused(services, monkeypatch):
    monkeypatch.setattr(http, "LIMIT_MB", 1)
    services.file("a").write_bytes(bytes(2_000_000))
    with pytest.raises(RunError, match="limit of 1 MB"):
        http.get(f"{services.url}/a")
