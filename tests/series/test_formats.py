"""Weather and prices as services publish them."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pvlib.iotools import read_epw

from heatloop.core.errors import InputError
from heatloop.core.tables.hints import Hints
from heatloop.series.formats.dwd_try import degrees_of
from heatloop.series.prices import read_prices
from heatloop.series.weather.files import complete_weather, read_weather
from tests.series import published
from tests.series.published import PLACE, fair_hours
from tests.series.samples import clear_sky_w_m2, utc, write_dwd_solar, write_smard

HOURS = fair_hours()
WRITERS = {
    "DWD hourly": published.dwd_hourly,
    "DWD TRY": published.dwd_try,
    "EPW": published.epw,
    "EPW in another zone": partial(published.epw, offset_h=-5),
    "PVGIS CSV": published.pvgis_csv,
    "PVGIS JSON": published.pvgis_json,
    "PVGIS series": published.pvgis_series,
    "Open-Meteo JSON": published.open_meteo_json,
    "Open-Meteo CSV": published.open_meteo_csv,
}
INSTANTS = {"DWD": ["air"], "EPW": ["air", "wind"], "Open-Meteo": ["air", "wind"], "PVGIS": []}
"""The values that are those of the hour's end, and so hold from half past to half past."""


def saved(tmp_path, text, encoding="utf-8", name="download"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_the_same_hours_whatever_its_name(tmp_path, form, encoding):
    path = saved(tmp_path, WRITERS[form](HOURS).replace("\n", "\r\n"), encoding)
    weather = read_weather([path], Hints(year=2023), location=PLACE)
    hourly = weather.frame.resample("h").mean()
    assert hourly.index.equals(HOURS.index)
    np.testing.assert_allclose(hourly[["ghi_w_m2", "dhi_w_m2"]], HOURS[["ghi", "dhi"]], atol=1e-6)
    if form != "DWD hourly":
        for ours, given in (("air_temp_c", "air"), ("wind_m_s", "wind")):
            expected = HOURS[given].to_numpy().repeat(4)
            if given in INSTANTS[form.split()[0]]:
                expected = np.append([expected[0]] * 2, expected[:-2])
            np.testing.assert_allclose(weather.frame[ours], expected)
        assert weather.location == pytest.approx(PLACE, abs=0.03)
    assert not [remark for remark in weather.remarks if remark.startswith("warning")]


def open_meteo_ramp(minutes, first_h=0, last_h=12, head=True):
    """The air's temperature in °C is the hour of the day."""
    stamps = pd.date_range("2023-06-01", periods=24 * 60 // minutes, freq=f"{minutes}min")
    rows = (
        f"{at:%Y-%m-%dT%H:%M},{hour},0\n"
        for at in stamps
        if first_h <= (hour := at.hour + at.minute / 60) <= last_h
    )
    about = "latitude,longitude,utc_offset_seconds\n53,9,0\n\n" * head
    return about + "time,temperature_2m (°C),shortwave_radiation (W/m²)\n" + "".join(rows)


def dwd_hourly_ramp():
    rows = (f"691;20230601{hour:02};3;{hour};eor\n" for hour in range(13))
    return "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor\n" + "".join(rows)


@pytest.mark.parametrize(
    "texts",
    [
        [open_meteo_ramp(60)],
        [open_meteo_ramp(15)],
        [open_meteo_ramp(60, head=False)],
        [open_meteo_ramp(60, last_h=5), open_meteo_ramp(60, first_h=6)],
        [open_meteo_ramp(60, last_h=8), open_meteo_ramp(60, first_h=4)],
        [dwd_hourly_ramp()],
    ],
    ids=["hours", "quarter hours", "no head", "joined", "overlapping", "DWD"],
)
def test_an_instantaneous_temperature_does_not_run_ahead_of_the_clock(tmp_path, texts):
    paths = [saved(tmp_path, text, name=str(i)) for i, text in enumerate(texts)]
    air_c = read_weather(paths, Hints(timezone="UTC")).frame["air_temp_c"]
    assert air_c.notna().all()
    np.testing.assert_allclose(air_c["2023-06-01":].resample("h").mean(), np.arange(12) + 0.5)


def test_epw_stamps_agree_with_pvlib(tmp_path):
    path = saved(tmp_path, published.epw(HOURS))
    theirs = read_epw(path)[0]["ghi"].tz_convert("UTC")
    ours = read_weather([path]).frame["ghi_w_m2"].resample("h").mean()
    assert ours.index.tolist() == theirs.index.tolist()
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_the_grid_of_the_reference_years_is_turned_into_degrees():
    assert degrees_of(4_000_000, 2_800_000) == (52, 10)
    # A published worked example of EPSG:3034.
    assert degrees_of(3_654_072.12, 2_596_848.66) == pytest.approx((50, 5), abs=1e-4)


def test_hours_are_refined_along_the_clear_sky(tmp_path):
    fine_w_m2 = 0.8 * clear_sky_w_m2("2023-06-01", 3)
    truth = read_weather([write_dwd_solar(tmp_path / "s", "2023-06-01", fine_w_m2)]).frame
    path = saved(tmp_path, published.dwd_hourly(HOURS.assign(ghi=fine_w_m2.reshape(-1, 6).mean(1))))

    def miss_w_m2(**place):
        return (read_weather([path], **place).frame - truth)["ghi_w_m2"].abs().mean()

    assert miss_w_m2(location=PLACE) < miss_w_m2() / 5


@pytest.fixture(scope="module")
def typical_year(tmp_path_factory):
    hours = fair_hours("2022-12-31 23:00", 365)
    return saved(tmp_path_factory.mktemp("year"), published.dwd_try(hours)), hours


@pytest.mark.parametrize(("year", "days"), [(2021, 365), (2028, 366)])
def test_a_typical_year_is_laid_on_any_year(typical_year, year, days):
    path, hours = typical_year
    air_c = read_weather([path], Hints(year=year)).frame["air_temp_c"]
    assert (air_c.index[0], air_c.count()) == (utc(f"{year - 1}-12-31 23:00"), 96 * days)
    for day in ("02-28", "03-01", "12-30"):
        assert air_c[f"{year}-{day} 12:30"] == pytest.approx(hours.air[f"2023-{day} 12:00"])


def test_a_typical_year_follows_a_run_across_new_year(typical_year, bremen_sun):
    start, end = utc("2030-12-30"), utc("2031-01-03")
    weather = read_weather([typical_year[0]], period=(start, end))
    assert complete_weather(weather, bremen_sun, start, 4 * 96, False)[1] == []
    assert weather.frame.index[0] >= end - pd.Timedelta(days=365, hours=1)  # no day twice


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (published.pvgis_series(HOURS, slope_deg=35), "fixed slope of 0"),
        (json.dumps({"error": True, "reason": "No such variable"}), "answered: No such variable"),
        (published.epw(HOURS[:0]), "no whole row of weather"),
        (published.epw(HOURS).replace("2023,6,2,5,", "2023,6,31,5,"), "line 36: .* not a month"),
        (published.entsoe("2023-06-01", [1, 2], "older"), "not a weather file, but an ENTSO-E"),
    ],
    ids=["tilted", "error reply", "no rows", "no such day", "prices"],
)
def test_a_file_that_would_mislead_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_weather([saved(tmp_path, text)])


@pytest.mark.parametrize("start", ["2023-03-25", "2023-10-28", "2023-02-01"])
@pytest.mark.parametrize("layout", ["older", "newer"])
def test_entsoe_prices_cross_a_clock_change(tmp_path, layout, start):
    given = np.linspace(-50, 420, 48).round(2)
    prices = read_prices(saved(tmp_path, published.entsoe(start, given, layout, "NO2")))
    assert (prices.spot_eur_mwh.index[0], prices.source) == (utc(start), "ENTSO-E, NO2")
    np.testing.assert_array_equal(prices.spot_eur_mwh, np.repeat(given, 4))


def test_an_export_that_a_spreadsheet_has_squeezed_into_one_column_reads(tmp_path):
    lines = published.entsoe("2023-06-01", [1.5, 2], "older").replace('"', '""').splitlines()
    path = saved(tmp_path, "".join(f'"{line}"\n' for line in lines))
    assert read_prices(path).spot_eur_mwh.iloc[::4].tolist() == [1.5, 2]


def test_prices_in_another_currency_or_zone_are_refused(tmp_path):
    text = published.entsoe("2023-06-01", [1, 2], "older", "PL")
    with pytest.raises(InputError, match="no prices for AT; give --zone, one of PL"):
        read_prices(saved(tmp_path, text), Hints(zone="AT"))
    with pytest.raises(InputError, match="not in euros"):
        read_prices(saved(tmp_path, text.replace("EUR", "PLN")))


@pytest.mark.parametrize("language", ["de", "en"])
@pytest.mark.parametrize("zone", ["BE", "belgium", "Belgien"])
def test_a_bidding_zone_is_chosen_by_code_or_name(tmp_path, zone, language):
    path = write_smard(tmp_path / "p.csv", "2023-06-01", [1, 2], language=language)
    assert set(read_prices(path, Hints(zone=zone)).spot_eur_mwh) == {7}


def test_a_folder_of_prices_is_joined_unless_its_files_disagree(tmp_path):
    write_smard(tmp_path / "a.csv", "2023-06-01 00:00", [1, 2])
    write_smard(tmp_path / "b.zip", "2023-06-01 01:00", [2, 3])
    assert read_prices(tmp_path).spot_eur_mwh.iloc[::4].tolist() == [1, 2, 3]
    write_smard(tmp_path / "c.csv", "2023-06-01 02:00", [9, 9])
    with pytest.raises(InputError, match=r"c\.csv: has other prices for 2023-06-01T02:00"):
        read_prices(tmp_path)


def test_open_meteo_keeps_its_offset_when_its_header_is_spelt_in_words(tmp_path):
    text = published.open_meteo_csv(published.fair_hours())
    (tmp_path / "a.csv").write_text(text, "utf-8")
    (tmp_path / "b.csv").write_text(
        text.replace("utc_offset_seconds", "UTC Offset Seconds"), "utf-8"
    )
    plain, spelt = (read_weather([tmp_path / name]).frame for name in ("a.csv", "b.csv"))
    assert spelt.equals(plain)
