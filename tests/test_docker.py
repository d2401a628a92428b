"""The stack in docker/, as far as it can be tried without a container engine."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from heatloop.bridge.url import free_port
from tests.grafana import assert_every_panel_has_rows, firing
from tests.servers import until

pytestmark = pytest.mark.slow

DOCKER, BIN = Path(__file__).parent.parent / "docker", Path(sys.executable).parent


@pytest.fixture(scope="module")
def services(program):
    compose = program(BIN / "docker-compose")
    command = [compose, "-f", DOCKER / "compose.yaml", "config", "--format=json"]
    return json.loads(subprocess.check_output(command))["services"]


def test_the_dockerfile_passes_its_linter_and_does_not_run_as_root(program):
    subprocess.run([program(BIN / "hadolint"), DOCKER / "Dockerfile"], check=True)
    assert re.findall("^USER (.*)", (DOCKER / "Dockerfile").read_text(), re.MULTILINE) == ["1000"]


def test_images_are_pinned_ports_are_local_and_no_secret_is_fixed(services):
    assert set(services) == {"setup", "mosquitto", "influxdb", "grafana", "twin", "controller"}
    for name, service in services.items():
        assert "build" in service or re.search(r":\d+\.\d+\.\d+$", service["image"])
        assert name == "setup" or service["healthcheck"]["test"]
        assert {port["host_ip"] for port in service.get("ports", [])} <= {"127.0.0.1"}
        for key in service.get("environment", {}):
            assert key.endswith("_FILE") or not re.search("PASSWORD|TOKEN", key)
        for volume in service["volumes"]:
            assert volume["type"] == "volume" or Path(volume["source"]).is_file()


def test_its_own_commands_fill_its_own_dashboards(services, influx, mosquitto, spawn, tmp_path):
    places = {"mqtt://mosquitto:1883": mosquitto.url, "http://influxdb:8086": influx.url}
    for service in ("setup", "twin", "controller"):
        for volume in services[service]["volumes"]:
            source = tmp_path / volume["source"]  # an absolute one stays as it is
            places[volume["target"]] = str(source)
            if volume["type"] == "volume":
                source.mkdir(exist_ok=True)

    port, path = str(free_port()), {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}

    def here(text):
        text = re.sub(r"^9108$|(?<=, )9108", port, text)
        return re.sub(rf"(?<!\S)({'|'.join(places)})", lambda found: places[found[0]], text)

    def start(name, *more):
        service = services[name]
        variables = {key: here(value) for key, value in service["environment"].items()}
        words = [*(service.get("entrypoint") or ["heatloop"]), *service["command"], *more]
        return spawn(*map(here, words), env=os.environ | variables | path)

    def is_healthy(name):
        check = ["sh", "-c", here(services[name]["healthcheck"]["test"][1])]
        return subprocess.run(check, env=os.environ | path).returncode == 0

    assert start("setup").wait() == 0
    influx.token = (tmp_path / "secrets/influx-token").read_text()
    assert start("setup").wait() == 0
    secrets = {path.read_text() for path in (tmp_path / "secrets").iterdir()}
    assert len(secrets) == 3
    assert influx.token in secrets
    home = services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert Path(here(home)).is_file()
    assert influx.token not in (tmp_path / "provisioning/datasources/heatloop.yaml").read_text()

    assert not any(map(is_healthy, ("twin", "controller")))
    assert "--resume" in services["controller"]["command"]
    sides = [start("twin"), start("controller")]
    until(lambda: len(influx.query("SELECT * FROM steps WHERE source = 'outside'")), 180)
    assert all(map(is_healthy, ("twin", "controller")))
    until(lambda: firing(influx, tmp_path / "provisioning") == [])
    for process in sides:
        process.terminate()
    for process in sides:
        process.wait()
    assert_every_panel_has_rows(influx, tmp_path / "provisioning")
    assert firing(influx, tmp_path / "provisioning") == ["controller has released the plant"]
