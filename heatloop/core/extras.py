"""Checks for the optional dependencies, with a message that says how to install a missing one."""

from importlib.util import find_spec

from heatloop.core.errors import InputError

LIBRARIES = {
    "modbus": "pymodbus",
    "cluster": "distributed",
    "arima": "statsmodels",
    "deep": "torch",
}
"""The module that each pip extra provides, keyed by the extra's name."""


def lack_of_extra(extra: str, user: str) -> str | None:
    """Return the message that the feature `user` needs this extra, or None if it is installed."""
    if find_spec(LIBRARIES[extra]):
        return None
    return f'{user} needs an extra: pip install "heatloop[{extra}]"'


def require_extra(extra: str, user: str) -> None:
    """Raise `InputError` if the extra that the feature `user` needs is not installed."""
    if lack := lack_of_extra(extra, user):
        raise InputError(lack)
