"""do-mpc in the place of the controller's planner, on the same equations and the same grid.

Its model is one interval of ours, translated. As its manual advises, it is scaled, gets an initial
guess, and starts each step from the last solution. Forecasts, the rounding of a plan to what the
heat pump can do, and the twin are ours.
"""

import time
import warnings
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd
import pyomo.environ as pyo

from heatloop.controller.estimation.state import PlantState
from heatloop.controller.horizon import Horizon, TimeGrid
from heatloop.controller.mpc.nlp.problem import HorizonProblem
from heatloop.controller.plan import Plan
from heatloop.optimize.nlp.expressions import Tape
from heatloop.optimize.search.multistart import SearchResult
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

with warnings.catch_warnings(action="ignore"):  # about its optional parts
    import do_mpc

PUMP = "hp"


class DoMpcPlanner:
    """`ipopt` are options for its IPOPT. `seconds` has the time of each `make_step`."""

    pool = SimpleNamespace(prepare=lambda: None, close=lambda: None)

    def __init__(
        self, plant: Plant, horizon: Horizon, co2_weight: float, ipopt: Mapping[str, Any]
    ) -> None:
        self.horizon, self._problem = horizon, HorizonProblem(plant, horizon, co2_weight)
        self.seconds: list[float] = []
        self._model = self._problem.model
        self._blocks = list(self._model.interval.values())
        self._given = np.empty(0)
        with warnings.catch_warnings(action="ignore"):
            self._mpc = self._build(ipopt)

    def plan(
        self,
        now: pd.Timestamp,
        start: PlantState,
        conditions: Conditions,
        held_outlets_c: Mapping[str, float],
        _deadline: float,
        _by_rules: Mapping[str, float] | None = None,
    ) -> tuple[Plan, SearchResult]:
        problem, model, mpc, grid = self._problem, self._model, self._mpc, self.horizon.grid(now)
        instance = problem.pose(grid, start, conditions, held_outlets_c)
        self._given = self._given_on(grid, PUMP in held_outlets_c)
        state = np.array([*_values([*model.start_kj_kg.values()]), model.outlet_c[PUMP, 0].lb])
        if not self.seconds:
            problem.compiled.load(problem.guess(instance).x)
            inputs, others = self._variables(0)
            mpc.x0, mpc.z0 = state, np.array(_values(others))
            mpc.u0 = np.array(_values([*inputs, model.outlet_c[PUMP, 0]]))
            mpc.set_initial_guess()
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):  # CasADi's, about how do-mpc uses NumPy
            mpc.make_step(state)
        self.seconds.append(time.perf_counter() - began)

        solved = mpc.opt_x_num_unscaled
        for k, hold in enumerate(grid.holds):
            inputs, others = self._variables(k)
            chosen = solved["_u", k, 0].full().ravel()[:-1] * _is_open(inputs)
            outlet_c = solved["_x", k + 1, 0, -1][-1]
            values = [*chosen, *solved["_z", k, 0, -1].full().ravel(), outlet_c]
            for variable, value in zip(
                [*inputs, *others, model.outlet_c[PUMP, hold]], values, strict=True
            ):
                variable.set_value(float(value), skip_validation=True)
        return problem.plan(grid, problem.compiled.model_point()), SearchResult()

    def _variables(self, k: int) -> tuple[list[Any], list[Any]]:
        """What is chosen in an interval, and what its equations then give."""
        every = list(self._blocks[k].component_data_objects(pyo.Var))
        chosen = [v.parent_component().local_name in ("flow_kg_s", "shortfall_k") for v in every]
        inputs, others = ([v for v, c in zip(every, chosen, strict=True) if c == b] for b in (1, 0))
        return inputs, others

    def _parameters(self, k: int) -> list[Any]:
        block, following = self._blocks[k], self._blocks[min(k + 1, len(self._blocks) - 1)]
        scalars = [block.hours, block.generation_kw, block.buy_price, block.sell_price]
        scalars += [block.elapsing, self._model.drift_factor[PUMP]]
        givens = [*block.given.values(), *following.given.values()]
        return [*givens, *scalars, self._model.storage_price]

    def _given_on(self, grid: TimeGrid, is_held: bool) -> np.ndarray:
        """A row an interval: its parameters, which pumps may run, and whether the outlet stays."""
        stays = [is_held, *(np.diff(grid.holds) == 0)]
        rows = [
            [*_values(self._parameters(k)), *_is_open(self._variables(k)[0]), stay]
            for k, stay in enumerate(stays)
        ]
        return np.array([*rows, rows[-1]], dtype=float)

    def _build(self, ipopt: Mapping[str, Any]) -> Any:
        ours, block = self._model, self._blocks[0]
        (inputs, others), parameters = self._variables(0), self._parameters(0)
        layers, outlet = list(block.layer_kj_kg.values()), ours.outlet_c[PUMP, 0]
        model = do_mpc.model.Model("discrete", "SX")
        x = model.set_variable("_x", "x", (len(layers) + 1, 1))
        u = model.set_variable("_u", "u", (len(inputs) + 1, 1))
        z = model.set_variable("_z", "z", (len(others), 1))
        given = model.set_variable("_tvp", "given", (len(parameters) + len(inputs) + 1, 1))
        # The outlet setpoint is a state as well, so that it can stay for its clock hour.
        outlet_c = given[-1] * x[-1] + (1 - given[-1]) * u[-1]
        symbols = pyo.ComponentMap([(outlet, outlet_c), (block.in_hold[0], ca.SX(1))])
        for items, column in (
            (ours.start_kj_kg.values(), x),
            (self._blocks[-1].layer_kj_kg.values(), x),  # for the worth of the heat left
            (inputs, u[:-1] * given[len(parameters) : -1]),
            (others, z),
            (parameters, given),
        ):
            symbols.update(zip(items, ca.vertsplit(column), strict=False))

        def translate(expression: Any) -> ca.SX:
            step = (tape := Tape()).record(expression)
            return ca.SX(tape.play([symbols[leaf] for leaf in tape.leaves])[step])

        def factor(item: Any) -> float:
            factors = ours.scaling_factor
            return float(factors.get(item, factors.get(item.parent_component(), 1.0)))

        equations: list[ca.SX] = []
        at_most_zero: list[ca.SX] = []
        for row in block.component_data_objects(pyo.Constraint):
            lower, body, upper = row.to_bounded_expression()
            excess = translate(lower - body if upper is None else body - upper) * factor(row)
            (equations if row.equality else at_most_zero).append(excess)
        model.set_alg("equations", ca.vertcat(*equations))
        model.set_rhs("x", ca.vertcat(*map(translate, layers), outlet_c))
        per_kwh = factor(block.balance)
        model.set_expression("running", translate(block.hours * block.cost_kw) * per_kwh)
        model.set_expression("left", -translate(ours.storage_price * ours.stored_kwh) * per_kwh)
        model.set_expression("limits", ca.vertcat(*at_most_zero))
        model.setup()

        mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = len(self._blocks), 1.0
        mpc.settings.nlpsol_opts = {f"ipopt.{name}": value for name, value in ipopt.items()}
        mpc.settings.supress_ipopt_output()
        mpc.set_objective(mterm=model.aux["left"], lterm=model.aux["running"])
        mpc.set_rterm(u=0.0)
        mpc.set_nl_cons("limits", model.aux["limits"], ub=0)
        for kind, items in (("x", [*layers, outlet]), ("u", [*inputs, outlet]), ("z", others)):
            mpc.scaling[f"_{kind}", kind] = np.array([1 / factor(item) for item in items])
            if kind != "x":  # the states are copies of variables that have bounds
                lower, upper = np.array([item.bounds for item in items], dtype=float).T
                mpc.bounds["lower", f"_{kind}", kind] = np.where(np.isnan(lower), -np.inf, lower)
                mpc.bounds["upper", f"_{kind}", kind] = np.where(np.isnan(upper), np.inf, upper)
        template = mpc.get_tvp_template()

        def given_now(_time: float) -> Any:
            for k, row in enumerate(self._given if self._given.size else ()):
                template["_tvp", k, "given"] = row
            return template

        mpc.set_tvp_fun(given_now)
        mpc.setup()
        return mpc


def _values(items: list[Any]) -> list[float]:
    return [item.value for item in items]


def _is_open(inputs: list[Any]) -> np.ndarray:
    """A collector's pumps are shut in the dark."""
    return np.array([variable.ub > 0 for variable in inputs], dtype=float)
