"""Writers of small weather and price files in the layouts of DWD and SMARD.

`start` is the start of the first interval in UTC, as text or a timestamp. NaN is a missing value.
"""

import json
import zipfile

import numpy as np
import pandas as pd
from pvlib.clearsky import haurwitz
from pvlib.solarposition import spa_python

TEN_MINUTES = pd.Timedelta(minutes=10)


def utc(time):
    return pd.to_datetime(time, utc=True)


def clear_sky_w_m2(start, days, latitude=53.05, longitude=8.80):
    """Cloudless irradiance every 10 minutes for `write_dwd_solar`, by default in Bremen."""
    middles = pd.date_range(utc(start) + TEN_MINUTES / 2, periods=int(144 * days), freq=TEN_MINUTES)
    zenith_deg = spa_python(middles, latitude, longitude)["apparent_zenith"]
    return haurwitz(zenith_deg)["ghi"].to_numpy(copy=True)


def write_dwd_solar(path, start, ghi_w_m2, dhi_w_m2=np.nan, sunshine_share=np.nan, **options):
    """A solar file with one row for each 10-minute mean in `ghi_w_m2`."""
    j_cm2_per_w_m2 = 600 / 10_000
    columns = {
        "DS_10": np.multiply(dhi_w_m2, j_cm2_per_w_m2),
        "GS_10": np.multiply(ghi_w_m2, j_cm2_per_w_m2),
        "SD_10": np.divide(sunshine_share, 6),
        "LS_10": np.nan,
    }
    return write_dwd(path, start, columns, **options)


def write_dwd_temperature(path, start, air_temp_c, pressure_hpa=1013.0, **options):
    """A temperature file with one row for each 10-minute value in `air_temp_c`."""
    columns = {"PP_10": pressure_hpa, "TT_10": np.asarray(air_temp_c), "RF_10": 80.0}
    return write_dwd(path, start, columns, **options)


def write_dwd(path, start, columns, station=691, quality=3):
    """Any 10-minute file, zipped if the name ends in `.zip`."""
    frame = pd.DataFrame(columns)
    ends = pd.date_range(utc(start) + TEN_MINUTES, periods=len(frame), freq=TEN_MINUTES)
    ends = ends.where(ends.year >= 2000, ends + pd.Timedelta(hours=1))
    lines = [";".join(["STATIONS_ID", "MESS_DATUM", "  QN", *frame, "eor"])]
    for end, row in zip(ends.strftime("%Y%m%d%H%M"), frame.to_numpy(), strict=True):
        cells = ["-999" if np.isnan(value) else f"{value:9.4f}" for value in row]
        lines.append(";".join([f"{station:11}", end, f"{quality:5}", *cells, "eor"]))
    return _write(path, "produkt_zehn_min.txt", "\r\n".join([*lines, ""]).encode())


def write_dwd_metadata(path, latitude, longitude, station=691):
    """The geography of a station that has moved once, zipped if the name ends in `.zip`."""
    text = (
        "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname\n"
        f"{station:6};   10.00; 50.0000; 10.0000;19700101;19991231;Müllerhöhe\n"
        f"{station:6};   12.00;{latitude:8.4f};{longitude:8.4f};20000101;        ;Müllerhöhe\n"
    )
    return _write(path, "Metadaten_Geographie.txt", text.encode("latin-1"))


def write_smard(path, start, spot_eur_mwh, minutes=60, language="de", layout="current"):
    """A price file with a row every `minutes`, in the layout "current", "older" or "json"."""
    interval = pd.Timedelta(minutes=minutes)
    starts = pd.date_range(utc(start), periods=len(spot_eur_mwh), freq=interval)
    if layout == "json":
        series = [
            [int(time.timestamp()) * 1000, None if np.isnan(price) else float(price)]
            for time, price in zip(starts, spot_eur_mwh, strict=True)
        ]
        return _write(path, "prices.json", json.dumps({"series": series}).encode())

    german = language == "de"
    header = {
        ("de", "current"): "Datum von;Datum bis;Belgien [€/MWh];Deutschland/Luxemburg [€/MWh]",
        ("de", "older"): "Datum;Uhrzeit;Belgien[€/MWh];Deutschland/Luxemburg[€/MWh]",
        ("en", "current"): "Start date;End date;Belgium [€/MWh];Germany/Luxembourg [€/MWh]",
        ("en", "older"): "Date;Time of day;Belgium[€/MWh];Germany/Luxembourg[€/MWh]",
    }[language, layout]

    def spell(time):
        local = time.tz_convert("Europe/Berlin")
        if german:
            return f"{local:%d.%m.%Y}", f"{local:%H:%M}"
        return f"{local:%b} {local.day}, {local.year}", f"{local:%I:%M %p}".lstrip("0")

    lines = [header]
    for time, price in zip(starts, spot_eur_mwh, strict=True):
        number = "-" if np.isnan(price) else f"{price:,.2f}"
        if german:
            number = number.translate(str.maketrans(",.", ".,"))
        stamps = spell(time)
        if layout == "current":
            stamps = " ".join(stamps), " ".join(spell(time + interval))
        lines.append(";".join([*stamps, "7", number]))
    return _write(path, "prices.csv", "\r\n".join([*lines, ""]).encode("utf-8-sig"))


def _write(path, member, content):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(member, content)
    else:
        path.write_bytes(content)
    return path
