"""A real InfluxDB 1.6 on 127.0.0.1, behind a proxy that gives it the v2 write API."""

import base64
import gzip
import json
import subprocess
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qs, urlencode, urlsplit

import pandas as pd

from heatloop.bridge.url import free_port
from tests.servers import listens, until

CONFIG = """
reporting-enabled = false
bind-address = "127.0.0.1:{rpc}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
"""


class Influx:
    """It asks for `token` as InfluxDB 2 does, or for `login` as 1.8 does, if either is set.

    `interfere` may answer a batch in the server's place, with a status, a body and headers.
    """

    def __init__(self, program, folder):
        folder.mkdir(exist_ok=True)
        self.port, config = free_port(), folder / "influxdb.conf"
        config.write_text(CONFIG.format(rpc=free_port(), port=self.port, folder=folder))
        self._command = [program("influxd"), "run", "-config", config]
        self.start()
        self.reset()
        self._proxy = ThreadingHTTPServer(("127.0.0.1", 0), _Proxy)
        self._proxy.influx = self
        self.url = f"http://127.0.0.1:{self._proxy.server_port}"
        Thread(target=self._proxy.serve_forever, args=[0.05], daemon=True).start()

    def reset(self):
        self.token, self.interfere, self.taken = None, lambda lines: None, []
        self.login = None
        self.query("DROP DATABASE heatloop; CREATE DATABASE heatloop")

    def start(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        until(lambda: listens(self.port))

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()

    def close(self):
        self._proxy.shutdown()
        self._proxy.server_close()
        self.stop()

    def post(self, path, parameters, body=b"", headers=()):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request("POST", f"{path}?{urlencode(parameters)}", body, dict(headers))
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def query(self, text):
        """The first series of the answer, by time."""
        status, body = self.post("/query", {"db": "heatloop", "q": text, "epoch": "ms"})
        assert status == 200, body
        result = json.loads(body)["results"][0]
        assert "error" not in result, result
        series = result.get("series", [{"columns": ["time"], "values": []}])[0]
        rows = pd.DataFrame(series["values"], columns=series["columns"])
        if "time" in rows:
            rows.index = pd.to_datetime(rows.pop("time"), unit="ms", utc=True)
        return rows


class _Proxy(BaseHTTPRequestHandler):
    def do_POST(self):
        status, answer, *headers = self._write(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(status)
        for header in headers:
            self.send_header(*header)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def _write(self, body):
        influx, url = self.server.influx, urlsplit(self.path)
        if url.path != "/api/v2/write":
            return 404, b"404 page not found"
        if influx.token and self.headers["Authorization"] != f"Token {influx.token}":
            return 401, b'{"code":"unauthorized","message":"unauthorized access"}'
        if influx.login and self._login() != influx.login:
            return 401, b'{"error":"authorization failed"}'
        lines = gzip.decompress(body).splitlines()
        if answer := influx.interfere(lines):
            return answer
        given = {key: values[0] for key, values in parse_qs(url.query).items()}
        parameters = {"db": given["bucket"], "precision": given["precision"]}
        encoding = {"Content-Encoding": self.headers["Content-Encoding"]}
        try:
            status, answer = influx.post("/write", parameters, body, encoding)
        except OSError:
            return 502, b"bad gateway"
        influx.taken += lines * (status == 204)
        return status, answer

    def _login(self):
        match self.headers.get("Authorization", "").split(" "):
            case ["Token", login]:
                return login.encode("latin-1").decode()
            case ["Basic", login]:
                return base64.b64decode(login).decode()

    def log_message(self, *_):
        pass
