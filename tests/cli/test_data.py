import io
import shlex

import numpy as np
import pandas as pd
import pytest

from tests.series import published
from tests.series.samples import write_dwd_solar, write_smard

pytestmark = pytest.mark.slow


def table(out):
    return pd.read_csv(io.StringIO(out), index_col=0)


def test_show_prints_all_files_by_the_quarter_hour_and_says_what_it_assumed(heatloop, tmp_path):
    write_dwd_solar(tmp_path / "a.zip", "2023-06-01 12:00", [300, 600, 0])
    write_smard(tmp_path / "b.zip", "2023-06-01 12:00", [-5.5])
    (tmp_path / "c").write_text("Zeit;Last\n01.06.2023 14:15;21,5\n01.06.2023 14:00;20\n")

    status, out, err = heatloop("data", "show", "a.zip", "b.zip", "c", "--timezone=Europe/Berlin")

    assert (status, out.splitlines()[:3]) == (
        0,
        [
            "time,weather.ghi_w_m2,price.spot_eur_mwh,process.demand_kw",
            "2023-06-01T12:00:00Z,400,-5.5,20",
            "2023-06-01T12:15:00Z,200,-5.5,21.5",
        ],
    )
    for said in ("DWD 10-minute", "SMARD", "'last' as demand in kW", "--unit", "order of time"):
        assert said in err


def test_what_show_prints_reads_back_the_same(heatloop, tmp_path):
    (tmp_path / "w").write_text(published.epw(published.fair_hours()))
    write_smard(tmp_path / "p", "2023-06-01", np.arange(72.0) + 30.125)
    first = heatloop("data", "show", "w", "p")[1]
    (tmp_path / "again.csv").write_text(first)
    assert heatloop("data", "show", "again.csv")[:2] == (0, first)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["show", "absent.csv"], "absent.csv: cannot be read"),
        (["show", "x", "--timezone", "Berlin time"], "--timezone: unknown time zone"),
        (["show", "x", "--column", "gih=G"], "did you mean 'ghi'"),
        (["show", "x", "--unit", "price=USD"], "unknown unit 'USD' for price"),
        (["fetch"], "say what to fetch"),
        (["fetch", "--zone", "DK3"], "no bidding zone 'DK3'"),
    ],
)
def test_bad_input_gets_one_message(heatloop, services, arguments, message):
    status, out, err = heatloop("data", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_fetch_prints_the_options_with_which_a_run_uses_the_downloads(heatloop, services):
    services.stations((691, 20230601, 53.05, 8.8, "Bremen"))
    services.solar("akt", "2023-06-01", np.zeros(144))
    services.prices("2023-05-28 22:00", np.full(672, 70.0), smard_id=256)

    status, out, err = heatloop("data", "fetch", "--location=53,9", "--zone=nl", "--since=2023")

    assert (status, "691, Bremen, is 14 km away" in err) == (0, True)
    options = "--controller=rules", "--days=0.1", "--out=run"
    assert heatloop("run", *shlex.split(out), *options)[0] == 0
    assert set(pd.read_csv("run/timeseries.csv")["price.spot_eur_mwh"]) == {70}


def test_a_server_that_is_down_is_a_failure_and_no_bad_input(heatloop, services):
    services.troubles += [503] * 4
    status, _, err = heatloop("data", "fetch", "--station=691")
    assert (status, "answers 503" in err) == (1, True)


def test_the_real_files_are_all_understood(heatloop, data_dir):
    for path in sorted([*data_dir.glob("dwd/*"), *data_dir.glob("smard/*")]):
        status, out, err = heatloop("data", "show", path)
        assert (status, path.name in err, "warning" in err) == (0, True, False)
        assert len(table(out)) > 0 or "lies at 52.1344,7.6969" in err


def test_show_gives_the_reason_of_the_format_that_refuses_a_file(heatloop, tmp_path):
    text = published.pvgis_series(published.fair_hours(), slope_deg=30)
    (tmp_path / "p.csv").write_text(text.replace("Slope", "Elevation (m):\t250\n\nSlope"))
    status, _, err = heatloop("data", "show", "p.csv")
    assert (status, "a fixed slope of 0" in err) == (2, True)


def test_a_column_that_is_not_known_is_named(heatloop, tmp_path):
    rows = "".join(f"2023-06-01T0{hour}:00Z,{hour},12.5\n" for hour in range(4))
    (tmp_path / "w.csv").write_text("time,Licht (W/m2),temperature [C]\n" + rows)
    status, _, err = heatloop("data", "show", "w.csv")
    assert (status, "not known: 'licht (w/m2)', see --column" in err.lower()) == (0, True), err
