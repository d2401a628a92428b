"""The cheapest day of a plant that makes steam from wind: python examples/steam_plant.py

Three heat pumps heat oil, which passes a concrete store and a steam generator. The equations are
Eqs. 9-25 of Kyriakidis et al. (2024), doi 10.1016/j.energy.2024.133416. The polynomials and
constants are those of Walden et al. (2023), doi 10.1016/j.apenergy.2023.121247, taken second-hand
and not checked against the print. The wind and the prices are made up.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from plotly.subplots import make_subplots

import heatloop.optimize  # noqa: F401  (it registers the solver)

HOURS = range(24)
WIND_KW = [900 + 700 * math.sin(0.45 * h + 1) + 250 * math.sin(1.3 * h) for h in HOURS]
WIND_KW = [max(kw, 0.0) for kw in WIND_KW]
PRICE_EUR_MWH = [
    *(41, 38, 36, 35, 37, 44, 58, 74, 79, 68, 56, 49),
    *(44, 40, 39, 45, 55, 71, 86, 82, 66, 55, 48, 43),
]

PUMPS, COLD_INLET_C, OIL_KJ_KG_K = 3, 75.0, 2.21
STORE_KWH_K, STORE_FIRST_C, EFFECTIVENESS = 600e3 * 1.025 / 3600, 250.0, 0.9
BOTH_WAYS_KW2 = 1e-6

# A heat pump's map. T: oil inlet °C, m: oil flow kg/s, C: cold inlet °C, R: shaft speed.
OUTLET_C = {
    **{"": 95.9612, "T": 0.93433, "m": -0.327753, "C": 0.0146542, "R": -271.354},
    **{"TT": 0.00104853, "Tm": 0.0211819, "TR": -0.706122, "mm": 1.04924, "mC": -0.00388073},
    **{"mR": -29.4801, "CR": 0.0595068, "RR": 562.428, "TTR": -0.000716825, "Tmm": -0.00148575},
    **{"TmR": 0.0229386, "TRR": 0.203578, "mmm": -0.0405702, "mmR": 0.881391, "mRR": -2.18172},
    "RRR": -151.476,
}
POWER_KW = {
    **{"": 127.87, "T": 2.06342, "m": 2.55723, "C": 0.756419, "R": -1164.84, "Tm": -0.0168942},
    **{"TR": -2.60579, "mm": -0.540713, "mR": 13.3204, "CR": -1.3829, "RR": 1556.66},
}


def on_map(terms: dict[str, float], inlet_c: Any, flow_kg_s: Any, speed: Any) -> Any:
    point = {"T": inlet_c, "m": flow_kg_s, "C": COLD_INLET_C, "R": speed}
    return sum(factor * math.prod(point[name] for name in term) for term, factor in terms.items())


def add_hour(hour: pyo.Block, store_before_c: Any, wind_kw: float) -> None:
    hour.flow_kg_s = pyo.Var(bounds=(5, 16))  # through each heat pump
    hour.speed = pyo.Var(bounds=(0.8, 1.53))
    hour.inlet_c, hour.outlet_c = pyo.Var(bounds=(177, 250)), pyo.Var(bounds=(239, 400))
    hour.grid_kw = pyo.Var(bounds=(0, 5000))
    point = hour.inlet_c, hour.flow_kg_s, hour.speed
    hour.power = pyo.Constraint(expr=hour.grid_kw + wind_kw == PUMPS * on_map(POWER_KW, *point))
    hour.heating = pyo.Constraint(expr=hour.outlet_c == on_map(OUTLET_C, *point))

    # The steam generator needs this inlet, and gives this outlet.
    flow_kg_s = PUMPS * hour.flow_kg_s
    to_steam_c, from_steam_c = 201.92 + 1819.32 / flow_kg_s, 196.3 - 188.4 / flow_kg_s

    # On the way there and on the way back, a share of the oil bypasses the store.
    hour.bypass_there, hour.bypass_back = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    cooled_k = (1 - hour.bypass_there) * EFFECTIVENESS * (hour.outlet_c - store_before_c)
    warmed_k = (1 - hour.bypass_back) * EFFECTIVENESS * (store_before_c - from_steam_c)
    hour.there = pyo.Constraint(expr=hour.outlet_c - cooled_k == to_steam_c)
    hour.back = pyo.Constraint(expr=from_steam_c + warmed_k == hour.inlet_c)

    hour.charge_kw, hour.discharge_kw = pyo.Var(bounds=(0, 5000)), pyo.Var(bounds=(0, 5000))
    hour.charging = pyo.Constraint(expr=hour.charge_kw == flow_kg_s * OIL_KJ_KG_K * cooled_k)
    hour.discharging = pyo.Constraint(expr=hour.discharge_kw == flow_kg_s * OIL_KJ_KG_K * warmed_k)
    hour.one_way = pyo.Constraint(expr=hour.charge_kw * hour.discharge_kw <= BOTH_WAYS_KW2)
    hour.store_c = pyo.Var(bounds=(183, 324))
    gain_k = (hour.charge_kw - hour.discharge_kw) / STORE_KWH_K
    hour.storing = pyo.Constraint(expr=hour.store_c == store_before_c + gain_k)


def steam_plant(
    wind_kw: Sequence[float] = WIND_KW, price_eur_mwh: Sequence[float] = PRICE_EUR_MWH
) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel("steam plant")
    model.hour = pyo.Block(HOURS)
    for h in HOURS:
        add_hour(model.hour[h], model.hour[h - 1].store_c if h else STORE_FIRST_C, wind_kw[h])
    model.refilled = pyo.Constraint(expr=model.hour[HOURS[-1]].store_c == STORE_FIRST_C)
    model.cost_eur = pyo.Objective(
        expr=sum(model.hour[h].grid_kw * price_eur_mwh[h] / 1000 for h in HOURS)
    )
    return model


def plot(model: pyo.ConcreteModel, path: str) -> None:
    def values(name: str, sign: int = 1) -> list[float]:
        return [sign * getattr(hour, name).value for hour in model.hour.values()]

    titles = ["Price, EUR/MWh", "Electricity, kW", "Heat into the store, kW", "Store, °C"]
    figure = make_subplots(
        len(titles), shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.07
    )
    for row, name, colour, series in (
        (1, "price", "#66727f", PRICE_EUR_MWH),
        (2, "wind", "#2a9d8f", WIND_KW),
        (2, "grid", "#2a6fbb", values("grid_kw")),
        (3, "charge", "#d1495b", values("charge_kw")),
        (3, "discharge", "#e8a013", values("discharge_kw", -1)),
    ):
        figure.add_bar(y=series, x0=0.5, name=name, marker_color=colour, row=row, col=1)
    figure.add_scatter(
        y=[STORE_FIRST_C, *values("store_c")], name="store", line_color="#1f2933", row=4, col=1
    )
    figure.update_xaxes(title="hour", dtick=3, row=4, col=1)
    title = f"Steam plant on a made-up day: {pyo.value(model.cost_eur):,.2f} EUR"
    figure.update_layout(title=title, barmode="relative", template="plotly_white", height=760)
    figure.write_html(path)


if __name__ == "__main__":
    plant = steam_plant()
    results = pyo.SolverFactory("bo-ipopt").solve(plant, timelimit=5, tee=True)
    print(results.solver.message)
    if results.solver.status != pyo.SolverStatus.ok:
        sys.exit(1)
    plot(plant, "steam_plant.html")
    print("The schedule is in steam_plant.html")
