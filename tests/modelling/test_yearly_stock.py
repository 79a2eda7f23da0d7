"""A user's own store, carried through the calendar by `model.stock`."""

import math

import attrs
import numpy as np
import pytest

import ies
from ies.modelling import Component, Schedule, Size
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.conic import row_and_cone_groups
from ies.solvers.program import EVERY

pytestmark = pytest.mark.filterwarnings("ignore:the days' weights stand for")

CHOSEN = ies.Investment(capex=0, lifetime_years=1, upkeep_per_year=1)


@attrs.frozen(kw_only=True)
class Pit(Component[Schedule]):
    capacity_mwh: Size = CHOSEN
    cycle: str = "year"
    holding_cost: float = 0.0
    leaks_to_bus: bool = False

    def contribute(self, model):
        capacity = model.size("capacity_mwh", self.capacity_mwh)
        power = model.rule("power_mw")
        level = model.stock("level_mwh", power, cycle=self.cycle)
        model.limit("empty", level >= 0, unit="MWh")
        model.limit("full", level <= capacity, unit="MWh")
        model.withdraw("electricity", power - level * (0.1 * self.leaks_to_bus))
        model.cost("holding", level * self.holding_cost)
        return lambda solution: solution.schedule(level)


def island(pit, calendar, error_std=None, **uncertainty):
    """A surplus of 1 MW in both hours of a windy day, and a lack of 1 MW in those of a calm one."""
    weights = [calendar.count("windy"), calendar.count("calm")]
    return ies.System(
        time=ies.TimeAxis(weights, days=["windy", "calm"], steps_per_day=2, calendar=calendar),
        components=[
            pit,
            ies.WindFarm("wind", capacity_mw=10, forecast=[[0.6] * 2, [0.4] * 2], error_std=error_std),
            ies.ElectricDemand("load", power_mw=5),
        ],
        uncertainty=ies.Uncertainty(**uncertainty),
    )


SEASONS = ["windy"] * 3 + ["calm"] * 3


@pytest.mark.parametrize(("calendar", "capacity"), [(SEASONS, 6), (["windy", "calm"] * 3, 2)])
def test_the_order_of_the_days_sets_the_capacity(calendar, capacity):
    plan = island(Pit("pit"), calendar).solve(workers=0)
    assert plan.sizes["pit"]["capacity_mwh"] == pytest.approx(capacity)


def test_results_give_the_mean_level_the_worst_margin_and_every_date():
    plan = island(Pit("pit", holding_cost=0.5), SEASONS).solve(workers=0)
    path = [1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1, 0]
    assert plan["pit"].through_year.to_numpy() == pytest.approx(path, abs=1e-6)
    assert plan["pit"].values == pytest.approx(np.array([[3, 4], [3, 2]]))
    assert plan.annual_cost == pytest.approx(6 + 0.5 * sum(path))
    empty, full = plan.limits[:2]
    assert empty.margin.values == pytest.approx(np.array([[1, 2], [1, 0]]), abs=1e-6)
    assert full.margin.values == pytest.approx(np.array([[1, 0], [1, 2]]), abs=1e-6)
    assert full.margin.through_year.to_numpy() == pytest.approx(6 - np.array(path), abs=1e-6)


def test_the_reserve_covers_yesterdays_error_and_todays():
    plan = island(Pit("pit"), SEASONS, error_std=0.01).solve(workers=0)
    day_std, cantelli = 0.1 * math.sqrt(2), math.sqrt(19)
    assert plan.sizes["pit"]["capacity_mwh"] == pytest.approx(6 + 2 * cantelli * 2 * day_std, rel=1e-5)


def test_days_meet_only_in_link_rows():
    program = compile_program(island(Pit("pit"), SEASONS, error_std=0.01).assembly.statements)
    links, rows = program.columns.of_kind("link"), program.rows.of_kind("link")
    assert len(links) == 7
    assert (program.columns.day[links] == EVERY).all()
    assert (program.rows.day[rows] == EVERY).all()
    others = np.setdiff1d(np.arange(len(program.rows.day)), rows)
    row_day, cone_day = row_and_cone_groups(program.problem, program.columns.day)
    assert (row_day[others] >= 0).all()
    assert (cone_day >= 0).all()
    assert not program.problem.matrix[others][:, links].nnz


def test_the_pyomo_model_has_the_level_at_each_midnight():
    compiled = island(Pit("pit"), SEASONS).compile()
    compiled.model.pit.level_mwh_at_midnight[0].setlb(3)
    assert compiled.solve(workers=0).sizes["pit"]["capacity_mwh"] == pytest.approx(9)


def test_a_daily_cycle_cannot_cross_the_seasons():
    with pytest.raises(ies.InfeasibleError):
        island(Pit("pit", cycle="day"), SEASONS).solve(workers=0)


def test_operation_refuses_a_level_that_is_not_handed_on():
    plan = island(Pit("pit"), SEASONS).solve(workers=0)
    with pytest.raises(ies.InputError, match="Pit 'pit' has a yearly cycle, so it needs a next_day"):
        ies.operate(plan, workers=0)


@attrs.frozen(kw_only=True)
class HandedOn(Component[Schedule]):
    initial_mwh: float = 1.0
    final_mwh: float = 0.0

    def contribute(self, model):
        power = model.rule("power_mw")
        level = model.stock(
            "level_mwh", power, cycle="year", initial=self.initial_mwh, min_final=self.final_mwh
        )
        model.limit("empty", level >= 0, unit="MWh")
        model.withdraw("electricity", power)
        return lambda solution: solution.schedule(level)

    def next_day(self, run):
        return attrs.evolve(self, initial_mwh=float(run.result(self).values[-1, -1]))


def test_operation_carries_a_level_that_is_handed_on():
    plan = island(HandedOn("pit"), SEASONS).solve(workers=0)
    level = ies.operate(plan, workers=0).nominal(plan.system.component("pit"), lambda result: result)
    assert level.to_numpy() == pytest.approx([2, 3, 2, 1])


def test_what_cannot_work_is_refused_by_name():
    with pytest.raises(ies.InputError, match="a flow on bus 'electricity' depends on the level 'level_mwh'"):
        island(Pit("pit", leaks_to_bus=True), SEASONS).solve(workers=0)
    with pytest.raises(ies.InputError, match="needs the cycle 'day' or 'year', got 'week'"):
        island(Pit("pit", cycle="week"), SEASONS)
    system = island(Pit("pit"), SEASONS)
    with pytest.raises(ies.InputError, match="Pit 'pit': cycle=\"year\" needs a calendar, and"):
        attrs.evolve(system, time=attrs.evolve(system.time, calendar=None))
    with pytest.raises(ies.InputError, match="the calendar disagrees with the weights"):
        attrs.evolve(system, time=attrs.evolve(system.time, weights=[1, 2]))
