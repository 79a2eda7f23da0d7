import numpy as np
import pytest

import ies
from ies.analysis.economics.indicators import indicators
from ies.analysis.economics.profits import profits
from tests.analysis.study_systems import heated_town, per_unit, skewed_wind
from tests.builders import close, corners, solved, system_of, yearly


def test_grid_exchange_full_load_hours_and_prices_by_hand():
    plan = solved(
        system_of(
            ies.ElectricDemand("town", power_mw=4),
            ies.WindFarm("wind", capacity_mw=10, forecast=[[0.9, 0.5], [0.4, 0.1]]),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=2),
            steps=2,
            step_h=3,
            weights=(10, 20),
        )
    )
    found = indicators(plan)
    assert found.grid_exchange.iloc[0, 1:].tolist() == close([30 * (5 + 1), 5, 60, 60 * 3, 3, 60])
    assert found.full_load_hours.to_dict() == {"wind": close(30 * 1.4 + 60 * 0.5)}
    # The price is the slope of 2 P^2, with P at -5, -1, 0 and 3.
    assert found.marginal_prices.loc[0, ["mean", "lowest", "highest"]].tolist() == close([0, -20, 12], 1e-4)
    assert found.chp.empty
    assert np.isnan(found.hydrogen_cost_per_kg)
    assert "180 MWh" in repr(found)


def test_only_the_edge_where_heat_forces_power_is_heat_bound():
    plan = solved(
        system_of(
            ies.ElectricDemand("town", power_mw=[0, 0, 11, 20]),
            ies.HeatDemand("homes", power_mw=[7.5, 2, 7.5, 7.5]),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=100),
            ies.CHPPlant("chp", corners=corners((4, 0, 0), (3, 5, 0), (12, 10, 0), (14, 0, 0))),
            steps=4,
            weights=(5,),
        )
    )
    found = indicators(plan)
    assert found.chp_points["power_mw"].tolist() == close([7.5, 3.6, 11, 12.5], 1e-3)
    assert found.chp_points["heat_bound"].tolist() == [True, False, False, False]
    assert found.chp.iloc[0].tolist() == ["chp", 20, 0.25]


def test_participation_is_in_inverse_proportion_to_squared_costs():
    plan = solved(
        system_of(
            ies.ElectricDemand("town", power_mw=4, error_std_mw=[0.5, 0]),
            ies.WindFarm("wind", capacity_mw=10, scenarios=per_unit([0.4, 0.5], [0.6, 0.5])),
            ies.GridConnection("strong", exchange_cost_per_mw2_h=1),
            ies.GridConnection("weak", exchange_cost_per_mw2_h=3),
            steps=2,
        )
    )
    found = indicators(plan)
    assert found.mean_participation.to_dict() == {"strong": close(0.75), "weak": close(0.25)}
    assert found.participation.iloc[1].isna().all()


def test_participation_sums_to_one_with_curtailment_and_rules_per_source():
    hill = ies.WindFarm("hill", capacity_mw=20, scenarios=skewed_wind(1) / 2 + 0.3, curtailable=True)
    factors = indicators(solved(heated_town(skewed_wind(), hill, rules="per_source"))).participation
    assert factors.sum(axis=1).tolist() == close([1] * 6)
    assert (factors["hill"] > 0.1).all()


@pytest.fixture(scope="module")
def hydrogen_plan():
    """For 100 h, 2 MW make 40 kg/h and 0.5 MW of heat."""
    return solved(
        system_of(
            ies.GridConnection("grid", import_price_per_mwh=30),
            ies.Converter(
                "maker",
                capacity_mw=yearly(1000),
                inputs={"electricity": 1},
                outputs={"hydrogen": 20, "heat": 0.25},
                cost_per_mwh=4,
            ),
            ies.HydrogenDemand("buses", flow_kg_per_h=40),
            ies.HeatDemand("homes", power_mw=1),
            ies.GasBoiler("gas", capacity_mw=5, efficiency=1, fuel_price_per_mwh=16),
            weights=(100,),
        )
    )


def test_levelised_cost_of_hydrogen_by_hand(hydrogen_plan):
    parts = indicators(hydrogen_plan).hydrogen_cost
    assert parts[["investment", "operation", "electricity", "heat"]].tolist() == close([0.5, 0.2, 1.5, -0.2])
    assert indicators(hydrogen_plan, prices={"electricity": 50}).hydrogen_cost_per_kg == close(3.0)


def test_a_carrier_that_changes_hands_needs_a_price(hydrogen_plan):
    with pytest.raises(ies.InputError, match="hydrogen passes between 'investor' and consumers"):
        profits(hydrogen_plan)
    found = profits(hydrogen_plan, prices={"electricity": 35, "heat": 20, "hydrogen": 3})
    assert found.by_owner.set_index("owner")["profit"].to_dict() == {
        "investor": close(3 * 4000 + 20 * 50 - 35 * 200 - 4 * 200 - 2000),
        "gas": close((20 - 16) * 50),
        "network": close((35 - 30) * 200),  # nobody supplies electricity, so its pool is left over
    }
    assert found.total == close(found.consumer_payments - hydrogen_plan.annual_cost)


@pytest.fixture(scope="module")
def before_and_after():
    """One hour with 4 MW of surplus wind; a boiler, if built, takes 2 of them and replaces all gas."""
    system = system_of(
        ies.ElectricDemand("town", power_mw=4),
        ies.HeatDemand("homes", power_mw=2),
        ies.WindFarm("north", capacity_mw=6, forecast=1),
        ies.WindFarm("south", capacity_mw=2, forecast=1),
        ies.GridConnection("grid", exchange_cost_per_mw2_h=5),
        ies.GasBoiler("gas", capacity_mw=5, efficiency=1, fuel_price_per_mwh=45),
        ies.ElectricBoiler("boiler", efficiency=1, capacity_mw=yearly(10)),
    )
    return solved(system.without("boiler")), solved(system)


def test_the_pool_split_by_hand(before_and_after):
    before, after = before_and_after
    found = profits(after, baseline=before)
    table = found.by_owner.set_index("owner").loc[["north", "south", "gas", "investor"]]
    old_pool, new_pool = 55 * 4 - 5 * 4**2, 55 * 6 - 5 * 2**2
    assert table["baseline_profit"].tolist() == close([0.75 * old_pool, 0.25 * old_pool, 0, 0], 1e-4)
    assert table["profit"].tolist() == close([0.75 * new_pool, 0.25 * new_pool, 0, 90 - 110 - 20], 1e-4)
    assert table.loc["north", "gain_share"] == close(170 / 140)
    assert found.consumer_payments == close(55 * 4 + 45 * 2)
    assert found.total == close(found.consumer_payments - after.annual_cost)
    # The investor loses 40, which either farm can make good out of its gain.
    assert found.payments[["payer", "receiver"]].to_numpy().tolist() == [
        ["north", "investor"],
        ["south", "investor"],
    ]
    assert found.payments[["minimum", "maximum"]].to_numpy() == close([[40, 127.5], [40, 42.5]])


def test_owners_can_be_grouped_at_will(before_and_after):
    before, after = before_and_after
    found = profits(after, baseline=before, owners={"hub": ["north", "south", "boiler"], "utility": "gas"})
    assert found.by_owner.set_index("owner")["gain"].to_dict() == {
        "hub": close(before.annual_cost - after.annual_cost),
        "utility": close(0, 1e-3),
    }


def test_no_single_payment_helps_two_losers(before_and_after):
    before, after = before_and_after
    found = profits(after, baseline=before, prices={"electricity": 55, "heat": 50})
    assert (found.by_owner["gain"] < -1).sum() == 2
    assert found.payments.empty


@pytest.mark.parametrize("owners", [None, {"all": ["grid", "town", "pipe"], "b": ["battery", "wind"]}])
def test_profits_sum_to_payments_less_cost_with_stores_pipes_and_coolers(owners):
    plan = solved(
        heated_town(
            skewed_wind() * [1, 0.3, 1],
            ies.Battery("battery", capacity_mwh=yearly(5), duration_h=1),
            ies.HeatPipe("pipe", from_bus="heat", to_bus="far heat", capacity_mw=yearly(3), loss_share=0.1),
            ies.HeatDemand("far homes", power_mw=1, bus="far heat", unserved_cost_per_mwh=30),
            ies.Converter("cooler", capacity_mw=1, inputs={"heat": 1}, cost_per_mwh=1),
        )
    )
    found = profits(plan, owners=owners)
    assert found.total == pytest.approx(found.consumer_payments - plan.annual_cost, rel=1e-9)
    assert "cooler" not in found.owners


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prices": {"electricty": 1}}, "Did you mean 'electricity'"),
        ({"prices": {"heat": np.nan}}, "finite number"),
        ({"prices": 55}, "a number for each carrier"),
        ({"owners": {"a": ["nort"]}}, "Did you mean 'north'"),
        ({"owners": {"a": ["gas"], "b": ["gas"]}}, "given to both 'a' and 'b'"),
        ({"baseline": "before"}, "baseline must be of type Plan"),
    ],
)
def test_bad_prices_and_owners_are_refused(before_and_after, options, message):
    with pytest.raises(ies.InputError, match=message):
        profits(before_and_after[1], **options)


@pytest.mark.parametrize("mw", [1e-5, 1, 1e4])
def test_every_rated_device_has_full_load_hours(mw):
    plan = solved(
        system_of(
            ies.GridConnection("grid", import_price_per_mwh=[10, 90, 10, 90], export_limit_mw=0),
            ies.ElectricDemand("load", power_mw=2 * mw),
            ies.HeatDemand("homes", power_mw=3 * mw, bus="town"),
            ies.HeatPipe("pipe", from_bus="heat", to_bus="town", capacity_mw=12 * mw),
            ies.GasBoiler("gas", capacity_mw=6 * mw, efficiency=0.9, fuel_price_per_mwh=30),
            ies.Converter("diesel", capacity_mw=mw, outputs={"electricity": 1}, cost_per_mwh=50),
            ies.Battery("battery", capacity_mwh=4 * mw, duration_h=8),
            steps=4,
            step_h=6,
            weights=[365],
        )
    )
    found = indicators(plan)
    battery_h = 365 * 2 * 6 * 0.95**2  # it charges at its rating in both cheap steps
    assert found.full_load_hours.to_dict() == pytest.approx(
        {"pipe": 2190, "gas": 4380, "diesel": 4380, "battery": battery_h}, rel=1e-3
    )
    assert found.grid_exchange["import_hours"].item() == 8760


@pytest.mark.parametrize("import_price", [20, 100])
@pytest.mark.parametrize("mw", [1e-4, 1])
def test_a_local_supplier_gets_no_margin_on_imports(import_price, mw):
    """The roof sells to the town at 55 in the first step, and exports at 10 in the second."""
    plan = solved(
        system_of(
            ies.ElectricDemand("town", power_mw=[10 * mw, 0]),
            ies.GridConnection("grid", import_price_per_mwh=import_price, export_price_per_mwh=10),
            ies.SolarFarm("roof", capacity_mw=mw, forecast=[0.2, 1]),
            steps=2,
        )
    )
    found = profits(plan)
    assert (found.by_owner.set_index("owner")["profit"] / mw).to_dict() == pytest.approx(
        {"roof": 0.2 * 55 + 10, "network": 9.8 * (55 - import_price)}, rel=1e-4
    )
    assert found.total == pytest.approx(found.consumer_payments - plan.annual_cost)
