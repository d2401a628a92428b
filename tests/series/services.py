"""A server on loopback with the documented layouts of DWD's open data and the SMARD API."""

import json
import os
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread

import numpy as np
import pandas as pd
import pytest

from heatloop.series.fetch import http
from tests.series import samples

WEEK = pd.Timedelta(days=7)


class Services:
    def __init__(self, root):
        self.root, self.asked, self.troubles, self.closed = root, [], [], Event()
        """`troubles` are what the next requests meet: a status, "silence" or "cut"."""
        root.mkdir()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), partial(_Handler, self))
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        for product in ("solar", "air_temperature", "wind"):
            self.file(f"dwd/{product}/historical/readme.txt").touch()

    def file(self, path):
        file = self.root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        return file

    def solar(self, name, start, ghi_w_m2, station=691, age_s=0):
        period = {"akt": "recent", "now": "now"}.get(name, "historical")
        path = self.file(f"dwd/solar/{period}/10minutenwerte_SOLAR_{station:05}_{name}.zip")
        samples.write_dwd_solar(path, start, ghi_w_m2, station=station)
        os.utime(path, (path.stat().st_mtime - age_s,) * 2)
        return path

    def stations(self, *rows):
        lines = [
            "Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname",
            "----------- --------- --------- ------------- --------- --------- ------------",
            *(
                f"{number:05} 19930101 {until}             44     {north:.4f}    {east:.4f} "
                f"{name:40} Niedersachsen"
                for number, until, north, east, name in rows
            ),
        ]
        path = self.file("dwd/solar/recent/zehn_min_sd_Beschreibung_Stationen.txt")
        path.write_bytes("\r\n".join(lines).encode("latin-1"))

    def prices(self, monday, spot_eur_mwh, smard_id=4169):
        """By the quarter hour. The last week is filled up with nulls."""
        weeks = np.pad(spot_eur_mwh, (0, -len(spot_eur_mwh) % 672), constant_values=np.nan)
        starts_ms = []
        for number, week in enumerate(weeks.reshape(-1, 672)):
            start = samples.utc(monday) + number * WEEK
            starts_ms.append(int(start.timestamp()) * 1000)
            path = self.file(f"smard/{smard_id}/DE/{smard_id}_DE_quarterhour_{starts_ms[-1]}.json")
            samples.write_smard(path, start, week, 15, layout="json")
        index = self.file(f"smard/{smard_id}/DE/index_quarterhour.json")
        index.write_text(json.dumps({"timestamps": starts_ms}))

    def close(self):
        self.closed.set()
        self._server.shutdown()
        self._server.server_close()


class _Handler(SimpleHTTPRequestHandler):
    def __init__(self, services, *arguments):
        self.services = services
        super().__init__(*arguments, directory=services.root)

    def do_GET(self):
        match self.services.troubles.pop(0) if self.services.troubles else None:
            case int(status):
                self.send_error(status)
            case "silence":
                self.services.closed.wait()
            case "cut":
                self.send_response(200)
                self.send_header("Content-Length", "1000")
                self.end_headers()
                self.wfile.write(b"PK")
            case _:
                super().do_GET()

    def log_request(self, code, *_):
        self.services.asked.append((self.path.rpartition("/")[2], int(code)))

    def log_message(self, *_):
        pass


@pytest.fixture
def services(tmp_path, monkeypatch):
    served = Services(tmp_path / "served")
    for name in ("dwd", "smard"):
        monkeypatch.setenv(f"HEATLOOP_{name.upper()}_URL", f"{served.url}/{name}")
    monkeypatch.setenv("HEATLOOP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(http, "PAUSES_S", (0, 0, 0))
    yield served
    served.close()
