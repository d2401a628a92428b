"""The effectiveness-NTU relations of heat exchangers.

A conductance is given as the flow of water that has the same heat capacity rate, so that the number
of transfer units (NTU) is that conductance over a stream's flow.
"""

import math

from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number

TRICKLE_SHARE = 0.003
"""In the MPC, no flow is less than this share of a conductance, which keeps derivatives finite."""


def at_least(flow_kg_s: Number, trickle_kg_s: float) -> Number:
    """Return a flow that is smoothly kept above a trickle, even at a solver's negative trial."""
    return (flow_kg_s**2 + trickle_kg_s**2) ** 0.5


def conductance_kg_s(ua_kw_k: Number) -> Number:
    """Return the flow of water whose heat capacity rate equals a UA value."""
    return ua_kw_k / water.TYPICAL_KJ_KG_K


def against_wall(ua_kw_k: Number, flow_kg_s: Number, trickle_kg_s: float = TINY) -> Number:
    """Return the effectiveness of a stream along a wall of one temperature, 1 - exp(-NTU)."""
    return 1 - math.e ** (-conductance_kg_s(ua_kw_k) / at_least(flow_kg_s, trickle_kg_s))


def in_counterflow(
    ua_kw_k: float, first_kg_s: Number, second_kg_s: Number, is_smooth: bool = False
) -> tuple[Number, Number]:
    """Return each stream's change of temperature, as a share of the inlets' difference.

    The usual relation is singular for equal flows. With a and b as the NTU of the two streams, and
    x = (a - b) / 2, it equals Q = UA ΔT / ((a + b) / 2 + x coth x), which is not.
    """
    conductance = conductance_kg_s(ua_kw_k)
    trickle_kg_s, width = (TRICKLE_SHARE * conductance, 0.05) if is_smooth else (TINY, 1e-4)
    first, second = at_least(first_kg_s, trickle_kg_s), at_least(second_kg_s, trickle_kg_s)
    a, b = conductance / first, conductance / second
    x = ((a - b) ** 2 / 4 + width**2) ** 0.5
    decay = math.e ** (-2 * x)
    resistance = (a + b) / 2 + x * (1 + decay) / (1 - decay)
    # The trickle must carry no heat, so what one stream loses the other gains exactly.
    return a / resistance * second_kg_s / second, b / resistance * first_kg_s / first
