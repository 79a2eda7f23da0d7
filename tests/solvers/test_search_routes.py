"""Each route of the search, against SCIP on the model as it was stated."""

import threading

import attrs
import numpy as np
import pytest

import ies
from ies import pipeline
from ies.solvers.adapters.scip import Scip
from ies.solvers.compilation.builder import Builder
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.conditioning.frame import Frame
from ies.solvers.relaxations import convex
from ies.solvers.relaxations.rounding import rounded
from ies.solvers.search import routes
from tests.builders import corners, yearly
from tests.solvers.random_systems import assert_same_optimum, random_system


def plainly(system):
    """Through the Pyomo model, which orders no twins."""
    return system.compile().solve(solver=Scip(tighten=False), decompose=False, workers=0)


@pytest.fixture
def never_whole(monkeypatch):
    """Solves without the fallback, so that the decomposition itself must give the proof."""

    def solve(system):
        with monkeypatch.context() as patch:
            patch.setattr(routes, "solve_whole", None)
            return system.solve(solver="clarabel", workers=0)

    return solve


@pytest.mark.parametrize("seed", [0, 2, 7])
def test_days_with_nothing_to_size_are_solved_alone(seed, never_whole, monkeypatch):
    sized = attrs.evolve(random_system(seed, steps=3), co2_cap_t_per_year=None)
    system = ies.fix_sizes(sized.solve(workers=0, gap=0.05))
    monkeypatch.setattr(routes, "Decomposition", None)
    plan = never_whole(system)
    assert_same_optimum(plan, plainly(system))
    assert np.isfinite(plan.marginal_prices.to_numpy()).all()


@pytest.mark.parametrize(
    "seed", [0, 3, *(pytest.param(each, marks=pytest.mark.slow) for each in (1, 2, 4, 5))]
)
def test_linked_days_stay_in_the_decomposition(seed, never_whole):
    rng = np.random.default_rng(seed)
    calendar = np.repeat([0, 1, 2, 1, 0], [50, 60, 120, 70, 65])
    prices = rng.uniform(20, 90, (3, 3))
    system = ies.System(
        time=ies.TimeAxis(np.bincount(calendar), step_h=8, calendar=calendar),
        components=[
            ies.HeatDemand(
                "homes",
                power_mw=rng.uniform(0.7, 1.3, (3, 3)) * [[9], [4], [1]],
                error_std_mw=0.05 * (seed % 2),
            ),
            ies.GridConnection("grid", import_price_per_mwh=prices, export_price_per_mwh=prices),
            ies.CHPPlant("chp", corners=corners((3, 4, 260), (5, 6, 340)), start_up_cost=300),
            ies.GasBoiler("gas", capacity_mw=15, efficiency=0.9, fuel_price_per_mwh=60),
            ies.HeatStorage("pit", capacity_mwh=yearly(8), loss_per_h=1e-4, cycle="year"),
        ],
    )
    plan = never_whole(system)
    assert plan["pit"].capacity_mwh > 24 * 9  # more than any one day could use
    assert_same_optimum(plan, plainly(system))


@pytest.mark.parametrize(
    ("fields", "is_ordered"), [({}, True), ({"min_up_h": 3}, False), ({"ramp_up_mw_per_h": 1}, False)]
)
def test_like_plants_are_ordered_only_where_that_keeps_the_optimum(fields, is_ordered):
    """With a minimum up time the two must overlap in turn: neither is on whenever the other is."""
    engine = ies.CHPPlant("one", corners=corners((1.5, 0, 100), (2, 0, 120)), start_up_cost=30, **fields)
    load = ies.ElectricDemand("load", power_mw=[2, 2, 4, 2, 2, 0], unserved_cost_per_mwh=500)
    system = ies.System(
        time=ies.TimeAxis([365], steps_per_day=6), components=[engine, attrs.evolve(engine, name="two"), load]
    )
    stated = compile_program(system.assembly.statements)
    assert (len(pipeline.program_of(system).rows.day) > len(stated.rows.day)) == is_ordered
    assert_same_optimum(system.solve(workers=0), plainly(system))


def test_like_units_that_are_half_on_round_to_one():
    engines = [ies.CHPPlant(name, corners=corners((2, 0, 100))) for name in ("one", "two")]
    system = ies.System(
        time=ies.TimeAxis([365], step_h=24), components=[*engines, ies.ElectricDemand("load", power_mw=2)]
    )
    problem = Frame.guessed(compile_program(system.assembly.statements)).problem
    relaxed = convex.solve_convex(problem).values
    assert relaxed[problem.integer] == pytest.approx([0.5, 0.5], abs=1e-4)
    assert rounded(problem, relaxed)[problem.integer].tolist() == [1, 0]


def test_a_cancel_stops_the_compiling(monkeypatch):
    cancel, cones, add = threading.Event(), [], Builder.cones

    def cancelling(builder, *arguments):
        add(builder, *arguments)
        cones.append(arguments)
        cancel.set()

    monkeypatch.setattr(Builder, "cones", cancelling)
    system = random_system(1, steps=12).with_components(ies.HeatStorage("store", capacity_mwh=9))
    system = attrs.evolve(system, uncertainty=ies.Uncertainty())
    with pytest.raises(ies.SolverError, match="cancelled"):
        system.solve(workers=0, cancel=cancel)
    assert len(cones) == 1


def test_like_plants_of_chosen_size_need_not_run_in_order():
    corners = [ies.CHPCorner(power_mw=mw, heat_mw=mw, cost_per_h=40 * mw) for mw in (0.8, 1)]
    size = ies.Investment(capex=1_000_000, lifetime_years=20, maximum=10)
    plan = ies.System(
        time=ies.TimeAxis([365], step_h=8),
        components=[
            ies.HeatDemand("town", power_mw=[2, 5, 7]),
            ies.GasBoiler("gas", capacity_mw=10, efficiency=1, fuel_price_per_mwh=50),
            ies.GridConnection("grid", import_price_per_mwh=60, export_price_per_mwh=60),
            *(ies.CHPPlant(name, corners=corners, capacity_mw=size) for name in "ab"),
        ],
    ).solve(workers=0)
    # Plants of 2 and 5 MW follow the heat, and earn 20 on each MWh.
    assert plan.annual_cost == pytest.approx(7 * size.annual_cost(0.05) - 20 * 14 * 2920, rel=1e-3)
