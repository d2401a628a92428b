"""Writers of the published weather and price formats other than DWD's 10 minutes and SMARD.

Each takes `hours`: a frame as `fair_hours` gives it, by the start of each hour in UTC.
"""

import json

import numpy as np
import pandas as pd

from tests.series.samples import clear_sky_w_m2, utc

HOUR = pd.Timedelta(hours=1)
PLACE = 53.05, 8.8


def fair_hours(start="2023-06-01", days=3):
    """Bremen under thin clouds, in values that every format can hold exactly."""
    clear_w_m2 = clear_sky_w_m2(start, days).reshape(-1, 6).mean(axis=1)
    rng, count = np.random.default_rng(0), len(clear_w_m2)
    ghi_w_m2 = (clear_w_m2 * rng.uniform(0.7, 1, count)).round()
    columns = {
        "ghi": ghi_w_m2,
        "dhi": (0.4 * ghi_w_m2).round(),
        "air": rng.uniform(-5, 25, count).round(1),
        "hpa": rng.integers(990, 1030, count),
        "wind": rng.uniform(0, 9, count).round(1),
    }
    return pd.DataFrame(columns, pd.date_range(utc(start), periods=count, freq="h"))


def _lines(*parts):
    return "\n".join(line for part in parts for line in part) + "\n"


def dwd_hourly(hours):
    rows = (
        f"        691;{r.Index + HOUR:%Y%m%d%H:%M};    1;   -999;{0.36 * r.dhi:8.2f};"
        f"{0.36 * r.ghi:8.2f};  30;   55.10;{r.Index + 2 * HOUR:%Y%m%d%H}:00;eor"
        for r in hours.itertuples()
    )
    header = "STATIONS_ID;MESS_DATUM;QN_592;ATMO_LBERG;FD_LBERG;FG_LBERG;SD_LBERG;ZENIT;"
    return _lines([header + "MESS_DATUM_WOZ;eor"], rows)


def dwd_try(hours):
    head = [
        "Koordinatensystem : Lambert konform konisch",
        "Rechtswert        : 3922500 Meter",
        "Hochwert          : 2913500 Meter",
        "MM Monat                                                         {1..12}",
        "",
        "     RW      HW MM DD HH     t    p  WR   WG N    x  RF    B    D   A    E IL",
        "*** ",
    ]
    rows = (
        f"3922500 2913500 {at.month:2} {at.day:2} {at.hour + 1:2} {r.air:5.1f} {r.hpa:4} 210 "
        f"{r.wind:4.1f} 7  4.4  88 {r.ghi - r.dhi:4.0f} {r.dhi:4.0f} 300 -330  1"
        for r in hours.itertuples()
        if (at := r.Index + HOUR)
    )
    return _lines(head, rows)


def epw(hours, offset_h=1):
    head = [
        f"LOCATION,Bremen,HB,DEU,Made up,102240,{PLACE[0]},{PLACE[1]},{offset_h:.1f},4.0",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,0",
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
        "COMMENTS 1,",
        "COMMENTS 2,",
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
    ]
    rows = (
        f"{at.year},{at.month},{at.day},{at.hour + 1},60,?9?9?9,{r.air},1.0,80,{100 * r.hpa},0,"
        f"1415,300,{r.ghi:.0f},0,{r.dhi:.0f},0,0,0,0,200,{r.wind},5,5,20.0,77777,9,999999999,0,"
        "0.1,0,88,0.0,0.0,0.0"
        for r in hours.itertuples()
        if (at := r.Index + offset_h * HOUR)
    )
    return _lines(head, rows)


def _pvgis_records(hours):
    return [
        {
            "time(UTC)": f"{r.Index:%Y%m%d:%H%M}",
            "T2m": r.air,
            "G(h)": r.ghi,
            "Gb(n)": 0.0,
            "Gd(h)": r.dhi,
            "WS10m": r.wind,
            "SP": 100.0 * r.hpa,
        }
        for r in hours.itertuples()
    ]


def pvgis_csv(hours):
    head = [
        f"Latitude (decimal degrees): {PLACE[0]}",
        f"Longitude (decimal degrees): {PLACE[1]}",
        "Irradiance Time Offset (h): 0.5",
        "month,year",
        "1,2011",
    ]
    table = pd.DataFrame(_pvgis_records(hours)).to_csv(index=False)
    return _lines(head, [table, "T2m: air temperature (degree Celsius)"])


def pvgis_json(hours):
    place = {"latitude": PLACE[0], "longitude": PLACE[1], "irradiance_time_offset": 0.5}
    outputs = {"tmy_hourly": _pvgis_records(hours)}
    return json.dumps({"inputs": {"location": place}, "outputs": outputs})


def pvgis_series(hours, slope_deg=0):
    head = [
        f"Latitude (decimal degrees):\t{PLACE[0]}",
        f"Longitude (decimal degrees):\t{PLACE[1]}",
        f"Slope: {slope_deg} deg. ",
        "time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int",
    ]
    rows = (
        f"{r.Index:%Y%m%d:%H}30,{r.ghi - r.dhi},{r.dhi},0.0,10.0,{r.air},{r.wind},0.0"
        for r in hours.itertuples()
    )
    return _lines(head, rows)


def _open_meteo_columns(hours, offset_h):
    return {
        ("time", "iso8601"): [f"{t:%Y-%m-%dT%H:%M}" for t in hours.index + (1 + offset_h) * HOUR],
        ("temperature_2m", "°C"): hours.air.tolist(),
        ("shortwave_radiation", "W/m²"): hours.ghi.tolist(),
        ("diffuse_radiation", "W/m²"): hours.dhi.tolist(),
        ("wind_speed_10m", "km/h"): (3.6 * hours.wind).round(2).tolist(),
    }


def open_meteo_json(hours, offset_h=2):
    columns = _open_meteo_columns(hours, offset_h)
    content = {"latitude": PLACE[0], "longitude": PLACE[1], "utc_offset_seconds": 3600 * offset_h}
    content["hourly_units"] = dict(list(columns))
    content["hourly"] = {name: values for (name, _), values in columns.items()}
    return json.dumps(content)


def open_meteo_csv(hours, offset_h=2):
    columns = {
        name if name == "time" else f"{name} ({unit})": values
        for (name, unit), values in _open_meteo_columns(hours, offset_h).items()
    }
    head = [
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        f"{PLACE[0]},{PLACE[1]},4.0,{3600 * offset_h},Europe/Berlin,GMT+2",
        "",
    ]
    return _lines(head, [pd.DataFrame(columns).to_csv(index=False)])


def entsoe(start, spot_eur_mwh, layout, zone="DE-LU"):
    """Hourly prices in the layout "older" or "newer"."""
    starts = pd.date_range(utc(start), periods=len(spot_eur_mwh), freq="h")
    local = starts.tz_convert("Europe/Berlin").tz_localize(None)
    if layout == "older":
        header = f'"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|{zone}"'
        row = '"{:%d.%m.%Y %H:%M} - {:%d.%m.%Y %H:%M}","{}","EUR"'
    else:
        header = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)"'
        row = f'"{{:%d/%m/%Y %H:%M:%S}} - {{:%d/%m/%Y %H:%M:%S}}","BZN|{zone}","Sequence 1","{{}}"'
    return _lines([header], map(row.format, local, local + HOUR, spot_eur_mwh))
