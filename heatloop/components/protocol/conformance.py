"""Trial calls that show whether a component keeps to the protocol, before a run relies on it.

Each function raises `ValueError` with what the class lacks, in words that follow its name.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd

from heatloop.components.protocol.balance import Balance, Fuel, OperatingPoint
from heatloop.components.protocol.from_balance import (
    TRIAL_AIR_C,
    TRIAL_KJ_KG,
    respond,
    trial_values,
)
from heatloop.core.signals import Direction
from heatloop.core.water import Stream

if TYPE_CHECKING:
    from heatloop.components.base import Component

T = TypeVar("T")

_ARITHMETIC_ONLY = (
    "it may use only + - * / ** on the values of `point`, and no if, max, min, math or numpy; "
    "see point.max and point.min"
)


class _Arithmetic:
    """A stand-in for a symbol. It allows only what both CasADi and Pyomo can express."""

    __array_ufunc__ = None

    def _same(self, *_: object) -> Self:
        return self

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError("a value is used as a plain number")

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = __pos__ = _same
    __truediv__ = __rtruediv__ = __pow__ = __rpow__ = __abs__ = _same
    __bool__ = __float__ = __int__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse


@dataclass(frozen=True)
class _MildNight:
    """Two control steps of `Surroundings`."""

    air_temp_c: np.ndarray = field(default_factory=lambda: np.full(2, TRIAL_AIR_C))

    @property
    def local_times(self) -> pd.DatetimeIndex:
        return pd.date_range("2025-01-01 00:07:30", periods=2, freq="15min", tz="UTC")

    def irradiance(
        self, tilt_deg: float, azimuth_deg: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return np.zeros(2), np.zeros(2), np.zeros(2)

    def series_kw(self, name: str) -> np.ndarray:
        return np.full(2, np.nan)

    return_c = series_kw


def attempt(member: str, call: Callable[[], T], advice: str = "") -> T:
    """Call a member of a component. Any error in it becomes a `ValueError` that names it."""
    try:
        return call()
    except Exception as error:  # a user's code may raise anything
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"fails in {member} with {cause}{f'; {advice}' * bool(advice)}") from None


def require(lacking: list[str]) -> None:
    """Refuse a class if it lacks anything."""
    if lacking:
        raise ValueError(f"lacks {', '.join(lacking)}")


def check_declarations(component: "Component", heat_signs: tuple[int, ...]) -> None:
    """Check that its ports, signals, states and fuel fit each other."""
    if not isinstance(component.ports, tuple):
        require(['a tuple as its ports, such as ("",)'])
    signals = attempt("signals", lambda: [(s.name, s.direction) for s in component.signals("")])
    require(["a signal"] * (not signals))
    require([f"the name and a dot in front of '{n}'" for n, _ in signals if not n.startswith(".")])
    require([f"a Direction for '{n[1:]}'" for n, way in signals if not isinstance(way, Direction)])
    own = component.own_signals
    measured = {q: signal for q, signal in own.items() if signal.direction is Direction.MEASUREMENT}
    states = attempt(
        "state_variables", lambda: {s.quantity: s.initial for s in component.state_variables()}
    )
    require([f"a measurement '{q}'" for q in states if q not in measured])
    outside = [q for q, initial in states.items() if not own[q].min <= initial <= own[q].max]
    require([f"an initial value of '{q}' within its signal's range" for q in outside])
    named = attempt("nominal_disturbances", lambda: [*component.nominal_disturbances().keys()])
    named.append(attempt("appearance", lambda: component.appearance().headline))
    require([f"a signal '{quantity}'" for quantity in named if quantity not in own])
    heat = measured.get("heat_kw")
    if len(component.ports) == 1 and not (heat and heat.heat_sign in heat_signs):
        require([f"a measurement 'heat_kw' with heat_sign {' or '.join(map(str, heat_signs))}"])
    if not isinstance(component.fuel_tariff, Fuel | None):
        require(["a Fuel as its property fuel_tariff"])
    require(["a signal 'fuel_kw'"] * bool(component.fuel_tariff and "fuel_kw" not in own))


def check_disturbances(component: "Component") -> None:
    """Check that it gives an array for each disturbance that it has named."""
    given = attempt("disturbances", lambda: dict(component.disturbances("", _MildNight())))
    named = component.nominal_disturbances()
    require([f"'{q}' among its nominal_disturbances" for q in given if q not in named])
    lacking = [q for q in named if np.shape(given.get(q, 0)) != (2,)]
    require([f"an array for '{q}' from disturbances, with a value a step" for q in lacking])


def check_balance(component: "Component", serves_mpc: bool) -> None:
    """Evaluate its balance with and without flow, and if it `serves_mpc`, with symbols too."""
    values = trial_values(component)

    def at(flow_kg_s: Any, given: Mapping[str, Any], air_c: Any, inlet: Any) -> OperatingPoint:
        return OperatingPoint(
            given, air_c, dict.fromkeys(component.ports, Stream(flow_kg_s, inlet))
        )

    point = at(1.0, values, TRIAL_AIR_C, TRIAL_KJ_KG)
    balance = attempt("balance", lambda: component.balance(point))
    if not isinstance(balance, Balance):
        require(["a Balance as the result of balance"])
    tables = {"outlets_c": balance.outlets_c, "rates": balance.rates, "outputs": balance.outputs}
    require([f"a dict as its {key}" for key, t in tables.items() if not isinstance(t, Mapping)])
    require(_lacking_results(component, balance, values))

    still = at(0.0, values, TRIAL_AIR_C, TRIAL_KJ_KG)
    for trial, advice in ((point, ""), (still, "it must hold at zero flow too")):
        response = attempt("balance", lambda trial=trial: respond(component, trial), advice)  # type: ignore[misc]
        results = [*response.outputs.values(), *response.rates.values(), response.penalty_kw]
        require(["finite results of its balance"] * (not all(map(math.isfinite, results))))
    if serves_mpc:
        symbol = _Arithmetic()
        symbolic = at(symbol, dict.fromkeys(values, symbol), symbol, symbol)
        attempt("balance", lambda: respond(component, symbolic), _ARITHMETIC_ONLY)


def _lacking_results(
    component: "Component", balance: Balance, given: Mapping[str, Any]
) -> list[str]:
    """Return what the signals, ports and states call for, and the balance does not give."""
    own, flows = component.own_signals, {"power_kw": balance.power_kw, "fuel_kw": balance.fuel_kw}
    derived = {"heat_kw"} if balance.outlets_c else set()
    states = {state.quantity for state in component.state_variables()}
    needed = {
        "an outlet temperature for the port": set(component.ports) - balance.outlets_c.keys(),
        "a rate for the state": states - balance.rates.keys(),
        "an output for the signal": own.keys() - {*given, *balance.outputs, *flows, *derived},
        "in its Balance the argument": {q for q in flows if q in own and flows[q] is None},
        "a signal": {q for q in flows if q not in own and flows[q] is not None},
    }
    lacking = [f"{what} '{name}'" for what, names in needed.items() for name in sorted(names)]
    return lacking + ["a fuel_tariff"] * (balance.fuel_kw is not None and not component.fuel_tariff)
