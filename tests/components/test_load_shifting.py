import numpy as np
import pytest

import ies
from tests.builders import CANTELLI, close, solved, system_of
from tests.components.parts import market

PRICES = [10, 20, 50, 100]


def load(**options):
    return ies.ElectricDemand("load", **{"power_mw": 4, "shift_share": 0.5, **options})


@pytest.mark.parametrize(
    ("options", "shifted_mw", "fee"),
    [
        ({}, [6, -2, -2, -2], 0),
        ({"shift_limit_mw": 3}, [3, 1, -2, -2], 0),
        ({"shift_limit_mw": 1}, [1, 1, -1, -1], 0),
        ({"shift_cost_per_mwh": 45}, [2, 0, 0, -2], 90),
        ({"shift_share": [0, 0, 1, 0], "shift_limit_mw": [0, 9, 9, 9]}, [0, 4, -4, 0], 0),
    ],
)
def test_demand_moves_to_the_cheap_steps_within_its_limits(options, shifted_mw, fee):
    plan = solved(system_of(load(**options), market(PRICES), steps=4, step_h=2))
    cost = 2 * (np.dot(PRICES, np.add(4, shifted_mw)) + fee)
    assert plan.results["load"].shifted_mw.values[0] == close(shifted_mw, 1e-4)
    assert (plan.annual_cost, plan.simulate().mean_annual_cost) == close([cost, cost])


def test_each_day_keeps_its_own_energy_also_in_operation():
    plan = solved(system_of(load(), market([[10, 20], [100, 50]]), steps=2, weights=(1, 1)))
    assert plan.annual_cost == close(60 + 40 + 200 + 300)
    operation = ies.operate(plan, workers=0, gap=1e-6)
    assert operation.nominal(load(), lambda result: result.power_mw).to_numpy() == close([6, 2, 2, 6], 1e-4)


@pytest.mark.parametrize(
    ("ambiguity", "std_mw", "moved_mw"), [("moments", 0.5, 4 - CANTELLI / 2), ("bounded", 2, 0)]
)
def test_only_demand_that_is_assured_moves(ambiguity, std_mw, moved_mw):
    demand = load(shift_share=1, error_std_mw=std_mw, unserved_cost_per_mwh=900)
    plan = solved(system_of(demand, market([10, 50]), steps=2, ambiguity=ambiguity))
    assert plan[demand].shifted_mw.values[0] == close([moved_mw, -moved_mw], 1e-4)


def test_demand_that_does_not_come_is_neither_made_up_nor_paid_for():
    plan = solved(system_of(load(shift_cost_per_mwh=5), market([10, 50]), steps=2))
    operation = ies.operate(plan, actual={"load": [4, 0.5]}, workers=0)
    traded = 10 * 6 + 50 * 2
    assert operation.realised_cost == close(traded - 10 * 1.5 - 50 * 2 + 5 * 0.5, 1e-4)


def test_hydrogen_shifts_in_its_own_unit():
    demand = ies.HydrogenDemand(
        "trucks", flow_kg_per_h=10, shift_share=1, shift_limit_kg_per_h=4, shift_cost_per_kg=1
    )
    supply = ies.Converter("supply", capacity_mw=50, outputs={"hydrogen": 1}, cost_per_mwh=[2, 5])
    assert solved(system_of(demand, supply, steps=2)).annual_cost == close(14 * 2 + 6 * 5 + 4)


@pytest.mark.parametrize("options", [{"shift_share": 1.5}, {"shift_share": None, "shift_limit_mw": 1}])
def test_shifting_needs_a_share(options):
    with pytest.raises(ies.InputError, match="shift_share"):
        load(**options)
