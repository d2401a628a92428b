"""What a supervisory controller can ask of a generator whose flows the rules decide."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from heatloop.plant.control import ENABLE, SG_READY, SgReady


class Request(NamedTuple):
    """A wish for one generator. The rules still guard the band, unless it `is_blocked`."""

    heat_kw: float
    """Its output, or for a chiller its cold, as far as its tank has room. Infinity fills that."""
    is_hottest: bool = False
    """Whether its outlet is to be the highest."""
    is_blocked: bool = False


BLOCK, REST = Request(0.0, is_blocked=True), Request(0.0)
CHARGE, BOOST = Request(math.inf), Request(math.inf, is_hottest=True)
_OF_STATE = {SgReady.BLOCKED: BLOCK, SgReady.RECOMMENDED: CHARGE, SgReady.FORCED: BOOST}


def requests_in(setpoints: Mapping[str, float], generators: Iterable[str]) -> dict[str, Request]:
    """Return what the setpoints `enable` and `sg_ready` ask, by generator."""
    found = {}
    for name in generators:
        if (enable := setpoints.get(f"{name}.{ENABLE}")) is not None:
            found[name] = CHARGE if enable > 0.5 else BLOCK
        elif (state := round(setpoints.get(f"{name}.{SG_READY}", SgReady.NORMAL))) in _OF_STATE:
            found[name] = _OF_STATE[SgReady(state)]
    return found


def joint(requests: Mapping[str, Request], members: Iterable[str]) -> Request | None:
    """Return the request for generators that share a flow, or None if it is left to the rules."""
    names = [name for name in members if name not in requests or not requests[name].is_blocked]
    own = [requests[name] for name in names if name in requests]
    if not names:
        return BLOCK
    total_kw = sum(request.heat_kw for request in own)
    if not total_kw and len(own) < len(names):
        return None
    return Request(total_kw, any(request.is_hottest for request in own))
