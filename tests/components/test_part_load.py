"""Part-load curves, factors that vary with time, and the electrolyser from a datasheet."""

import numpy as np
import pytest

import ies
from tests.builders import CANTELLI, close, solved, system_of, yearly

# Per MW of capacity it burns 0.6, 1.5, 1.8 and 2.5: a curve that is neither convex nor concave.
CURVE = [(0.2, 1.5), (0.5, 1.5), (0.8, 1.125), (1, 1.25)]
PEM = [(0.1, 62.5), (0.5, 50), (1, 62.5)]  # 1.6, 10 and 16 kg/h per MW


def engine(size=10, units=1, **fields):
    defaults = {"part_load": {"gas": CURVE}, "commitment": ies.Commitment(min_load_share=0.2, units=units)}
    return ies.Converter(
        "engine", capacity_mw=size, inputs={"gas": 2}, outputs={"electricity": 1}, **(defaults | fields)
    )


def island(device, demand_mw, gas_price=1, std_mw=None):
    gas = ies.Converter("gas", capacity_mw=100, outputs={"gas": 1}, cost_per_mwh=gas_price)
    demand = ies.ElectricDemand("town", power_mw=demand_mw, error_std_mw=std_mw)
    return system_of(device, gas, demand, steps=len(demand_mw))


@pytest.mark.parametrize("gas_price", [1, -1])
@pytest.mark.parametrize("size", [10, yearly(0, minimum=10, maximum=10)])
def test_a_flow_keeps_to_its_curve_whether_or_not_waste_pays(size, gas_price):
    plan = solved(island(engine(size), [0, 2, 4, 6, 9, 10], gas_price))
    assert plan["engine"].inputs["gas"].values == close([[0, 6, 12, 16, 21.5, 25]])


def test_the_size_is_chosen_for_the_best_point_of_the_curve():
    plan = solved(island(engine(yearly(0.1, maximum=30)), [8]))
    assert (plan["engine"].capacity_mw, plan.annual_cost) == close([10, 1 + 18])


def test_units_share_the_load_equally():
    plan = solved(island(engine(20, units=2), [8, 16]))
    assert plan["engine"].on.values == close([[1, 2]])
    assert plan.annual_cost == close(18 + 36)


def test_errors_move_the_flow_along_its_segment():
    plan = solved(island(engine(), [4, 9], std_mw=0.1))
    assert plan["engine"].inputs["gas"].spread == close([[0.3, 0.35]])


def test_a_straight_curve_needs_no_binary_and_no_maximum():
    device = engine(yearly(1), commitment=None, part_load={"gas": [(0, 1.5), (0.5, 1.5), (1, 1.5)]})
    plan = solved(island(device, [4]))
    assert not plan.switches
    assert plan.annual_cost == close(4 + 12)


def test_factors_that_vary_with_time():
    def chiller():
        factor = np.array([0.25, 0.5, 0])
        return ies.Converter("chiller", capacity_mw=5, inputs={"electricity": factor}, outputs={"heat": 1})

    parts = ies.HeatDemand("town", power_mw=4), ies.GridConnection("grid", import_price_per_mwh=10)
    assert solved(system_of(chiller(), *parts, steps=3)).annual_cost == close(30)
    assert chiller() == chiller()


def pem(size=10, **fields):
    defaults = {"kwh_per_kg": PEM, "commitment": ies.Commitment(min_load_share=0.1)}
    return ies.Electrolyser("pem", capacity_mw=size, **(defaults | fields))


def test_an_electrolyser_follows_its_datasheet():
    plan = solved(
        system_of(
            pem(heat_recovery_share=0.5, cost_per_mwh=2),
            ies.GridConnection("grid", import_price_per_mwh=[10, 10, 10, -10], export_limit_mw=0),
            ies.HydrogenDemand("buses", flow_kg_per_h=[0, 100, 160, 58]),
            ies.HeatDemand("town", power_mw=1, unserved_cost_per_mwh=50),
            steps=4,
        )
    )
    heat = [0, (5 - 3.94) / 2, 1, (3 - 58 * 0.0394) / 2]
    assert plan["pem"].power_mw.values == close([[0, 5, 10, 3]])
    assert plan["pem"].heat_mw.values == close([heat])
    assert plan.annual_cost == close(15 * 12 - 3 * 8 + 50 * (4 - sum(heat)))


def test_an_electrolyser_is_sized_for_the_errors():
    demand = ies.HydrogenDemand("buses", flow_kg_per_h=100, error_std_kg_per_h=2)
    plan = solved(
        system_of(pem(yearly(1), kwh_per_kg=50, commitment=None), ies.GridConnection("grid"), demand)
    )
    assert plan["pem"].capacity_mw == close((100 + 2 * CANTELLI) / 20)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: engine(part_load={"gas": [(0.2, 6), (1, 1)]}), r"part_load\['gas'\] must be monotone"),
        (lambda: engine(part_load={"gas": [(1, 1), (0.2, 1)]}), "must be monotone"),
        (lambda: engine(part_load={"gas": [(20, 1), (100, 1)]}), "ends at a load share of 1"),
        (lambda: engine(part_load={"gaz": CURVE}), "names no flow with 'gaz'"),
        (lambda: engine(part_load=CURVE), "a mapping from bus to curve"),
        (lambda: engine(commitment=None), r"min_load_share=0.2"),
        (lambda: pem(yearly(1), commitment=None, kwh_per_kg=[(0, 50), *PEM]), "beside an efficiency curve"),
        (lambda: pem(kwh_per_kg=0.65), "at least 33.3"),
        (lambda: pem(kwh_per_kg=[(0.1, 50), (0.9, 50), (1, 60)]), "kwh_per_kg must be monotone"),
        (
            lambda: ies.Converter("c", capacity_mw=1, inputs={"heat": [1, -1]}),
            r"inputs\['heat'\] at position 1",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ies.InputError, match=message):
        make()
