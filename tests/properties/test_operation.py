"""What must hold when any plant is operated on a record that its forecasts missed."""

import functools

import attrs
import numpy as np
import pytest

import ies
from ies.components.store import Store
from tests.properties.plants import random_plan, same_cost, seeds

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def outcome(seed):
    """By source, what came true: far less wind and sun, and demands that are off by up to a third."""
    system, rng, actual = random_plan(seed).system, np.random.default_rng(seed), {}
    for each in system.components:
        if source := each.source():
            mean = source.expected if source.scenarios is None else np.mean(source.scenarios, axis=0)
            low, high = (0, 1.1) if source.direction > 0 else (0.7, 1.3)
            actual[each.name] = mean * rng.uniform(low, high, system.time.shape)
    return actual


WAYS = {
    "rules": {},
    "optimise": {"dispatch": "optimise"},
    "economic": {"dispatch": "optimise", "reserve": "economic"},
}
in_every_way = pytest.mark.parametrize("way", WAYS)


@functools.cache
def operated(seed, way):
    return ies.operate(random_plan(seed), actual=outcome(seed), workers=0, **WAYS[way])


def flow(run, component, bus):
    return run.realised.flow(component, bus)["mean"].to_numpy()


def bill(run, component, *items):
    costs = run.realised.costs
    return costs[(costs["component"] == component) & costs["item"].isin(items or costs["item"])]["mean"].sum()


@in_every_way
@pytest.mark.parametrize("seed", seeds())
def test_energy_balances(seed, way):
    run = operated(seed, way)
    hours = run.system.time.hours_per_year.ravel()
    for bus in run.system.buses:
        net = sum(flow(run, each.component, bus) for each in random_plan(seed).flows if each.bus == bus)
        said = [run.realised.incident(bus, name).annual_total for name in ("surplus", "shortage")]
        assert [net.clip(0) @ hours, -net.clip(None, 0) @ hours] == pytest.approx(said, abs=5)
    for each in run.system.components:  # nothing is made without its input
        if isinstance(each, ies.ElectricBoiler):
            drawn = -flow(run, each, "electricity")
            assert flow(run, each, "heat") == pytest.approx(each.efficiency * drawn, abs=1e-4)
        if isinstance(each, ies.Electrolyser):
            drawn = -flow(run, each, "electricity")
            assert (flow(run, each, each.hydrogen_bus) <= drawn * 1000 / 52 + 1e-3).all()


@in_every_way
@pytest.mark.parametrize("seed", seeds())
def test_stock_balances(seed, way):
    run = operated(seed, way)
    step_h, first = run.system.time.step_h, next(iter(run.plans.values()))
    for each in (one for one in run.system.components if isinstance(one, Store)):
        level = run.realised.series(each, "level_mwh")["mean"].to_numpy()
        given, kept = flow(run, each, each.bus), (1 - each.loss_per_h) ** step_h
        inflow = np.where(given > 0, -given / each.discharge_efficiency, -given * each.charge_efficiency)
        hours = (kept - 1) / np.log1p(-each.loss_per_h) if each.loss_per_h else step_h
        before = np.append(first[each].start_level_mwh.values[0, 0], level[:-1])
        # A store that also charges while it discharges loses more.
        lost = kept * before + hours * inflow - level
        assert lost.min() > -1e-3
        assert lost.max() < 1e-3 or run.realised.incident(each, "charging and discharging at once").largest
    for each in (one for one in run.system.components if isinstance(one, ies.HydrogenTank) and one.buffer):
        level, inflow = (
            run.realised.series(each, name)["mean"].to_numpy().reshape(run.system.time.shape)
            for name in ("level_kg", "inflow_kg_per_h")
        )
        assert (level[1:, 0] - inflow[1:, 0] * step_h <= level[:-1, -1] + 1e-2).all()


@in_every_way
@pytest.mark.parametrize("seed", seeds())
def test_money_balances(seed, way):
    run = operated(seed, way)
    system, hours = run.system, run.system.time.hours_per_year.ravel()
    assert run.realised_cost == pytest.approx(run.realised.costs["mean"].sum())
    assert run.realised_cost == pytest.approx(run.days["realised_cost"] @ run.days["weight"])
    fuel_mwh = flow(run, "gas", "heat") @ hours / 0.9
    assert bill(run, "gas") == pytest.approx(fuel_mwh * (50 + 0.2 * system.co2_price_per_t), abs=1)

    grid, power = system.component("grid"), flow(run, "grid", "electricity")
    buying, selling = np.ravel(grid.import_price_per_mwh), np.ravel(grid.export_price_per_mwh)
    scheduled = run.nominal(grid, lambda result: result.traded_mw or result.power_mw).to_numpy()
    is_metered = grid.billing == "meter" or (way != "rules" and grid.shortage_price_per_mwh is None)
    traded = power if is_metered else scheduled
    short, long = (
        (buying + selling) / 2 if price is None else np.ravel(price)
        for price in (grid.shortage_price_per_mwh, grid.surplus_price_per_mwh)
    )
    per_h = traded * np.where(traded > 0, buying, selling)
    per_h += (power - traded) * np.where(power > traded, short, long)
    per_h += grid.exchange_cost_per_mw2_h * power**2
    per_h += grid.pays_co2_price * system.co2_price_per_t * 0.3 * power.clip(0)
    january, february = np.split(power.clip(0), [2 * system.time.steps_per_day])
    months = np.array([2 / 31, 1 / 28])
    peaks = 12 * months / months.sum() @ [january.max(), february.max()] * grid.monthly_peak_price_per_mw
    peaks += max(power.max(), 0) * grid.yearly_peak_price_per_mw
    assert bill(run, "grid") == pytest.approx(per_h @ hours + peaks, rel=1e-5, abs=20)


@pytest.mark.parametrize("seed", seeds())
def test_one_run_is_the_same_as_a_day_at_a_time(seed):
    plan, whole = random_plan(seed), operated(seed, "rules")
    system = plan.system
    # Only days that stand for a whole year are scaled to twelve bills, and the later views do not.
    if seed % 2 or system.component("grid").monthly_peak_price_per_mw:
        system = attrs.evolve(system, time=attrs.evolve(system.time, weights=[1, 1, 1]))
        whole = ies.operate(plan, system, actual=outcome(seed), workers=0)
    run, costs = None, []
    for day, date in enumerate(system.time.days):
        actual = {name: values[day:] for name, values in outcome(seed).items()}
        run = ies.operate(plan, from_day(system, day), actual=actual, until=date, after=run, workers=0)
        costs.append(run.days["realised_cost"].iloc[0])
    assert costs == pytest.approx(whole.days["realised_cost"].tolist(), abs=same_cost(plan) / 365)


@pytest.mark.parametrize("way", ["optimise", "economic"])
@pytest.mark.parametrize("seed", seeds())
def test_no_decision_knows_a_later_outcome(seed, way):
    run, rng = operated(seed, way), np.random.default_rng(seed)
    shape = run.system.time.shape
    known = rng.integers(1, np.prod(shape))
    is_later = (np.arange(np.prod(shape)) >= known).reshape(shape)
    actual = {name: each * np.where(is_later, 0.8, 1) for name, each in outcome(seed).items()}
    other = ies.operate(random_plan(seed), actual=actual, workers=0, **WAYS[way])
    assert (run.failed_steps, run.follow_rules) == (0, ())
    for each in random_plan(seed).flows:
        mine, its = (flow(one, each.component, each.bus)[:known] for one in (run, other))
        assert mine == pytest.approx(its, abs=1e-7)  # the true plant mends rounding by the day


@pytest.mark.parametrize("way", ["optimise", "economic"])
@pytest.mark.parametrize("seed", seeds())
def test_the_true_plant_can_do_what_the_operator_sets(seed, way):
    """Asked one step at a time, the operator gives what the plant did in the run."""
    run = operated(seed, way)
    if any(isinstance(each, ies.AlkalineElectrolyser) for each in run.system.components):
        pytest.skip("its true physics differ from its model")
    (day, plan), time = list(run.plans.items())[1], run.system.time
    errors = {
        name: outcome(seed)[name][1] * plan.errors.mw_per_unit[number] - plan.errors.forecast_mw[number, 0]
        for number, name in enumerate(plan.errors.sources)
    }
    for step, hour in enumerate(time.hours):
        points = run.set_points({name: each[: step + 1] for name, each in errors.items()}, hour=hour, day=day)
        done = [flow(run, each.component, each.bus)[time.steps_per_day + step] for each in points.flows]
        if not points.broken_limits:
            assert [each.value for each in points.flows] == pytest.approx(done, abs=2e-3)


def from_day(system, day):
    def later(component):
        arrays = {
            name: value[..., day:, :]
            for name, value in attrs.asdict(component, recurse=False).items()
            if isinstance(value, np.ndarray) and value.ndim > 1
        }
        return attrs.evolve(component, **arrays)

    time = attrs.evolve(system.time, weights=system.time.weights[day:], days=system.time.days[day:])
    return attrs.evolve(system, time=time, components=[later(each) for each in system.components])
