"""The ways to solve one day with engines and a store, against SCIP and against every pattern."""

import itertools
import math
import threading

import attrs
import numpy as np
import pytest

import ies
from ies.solvers.adapters import automatic
from ies.solvers.adapters.highs import Highs
from ies.solvers.adapters.protocol import Request
from ies.solvers.adapters.scip import Scip
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.conditioning.frame import Frame
from ies.solvers.relaxations.convex import solve_convex
from ies.solvers.relaxations.diving import dive
from ies.solvers.relaxations.perspective import step_hull
from ies.solvers.relaxations.tree_nodes import relax_plainly
from ies.solvers.search import independent_days
from tests.builders import corners


def engine_house(seed, *, days=1, steps=8, error_std_mw=0.1):
    """Loads lie between the engines' ranges, so the relaxation runs them half on."""
    rng = np.random.default_rng(seed)
    price = rng.uniform(30, 90, (days, steps))
    return ies.System(
        time=ies.TimeAxis([365 / days] * days, steps_per_day=steps),
        components=[
            ies.HeatDemand("homes", power_mw=rng.uniform(1, 5, (days, steps)), error_std_mw=error_std_mw),
            ies.GridConnection("grid", import_price_per_mwh=price + 10, export_price_per_mwh=price),
            ies.GasBoiler("gas", capacity_mw=9, efficiency=0.9, fuel_price_per_mwh=70),
            ies.HeatStorage("store", capacity_mwh=3, loss_per_h=0.02),
            ies.CHPPlant("small", corners=corners((1.8, 2, 150), (2, 2.3, 165)), start_up_cost=20),
            ies.CHPPlant("large", corners=corners((3.6, 4, 280), (4, 4.5, 305)), start_up_cost=45),
        ],
    )


def scaled(system):
    return Frame.guessed(compile_program(system.assembly.statements)).problem


def by_scip(problem):
    return Scip(tighten=False).solve(problem, Request(absolute_gap=1e-7 * problem.usual_cost))


@pytest.mark.parametrize("seed", range(3))
def test_a_nearly_linear_day_has_the_same_optimum_under_tangent_planes(seed, monkeypatch):
    problem, calls, approximate = scaled(engine_house(seed)), [], automatic.approximate
    monkeypatch.setattr(automatic, "approximate", lambda *each: calls.append(each) or approximate(*each))
    monkeypatch.setattr(automatic, "Scip", None)
    least = problem.objective(by_scip(problem).values)
    gap = 1e-4 * abs(least)
    answer = automatic.Automatic().solve(problem, Request(absolute_gap=gap))
    assert calls, "the tree alone proved this day"
    assert problem.violation(answer.values) < 1e-5
    assert answer.status == "finished"
    assert problem.objective(answer.values) - gap <= answer.bound <= least + 0.01 * gap


@pytest.mark.parametrize("known_share", [0.9, 1.1])
def test_a_known_cost_never_lifts_a_bound_above_the_optimum(known_share):
    problem = scaled(engine_house(1))
    least = problem.objective(by_scip(problem).values)
    known = least + (known_share - 1) * abs(least)
    for node_limit in (10, None):
        request = Request(absolute_gap=1e-4 * abs(least), known_cost=known, node_limit=node_limit)
        assert automatic.Automatic().solve(problem, request).bound <= least + 1e-6 * abs(least)


@pytest.mark.parametrize("seed", range(3))
def test_a_hull_that_copies_only_part_of_a_step_lies_between_the_plain_bound_and_every_pattern(seed):
    problem = scaled(engine_house(seed, steps=3))
    hull, settings = step_hull(problem), np.array(list(itertools.product([0.0, 1.0], repeat=6)))
    least = min(solve_convex(problem.with_bounds(problem.integer, each, each)).bound for each in settings)
    assert not hull.copied[(problem.slot >= 0) & ~problem.integer].all()
    slack = 1e-6 * abs(least)
    assert solve_convex(problem).bound - slack <= solve_convex(hull.problem).bound <= least + slack


@pytest.mark.parametrize("seed", range(3))
def test_dives_end_at_a_feasible_pattern_far_better_than_all_off(seed):
    problem = scaled(engine_house(seed, error_std_mw=None))
    least = problem.objective(by_scip(problem).values)
    all_off = solve_convex(problem.with_bounds(problem.integer, 0.0, 0.0)).bound
    for pattern in (
        dive(problem, solve_convex(problem).values, relax_plainly, math.inf),
        Highs().solve(problem, Request(absolute_gap=0, node_limit=1)).values,
    ):
        assert not problem.fractions(pattern).any()
        assert solve_convex(problem.with_integers_fixed(pattern)).bound - least < 0.3 * (all_off - least)


def test_many_independent_days_have_a_plan_before_any_is_proven(monkeypatch):
    system, cancel = engine_house(0, days=6, error_std_mw=None), threading.Event()
    best = system.solve(workers=0, solver=Scip(tighten=False), decompose=False)
    monkeypatch.setattr(independent_days, "_DAYS_AT_ONCE", 2)
    node_limits = []

    @attrs.frozen
    class Watched:
        name = "highs"

        def solve(self, problem, request):
            node_limits.append(request.node_limit)
            return Highs().solve(problem, request)

    def stop_at_a_plan(progress):
        if progress.annual_cost < math.inf:
            cancel.set()

    early = system.solve(workers=0, solver=Watched(), cancel=cancel, progress=stop_at_a_plan)
    assert (early.status, node_limits) == ("interrupted", [1] * 6)
    assert early.lower_bound <= best.annual_cost <= early.annual_cost + 1e-4 * best.turnover
    assert system.solve(workers=0).annual_cost == pytest.approx(best.annual_cost, abs=1e-4 * best.turnover)
