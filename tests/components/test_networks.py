import itertools

import attrs
import numpy as np
import pytest

import ies
from ies.components import Converter, GasBoiler, HeatPipe, PowerLine
from tests.builders import CANTELLI, close, seeded_wind, system_of, yearly
from tests.components.solving import solved


def line(start, end, capacity_mw=1000, reactance_pu=None, name=None):
    name = name or f"{start}-{end}"
    return PowerLine(name, from_bus=start, to_bus=end, capacity_mw=capacity_mw, reactance_pu=reactance_pu)


def plant(bus, price, capacity_mw=200):
    return Converter(f"plant {bus}", outputs={bus: 1}, capacity_mw=capacity_mw, cost_per_mwh=price)


def load(bus, power_mw):
    return ies.ElectricDemand(f"load {bus}", bus=bus, power_mw=power_mw)


def wind(bus, error_std=0.05):
    return ies.WindFarm(f"wind {bus}", bus=bus, capacity_mw=10, forecast=0.5, error_std=error_std)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_congested_triangle_has_the_flows_and_prices_of_a_hand_calculation(order):
    lines = [line("a", "b", reactance_pu=1), line("c", "b", reactance_pu=1), line("a", "c", 50, 1)]
    plan = solved(system_of(plant("a", 10), plant("b", 30), load("c", 90), *(lines[n] for n in order)))
    # Line a-c carries 2/3 of a's output and 1/3 of b's: 60 and 30 MW fill it.
    assert plan.annual_cost == close(60 * 10 + 30 * 30)
    assert [plan[each].power_mw.values.item() for each in lines] == close([10, -40, 50])
    assert plan.marginal_prices.iloc[0][["a", "b", "c"]].to_numpy() == close([10, 30, 50], 1e-4)


def test_parallel_lines_share_inversely_to_reactance():
    lines = [line("a", "b", reactance_pu=0.1), line("b", "a", reactance_pu=0.3)]
    plan = solved(system_of(plant("a", 10), load("b", 8), *lines))
    assert [plan[each].power_mw.values.item() for each in lines] == close([6, -2])


@pytest.mark.parametrize("seed", range(4))
def test_flows_in_a_random_mesh_are_those_of_the_laplacian_for_every_error(seed):
    rng = np.random.default_rng(seed)
    pairs = [(n, rng.integers(n)) for n in range(1, 7)] + [rng.choice(7, 2, replace=False) for _ in range(5)]
    pairs, reactances = rng.permutation(pairs), rng.uniform(0.05, 1, len(pairs))
    lines = [
        line(str(start), str(end), reactance_pu=reactances[n], name=f"line {n}")
        for n, (start, end) in enumerate(pairs)
    ]
    grids = [ies.GridConnection(f"grid {n}", bus=str(n), exchange_cost_per_mw2_h=1 + n) for n in (0, 1)]
    loads = [load(str(n), rng.uniform(1, 5, 2)) for n in range(7)]
    plan = solved(system_of(*grids, *loads, wind("3"), wind("5", [0, 0.1]), *lines, steps=2))

    errors = rng.normal(size=(5, 2, 1, 2))  # also where the plan expects none
    injected = np.zeros((7, 5, 1, 2))
    for flow in plan.flows:
        if not flow.component.startswith("line"):
            injected[int(flow.bus)] += flow.injection.replay(errors)
    incidence = np.eye(7)[pairs[:, 0]] - np.eye(7)[pairs[:, 1]]
    by_angle = incidence / reactances[:, None]
    expected = np.tensordot(by_angle @ np.linalg.pinv(incidence.T @ by_angle), injected, axes=1)
    assert np.array([plan[each].power_mw.replay(errors) for each in lines]) == close(expected)


def test_a_line_is_sized_for_the_errors_that_cross_it():
    feeder, tie = line("a", "b", yearly(1)), line("c", "b", yearly(1))
    grid = ies.GridConnection("grid", bus="c")
    plan = solved(system_of(wind("a", 0.03), wind("b", 0.04), feeder, tie, grid))
    assert plan[feeder].capacity_mw == close(5 + CANTELLI * 0.3)
    assert plan[tie].capacity_mw == close(10 + CANTELLI * 0.5)


def test_per_source_rules_let_each_end_balance_its_own_wind():
    ends = [each for bus in "ab" for each in (wind(bus), load(bus, 20), plant(bus, 10))]
    costs = {
        rules: solved(system_of(*ends, line("a", "b", yearly(100, minimum=0.1)), rules=rules)).annual_cost
        for rules in ("summed", "per_source")
    }
    # On the summed error each plant takes half, so half of the difference crosses the line.
    assert costs["summed"] == close(300 + 100 * CANTELLI * 0.5 / 2**0.5)
    assert costs["per_source"] == close(300 + 100 * 0.1)


@pytest.mark.parametrize("seed", range(3))
def test_meshed_lines_keep_their_limits_and_per_source_rules_cost_no_more(seed):
    scenarios = seeded_wind(np.random.default_rng(seed), days=1, steps=4, scenarios=400, spread=0.05)
    farms = [
        ies.WindFarm(f"wind {bus}", bus=bus, capacity_mw=20, scenarios=each)
        for bus, each in zip("ab", scenarios, strict=True)
    ]
    lines = [line("a", "b", yearly(9), 0.2), line("b", "c", yearly(5), 0.1), line("c", "a", yearly(7), 0.3)]
    others = [plant("a", 10), plant("b", 12), plant("c", 25), load("c", 45)]
    costs = []
    for rules in ("summed", "per_source"):
        plan = solved(system_of(*farms, *lines, *others, steps=4, epsilon=0.3, rules=rules))
        costs.append(plan.annual_cost)
        rates = [
            (sign * plan[each].power_mw.replay(plan.errors.samples_mw) > plan[each].capacity_mw + 1e-5).mean(
                0
            )
            for each in lines
            for sign in (1, -1)
        ]
        assert np.max(rates) <= 0.3
        assert np.max(rates) > 0 or rules == "per_source"
    assert costs[1] <= costs[0] * (1 + 1e-7)


def test_pipe_is_sized_for_demand_its_error_and_both_losses():
    pipe = HeatPipe(
        "main",
        from_bus="plant",
        to_bus="heat",
        capacity_mw=yearly(2),
        loss_share=0.1,
        standing_loss_share=0.1,
    )
    boiler = GasBoiler("boiler", bus="plant", capacity_mw=50, efficiency=1, fuel_price_per_mwh=30)
    plan = solved(system_of(pipe, boiler, ies.HeatDemand("town", power_mw=8, error_std_mw=0.5)))
    capacity = (8 + CANTELLI * 0.5) / 0.8
    sent = (8 + 0.1 * capacity) / 0.9
    assert plan[pipe].capacity_mw == close(capacity)
    assert plan[pipe].loss_mw.values == close([[sent - 8]])
    assert plan.annual_cost == close(2 * capacity + 30 * sent)


def test_pipe_carries_nothing_backwards():
    pipe = HeatPipe("main", from_bus="a", to_bus="b", capacity_mw=9)
    plan = solved(system_of(pipe, plant("a", 50), plant("b", 1), ies.HeatDemand("load", bus="a", power_mw=2)))
    assert plan.annual_cost == close(100)


TOWN = (plant("town", 10), load("town", 5))
HEATED_TOWN = (plant("town", 10), ies.HeatDemand("load", bus="town", power_mw=1))


@pytest.mark.parametrize(
    ("components", "message"),
    [
        (
            (*TOWN, load("coast", 1), line("town", "coast"), line("town", "caost")),
            "'town-caost' .* mean 'coast'",
        ),
        ((*TOWN, line("nowhere", "town")), "'nowhere-town' leads to bus 'nowhere'"),
        (
            (*HEATED_TOWN, HeatPipe("main", from_bus="town", to_bus="x", capacity_mw=1)),
            "'main' leads to bus 'x'",
        ),
        (
            (*HEATED_TOWN, HeatPipe("main", from_bus="x", to_bus="town", capacity_mw=1)),
            "nothing supplies bus 'x'",
        ),
        ((*TOWN, wind("a"), line("a", "b"), load("b", 5)), "nothing that bus 'a' reaches .* 'wind a'"),
        ((*TOWN, *(line(*ends, reactance_pu=1) for ends in ("ab", "bc", "ca")), wind("a")), "'wind a'"),
        (
            (*TOWN, load("b", 1), line("town", "b", reactance_pu=1), line("b", "town")),
            "'b-town' needs a reactance",
        ),
        ((*HEATED_TOWN, load("b", 1), line("town", "b")), "bus 'town' is used for heat"),
    ],
)
def test_miswired_network_is_refused_by_name_before_solving(components, message):
    with pytest.raises(ies.InputError, match=message):
        system_of(*components)


def test_a_link_needs_two_ends_and_must_deliver_something():
    pipe = HeatPipe("main", from_bus="a", to_bus="b", capacity_mw=1, loss_share=0.6)
    for link in (pipe, line("a", "b")):
        with pytest.raises(ies.InputError, match=f"{link.name!r}: to_bus must be another bus"):
            attrs.evolve(link, to_bus="a")
    with pytest.raises(ies.InputError, match="no heat arrives"):
        attrs.evolve(pipe, standing_loss_share=0.4)
