"""The token as Grafana gets it from the provisioned data source."""

import json

import pytest

from heatloop import InputError, load_plant
from heatloop.results.grafana.provisioning import write_provisioning
from heatloop.results.grafana.scope import Scope
from heatloop.results.influx.target import LOCAL_URL, Target
from tests.grafana import interpolated


@pytest.fixture
def provision(tmp_path):
    def provision():
        scope = Scope(load_plant("herzberg"), None, 1.0)
        source = write_provisioning(tmp_path / "grafana", scope, Target(LOCAL_URL))[0]
        return json.loads(source.read_text())["datasources"][0]["secureJsonData"][
            "httpHeaderValue1"
        ]

    return provision


@pytest.mark.parametrize("token", ["plain==", "me:pa$word", "me:$1$${HOME}"])
def test_any_token_arrives_from_the_environment(provision, monkeypatch, token):
    monkeypatch.setenv("INFLUX_TOKEN", token)
    assert token not in provision()
    assert interpolated(provision()) == f"Token {token}"


@pytest.mark.parametrize("token", ["plain==", "me:5$.0$"])
def test_a_token_arrives_from_a_file_made_later(provision, monkeypatch, tmp_path, token):
    monkeypatch.setenv("INFLUX_TOKEN_FILE", str(tmp_path / "token"))
    header = provision()
    (tmp_path / "token").write_text(token + "\n")
    assert provision() == header
    assert interpolated(header) == f"Token {token}"


@pytest.mark.parametrize(
    ("name", "token"), [("token", "s3cret$word"), ("token", "s3cret$$"), ("a}b", "s3cret")]
)
def test_a_file_that_grafana_would_garble_is_refused(provision, monkeypatch, tmp_path, name, token):
    (tmp_path / name).write_text(token)
    monkeypatch.setenv("INFLUX_TOKEN_FILE", str(tmp_path / name))
    with pytest.raises(InputError, match="give Grafana the token in INFLUX_TOKEN") as refusal:
        provision()
    assert "s3cret" not in str(refusal.value).replace(str(tmp_path), "")
    assert not (tmp_path / "grafana").exists()


def test_a_password_with_a_space_gets_a_warning(provision, monkeypatch, caplog):
    monkeypatch.setenv("INFLUX_TOKEN", "me:two words")
    provision()
    assert "give Grafana a user of its own" in caplog.text
    assert "two words" not in caplog.text
