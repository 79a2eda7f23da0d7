"""Days of many steps with a store: each lean form of the level cones, against the cones in full."""

import math

import attrs
import numpy as np
import pytest

import ies
from ies.solvers.compilation import reserves
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.conditioning.frame import Frame
from ies.solvers.relaxations import level_cones
from ies.solvers.relaxations.convex import solve_convex
from ies.solvers.relaxations.projection import projected, restricted
from ies.solvers.relaxations.slack_cones import with_least_heads
from tests.builders import corners, yearly
from tests.solvers.random_systems import assert_same_optimum


def long_day(seed, steps=48, *, engine=False, ambiguity="moments"):
    """Heat errors go to a store or a boiler, and wind errors to a battery or a weak connection."""
    rng = np.random.default_rng(seed)
    wave = np.sin(np.arange(steps) / steps * 2 * np.pi + rng.uniform(0, 6, (3, 1)))
    price = 60 + 35 * wave[2] + rng.uniform(-5, 5, steps)
    components = [
        ies.HeatDemand("homes", power_mw=5 + 3 * wave[0], error_std_mw=0.2),
        ies.GasBoiler("gas", capacity_mw=yearly(9e3), efficiency=1, fuel_price_per_mwh=50),
        ies.HeatStorage("store", capacity_mwh=yearly(rng.uniform(100, 900)), loss_per_h=0.01 * (seed % 2)),
        ies.WindFarm("wind", capacity_mw=8, forecast=0.5 + 0.4 * wave[1], error_std=0.04),
        ies.GridConnection(
            "grid", import_price_per_mwh=price + 9, export_price_per_mwh=price, export_limit_mw=7
        ),
        ies.Battery("battery", capacity_mwh=yearly(2e4), duration_h=2),
    ]
    if engine:
        components.append(ies.CHPPlant("chp", corners=corners((2, 3, 260), (3, 5, 380)), start_up_cost=60))
    return ies.System(
        time=ies.TimeAxis([365], step_h=24 / steps),
        uncertainty=ies.Uncertainty(hourly_autocorrelation=0.7, ambiguity=ambiguity),
        components=components,
    )


def scaled(system):
    return Frame.guessed(compile_program(system.assembly.statements)).problem


def turnover(problem, values):
    return np.abs(problem.cost) @ np.abs(values)


@pytest.fixture
def always_long(monkeypatch):
    """So that days short enough for the full cones take the same route."""
    monkeypatch.setattr(level_cones, "_WORTH_ROUNDS", 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_projected_cone_is_never_tighter_and_is_exact_at_its_points(seed):
    problem, rng = scaled(long_day(seed, 24)), np.random.default_rng(seed)
    cones, points = np.flatnonzero(problem.cone_sizes > 12), rng.normal(size=(2, problem.width))
    lean = projected(problem, cones, list(points), 3)
    assert lean.cone_sizes[-len(cones) :].tolist() == [6] * len(cones)
    for point in points:
        assert lean.cone_excess(point)[-len(cones) :] == pytest.approx(problem.cone_excess(point)[cones])
    for point in rng.normal(size=(50, problem.width)):
        assert (lean.cone_excess(point)[-len(cones) :] <= problem.cone_excess(point)[cones] + 1e-12).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_restriction_keeps_every_cone_and_the_optimum_that_shaped_it(seed):
    problem = scaled(long_day(seed, 24))
    cones, full = level_cones._levels(problem)[0], solve_convex(problem, precise=True)
    other = solve_convex(attrs.evolve(problem, cost=problem.cost * np.where(problem.slot < 0, 5, 1)))
    at_optimum, elsewhere = (
        solve_convex(restricted(problem, cones, with_least_heads(problem, each.values)), precise=True)
        for each in (full, other)
    )
    assert at_optimum.bound == pytest.approx(full.bound, rel=1e-6)
    assert problem.violation(elsewhere.values[: problem.width]) < 1e-7


@pytest.mark.parametrize("ambiguity", ["moments", "bounded"])
@pytest.mark.parametrize("seed", range(2))
def test_cones_on_demand_enclose_the_optimum_of_all(seed, ambiguity, always_long):
    problem = attrs.evolve(scaled(long_day(seed, 32, ambiguity=ambiguity)), accuracy=1e-6)
    full = solve_convex(problem, precise=True)
    scale = turnover(problem, full.values)
    plan = level_cones.solve_plan(problem, None, 1e-5)
    assert problem.violation(plan.values) < 1e-7
    assert problem.objective(plan.values) <= full.bound + 1e-5 * scale
    for bound in (plan.bound, level_cones.solve_relaxed(problem).bound):
        assert full.bound - 1e-4 * scale <= bound <= full.bound + 1e-7 * scale


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(each, marks=pytest.mark.slow) for each in range(2, 20))]
)
def test_a_search_on_lean_cones_has_the_optimum_of_one_on_full_cones(seed, monkeypatch):
    system, plans = long_day(seed, 12, engine=True, ambiguity=("moments", "bounded")[seed // 2 % 2]), []
    for worth in (0, math.inf):
        monkeypatch.setattr(level_cones, "_WORTH_ROUNDS", worth)
        plans.append(system.solve(workers=0))
    assert_same_optimum(*plans)


def test_a_day_of_quarter_hours_is_proven_without_its_cones_in_full(monkeypatch):
    system, entries = long_day(2, 96), []

    def counted(problem, **options):
        entries.append(problem.cone_matrix.nnz)
        return solve_convex(problem, **options)

    monkeypatch.setattr(level_cones, "solve_convex", counted)
    assert system.solve(workers=0, gap=1e-3).status == "optimal"
    assert 0 < sum(entries) < scaled(system).cone_matrix.nnz / 2


@pytest.mark.parametrize("seed", range(2))
def test_a_running_total_of_reserve_has_the_optimum_of_the_sum_written_out(seed, monkeypatch):
    system = long_day(seed, 24, ambiguity="bounded")
    running = scaled(system)
    monkeypatch.setattr(reserves, "_FEW_LAGS", math.inf)
    written_out = scaled(system)
    assert running.matrix.nnz < written_out.matrix.nnz
    cost = system.solve(workers=0).annual_cost
    monkeypatch.undo()
    assert system.solve(workers=0).annual_cost == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("steps", [6, 72])
def test_a_store_that_takes_every_error_has_the_size_of_a_hand_calculation(steps):
    """The boiler's flat output is fixed, so the level's spread is that of the errors summed so far."""
    step_h, std_mw = 24 / steps, np.geomspace(1e-3, 0.3, steps)
    system = ies.System(
        time=ies.TimeAxis([365], step_h=step_h),
        uncertainty=ies.Uncertainty(hourly_autocorrelation=0.7, epsilon=0.1),
        components=[
            ies.HeatDemand("homes", power_mw=5, error_std_mw=std_mw),
            ies.CHPPlant("chp", corners=corners((0, 5, 100))),
            ies.HeatStorage("store", capacity_mwh=yearly(100)),
        ],
    )
    hours_apart = step_h * np.abs(np.subtract.outer(range(steps), range(steps)))
    spread_mwh = step_h * math.sqrt(std_mw @ 0.7**hours_apart @ std_mw)
    assert system.solve(workers=0)["store"].capacity_mwh == pytest.approx(2 * 3 * spread_mwh, rel=1e-4)
