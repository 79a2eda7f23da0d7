import functools
import itertools

import numpy as np
import pytest

import ies
from ies.solvers.adapters.choice import choose_solver
from ies.solvers.adapters.scip import Scip
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.relaxations.convex import solve_convex
from ies.solvers.relaxations.perspective import step_hull
from tests.builders import paper_system
from tests.solvers.random_systems import assert_same_optimum, random_system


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
        pytest.importorskip("gurobipy")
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
