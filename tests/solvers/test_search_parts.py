"""The shortcuts of the search, each against the long way round."""

import itertools

import attrs
import numpy as np
import pytest

import ies
from ies import pipeline
from ies.solvers.adapters.clarabel_tree import Clarabel
from ies.solvers.adapters.protocol import Leaf, Request
from ies.solvers.adapters.scip import Scip
from ies.solvers.adapters.tightening import with_switches_exposed
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.conditioning.frame import Frame
from ies.solvers.days.forest import Forest
from ies.solvers.days.size_caps import SizeCaps, discounted
from ies.solvers.days.split import split_days
from ies.solvers.relaxations.convex import solve_convex
from ies.solvers.relaxations.slack_cones import with_least_heads, without_slack_cones
from ies.solvers.search.nodes import Node
from tests.builders import paper_system, yearly
from tests.solvers.random_systems import assert_same_optimum, random_system


def scaled(system):
    program = compile_program(system.assembly.statements)
    problem = Frame.guessed(program).problem
    return problem, split_days(problem, program.columns.day)


def with_store(seed, capacity_mwh, **shape):
    store = ies.HeatStorage("store", capacity_mwh=capacity_mwh, loss_per_h=0.01)
    return attrs.evolve(random_system(seed, **shape).with_components(store), co2_cap_t_per_year=None)


def by_scip_alone(system):
    return system.solve(solver=Scip(tighten=False), decompose=False, workers=0)


@pytest.mark.parametrize("seed", [7, 13])
def test_leaves_hold_every_pattern_and_can_be_solved_at_new_prices(seed):
    problem, _ = scaled(with_store(seed, yearly(300), days=1, steps=4))
    assert problem.integer.sum() == 4
    leaves = Clarabel().solve(problem, Request(absolute_gap=1e-3)).leaves
    assert len(leaves) > 1
    dearer = attrs.evolve(problem, cost=problem.cost * np.where(problem.slot < 0, 30, 1))
    least = np.inf
    for pattern in map(np.array, itertools.product([0.0, 1.0], repeat=4)):
        cost = solve_convex(problem.with_bounds(problem.integer, pattern, pattern)).bound
        holding = [each for each in leaves if ((each.lower <= pattern) & (pattern <= each.upper)).all()]
        assert len(holding) == 1
        assert holding[0].bound <= cost + 1e-6 * abs(cost)
        least = min(least, solve_convex(dearer.with_bounds(problem.integer, pattern, pattern)).bound)
    again = Clarabel().solve(dearer, Request(absolute_gap=1e-3, leaves=Forest({0: leaves}).to_solve(0)))
    assert again.bound == pytest.approx(least, rel=1e-6)


def test_a_leaf_keeps_its_best_bound_and_is_dropped_by_it():
    def leaf(lower, upper, bound):
        return Leaf(lower=np.array(lower), upper=np.array(upper), bound=bound)

    forest = Forest().grown(0, [leaf([0, 0], [0, 1], 5), leaf([1, 0], [1, 1], 20)], ceiling=9)
    forest = forest.grown(0, [leaf([0, 0], [0, 0], 3), leaf([0, 1], [0, 1], 7), leaf([1, 0], [1, 1], 4)], 99)
    kept, dropped = forest.pruned(8)
    assert (forest.bound, dropped) == (5, 9)
    assert [kept.allows(0, np.array(each)) for each in ([0, 0], [0, 1], [1, 1])] == [True, True, False]


@pytest.mark.parametrize("seed", range(4))
def test_no_plan_passes_the_caps_of_its_cost(seed):
    problem, split = scaled(with_store(seed, yearly(300)))
    cheaper, discounts = discounted(problem, split.sizes)
    caps = SizeCaps(discounts, solve_convex(cheaper).bound)
    for position in np.flatnonzero(discounts):
        for forced in (1.0, 1000.0):
            large = solve_convex(problem.with_bounds(split.sizes[[position]], forced, np.inf))
            assert large.values[split.sizes[position]] <= caps.at(large.bound)[position] < np.inf
        # Far out, the discount is all that the cap is loose by.
        assert caps.at(large.bound)[position] < 11 * forced


def test_slack_cones_are_left_out_without_changing_the_optimum():
    problem, _ = scaled(with_store(1, 30, days=1, steps=12))
    full = solve_convex(problem)
    lean = without_slack_cones(problem, full.values)
    again = solve_convex(lean)
    assert len(lean.cone_sizes) < len(problem.cone_sizes)
    assert again.bound == pytest.approx(full.bound, rel=1e-6)
    repaired = with_least_heads(problem, again.values)
    assert max(problem.row_excess(repaired).max(), problem.cone_excess(repaired).max()) < 1e-5
    blind = without_slack_cones(problem, np.where(problem.slot >= 0, 0.0, full.values))
    assert solve_convex(blind).bound <= full.bound + 1e-6 * abs(full.bound)


@pytest.mark.parametrize("seed", [2, 3])
def test_days_with_long_cones_have_the_whole_models_optimum(seed):
    system = with_store(seed, yearly(300), days=2, steps=7)
    assert scaled(system)[0].has_long_cones
    assert_same_optimum(system.solve(workers=0), by_scip_alone(system))


@pytest.mark.parametrize("seed", range(3))
def test_exposing_switches_keeps_the_solutions(seed):
    problem, _ = scaled(random_system(seed))
    exposed = with_switches_exposed(problem)
    assert (exposed.matrix != problem.matrix).nnz
    one, other = solve_convex(problem, precise=True), solve_convex(exposed, precise=True)
    assert other.bound == pytest.approx(one.bound, rel=1e-7)
    assert problem.row_excess(other.values).max() < 1e-7


def test_any_box_and_its_slabs_cover_the_root():
    _, split = scaled(paper_system(0, days=2, steps=2))
    rng, whole = np.random.default_rng(0), split.problem.integer[split.sizes]
    root = Node(lower=split.problem.lower[split.sizes], upper=split.problem.upper[split.sizes], bound=0)
    for _ in range(30):
        boxes = root.around(split, *rng.uniform(-1, 6, (2, len(whole))))
        for point in rng.uniform(root.lower, root.upper.clip(max=7), (20, len(whole))):
            assert sum(box.holds(np.where(whole, np.floor(point), point)) for box in boxes) == 1


@pytest.mark.parametrize("seed", [0, 3, 4])
def test_each_point_of_a_sweep_is_optimal_from_the_last_ones_box(seed):
    system, plan = attrs.evolve(random_system(seed, steps=3), co2_cap_t_per_year=None), None
    for epsilon in (0.2, 0.05, 0.1):
        system = attrs.evolve(system, uncertainty=ies.Uncertainty(epsilon=epsilon))
        plan = system.solve(start=plan, workers=0)
        assert_same_optimum(plan, by_scip_alone(system))


def test_a_cost_that_the_solver_was_not_told_is_an_error(monkeypatch):
    cost_lines = pipeline.evaluation.cost_lines

    def with_more(*arguments):
        first, *others = cost_lines(*arguments)
        return attrs.evolve(first, annual_cost=first.annual_cost + 1000), *others

    monkeypatch.setattr(pipeline.evaluation, "cost_lines", with_more)
    with pytest.raises(ies.SolverError, match=r"1,000\.00 more than the solver was told"):
        random_system(1).solve(workers=0)
