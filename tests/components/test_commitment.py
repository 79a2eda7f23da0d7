"""On/off, counts of units and ramps. A cheap device competes with a backup boiler at 100 per MWh."""

import itertools
import math

import attrs
import numpy as np
import pytest

import ies
from tests.builders import CANTELLI, close, corners, solved, system_of, yearly


def boiler(size=10, name="unit", **fields):
    return ies.GasBoiler(name, capacity_mw=size, efficiency=1, fuel_price_per_mwh=10, **fields)


def heating(demand_mw, *devices, std_mw=None):
    return system_of(
        ies.HeatDemand("town", power_mw=demand_mw, error_std_mw=std_mw),
        ies.GasBoiler("backup", capacity_mw=100, efficiency=1, fuel_price_per_mwh=100),
        ies.GridConnection("grid"),
        ies.ElectricDemand("lights", power_mw=1),
        *devices,
        steps=len(demand_mw),
    )


KINDS = {
    "gas": boiler,
    "electric": lambda size, **fields: ies.ElectricBoiler(
        "unit", capacity_mw=size, efficiency=1, cost_per_mwh=10, **fields
    ),
    "pump": lambda size, **fields: ies.HeatPump(
        "unit", thermal_capacity_mw=size, cop=3, cost_per_mwh=10, **fields
    ),
    "converter": lambda size, **fields: ies.Converter(
        "unit", capacity_mw=size, outputs={"heat": 1}, cost_per_mwh=10, **fields
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_minimum_load_and_switching_costs(kind):
    terms = ies.Commitment(min_load_share=0.5, start_up_cost=30, shut_down_cost=7)
    plan = solved(heating([8, 2, 6], KINDS[kind](10, commitment=terms)))
    assert plan["unit"].on.values == close([[1, 0, 1]])
    assert plan.annual_cost == close(140 + 200 + 2 * 30 + 7)


@pytest.mark.parametrize("maximum", [20, 1e9])
@pytest.mark.parametrize("kind", KINDS)
def test_a_chosen_size_sets_the_minimum_load(kind, maximum):
    """6 MW serve 6 + 3 + 5 MWh, and 8 MW only 8 + 5."""
    device = KINDS[kind](yearly(20, maximum=maximum), commitment=ies.Commitment(min_load_share=0.5))
    plan = solved(heating([8, 3, 5], device))
    assert list(plan.sizes["unit"].values()) == close([6])
    assert plan.annual_cost == close(120 + 140 + 200)


def keeps_minimum_times(on, terms):
    before = [terms.initial_state == "on"] * int(terms.initial_duration_h)
    runs = [(state, len(list(steps))) for state, steps in itertools.groupby([*before, *on])]
    return all(length >= (terms.min_up_h if state else terms.min_down_h) for state, length in runs[:-1])


def random_terms(random, **fields):
    return ies.Commitment(
        min_load_share=0.6,
        start_up_cost=random.uniform(0, 150),
        shut_down_cost=random.uniform(0, 50),
        min_up_h=int(random.integers(1, 4)),
        min_down_h=int(random.integers(1, 4)),
        initial_state=["on", "off"][random.integers(2)],
        initial_duration_h=int(random.integers(1, 3)),
        **fields,
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_count_of_units_costs_the_best_of_all_their_schedules(seed):
    random, units = np.random.default_rng(seed), 1 + seed % 2
    terms, demand = random_terms(random, units=units), np.append([9, 8], random.uniform(0, 10, 4))
    allowed = [on for on in itertools.product([False, True], repeat=6) if keeps_minimum_times(on, terms)]
    best = math.inf
    for on in map(np.array, itertools.product(allowed, repeat=units)):
        running = 5 * on.sum(axis=0)
        if (0.6 * running <= demand).all():
            changes = np.diff(on.astype(int), prepend=int(terms.initial_state == "on"))
            events = terms.start_up_cost * (changes > 0).sum() + terms.shut_down_cost * (changes < 0).sum()
            best = min(best, events + (100 * demand - 90 * np.minimum(demand, running)).sum())
    system = heating(demand, boiler(5 * units, commitment=terms))
    assert solved(system).annual_cost == close(best)
    assert sum(each.integer for each in system.assembly.statements.decisions) == 1


def test_a_count_is_as_good_as_separate_units_under_uncertainty():
    terms = ies.Commitment(min_load_share=0.6, start_up_cost=20, min_up_h=2)
    demand = [4, 13, 8, 5.5]
    counted = heating(demand, boiler(15, commitment=attrs.evolve(terms, units=3)), std_mw=0.2)
    separate = heating(demand, *(boiler(5, name, commitment=terms) for name in "abc"), std_mw=0.2)
    assert solved(counted).annual_cost == close(solved(separate).annual_cost)


def test_units_of_a_chosen_size():
    terms = ies.Commitment(min_load_share=1, units=2)
    plan = solved(heating([8, 4, 5], boiler(yearly(20, existing=1, maximum=20), commitment=terms)))
    assert plan["unit"].on.values == close([[2, 1, 1]])
    assert plan.annual_cost == close(7 * 20 + 160 + 100)


@pytest.mark.parametrize(("demand_mw", "on"), [(5.01 + CANTELLI / 2, 1), (4.99 + CANTELLI / 2, 0)])
def test_a_unit_runs_only_if_errors_keep_it_above_its_minimum(demand_mw, on):
    unit = boiler(commitment=ies.Commitment(min_load_share=0.5))
    plan = solved(heating([demand_mw], unit, std_mw=0.5))
    assert plan["unit"].on.values == close([[on]])


@pytest.mark.parametrize("size", [10, yearly(0, minimum=10, maximum=10)])
@pytest.mark.parametrize(
    ("fields", "heat_mw"),
    [
        ({}, [1, 3, 5, 2]),
        ({"initial_load_mw": 3, "ramp_up_share_per_h": 0.1}, [1, 2, 3, 2]),
        ({"commitment": ies.Commitment(start_up_cost=1)}, [0, 9, 9, 0]),  # it starts and stops at any load
    ],
)
def test_ramps(size, fields, heat_mw):
    unit = boiler(size, **{"ramp_up_share_per_h": 0.2, "ramp_down_share_per_h": 0.3, **fields})
    assert solved(heating([1, 9, 9, 2], unit))["unit"].heat_mw.values == close([heat_mw])


def chp(**fields):
    """Heat costs 10 per MWh, and is twice the power."""
    return ies.CHPPlant("chp", corners=corners((1, 2, 20), (2, 4, 40)), **fields)


@pytest.mark.parametrize(
    ("fields", "on", "capacity_mw", "cost"),
    [
        ({"units": 3, "start_up_cost": 5}, [2, 1, 2], 6, 160 + 15),
        ({"units": 0}, [0, 0, 0], 0, 1600),
        ({"units": yearly(300, maximum=5)}, [2, 1, 2], 4, 600 + 160),
        ({"units": yearly(500, maximum=5), "initial_state": "on"}, [1, 1, 1], 2, 500 + 110 + 500),
        ({"units": yearly(980, maximum=1)}, [1, 1, 1], 2, 980 + 110 + 500),
        ({"units": yearly(1000, maximum=1), "initial_state": "on", "shut_down_cost": 9}, [0, 0, 0], 0, 1600),
        ({"capacity_mw": 4, "cost_per_mwh": 2}, [1, 0, 1], 4, 130 + 300 + 13),
        ({"capacity_mw": yearly(50, maximum=9)}, [1, 1, 1], 3, 150 + 140 + 200),
        ({"capacity_mw": yearly(50, maximum=9, fixed_capex=1200), "initial_state": "on"}, [0, 0, 0], 0, 1600),
        # The ramp scales to 1.5 MW of heat an hour, so it gives 6, 3 and 4.5.
        ({"capacity_mw": 3, "ramp_up_mw_per_h": 0.5, "initial_state": "cyclic"}, [1, 1, 1], 3, 135 + 250),
    ],
)
def test_a_chp_plant_that_is_counted_sized_or_optional(fields, on, capacity_mw, cost):
    plan = solved(heating([8, 3, 5], chp(**fields)))
    assert plan.annual_cost == close(cost)
    assert plan["chp"].capacity_mw == close(capacity_mw)
    assert (plan["chp"].on.values > 0).tolist() == [[each > 0 for each in on]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: boiler(yearly(1), commitment=ies.Commitment()), "'unit': capacity_mw.maximum must be given"),
        (lambda: boiler(commitment=0.4), "commitment must be of type Commitment"),
        (lambda: boiler(commitment=ies.Commitment(units=2), ramp_up_share_per_h=1), "hold for each unit"),
        (lambda: boiler(commitment=ies.Commitment(), initial_load_mw=1), "needs initial_state='on'"),
        (lambda: boiler(initial_load_mw=11), "at most the capacity of 10"),
        (lambda: KINDS["converter"](1, commitment=ies.Commitment(), min_load_share=0.1), "forbids"),
        (lambda: ies.Commitment(units=2, initial_status_h=[3]), "for each of 2 units"),
        (lambda: ies.Commitment(initial_state="on", initial_status_h=[3]), "give initial_status_h, or"),
        (lambda: chp(units=yearly(1)), "'chp': units.maximum must be given"),
        (lambda: chp(capacity_mw=yearly(1)), "'chp': capacity_mw.maximum must be given"),
        (lambda: chp(capacity_mw=3, units=yearly(1, maximum=2)), "beside capacity_mw"),
        (lambda: chp(units=2, start_up_limit_mw=1), "hold for each unit"),
        (lambda: chp(units=2, initial_status_h=[1]), "'chp': initial_status_h must be"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ies.InputError, match=message):
        make()
