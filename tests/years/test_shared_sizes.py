import itertools
import threading

import attrs
import numpy as np
import pytest

import ies
from ies.solvers.years import search
from tests.builders import system_of, yearly
from tests.years.plants import LOADS, SHARES, adjusted, hard_plant, proven, town, town_cost, towns


@pytest.fixture(params=["as one program", "year by year"])
def route(request, monkeypatch):
    if request.param == "year by year":
        monkeypatch.setattr(search, "_MANY_COLUMNS", 0)
        monkeypatch.delattr(search.YearsSearch, "together")


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize(
    ("weight", "level", "engine_mw"), [(0, 0.8, 3), (0.1, 0.8, 3), (0.3, 0.8, 5), (1, 0.4, 3), (1, 0.9, 5)]
)
def test_the_engine_covers_the_years_that_pay_for_it(weight, level, engine_mw):
    plan = proven(towns(cvar_weight=weight, cvar_level=level))
    costs = [town_cost(load, engine_mw) for load in LOADS.values()]
    assert plan.sizes["engine"]["capacity_mw"] == pytest.approx(engine_mw, abs=1e-3)
    assert plan.by_year["annual_cost"].tolist() == pytest.approx(costs, rel=1e-4)
    assert plan.risk_adjusted_cost == pytest.approx(adjusted(costs, SHARES.values(), weight, level), rel=2e-6)
    assert plan.lower_bound <= adjusted(costs, SHARES.values(), weight, level)
    assert plan.annual_cost == pytest.approx(plan.costs["annual_cost"].sum())
    assert plan.worst_year == "cold"
    assert plan["mild"].marginal_prices["electricity"].item() == pytest.approx(20)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize(
    ("terms", "engine_mw"),
    [
        ({"step": 2.5}, 2.5),
        ({"choices": [0.5, 3.4, 9]}, 3.4),
        ({"fixed_capex": 1.4e6, "maximum": 9}, 0),
        ({"min_if_built": 6, "maximum": 9}, 6),
    ],
)
def test_whole_sizes_are_shared_too(terms, engine_mw):
    plan = proven(towns(yearly(35 * 8760, **terms)))
    assert plan.sizes["engine"]["capacity_mw"] == pytest.approx(engine_mw, abs=1e-4)
    expected = sum(SHARES[name] * town_cost(load, engine_mw) for name, load in LOADS.items())
    assert plan.annual_cost == pytest.approx(expected, rel=2e-6)


@pytest.mark.usefixtures("route")
def test_a_year_without_probability_must_still_be_served_at_least_cost():
    years = ies.Years({2019: town(3), 1987: town(9, grid_mw=2)}, probabilities={2019: 1, 1987: 0})
    plan = proven(years)
    assert plan.annual_cost == pytest.approx(town_cost(3, 7), rel=2e-6)
    assert plan[1987].annual_cost == pytest.approx(town_cost(9, 7), rel=2e-6)


HARD_YEARS = {"mild": (0.8, 40), "cold": (1.5, 60), "dear": (1.0, 150)}
BOILERS, STORES = (0, 2, 4), (0, 5, 14)


@pytest.fixture(scope="module")
def cost_of_every_choice():
    return {
        (boiler, store): [
            proven(hard_plant(*year, boiler, store), gap=1e-5).annual_cost + 25_000 * boiler + 4_000 * store
            for year in HARD_YEARS.values()
        ]
        for boiler, store in itertools.product(BOILERS, STORES)
    }


@pytest.mark.parametrize("weight", [0, 0.5, 1])
def test_risk_with_switches_squares_steps_and_chance_limits_beats_every_other_choice(
    cost_of_every_choice, weight
):
    sizes = yearly(25_000, step=2, maximum=4), yearly(4_000, choices=STORES)
    systems = {name: hard_plant(*year, *sizes) for name, year in HARD_YEARS.items()}
    plan = proven(ies.Years(systems, cvar_weight=weight, cvar_level=0.6), gap=1e-5)
    best = min(adjusted(each, [1 / 3] * 3, weight, 0.6) for each in cost_of_every_choice.values())
    assert plan.lower_bound <= best
    assert plan.risk_adjusted_cost == pytest.approx(best, rel=3e-5)
    chosen = plan.sizes["boiler"]["capacity_mw"], plan.sizes["store"]["capacity_mwh"]
    assert plan.by_year["annual_cost"].tolist() == pytest.approx(cost_of_every_choice[chosen], rel=3e-5)
    assert plan["cold"].validate().any_limit_broken < 0.05


def test_one_year_alone_is_its_systems_plan():
    system = town(3)
    assert proven(ies.Years({"only": system}, cvar_weight=0.5))["only"] == proven(system)


def test_a_years_plan_is_the_optimum_of_its_own_system():
    own = proven(towns())["cold"]
    assert proven(own.system).annual_cost == pytest.approx(own.annual_cost)
    assert own.annual_cost > proven(town(5)).annual_cost


def test_years_may_differ_in_their_days_their_order_and_their_given_parts():
    other = attrs.evolve(
        town(4), time=ies.TimeAxis([100, 266], step_h=8), components=town(4).components[::-1]
    )
    extra = other.with_components(ies.ElectricDemand("works", power_mw=1, unserved_cost_per_mwh=50))
    plan = proven(ies.Years({"a": town(4), "b": extra}, probabilities={"a": 0.7, "b": 0.3}))
    assert plan.sizes == {"engine": {"capacity_mw": pytest.approx(4)}}
    assert plan.by_year["unserved on electricity"].tolist() == pytest.approx([0, 8784], abs=0.01)


def test_with_nothing_to_choose_each_year_is_solved_by_itself():
    plan = proven(ies.Years({name: town(load, 4) for name, load in LOADS.items()}, cvar_weight=1))
    assert plan.risk_adjusted_cost == pytest.approx(town_cost(5, 4) - 35 * 4 * 8760)


def test_a_line_in_a_loop_is_built_or_not_for_all_years():
    def grid(load_mw, size):
        return system_of(
            ies.ElectricDemand("town", power_mw=load_mw, bus="c", unserved_cost_per_mwh=100),
            ies.GridConnection("grid", import_price_per_mwh=10, bus="a"),
            ies.PowerLine("ab", from_bus="a", to_bus="b", capacity_mw=4, reactance_pu=0.1),
            ies.PowerLine("bc", from_bus="b", to_bus="c", capacity_mw=4, reactance_pu=0.1),
            ies.PowerLine("ac", from_bus="a", to_bus="c", capacity_mw=size, reactance_pu=0.1),
            step_h=24,
            weights=[365],
        )

    # Built, it takes two thirds of the flow. So 5 MW need 3.33 MW of it, to save 90 an hour in one year.
    for per_h, line_mw in ((10, 10 / 3), (15, 0)):
        plan = proven(ies.Years({load: grid(load, yearly(per_h * 8760, maximum=9)) for load in (3, 5)}))
        assert plan.sizes["ac"]["capacity_mw"] == pytest.approx(line_mw, abs=1e-4)
        assert plan.annual_cost == pytest.approx(8760 * (40 + min(per_h * 10 / 3, 45)))


def test_workers_progress_and_a_start_give_the_same_plan():
    years, seen = towns(cvar_weight=0.5), []
    plan = proven(years, workers=2, progress=seen.append, start=proven(towns()))
    assert plan.risk_adjusted_cost == pytest.approx(proven(years).risk_adjusted_cost)
    assert seen[-1].annual_cost == pytest.approx(plan.risk_adjusted_cost)


def test_a_stopped_search_gives_what_it_has_and_says_so():
    sizes, cancel = (yearly(25_000, maximum=6), yearly(4_000)), threading.Event()
    years = ies.Years({name: hard_plant(*year, *sizes) for name, year in HARD_YEARS.items()})
    plan = years.solve(
        workers=0, cancel=cancel, progress=lambda each: np.isfinite(each.annual_cost) and cancel.set()
    )
    assert plan.status == "interrupted"
    assert "may allow a lower cost" in str(plan)
    assert plan.lower_bound <= proven(years, gap=1e-3).risk_adjusted_cost <= plan.risk_adjusted_cost * 1.001


@pytest.mark.parametrize("columns", [0, 10**6])
def test_a_year_that_no_sizes_serve_is_named(monkeypatch, columns):
    monkeypatch.setattr(search, "_MANY_COLUMNS", columns)
    size = yearly(1e5, maximum=4)
    with pytest.raises(ies.InfeasibleError, match=r"no sizes serve the year 'cold'.*short of 3 MW"):
        proven(ies.Years({"mild": town(3, size, grid_mw=2), "cold": town(9, size, grid_mw=2)}))


def test_years_that_need_different_sizes_are_named():
    def site(load_mw, wind):
        farm = ies.WindFarm("wind", capacity_mw=yearly(1e5), forecast=wind)
        grid = ies.GridConnection("grid", import_limit_mw=1, export_limit_mw=1)
        return system_of(ies.ElectricDemand("town", power_mw=load_mw), farm, grid, step_h=24, weights=[365])

    with pytest.raises(ies.InfeasibleError, match=r"no one set of sizes serves all.* in (calm|windy)"):
        proven(ies.Years({"calm": site(5, 0.2), "windy": site(5, 0.9)}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"probabilities": {"a": 0.5, "b": 0.4}}, "must sum to 1, but sum to 0.9"),
        ({"probabilities": {"a": 1}}, "probabilities lacks 'b'"),
        ({"probabilities": {"a": 0.5, "c": 0.5}}, "names no year with 'c'"),
        ({"probabilities": {"a": 1.5, "b": -0.5}}, r"probabilities\['b'\]"),
        ({"probabilities": [0.5, 0.5]}, "must be a dict by year"),
        ({"cvar_weight": 30}, "cvar_weight"),
        ({"cvar_level": 1}, "cvar_level"),
        ({"systems": {}}, "must be a dict by year"),
        ({"systems": {1: town(1), "1": town(1)}}, "2 years have the name '1'"),
        ({"systems": {"a": town(1), "b": "cold"}}, r"systems\['b'\]"),
        (
            {"systems": {"a": town(1), "b": town(1, yearly(5))}},
            "'a' and 'b'.*capacity_mw of 'engine' has a capex",
        ),
        ({"systems": {"a": town(1), "b": town(1, 4)}}, "capacity_mw of 'engine' is one only in the first"),
        ({"systems": {"a": town(1), "b": attrs.evolve(town(1), discount_rate=0.1)}}, "one discount_rate"),
        ({"systems": {"a": town(1), "b": attrs.evolve(town(1), time=ies.TimeAxis([340]))}}, "8,160 hours"),
    ],
)
def test_bad_years_are_refused_by_name(changes, words):
    with pytest.raises(ies.InputError, match=words):
        ies.Years(**{"systems": {"a": town(1), "b": town(2)}} | changes)
