"""The properties of liquid water, and streams of it.

The polynomials have the degrees that Kyriakidis et al. (2025) name. They are least-squares fits to
IAPWS-95 at 3 bar from 5 to 110 °C: heat capacity and density within 0.1 %, conductivity within
0.4 %. Up to 160 °C, enthalpy is within 0.4 % and density within 0.7 %. They stay tame
from -30 to 250 °C, which a stagnating collector needs.
"""

from collections.abc import Iterable
from typing import NamedTuple

from heatloop.core.numerics.maths import Number, polynomial

_HEAT_CAPACITY = (4.20757, -1.55474e-3, 2.34816e-5, -7.11975e-8)
_DENSITY = (1001.51, -0.107714, -3.23685e-3)
_CONDUCTIVITY = (0.560013, 2.05006e-3, -8.78632e-6)
_ENTHALPY = (0.0, *(c / (power + 1) for power, c in enumerate(_HEAT_CAPACITY)))

TYPICAL_KJ_KG_K = 4.187
"""The specific heat capacity to use where a fraction of a percent does not matter."""


def heat_capacity_kj_kg_k(temp_c: Number) -> Number:
    return polynomial(_HEAT_CAPACITY, temp_c)


def density_kg_m3(temp_c: Number) -> Number:
    return polynomial(_DENSITY, temp_c)


def conductivity_w_m_k(temp_c: Number) -> Number:
    return polynomial(_CONDUCTIVITY, temp_c)


def enthalpy_kj_kg(temp_c: Number) -> Number:
    """Return the specific enthalpy, as the integral of the heat capacity from 0 °C."""
    return polynomial(_ENTHALPY, temp_c)


def temperature_c(enthalpy: Number) -> Number:
    """Invert `enthalpy_kj_kg`. One correction step brings it within 0.001 K up to 100 °C."""
    guess = enthalpy / TYPICAL_KJ_KG_K
    return guess + (enthalpy - enthalpy_kj_kg(guess)) / TYPICAL_KJ_KG_K


class Stream(NamedTuple):
    """A mass flow of water with its specific enthalpy."""

    flow_kg_s: Number
    enthalpy_kj_kg: Number


def total_flow_kg_s(streams: Iterable[Stream]) -> Number:
    return sum(stream.flow_kg_s for stream in streams)


def mixed_kj_kg(streams: list[Stream], trickle_kg_s: float) -> Number:
    """Return the enthalpy of streams that have mixed. A trickle in each defines it at rest."""
    if len(streams) == 1:
        return streams[0].enthalpy_kj_kg
    carried_kw = sum((flow + trickle_kg_s) * enthalpy for flow, enthalpy in streams)
    return carried_kw / (total_flow_kg_s(streams) + len(streams) * trickle_kg_s)


def heat_to_reach_kw(streams: Iterable[Stream], enthalpy: Number) -> Number:
    """Return the heat that brings all the streams to one enthalpy in kJ/kg.

    It needs no mixing temperature, and so stays well defined at zero flow.
    """
    return sum(stream.flow_kg_s * (enthalpy - stream.enthalpy_kj_kg) for stream in streams)
