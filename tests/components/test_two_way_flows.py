import attrs
import numpy as np
import pytest

import ies
from tests.builders import CANTELLI, close, solved, system_of, yearly
from tests.components.parts import market

CABLE = ies.PowerLine("cable", from_bus="electricity", to_bus="site", capacity_mw=10, loss_share=0.2)
TURNED = attrs.evolve(CABLE, from_bus="site", to_bus="electricity")


def load(power_mw, **options):
    return ies.ElectricDemand("load", bus="site", power_mw=power_mw, **options)


def wind(forecast, **options):
    return ies.WindFarm("wind", bus="site", capacity_mw=20, forecast=forecast, **options)


def amiss(simulation):
    found = simulation.incidents
    return {(each.component, each.name): each.largest for each in found.itertuples() if each.largest}


@pytest.mark.parametrize("cable", [CABLE, TURNED])
def test_a_line_loses_its_share_in_either_direction(cable):
    cable = attrs.evolve(cable, capacity_mw=yearly(1))
    plan = solved(system_of(market(10), cable, load(4), wind([0, 0.5]), steps=2))
    assert plan.results["grid"].power_mw.values[0] == close([5, -4.8])
    assert plan[cable].loss_mw.values[0] == close([1, 1.2])
    assert (plan[cable].capacity_mw, plan[cable].simultaneous_h_per_year) == close([6, 0])
    reversed_day = {"wind": [0.4, 0.1]}
    assert ies.operate(plan, actual=reversed_day, workers=0).realised_cost == close(10 * (-3.2 + 2.5))


def test_burning_power_at_a_negative_price_is_flagged_or_forbidden():
    free = solved(system_of(market(-10), CABLE, load(0.8)))
    # forward + reverse = 10 and 0.8 forward - reverse = 0.8
    assert (free[CABLE].simultaneous_mw.values.item(), free.annual_cost) == close([4, -28])
    assert "both ways at once for 1 h" in free.summary().facts["Note on cable"]
    assert free.simulate().mean_annual_cost == close(-10)
    strict = solved(system_of(market(-10), attrs.evolve(CABLE, allow_simultaneous=False), load(0.8)))
    assert (strict[CABLE].simultaneous_h_per_year, strict.annual_cost) == close([0, -10])


@pytest.mark.parametrize(("ambiguity", "fall_mw"), [("moments", CANTELLI), ("bounded", 2)])
def test_the_guarantee_counts_the_loss_on_an_error(ambiguity, fall_mw):
    cable, grid = attrs.evolve(CABLE, capacity_mw=30), market(10, capacity_mw=yearly(1))
    plan = solved(system_of(grid, cable, load(12), wind(0.1, error_std=0.05), ambiguity=ambiguity))
    assert plan[grid].capacity_mw == close((10 + fall_mw) / 0.8)
    assert plan[cable].simultaneous_h_per_year == 0


def test_validation_of_a_plan_that_ignores_errors_finds_only_the_overload():
    plan = solved(system_of(market(10), CABLE, load(9), wind(0.1, error_std=0.05), ambiguity="deterministic"))
    found = plan.validate({"wind": np.array([0, 0.08, 0.12, 0.2]).reshape(-1, 1, 1)}).limits
    assert found.loc[found["max_excess"] > 1e-6, "limit"].tolist() == ["forward capacity"]


def test_a_flow_that_errors_may_turn_round_is_never_planned_with_too_little_loss():
    plan = solved(system_of(market(10), CABLE, load(10), wind(0.5, error_std=0.02)))
    assert plan[CABLE].simultaneous_h_per_year == 1
    errors_mw = np.linspace(-1, 1, 9) * 0.4 * CANTELLI
    planned = plan.results["grid"].power_mw.replay(errors_mw.reshape(-1, 1, 1, 1)).ravel()
    true = np.where(errors_mw < 0, -errors_mw / 0.8, -errors_mw * 0.8)
    assert (planned >= true - 1e-5).all()
    run = plan.simulate({"wind": 0.5 + errors_mw.reshape(-1, 1, 1) / 20})
    assert run.annual_costs.to_numpy() == close(10 * true)
    assert not amiss(run)


@pytest.mark.parametrize("cable", [CABLE, TURNED])
def test_simulation_curtails_and_sheds_only_what_a_chain_of_lines_cannot_carry(cable):
    feeder = ies.PowerLine("feeder", from_bus="hub", to_bus="electricity", capacity_mw=50, loss_share=0.5)
    parts = market(10, bus="hub"), feeder, cable, load(12, unserved_cost_per_mwh=1000)
    plan = solved(system_of(*parts, attrs.evolve(wind(0.3, curtailable=True), capacity_mw=40)))
    run = plan.simulate({"wind": np.array([0, 0.2, 0.4, 1]).reshape(-1, 1, 1)})
    assert run.annual_costs.to_numpy() == close([200 + 4000, 100, -16, -40])
    assert amiss(run).keys() == {("load", "unserved")}


@pytest.mark.parametrize("order", [1, -1])
def test_losses_in_a_loop_are_refused(order):
    other = attrs.evolve(CABLE, name="other", loss_share=0, reactance_pu=1)
    with pytest.raises(ies.InputError, match=r"'cable' cannot have a loss_share: .* loop"):
        system_of(market(10), load(1), *[CABLE, other][::order])


def test_a_direction_needs_a_largest_size():
    with pytest.raises(ies.InputError, match=r"allow_simultaneous .* maximum"):
        attrs.evolve(CABLE, capacity_mw=yearly(1), allow_simultaneous=False)


def towns(pipe, error_std_mw=None, **uncertainty):
    def boiler(bus, prices):
        return ies.GasBoiler(
            f"{bus} boiler", bus=bus, capacity_mw=20, efficiency=1, fuel_price_per_mwh=prices
        )

    east = ies.HeatDemand("east town", bus="east", power_mw=4, error_std_mw=error_std_mw)
    west = ies.HeatDemand("west town", bus="west", power_mw=4)
    return system_of(
        boiler("east", [10, 50]), boiler("west", [50, 10]), east, west, pipe, steps=2, **uncertainty
    )


PIPE = ies.HeatPipe("pipe", from_bus="east", to_bus="west", capacity_mw=10, reversible=True)


@pytest.mark.parametrize(
    ("options", "sent_mw", "cost"),
    [
        ({}, [4, -4], 160),
        ({"loss_share": 0.2}, [5, -4], 180),
        ({"loss_share": 0.2, "allow_simultaneous": False}, [5, -4], 180),
        ({"loss_share": 0.2, "standing_loss_share": 0.04}, [5.5, -4], 189),
        ({"loss_share": 0.2, "reversible": False}, [5, 0], 330),
    ],
)
def test_a_pipe_runs_from_whichever_end_is_cheaper(options, sent_mw, cost):
    pipe = attrs.evolve(PIPE, **options)
    plan = solved(towns(pipe))
    assert plan[pipe].sent_mw.values[0] == close(sent_mw)
    assert (plan.annual_cost, plan.simulate().mean_annual_cost) == close([cost, cost])
    assert ies.operate(plan, workers=0).realised_cost == close(cost)


@pytest.mark.parametrize("ambiguity", ["moments", "bounded"])
def test_a_pipe_carries_an_error_in_reverse(ambiguity):
    plan = solved(towns(attrs.evolve(PIPE, loss_share=0.2), 0.2, ambiguity=ambiguity))
    assert plan.annual_cost == close(180)
    run = plan.simulate({"east town": np.array([[[4, 4.8]], [[4, 10]]])})
    # The pipe is full at 8 MW delivered, and the dear boiler gives the other 2.
    assert run.annual_costs.to_numpy() == close([190, 90 + 140 + 100])
    assert not amiss(run)
