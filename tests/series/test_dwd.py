import numpy as np
import pandas as pd
import pytest

from heatloop.core.errors import InputError
from heatloop.core.tables.archive import texts_in
from heatloop.core.tables.hints import Hints
from heatloop.series.formats import dwd
from heatloop.series.weather.files import read_weather
from tests.series.samples import utc, write_dwd_solar

TEXT = (
    "STATIONS_ID;MESS_DATUM;  QN;DS_10;GS_10;SD_10;LS_10;eor\n"
    "         44;202306011210;    3;   6.0;  18.0;   0.167;-999;eor\n"
    "         44;202306011220;    3;  -999;  37.5;   0.000;-999;eor\n"
    "         44;202306011230;    3;   0.0;   0.0;   0.000;-999;eor\n"
)
HEADER, *ROWS = TEXT.splitlines(keepends=True)


def read_dwd(name, text):
    return dwd.read(name, text, Hints())[0]


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "solar.txt"
    path.write_bytes(text.encode(encoding))
    return read_weather([path])


def test_units_and_stamps_are_converted():
    frame = read_dwd("solar.txt", TEXT).frame
    assert frame.index[0] == utc("2023-06-01 12:00")
    np.testing.assert_allclose(frame["ghi_w_m2"], [300, 625, 0])
    np.testing.assert_allclose(frame["dhi_w_m2"], [100, np.nan, 0])
    np.testing.assert_allclose(frame["sunshine_share"], [1, 0, 0])


@pytest.mark.parametrize(("year", "start"), [(1999, "11:00"), (2000, "12:00")])
def test_stamps_before_2000_are_an_hour_ahead_of_utc(year, start):
    frame = read_dwd("solar.txt", TEXT.replace("2023", str(year))).frame
    assert frame.index[0] == utc(f"{year}-06-01 {start}")


@pytest.mark.parametrize("name", ["solar.txt", "solar.zip"])
def test_text_and_zip_files_are_read(tmp_path, name):
    weather = read_weather([write_dwd_solar(tmp_path / name, "2023-06-01 12:00", [300, 600, 0])])
    assert weather.frame["ghi_w_m2"].tolist() == pytest.approx([400, 200])
    assert (weather.source, weather.synthetic, weather.remarks) == ("DWD station 691", False, ())


RESAVED = {
    "commas": TEXT.replace(";", ","),
    "tabs": TEXT.replace(";", "\t"),
    "decimal commas": TEXT.replace(".", ","),
    "no padding": TEXT.replace(" ", ""),
    "no last line end": TEXT.rstrip(),
    "title and empty rows": f"Bremen\n\n{TEXT};;;;;;;\n\n",
    "newest first": HEADER + "".join(reversed(ROWS)),
    "joined with an overlap": HEADER + ROWS[0] + ROWS[1] + HEADER + ROWS[1] + ROWS[2],
    "empty for missing": TEXT.replace("-999", ""),
    "stamp with a point": TEXT.replace("202306011210", "202306011210.0"),
    "stamp with an exponent": TEXT.replace("202306011210", "2.02306011210E+11"),
    "stamp in groups": TEXT.replace("202306011210", "202.306.011.210"),
}


@pytest.mark.parametrize("form", RESAVED)
def test_a_file_saved_another_way_reads_the_same(tmp_path, form):
    expected = read(tmp_path, TEXT).frame
    pd.testing.assert_frame_equal(read(tmp_path, RESAVED[form]).frame, expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_does_not_matter(tmp_path, encoding):
    frame = read(tmp_path, f"Münster\n{TEXT}", encoding).frame
    assert frame["ghi_w_m2"].sum() / 4 == pytest.approx((18.0 + 37.5) * 10_000 / 3600)


BAD = {
    "not a weather file": "name,age\nAda,5\n",
    "no rows below the header": HEADER,
    "line 4: the header has 8 fields and this has 4": TEXT[:-30],
    r"line 2: '2.02306E\+11' is not a time.*spreadsheet": TEXT.replace(
        "202306011210", "2.02306E+11"
    ),
    "line 2: '202306311210' is not a time": TEXT.replace("06011210", "06311210"),
    "line 2: '202306011215' is not on a full 10 minutes": TEXT.replace("1210", "1215"),
    "line 3: 'dark' in the column 'gs_10' is not a number": TEXT.replace("37.5", "dark"),
    "line 5: '45' is a second station": TEXT + ROWS[0].replace("44", "45"),
    "line 5: the same time appears earlier": TEXT + ROWS[0].replace("18.0", "19.0"),
    "line 2: with the year 1923": TEXT.replace("2023", "1923", 1),
    "most values of irradiance are impossible.*units": TEXT.replace("18.0", "300.0").replace(
        "37.5", "625.0"
    ),
    "none of the columns.*10-minute": "STATIONS_ID;MESS_DATUM;R1\n44;2023060112;15.0\n",
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_refused_with_its_place_and_cause(tmp_path, message):
    with pytest.raises(InputError, match=f"solar.txt.*{message}"):
        read(tmp_path, BAD[message])


def test_a_single_impossible_value_becomes_a_reported_gap():
    readings = read_dwd("solar.txt", TEXT.replace("37.5", "999.9"))
    np.testing.assert_allclose(readings.frame["ghi_w_m2"], [300, np.nan, 0])
    assert "impossible irradiance taken as missing (1 in" in readings.remarks[0]


def test_bremen_sums_to_its_known_yearly_totals(data_dir):
    (path,) = (data_dir / "dwd").glob("*SOLAR_00691_*.zip")
    ((name, text),) = texts_in(path)
    ghi_w_m2 = read_dwd(name, text).frame["ghi_w_m2"]
    totals_kwh_m2 = [ghi_w_m2[str(year)].sum() / 6000 for year in range(2020, 2024)]
    assert totals_kwh_m2 == pytest.approx([1099, 1035, 1165, 996], abs=0.5)


def test_the_real_recent_now_and_metadata_files_merge(data_dir):
    weather = read_weather(list((data_dir / "dwd").glob("*01766*.zip")))
    assert weather.location == (52.1344, 7.6969)
    assert weather.frame.loc["2023-04-12", "ghi_w_m2"].max() > 0
    assert weather.frame.loc["2023-06-09", "ghi_w_m2"].max() > 0
