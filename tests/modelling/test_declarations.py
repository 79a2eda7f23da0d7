"""What the layers above make of a component's declarations."""

from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from ies.modelling import Component, Connection, PeakCharges, Schedule, State, Storage
from tests.builders import close, corners, solved, system_of

GRID = ies.GridConnection("grid", import_price_per_mwh=50, import_limit_mw=10, export_limit_mw=0)


def test_headroom_is_what_each_device_could_still_move():
    plan = solved(
        system_of(
            GRID,
            ies.ElectricDemand("town", power_mw=5),
            ies.HeatDemand("homes", power_mw=6),
            ies.HeatPump("pump", thermal_capacity_mw=9, cop=3),
            ies.WindFarm("wind", capacity_mw=2, forecast=0.5, curtailable=True),
            ies.CHPPlant("chp", corners=corners((1, 0, 10), (4, 0, 400))),
            ies.Battery(
                "battery",
                capacity_mwh=2,
                rating_mw=1,
                initial_level_share=0.1,
                charge_efficiency=1,
                discharge_efficiency=1,
            ),
        )
    )
    assert plan.headroom("electricity").iloc[0].to_dict() == pytest.approx(
        {
            **{("grid", "up"): 5, ("grid", "down"): 5, ("pump", "up"): 2, ("pump", "down"): 1},
            **{("wind", "up"): 0, ("wind", "down"): 1, ("chp", "up"): 3, ("chp", "down"): 0},
            **{("battery", "up"): 0.2, ("battery", "down"): 1},
        },
        abs=1e-5,
    )
    assert plan.headroom("heat")["pump"].iloc[0].tolist() == close([3, 6])


def test_headroom_is_saved_and_an_older_file_says_that_it_has_none(tmp_path):
    plan = solved(system_of(GRID, ies.ElectricDemand("town", power_mw=4)))
    plan.save(tmp_path / "plan.ies")
    assert ies.load_plan(tmp_path / "plan.ies").headroom("electricity").iloc[0].tolist() == close([6, 4])
    older = ies.load_plan(Path(__file__).parents[1] / "release" / "plan_0.2.0.ies")
    with pytest.raises(ies.InputError, match="saved without its headroom"):
        older.headroom("electricity")


def three_days(*components):
    time = ies.TimeAxis([1] * 3, days=pd.date_range("2030-01-01", periods=3), step_h=12)
    return ies.System(time=time, components=[*components, ies.ElectricDemand("town", power_mw=2)])


@attrs.frozen(kw_only=True)
class Wearing(Component[None]):
    hours_run: float = 0.0
    daily: bool = False
    field: str = "hours_run"

    def contribute(self, model):
        model.cost("upkeep", model.constant(self.hours_run / 24))
        model.declare(self, State(field=self.field, series="hours", daily=self.daily))
        return lambda _: None

    def simulate(self, run):
        run.record("hours", self.hours_run + run.time.hours + run.time.step_h)


@pytest.mark.parametrize(("daily", "upkeep"), [(False, [0, 24, 48]), (True, [0, 0, 0])])
def test_declared_state_is_carried(daily, upkeep):
    run = ies.operate(solved(three_days(GRID, Wearing("gears", daily=daily))), workers=0)
    assert (run.days["realised_cost"] - 2400).tolist() == close(upkeep)


def test_a_declaration_that_names_nothing_is_refused():
    with pytest.raises(ies.InputError, match=r"its State names the field 'hour_run'.*'hours_run'"):
        three_days(GRID, Wearing("gears", field="hour_run"))

    @attrs.frozen(kw_only=True)
    class NoStock(Component[None]):
        capacity_mwh: float = 1

        def contribute(self, model):
            model.declare(self, Storage(bus="heat", initial="capacity_mwh", final="capacity_mwh"))
            return lambda _: None

    with pytest.raises(ies.InputError, match=r"whose level 'level_mwh' is a model\.stock"):
        three_days(GRID, NoStock("store"))


@attrs.frozen(kw_only=True)
class Wrapped(Component[ies.StoreResult]):
    """As a program of an earlier release could build on a device."""

    inner: ies.Battery

    def contribute(self, model):
        return self.inner.contribute(model)

    def simulate(self, run):
        self.inner.simulate(run)

    def next_day(self, run):
        return attrs.evolve(self, inner=self.inner.next_day(run))


def test_a_wrapped_device_still_hands_on_its_state():
    inner = ies.Battery(
        "battery", capacity_mwh=10, rating_mw=1, initial_level_share=0.2, min_final_level_share=0.6
    )
    run = ies.operate(solved(three_days(GRID, Wrapped("battery", inner=inner))), workers=0)
    starts = [each["battery"].start_level_mwh.values[0, 0] for each in run.plans.values()]
    assert np.array(starts) == close([2, 6, 6], 1e-4)


@attrs.frozen
class FeederResult:
    power_mw: Schedule
    peak_mw: dict[str, float]


@attrs.frozen(kw_only=True)
class Feeder(Component[FeederResult]):
    stage = "slack"
    peaks_so_far: object = None

    @property
    def charges(self):
        return PeakCharges(bus="electricity", field="peaks_so_far", monthly_price_per_mw=3100)

    def contribute(self, model):
        power = model.rule("power_mw", slack=True)
        model.inject("electricity", power, "electricity")
        model.cost("energy", 50 * power)
        model.declare(self, Connection(bus="electricity"))
        peaks = self.charges.state(self, model, power)
        return lambda solution: FeederResult(
            solution.schedule(power), {label: solution.number(each) for label, each in peaks.items()}
        )

    def simulate(self, run):
        run.inject("electricity", run.flow("electricity") - run.surplus("electricity"))
        run.cost("energy", 50 * run.flow("electricity"))
        self.charges.bill(self, run)


def test_an_own_connection_pays_for_the_true_peak_and_has_no_owner():
    plan = solved(three_days(Feeder("feeder")))
    run = ies.operate(plan, actual={"town": [[2, 2], [5, 2], [3, 2]]}, workers=0)
    assert run.realised_cost == close(16 * 12 * 50 + 5 * 3100 * 3 / 31)
    assert "feeder" not in ies.profits(plan).owners
    assert ies.indicators(plan).grid_exchange["import_mwh"].tolist() == close([2 * 72])
    assert ies.check_component(Feeder("feeder")).failures == {}


def test_only_charts_and_the_papers_figures_know_the_built_in_devices():
    package, knowing = Path(ies.__file__).parent, set()
    for path in (
        each for folder in ("analysis", "solvers", "results") for each in (package / folder).rglob("*.py")
    ):
        if "ies.components" in path.read_text(encoding="utf-8"):
            knowing.add(path.name)
    assert knowing == {"indicators.py", "bench.py"}


def test_the_built_in_devices_use_only_the_vocabulary():
    for path in (Path(ies.__file__).parent / "components").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert not [each for each in ("._statements", "._ledger", "._owner") if each in text], path.name
