"""The probe of a Modbus device, which reads each point in a request of its own."""

from contextlib import closing

from heatloop.bridge.check.reading import Reading, UnreachableError, mapped_points
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.mapping import Addresses
from heatloop.bridge.modbus.device import NO_ANSWER, Device, RequestError
from heatloop.bridge.modbus.registers import extent, unpack
from heatloop.bridge.points import MEASUREMENT_SEQ, SETPOINT_SEQ, DataPoint

_MOST_SILENCES = 3
"""The successive requests without an answer after which the device counts as gone."""
_OTHER = {"big": "little", "little": "big"}


def probe(end: Endpoint) -> dict[str, Reading]:
    """Read every mapped point once."""
    readings, silences = {}, 0
    with closing(Device(end)) as device:
        try:
            device.connect()
        except NO_ANSWER:
            raise UnreachableError("no connection") from None
        for name, point in mapped_points(end.addresses).items():
            bit = "" if point.bit is None else f".{point.bit}"
            reading = readings[name] = Reading(f"{point.table} {point.address}{bit}")
            if silences == _MOST_SILENCES:
                reading.problems.append("not asked for, as the device does not answer")
                continue
            try:
                _decode(reading, name, point, device.read(*extent([point])), end.addresses)
            except RequestError as error:
                reading.problems.append(str(error))
            except NO_ANSWER:
                reading.problems.append(f"no answer from unit {end.addresses.unit}")
                silences += 1
                continue
            silences = 0
    return readings


def _decode(
    reading: Reading, name: str, point: DataPoint, registers: list[int], addresses: Addresses
) -> None:
    """Fill in a point's raw and scaled value, and those of the other word and byte orders."""
    words, octets = addresses.word_order, addresses.byte_order
    unscaled = point.model_copy(update={"scale": 1.0, "offset": 0.0})
    digits = 7 if point.type == "float32" else 12
    reading.raw = f"{unpack(unscaled, registers, words, True, octets):.{digits}g}"
    is_counter = name in (MEASUREMENT_SEQ, SETPOINT_SEQ)
    reading.value = unpack(point, registers, words, is_counter, octets)
    other_words, other_octets = (
        f'word_order = "{_OTHER[words]}"',
        f'byte_order = "{_OTHER[octets]}"',
    )
    orders = {other_octets: (words, _OTHER[octets])}
    if len(registers) > 1:
        orders = {other_words: (_OTHER[words], octets)} | orders
        orders[f"{other_words} and {other_octets}"] = _OTHER[words], _OTHER[octets]
    for line, (word_order, byte_order) in orders.items():
        reading.alternatives[line] = unpack(point, registers, word_order, is_counter, byte_order)
