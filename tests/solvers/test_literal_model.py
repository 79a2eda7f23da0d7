"""The published formulation against an equation-by-equation transcription of the paper."""

import attrs
import pytest

import ies
from benchmarks.literal import solve_literal
from tests.builders import limit_of, paper_system, solved

TIGHT_RAMPS = {
    "ramp_up_mw_per_h": 1.2,
    "ramp_down_mw_per_h": 0.6,
    "start_up_limit_mw": 7,
    "shut_down_limit_mw": 6,
}
# A plant that can follow the wind leaves the electrolyser idle, and its response equations untested.
SLOW = {"ramp_up_mw_per_h": 0.4, "ramp_down_mw_per_h": 0.4}


def agreed_plan(system):
    # At SCIP's default tolerance, the literal plan gains 2e-7 of turnover by bending its constraints.
    literal = solve_literal(system, time_limit_s=300, gap=1e-6, feasibility_tolerance=1e-8)
    plan = solved(system)
    assert literal.proven
    assert plan.annual_cost == pytest.approx(literal.cost, abs=2e-6 * plan.turnover)
    assert plan.lower_bound <= literal.cost + 1e-7 * plan.turnover
    return plan


def assert_all_built(plan):
    assert plan["boiler"].capacity_mw > 0.5
    assert plan["electrolyser"].cells > 0
    assert plan["electrolyser"].power_mw.spread.max() > 0.01


def binds_with_a_reserve(plan, name):
    factor = plan.system.uncertainty.reserve_factors("chp", name)[0]
    margin = limit_of(plan, "chp", name).margin
    spare = (margin.values - factor * margin.spread)[:, 1:]  # from the second hour on, it is a true cone
    return ((margin.spread[:, 1:] > 1e-3) & (abs(spare) < 1e-4)).any()


@pytest.mark.parametrize(
    ("seed", "settings"),
    [(0, {}), (3, {"ambiguity": "gaussian", "days": 2, "steps": 3}), (5, {"epsilon": 0.2, "tank_kg": 120})],
)
def test_same_optimum(seed, settings):
    assert_all_built(agreed_plan(paper_system(seed, chp=SLOW, **settings)))


@pytest.mark.parametrize("settings", [{}, {"ambiguity": "gaussian", "epsilon": 0.01}])
def test_same_optimum_where_ramp_cones_bind(settings):
    plan = agreed_plan(paper_system(2, heat_mw=[6, 9, 9, 5], chp=TIGHT_RAMPS, **settings))
    assert_all_built(plan)
    assert binds_with_a_reserve(plan, "ramp up")
    assert binds_with_a_reserve(plan, "ramp down")


def test_same_optimum_where_minimum_times_bind():
    def plan_with(**times):
        system = paper_system(4, steps=4, heat_mw=[8, 2, 8, 2], chp=times)
        return agreed_plan(system.with_components(ies.ElectricDemand("town", power_mw=[10, 3, 10, 3])))

    free = plan_with()
    assert free["chp"].on.values.round().tolist() == [[1, 0, 1, 0]]
    for times in ({"min_up_h": 2}, {"min_down_h": 2}):
        plan = plan_with(**times)
        assert_all_built(plan)
        assert plan.annual_cost > free.annual_cost + 1e-3 * free.turnover


@pytest.mark.parametrize("absent", [("boiler",), ("electrolyser", "tank")])
def test_same_optimum_without_a_device(absent):
    agreed_plan(paper_system(6, steps=3).without(*absent))


def test_same_optimum_with_another_cell():
    system = paper_system(6, steps=3, chp=SLOW)
    cell = ies.AlkalineCell(
        area_cm2=2000,
        pressure_bar=12,
        temperature_range_c=(55, 85),
        current_density_range_a_per_cm2=(0.15, 0.5),
        heat_capacity_kwh_per_k=0.02,
    )
    changed = attrs.evolve(system.component("electrolyser"), cell=cell, ambient_temperature_c=10)
    assert_all_built(agreed_plan(system.with_components(changed)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10, 22))
def test_same_optimum_on_more_seeds(seed):
    chp = {**TIGHT_RAMPS, "start_up_limit_mw": 10, "ramp_up_mw_per_h": 4, "min_up_h": 2, "min_down_h": 2}
    agreed_plan(paper_system(seed, days=2, chp=chp, ambiguity=("moments", "gaussian")[seed % 2]))


@pytest.mark.parametrize(
    ("settings", "named"),
    [({"formulation": "exact"}, "published"), ({"rules": "per_source"}, "Uncertainty.rules")],
)
def test_literal_model_refuses_what_the_paper_cannot_state(settings, named):
    with pytest.raises(ValueError, match=named):
        solve_literal(paper_system(0, **settings))
