"""The optional libraries, and what to say when one is missing."""

from importlib.util import find_spec

from heatloop.core.errors import InputError

LIBRARIES = {
    "modbus": "pymodbus",
    "cluster": "distributed",
    "arima": "statsmodels",
    "deep": "torch",
}
"""By the extra that installs each."""


def lack_of_extra(extra: str, user: str) -> str | None:
    if find_spec(LIBRARIES[extra]):
        return None
    return f'{user} needs an extra: pip install "heatloop[{extra}]"'


def require_extra(extra: str, user: str) -> None:
    if lack := lack_of_extra(extra, user):
        raise InputError(lack)
