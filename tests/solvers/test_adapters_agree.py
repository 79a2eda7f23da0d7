import functools
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import ies
from ies.solvers.adapters.choice import choose_solver
from ies.solvers.adapters.protocol import Request
from ies.solvers.adapters.scip import Scip
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.relaxations.convex import solve_convex
from ies.solvers.relaxations.perspective import step_hull
from tests.builders import paper_system, system_of
from tests.solvers.random_systems import assert_same_optimum, random_system


def skip_without_gurobi():
    gurobipy = pytest.importorskip("gurobipy")
    try:
        gurobipy.Model().dispose()
    except gurobipy.GurobiError as error:  # the licence in the wheel expires
        pytest.skip(f"Gurobi cannot start: {error}")


@functools.cache
def by_scip_alone(seed, **shape):
    """SCIP on the whole model shares neither the hull nor the search with the default."""
    return random_system(seed, **shape).solve(solver=Scip(tighten=False), decompose=False, workers=0)


@pytest.mark.parametrize(
    "seed", [*range(10), *(pytest.param(n, marks=pytest.mark.slow) for n in range(10, 80))]
)
def test_default_solve_has_the_whole_models_optimum(seed):
    assert_same_optimum(random_system(seed).solve(workers=0), by_scip_alone(seed))


@pytest.mark.parametrize("decompose", [True, False])
@pytest.mark.parametrize("solver", ["clarabel", "highs", "scip", "scip_direct", "gurobi_direct"])
@pytest.mark.parametrize("seed", [6, 19, 31, 34])
def test_every_adapter_has_the_same_optimum(seed, solver, decompose):
    if solver == "gurobi_direct":
        skip_without_gurobi()
        solver = ies.PyomoSolver(solver, tighten=False)  # the wheel's licence allows 200 variables
    adapter, calls = choose_solver(solver), []

    class Counted:
        name = adapter.name

        def solve(self, problem, request):
            calls.append(problem)
            return adapter.solve(problem, request)

    shape = {"days": 2, "steps": 2}
    plan = random_system(seed, **shape).solve(solver=Counted(), decompose=decompose, workers=0)
    assert calls, "the hull alone proved this system, so it does not test the adapter"
    assert_same_optimum(plan, by_scip_alone(seed, **shape))


@pytest.mark.parametrize("seed", range(3))
def test_search_and_hull_against_trying_every_pattern(seed):
    system = paper_system(seed, days=2, steps=2, heat_mw=[2.5, 3.4], chp={"min_up_h": 2})
    problem = compile_program(system.assembly.statements).problem
    columns = np.flatnonzero(problem.integer)
    choices = [np.arange(problem.lower[each], problem.upper[each] + 1) for each in columns]
    least = min(
        solve_convex(problem.with_bounds(columns, np.array(setting), np.array(setting))).bound
        for setting in itertools.product(*choices)
    )
    plan = system.solve(gap=1e-6, workers=0)
    assert plan.lower_bound <= least
    assert plan.annual_cost == pytest.approx(least, abs=1e-6 * plan.turnover)
    assert solve_convex(problem).bound < solve_convex(step_hull(problem).problem).bound <= least + 1e-3


def test_a_users_own_adapter_is_called_in_a_worker(tmp_path):
    class Logging:
        name = "mine"

        def solve(self, problem, request):
            (tmp_path / "called").touch()
            return Scip(tighten=False).solve(problem, request)

    plan = random_system(1).solve(solver=Logging(), decompose=False, workers=1)
    assert (tmp_path / "called").exists()
    assert plan.solver == "mine"
    assert_same_optimum(plan, by_scip_alone(1))


def test_a_start_from_another_system_changes_nothing():
    start = random_system(4, days=2).solve(workers=0)
    assert_same_optimum(random_system(1).solve(start=start, workers=0), by_scip_alone(1))
    assert_same_optimum(random_system(1).solve(start=by_scip_alone(1), workers=0), by_scip_alone(1))


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"solver": "gurobbi"}, "'gurobbi'"),
        ({"solver": 3}, "solver must be"),
        ({"gap": 0}, "gap must be"),
        ({"time_limit_s": -1}, "time_limit_s must be"),
        ({"workers": -2}, "count must be"),
        ({"workers": "all"}, "workers must be"),
        ({"start": "plan"}, "start must be"),
    ],
)
def test_bad_options_are_named(options, named):
    with pytest.raises(ies.InputError, match=named):
        random_system(1).solve(**options)


def test_a_persistent_interface_works():
    skip_without_gurobi()
    shape, solver = {"days": 2, "steps": 2}, ies.PyomoSolver("gurobi_persistent", tighten=False)
    plan = random_system(6, **shape).solve(solver=solver, decompose=False, workers=0)
    assert_same_optimum(plan, by_scip_alone(6, **shape))


def test_an_expired_licence_is_not_called_a_missing_solver(monkeypatch):
    gurobipy = pytest.importorskip("gurobipy")

    def expired(_):
        raise gurobipy.GurobiError(10009, "License expired 2020-01-01")

    monkeypatch.setattr(type(pyo.SolverFactory("gurobi_direct")), "_init_env", expired)
    with pytest.raises(ies.InputError, match=r"is installed, but has no valid licence.*expired 2020"):
        choose_solver("gurobi_direct")


@pytest.mark.parametrize(("limit_mw", "status"), [(1, "infeasible"), (3, "unbounded")])
def test_infeasible_or_unbounded_is_told_apart(monkeypatch, limit_mw, status):
    """Trade between two markets has no end, and a town behind a third may be short."""
    system = system_of(
        ies.GridConnection("cheap", import_price_per_mwh=1, export_price_per_mwh=1),
        ies.GridConnection("dear", import_price_per_mwh=2, export_price_per_mwh=2),
        ies.GridConnection("weak", import_limit_mw=limit_mw, bus="town"),
        ies.ElectricDemand("load", power_mw=2, bus="town"),
    )
    call, calls = ies.PyomoSolver._call, []

    def undecided_at_first(*arguments):
        calls.append(call(*arguments))
        if len(calls) == 1:
            calls[0].solver.termination_condition = pyo.TerminationCondition.infeasibleOrUnbounded
        return calls[-1]

    monkeypatch.setattr(ies.PyomoSolver, "_call", undecided_at_first)
    problem = compile_program(system.assembly.statements).problem
    assert (
        ies.PyomoSolver("scip_direct", tighten=False).solve(problem, Request(absolute_gap=1)).status == status
    )
