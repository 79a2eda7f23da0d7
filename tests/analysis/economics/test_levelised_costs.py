"""A levelised cost counts all that was bought for the carrier, over all that takes it."""

import attrs
import pytest

import ies
from tests.builders import close, solved

YEAR = ies.TimeAxis([365], step_h=12)


def test_heat_that_a_converter_takes_counts_too():
    system = ies.System(
        time=YEAR,
        components=[
            ies.GasBoiler("boiler", capacity_mw=10, efficiency=1, fuel_price_per_mwh=40),
            ies.HeatDemand("homes", power_mw=2),
            ies.Converter("turbine", capacity_mw=6, inputs={"heat": 1}, outputs={"electricity": 0.5}),
            ies.ElectricDemand("works", power_mw=3),
        ],
    )
    case = ies.business_case(solved(system), workers=0)
    assert case.heat_cost_per_mwh == close(40)
    assert "no investment to judge" in str(case)


def island():
    each_year_87600 = ies.Investment(capex=876_000, lifetime_years=10)
    turbines = attrs.evolve(each_year_87600, step=5, maximum=10)
    return ies.System(
        time=YEAR,
        discount_rate=0,
        components=[
            ies.WindFarm("wind", capacity_mw=turbines, forecast=0.5, curtailable=True),
            ies.Electrolyser("stack", capacity_mw=each_year_87600, kwh_per_kg=50),
            ies.HydrogenDemand("buses", flow_kg_per_h=20),
        ],
    )


def test_hydrogen_pays_for_a_turbine_that_has_power_to_spare():
    plan = solved(island())
    assert ies.business_case(plan, baseline=plan, workers=0).hydrogen_cost_per_kg == close(
        6 * 87_600 / 175_200
    )


def test_hydrogen_pays_for_its_compressor():
    compressor = ies.Converter(
        "compressor",
        capacity_mw=ies.Investment(capex=876_000, lifetime_years=10),
        inputs={"low": 40},
        outputs={"hydrogen": 40},
    )
    stack = attrs.evolve(island().component("stack"), hydrogen_bus="low")
    system = attrs.evolve(
        island(),
        components=[
            *island().without("stack", "buses").components,
            stack,
            compressor,
            island().component("buses"),
        ],
    )
    plan = solved(system)
    assert ies.business_case(plan, baseline=plan, workers=0).hydrogen_cost_per_kg == close(
        6.5 * 87_600 / 175_200
    )


def test_making_hydrogen_saves_as_much_per_kg_as_the_npv_says():
    size = ies.Investment(capex=1_900_000, lifetime_years=20, upkeep_per_year=40_000)
    limits = {"import_limit_mw": 0, "export_limit_mw": 18}
    system = ies.System(
        time=ies.TimeAxis([365], step_h=6),
        uncertainty=ies.Uncertainty(ambiguity="bounded"),
        components=[
            ies.HydrogenDemand("works", flow_kg_per_h=160),
            ies.Converter("trailers", outputs={"hydrogen": 30}, capacity_mw=20, cost_per_mwh=30 * 7),
            ies.WindFarm(
                "farm", capacity_mw=30, forecast=[0.15, 0.25, 0.4, 0.6], error_std=0.1, curtailable=True
            ),
            ies.GridConnection("grid", import_price_per_mwh=95, export_price_per_mwh=70, **limits),
            ies.Electrolyser("stack", capacity_mw=size, kwh_per_kg=55, cost_per_mwh=6),
        ],
    )
    case = ies.business_case(solved(system), workers=0)
    made_kg = case.plan["stack"].hydrogen_kg_per_h.annual_total
    assert case.npv > 0
    assert (7 - case.hydrogen_cost_per_kg) * made_kg == close(
        case.baseline.annual_cost - case.plan.annual_cost, 1e-3
    )


def test_a_store_with_two_ratings_has_full_load_hours():
    system = ies.System(
        time=ies.TimeAxis([365], step_h=6),
        components=[
            ies.GridConnection("grid", import_price_per_mwh=[10, 90, 10, 90]),
            ies.ElectricDemand("town", power_mw=3),
            ies.Battery("battery", capacity_mwh=10, charge_rating_mw=2, discharge_rating_mw=1),
        ],
    )
    assert ies.indicators(solved(system)).full_load_hours["battery"] == close(4380)


def test_a_sweep_over_a_size_keeps_its_capex():
    size = ies.Investment(capex=1_000_000, lifetime_years=20)
    system = ies.System(
        time=ies.TimeAxis([365], step_h=6),
        components=[
            ies.HeatDemand("town", power_mw=[2, 4, 6, 10]),
            ies.GasBoiler("gas", capacity_mw=10, efficiency=1, fuel_price_per_mwh=45),
            ies.GridConnection("grid", import_price_per_mwh=90),
            ies.HeatPump("pump", cop=3, thermal_capacity_mw=size),
        ],
    )
    costs = ies.sweep(system, "pump.thermal_capacity_mw", [4, 10], workers=0).table["annual_cost"]
    annuity = size.annual_cost(0.05)
    assert costs.tolist() == close([2190 * (14 * 30 + 8 * 45) + 4 * annuity, 2190 * 22 * 30 + 10 * annuity])

    def sized(system, mw):
        return system.with_components(attrs.evolve(system.component("pump"), thermal_capacity_mw=mw))

    with pytest.warns(UserWarning, match="pay no capex"):
        ies.sweep(system, sized, [4], workers=0)


@pytest.mark.parametrize("pays", [True, False])
def test_a_grids_co2_counts_whether_or_not_it_pays_the_price(pays):
    system = ies.System(
        time=ies.TimeAxis([1], step_h=24),
        co2_price_per_t=100,
        co2_cap_t_per_year=18,
        components=[
            ies.GridConnection("grid", import_price_per_mwh=50, co2_t_per_mwh=0.5, pays_co2_price=pays),
            ies.Converter(
                "engine", capacity_mw=2, outputs={"electricity": 1}, cost_per_mwh=200, co2_t_per_mwh=0.25
            ),
            ies.ElectricDemand("town", power_mw=2),
        ],
    )
    plan = solved(system)  # the cap leaves each of the two 1 MW
    runs = [ies.simulate(plan), ies.operate(plan, workers=0).realised]
    assert [plan.co2_t_per_year, *(each.co2_t_per_year for each in runs)] == close([18] * 3)
    assert [plan.annual_cost, *(each.mean_annual_cost for each in runs)] == close(
        [24 * (275 + 50 * pays)] * 3
    )
