"""What every transport must do."""

import math
from contextlib import ExitStack, closing

import pytest

from heatloop.bridge import handshake, wire
from heatloop.bridge.points import MEASUREMENT_VERSION
from heatloop.bridge.url import parse_url
from heatloop.core.io import formats
from tests.bridge import samples
from tests.bridge.samples import GATEWAY, answer, local, measurement, pass_on
from tests.servers import Mosquitto, until

pytestmark = pytest.mark.slow

KINDS = [
    "mqtt",
    "mqtt embedded",
    "mqtt secure",
    "mqtt mapped",
    "opc.tcp",
    "opc.tcp secure",
    "opc.tcp mapped",
    "modbus",
    "modbus mapped",
]


class NewerWriter:
    """Stands in for the formats: it writes the next version, and reads only the present one."""

    KEY, MESSAGE = formats.KEY, formats.MESSAGE + 1

    def objection(self, declared, _newest):
        return formats.objection(declared, formats.MESSAGE)


class Pair:
    """The controller starts first."""

    def __init__(self, url, settings):
        self.url, self.settings, self._seq = url, settings, 0
        self.addresses = samples.end(url, **settings).addresses
        self.controller = samples.controller_link(url, **settings)
        self.plant = samples.plant_link(url, **settings)

    def measure(self, **changes):
        self._seq += 1
        return measurement(self._seq, **changes)

    def round_trip(self):
        asked = self.measure()
        pass_on(self.plant, self.controller, asked)
        return pass_on(self.controller, self.plant, answer(asked))

    def on_the_wire(self, values, points):
        """A gateway has only some signals, and whole numbers."""
        coarse = "mapping" in self.settings
        return {
            name: pytest.approx(
                value, rel=1e-6, abs=coarse * points[name].scale / 2 + 1e-12, nan_ok=True
            )
            for name, value in values.items()
            if name in points
        }

    def close(self):
        self.controller.close()
        self.plant.close()


@pytest.fixture(scope="module", params=KINDS)
def pair(request, program, tmp_path_factory):
    (scheme, _, kind), folder = request.param.partition(" "), tmp_path_factory.mktemp("pair")
    url, settings = local(scheme), {"mapping": GATEWAY} if kind == "mapped" else {}
    with ExitStack() as stack:
        if kind == "embedded":
            url = parse_url("mqtt").on_free_port()
        elif scheme == "mqtt":
            broker = stack.enter_context(closing(Mosquitto(program, folder, kind == "secure")))
            url, settings = broker.url, settings | broker.link
        elif kind == "secure":
            settings = samples.secured(folder)
        yield stack.enter_context(closing(Pair(url, settings)))


def test_a_measurement_arrives_whole_with_its_gaps_and_zeros(pair):
    sent = pair.measure(**{"tes1.layer1_temp_c": math.nan, "weather.ghi_w_m2": 0.0})
    got = pass_on(pair.plant, pair.controller, sent)
    assert got.time == sent.time
    expected = pair.on_the_wire(sent.values, pair.addresses.measured)
    assert {name: got.values[name] for name in expected} == expected
    assert all(math.isnan(got.values[name]) for name in got.values.keys() - expected.keys())


def test_setpoints_arrive_whole_with_their_expiry(pair):
    asked = pair.measure()
    pass_on(pair.plant, pair.controller, asked)
    sent = answer(asked)
    got = pass_on(pair.controller, pair.plant, sent)
    assert got.valid_until == sent.valid_until
    assert got.values == pair.on_the_wire(sent.values, pair.addresses.commanded)


def test_a_read_only_link_hears_all_and_writes_nothing(pair):
    with closing(samples.controller_link(pair.url, read_only=True, **pair.settings)) as shadow:
        asked = pair.measure()
        pass_on(pair.plant, shadow, asked)
        shadow.send(answer(asked))
    later = pair.measure()
    pair.plant.send(later)
    pair.controller.send(answer(later))
    heard = []
    until(lambda: heard.extend(got.seq for got, _ in pair.plant.receive(0.2)) or later.seq in heard)
    assert asked.seq not in heard


def test_the_controller_may_restart(pair):
    pair.controller.close()
    pair.controller = samples.controller_link(pair.url, **pair.settings)
    assert pair.round_trip().values


def test_the_plant_may_restart(pair):
    pair.round_trip()
    pair.plant.close()
    pair.controller.send(answer(pair.measure()))  # into the void, without an error
    pair.plant = samples.plant_link(pair.url, **pair.settings)
    assert pair.round_trip().values


def test_a_measurement_of_a_newer_format_is_refused_by_name(pair, monkeypatch, caplog):
    if "mapping" in pair.settings:  # a gateway's own points have no version
        assert MEASUREMENT_VERSION not in pair.addresses.measured
        return
    pair.round_trip()
    newer = pair.measure()
    with monkeypatch.context() as patch:
        for module in (wire, handshake):
            patch.setattr(module, "formats", NewerWriter())
        until(lambda: pair.plant.send(newer) or pair.controller.counts().get("newer format"))
    assert newer.seq not in [got.seq for got, _ in pair.controller.receive()]
    # The link's thread logs it a moment after it has counted it.
    until(lambda: "format_version is 2, but this heatloop reads up to 1; upgrade" in caplog.text)
    assert pair.round_trip().values
