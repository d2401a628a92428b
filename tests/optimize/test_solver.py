"""`SolverFactory("bo-ipopt")` as a Pyomo user meets it."""

import math
import subprocess
import sys
import time
from types import SimpleNamespace

import nbformat
import psutil
import pyomo.environ as pyo
import pytest
from nbclient import NotebookClient
from pyomo import dae
from pyomo.opt import TerminationCondition as Ended

from heatloop import InputError
from heatloop.optimize import BoIpopt, solver
from tests.optimize.samples import hock_schittkowski_71, styblinski_tang
from tests.test_docs import example

pytestmark = pytest.mark.slow


def solve(model, **options):
    return pyo.SolverFactory("bo-ipopt").solve(model, options={"starts": 4, "workers": 2} | options)


def line(**bounds):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(**bounds)
    return model


@pytest.mark.parametrize(
    "method", ["default", "no-surrogate", "penalty", "lagrangian", "bowls", "multistart"]
)
def test_each_method_leaves_the_local_optimum_of_the_start(method):
    model = styblinski_tang(3)
    results = solve(model, method=method, starts=60)
    assert pyo.value(model.cost) == pytest.approx(3 * -39.16617)
    assert results.solver.termination_condition == Ended.locallyOptimal
    assert "not proven" in results.solver.message
    assert results.problem.upper_bound == pytest.approx(pyo.value(model.cost))


def test_a_seed_and_a_number_of_starts_repeat_exactly():
    def history(seed):
        searcher = BoIpopt({"starts": 12, "seed": seed, "workers": 2})
        searcher.solve(styblinski_tang(8))
        return [entry[1:] for entry in searcher.history]

    assert history(1) == history(1) != history(2)


def test_blocks_expressions_fixed_variables_ranges_and_maximisation():
    m = pyo.ConcreteModel()
    m.part = pyo.Block([1, 2])
    for i, part in m.part.items():
        part.x = pyo.Var()
        part.gain = pyo.Expression(expr=10 - (part.x - 3 * i) ** 2)
    m.count, m.cap = pyo.Var(domain=pyo.Integers, initialize=2), pyo.Var(initialize=7)
    m.count.fix(), m.cap.fix()
    m.total = pyo.Constraint(expr=pyo.inequality(1, m.part[1].x + m.part[2].x, m.cap))
    m.settled = pyo.Constraint(expr=m.count == 2)
    m.off = pyo.Constraint(expr=m.part[1].x == 100)
    m.off.deactivate()
    m.gain = pyo.Objective(expr=m.count * sum(p.gain for p in m.part.values()), sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    searcher = BoIpopt({"starts": 3})
    results = searcher.solve(m)
    assert [p.x.value for p in m.part.values()] == pytest.approx([2, 5])
    assert results.problem.lower_bound == searcher.history[-1].best == pytest.approx(36)
    assert m.dual[m.total] == pytest.approx(4, abs=1e-5)  # what one more unit of the cap gains


@pytest.mark.parametrize(
    "name",
    [
        "log",
        "log10",
        "exp",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "asinh",
        "atanh",
    ],
)
def test_intrinsic_functions_are_translated(name):
    m = line(initialize=0.3)
    m.cost = pyo.Objective(expr=getattr(pyo, name)(m.x) + pyo.acosh(m.x + 1) + 2**m.x)
    problem = solver.Problem(m)
    assert problem.instance().values(problem.model_point().x)[0] == pytest.approx(pyo.value(m.cost))


def test_a_condition_chooses_between_expressions():
    m = line(bounds=(-5, 5))
    x = 10 * m.x
    m.cost = pyo.Objective(expr=pyo.Expr_if(x <= 0, (x + 10) ** 2 + 1, (x - 20) ** 2))
    solve(m, starts=20)
    assert m.x.value == pytest.approx(2)


def test_unbounded_variables_are_searched_too():
    m = line(initialize=3)
    m.cost = pyo.Objective(expr=(m.x**2 - 9) ** 2 + m.x)
    solve(m, starts=12)
    assert m.x.value == pytest.approx(-3.014, abs=1e-3)


def optimal_control():
    """Its least cost is tanh(1)."""
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t, bounds=(-2, 2))
    m.rate = dae.DerivativeVar(m.x)
    m.x[0].fix(1)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.u[t])
    m.spent = dae.Integral(m.t, wrt=m.t, rule=lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.spent)
    return m


@pytest.mark.parametrize("reduced", [False, True])
def test_a_discretised_dae_with_and_without_its_decisions_named(reduced):
    m = optimal_control()
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=100)
    solve(m, decisions=m.u if reduced else [])
    assert pyo.value(m.cost) == pytest.approx(math.tanh(1), rel=0.01)
    with pytest.raises(InputError, match="as many of each"):
        solve(m, decisions=[m.u[0]])


def test_it_compiles_again_only_if_the_structure_has_changed(monkeypatch):
    compiled, original = [], solver.Problem
    monkeypatch.setattr(solver, "Problem", lambda m: compiled.append(m) or original(m))
    m = line(bounds=(-9, 9))
    m.aim = pyo.Param(mutable=True, initialize=1)
    m.miss = pyo.Expression(expr=m.x - m.aim)
    m.cost = pyo.Objective(expr=m.miss**2)
    changes = [
        (lambda: None, 1, 1),
        (lambda: m.aim.set_value(2), 2, 1),
        (lambda: m.x.setlb(3), 3, 1),
        (lambda: m.x.fix(4), 4, 1),
        (lambda: (m.x.unfix(), m.miss.set_value(m.x - 5)), 5, 2),
        (lambda: m.add_component("floor", pyo.Constraint(expr=m.x >= 6)), 6, 3),
        (lambda: m.floor.set_value(m.x >= 7), 7, 4),
        (lambda: m.cost.set_sense(pyo.maximize), 9, 5),
    ]
    with BoIpopt({"starts": 1}) as searcher:
        for change, expected, compilations in changes:
            change()
            searcher.solve(m)
            assert (m.x.value, len(compiled)) == (pytest.approx(expected, abs=1e-4), compilations)
        m.x.domain = pyo.Integers
        with pytest.raises(InputError, match="the variable x is not continuous"):
            searcher.solve(m)


def test_no_feasible_point_is_said_and_nothing_is_loaded(caplog):
    m = hock_schittkowski_71()
    m.radius2 = 5
    results = solve(m)
    assert results.solver.termination_condition == Ended.noSolution
    assert results.solver.status == pyo.SolverStatus.warning
    assert "no feasible point was found in 4 runs" in caplog.text
    assert [x.value for x in m.x.values()] == [1, 5, 5, 1]
    m.x.fix()
    assert "no variable can make sphere hold" in solve(m).solver.message


def test_an_objective_without_a_bound_is_not_called_optimal():
    m = line()
    m.cost = pyo.Objective(expr=-(m.x**2) - m.x)
    assert solve(m).solver.termination_condition == Ended.unbounded


def test_equations_alone_are_solved_and_a_solution_can_be_loaded_later():
    m = line(bounds=(0, 9))
    m.root = pyo.Constraint(expr=m.x**2 == 2)
    results = BoIpopt({"starts": 2}).solve(m, load_solutions=False)
    assert m.x.value is None
    m.solutions.load_from(results)
    assert m.x.value == pytest.approx(math.sqrt(2))


def test_the_tolerance_holds_in_the_models_own_units():
    m = line(bounds=(0, 1e4), initialize=1)
    m.root = pyo.Constraint(expr=m.x**2 == 2e6)
    m.scaling_factor = pyo.Suffix()
    m.scaling_factor[m.root] = 1e-6
    assert pyo.check_optimal_termination(solve(m))
    assert abs(m.x.value**2 - 2e6) <= 1e-6


@pytest.mark.parametrize(
    ("model", "options", "told"),
    [
        (optimal_control, {}, "t is not discretised"),
        (pyo.AbstractModel, {}, "concrete"),
        (hock_schittkowski_71, {"sead": 1}, "did you mean 'seed'"),
        (hock_schittkowski_71, {"ipopt": {"max_itre": 1}}, "IPOPT does not start: .*max_itre"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(model, options, told):
    with pytest.raises(InputError, match=told):
        solve(model(), **options)


@pytest.mark.parametrize(("limit_s", "runs"), [(350, 4), (750, 8)])
def test_a_time_limit_ends_the_search(limit_s, runs, monkeypatch):
    """On a fake clock, each run of IPOPT takes 100 s."""
    searcher, began = BoIpopt(), time.monotonic()
    clock = SimpleNamespace(monotonic=lambda: began + 100 * len(searcher.history))
    for module in ("heatloop.optimize.solver", "heatloop.optimize.search.multistart"):
        monkeypatch.setattr(f"{module}.time", clock)
    searcher.solve(styblinski_tang(20), timelimit=limit_s, options={"workers": 1, "starts": 30})
    assert len(searcher.history) == runs


def test_a_target_ends_an_endless_search_and_no_process_stays():
    before, searcher = set(psutil.Process().children()), BoIpopt()
    searcher.solve(styblinski_tang(2), timelimit=1e6, options={"target": -78})
    assert searcher.history[-1].best < -78
    assert set(psutil.Process().children()) == before


def test_the_docs_example_runs_as_a_plain_script(tmp_path):
    (tmp_path / "script.py").write_text(example("solver.md", "python"))
    printed = subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True)
    assert printed.splitlines()[-1].startswith("locallyOptimal -78.332")


def test_it_runs_in_a_notebook_and_leaves_no_process_there(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    sources = [example("solver.md", "python"), "import psutil; print(psutil.Process().children())"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(s) for s in sources])
    NotebookClient(notebook, timeout=120).execute()
    result, children = ("".join(o.text for o in cell.outputs) for cell in notebook.cells)
    assert result.startswith("locallyOptimal -78.332")
    assert children == "[]\n"
