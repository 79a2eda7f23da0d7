import math

import attrs
import numpy as np
import pytest

import ies
from ies.components import Battery, Converter, GasBoiler, HeatStorage
from ies.solvers.compilation.compiler import compile_program
from tests.builders import CANTELLI, close, seeded_wind, system_of, yearly
from tests.components.solving import solved

LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}


def market(prices):
    return ies.GridConnection("grid", import_price_per_mwh=prices, export_price_per_mwh=prices)


def traded(battery, prices):
    plan = solved(system_of(battery, market(prices), steps=len(prices)))
    return plan.annual_cost, plan[battery]


def island(battery, steps=4, **options):
    """Wind meets the load on average, and only the battery can take its error of 0.5 MW."""
    wind = ies.WindFarm("wind", capacity_mw=10, forecast=0.5, error_std=0.05)
    return system_of(wind, ies.ElectricDemand("load", power_mw=5), battery, steps=steps, **options)


def test_battery_buys_cheap_and_sells_what_its_losses_leave():
    cost, result = traded(Battery("battery", capacity_mwh=10, rating_mw=2, **LOSSY), [10, 100])
    assert cost == close(2 * 10 - 2 * 0.9 * 0.8 * 100)
    assert result.power_mw.values == close([[-2, 1.44]])
    assert result.charge_mw.values == close([[2, 0]])
    assert result.discharge_mw.values == close([[0, 1.44]])
    assert result.level_mwh.values - result.start_level_mwh.values == close([[1.8, 0]])
    assert result.simultaneous_h_per_year == 0


def test_only_the_window_between_the_level_limits_is_used():
    battery = Battery(
        "battery", capacity_mwh=2, rating_mw=9, min_level_share=0.2, max_level_share=0.65, **LOSSY
    )
    cost, result = traded(battery, [10, 100])
    assert result.level_mwh.values == close([[1.3, 0.4]])
    assert cost == close(1 * 10 - 0.72 * 100)


@pytest.mark.parametrize(("initial", "sold_mwh"), [(None, 4), (0.25, 1), (0, 0)])
def test_the_day_ends_at_its_initial_level(initial, sold_mwh):
    battery = Battery("battery", capacity_mwh=4, rating_mw=9, initial_level_share=initial, **LOSSY)
    cost, result = traded(battery, [100, 10])
    assert result.level_mwh.values == close([[0, sold_mwh]])
    assert cost == close(sold_mwh * (10 / 0.9 - 100 * 0.8))


def test_a_final_floor_replaces_the_cycle():
    battery = Battery(
        "battery", capacity_mwh=4, rating_mw=9, initial_level_share=1, min_final_level_share=0.25, **LOSSY
    )
    assert traded(battery, [100])[0] == close(-3 * 0.8 * 100)


def test_each_day_has_its_own_start_level():
    battery = Battery("battery", capacity_mwh=4, rating_mw=9)
    plan = solved(system_of(battery, market([[10, 100], [100, 10]]), steps=2, weights=(1, 1)))
    assert plan[battery].start_level_mwh.values == close([[0, 0], [4, 4]])


@pytest.mark.parametrize(("wear", "cost"), [(20, 20 - 1.44 * 80), (90, 0)])
def test_wear_is_charged_on_discharge_and_can_stop_the_trade(wear, cost):
    battery = Battery("battery", capacity_mwh=10, rating_mw=2, wear_cost_per_mwh=wear, **LOSSY)
    assert traded(battery, [10, 100])[0] == close(cost)


def test_duration_ties_the_rating_to_a_chosen_capacity():
    battery = Battery("battery", capacity_mwh=yearly(5, maximum=8), duration_h=4, **LOSSY)
    cost, result = traded(battery, [10, 100])
    assert (result.capacity_mwh, result.rating_mw) == close([8, 2])
    assert cost == close(8 * 5 + 20 - 144)


def test_negative_prices_invite_waste_which_is_reported_or_forbidden():
    battery = Battery("battery", capacity_mwh=10, rating_mw=2, **LOSSY)
    cost, result = traded(battery, [-50])
    charge = 2 / 1.72  # charge + discharge = 2, and discharge = 0.72 charge
    assert cost == close(-50 * 0.28 * charge)
    assert result.simultaneous_mw.values == close([[0.72 * charge]])
    assert result.simultaneous_h_per_year == 1

    cost, result = traded(attrs.evolve(battery, allow_simultaneous=False), [-50, -40])
    assert cost == close(-50 * 2 + 40 * 1.44)
    assert result.simultaneous_h_per_year == 0


@pytest.mark.parametrize("allow_simultaneous", [True, False])
@pytest.mark.parametrize(("autocorrelation", "day_std"), [(0, 0.5 * math.sqrt(4)), (1, 0.5 * 4)])
def test_an_idle_battery_balances_alone_and_is_sized_for_the_summed_error(
    autocorrelation, day_std, allow_simultaneous
):
    sizes = {"capacity_mwh": yearly(1), "rating_mw": yearly(1, maximum=9)}
    battery = Battery("battery", **sizes, allow_simultaneous=allow_simultaneous, **LOSSY)
    result = solved(island(battery, hourly_autocorrelation=autocorrelation))[battery]
    reserve_mwh = CANTELLI * day_std * (1 / 0.8 + 0.9) / 2 + (1 + CANTELLI) * 0.5 * 4 * (1 / 0.8 - 0.9) / 2
    assert result.power_mw.response["wind"].to_numpy() == close([-1] * 4)
    assert result.rating_mw == close(CANTELLI * 0.5)
    assert result.capacity_mwh == close(2 * reserve_mwh)
    assert result.level_mwh.values == close([[reserve_mwh] * 4], 1e-4)
    assert result.simultaneous_h_per_year == 0


@pytest.mark.parametrize("step_h", [0.25, 1, 2])
def test_reserve_for_a_lasting_error_does_not_depend_on_the_step(step_h):
    battery = Battery("battery", capacity_mwh=yearly(1), rating_mw=9, **LOSSY)
    system = island(battery, steps=round(4 / step_h), step_h=step_h, hourly_autocorrelation=1)
    assert solved(system).annual_cost == close(2 * 0.5 * 4 * (CANTELLI * 1.075 + (1 + CANTELLI) * 0.175))


def test_heat_store_loses_a_share_of_its_level_each_hour():
    store = HeatStorage("store", capacity_mwh=yearly(1), loss_per_h=0.1)
    boiler = GasBoiler("boiler", capacity_mw=50, efficiency=1, fuel_price_per_mwh=[10, 500, 500])
    plan = solved(system_of(store, boiler, ies.HeatDemand("load", power_mw=[0, 0, 3]), steps=3))
    # An even hour of flow counts for 0.1 / -ln(0.9) of itself at that hour's end, in or out.
    bought = 3 / 0.9**2
    assert plan[boiler].heat_mw.values == close([[bought, 0, 0]])
    assert plan[store].capacity_mwh == close(bought * 0.1 / -math.log(0.9))
    assert plan[store].rating_mw is None
    assert plan[store].charge_mw.values == close([[bought, 0, 0]])


@pytest.fixture(scope="module")
def windy_plan():
    wind = seeded_wind(np.random.default_rng(3), days=2, steps=8, farms=1, scenarios=400)[0]
    return solved(
        system_of(
            ies.WindFarm("wind", capacity_mw=10, scenarios=wind),
            ies.ElectricDemand("load", power_mw=6),
            ies.HeatDemand("warmth", power_mw=2),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=50),
            Converter("heater", capacity_mw=5, inputs={"electricity": 1}, outputs={"heat": 1}),
            Battery("battery", capacity_mwh=3, rating_mw=1.5, loss_per_h=0.01),
            HeatStorage("store", capacity_mwh=4, rating_mw=2, loss_per_h=0.05),
            steps=8,
            weights=(200, 165),
            epsilon=0.3,
        )
    )


def integrated(store, result, power):
    """The level under true efficiencies, in fine substeps."""
    inflow = np.where(power < 0, -power * store.charge_efficiency, -power / store.discharge_efficiency)
    level, levels = result.start_level_mwh.values[:, 0], []
    half_kept = (1 - store.loss_per_h) ** (1 / 200)
    for step in range(power.shape[-1]):
        for _ in range(100):
            level = (level * half_kept + inflow[..., step] / 100) * half_kept
        levels.append(level)
    return np.stack(levels, axis=-1)


def test_level_is_the_true_sum_of_responses(windy_plan):
    store, result, errors = (
        windy_plan.system.component("store"),
        windy_plan["store"],
        windy_plan.errors.samples_mw,
    )
    assert result.level_mwh.spread.max() > 0.1
    assert result.level_mwh.replay(errors) == close(integrated(store, result, result.power_mw.replay(errors)))


@pytest.mark.parametrize("name", ["battery", "store"])
def test_stores_keep_each_limit_on_their_scenarios_under_true_losses(windy_plan, name):
    store, result = windy_plan.system.component(name), windy_plan[name]
    power = result.power_mw.replay(windy_plan.errors.samples_mw)
    level = integrated(store, result, power)
    excesses = (-level, level - store.capacity_mwh, power - store.rating_mw, -power - store.rating_mw)
    rates = [(excess > 1e-5).mean(axis=0).max() for excess in excesses]
    assert 0 < max(rates) <= 0.3


@pytest.mark.parametrize("rules", ["summed", "per_source"])
@pytest.mark.parametrize("autocorrelation", [0, 0.9])
def test_a_lossy_battery_keeps_its_true_level_with_the_thinnest_reserve(autocorrelation, rules):
    """Gaussian errors leave no room to hide in: the mean slope alone would break the floor too often."""
    battery = Battery("battery", capacity_mwh=yearly(1), rating_mw=9, **LOSSY)
    options = {"ambiguity": "gaussian", "hourly_autocorrelation": autocorrelation, "rules": rules}
    result = solved(island(battery, steps=6, **options))[battery]
    ages = np.abs(np.subtract.outer(range(6), range(6)))
    draw = np.random.default_rng(0).multivariate_normal
    power = -draw(np.zeros(6), 0.25 * float(autocorrelation) ** ages, size=(20_000, 1))
    level = integrated(battery, result, power)
    rates = [(level < 0).mean(axis=0).max(), (level > result.capacity_mwh).mean(axis=0).max()]
    assert 0.005 < max(rates) <= 0.05


def test_the_doubt_about_losses_grows_with_the_wasserstein_radius():
    battery = Battery("battery", capacity_mwh=yearly(1), rating_mw=9, **LOSSY)
    system = island(battery, steps=1, ambiguity="wasserstein", wasserstein_radius=0.2)
    level_mwh = 0.5 * 1.075 * (CANTELLI + 0.2 / math.sqrt(0.05))
    assert solved(system).annual_cost == close(2 * (level_mwh + (1 + CANTELLI) * 0.175 * 0.5 * 1.2))


@pytest.mark.parametrize(
    ("store", "per_step"),
    [(Battery("store", capacity_mwh=99, rating_mw=9), 5), (HeatStorage("store", capacity_mwh=99), 3)],
)
def test_a_store_compiles_to_few_decisions_and_one_cone_a_step(store, per_step):
    wind = ies.WindFarm("wind", capacity_mw=10, forecast=0.5, error_std=0.05)
    heater = ies.ElectricBoiler("heater", capacity_mw=9, efficiency=1)
    system = system_of(wind, heater, store, steps=6)
    statements = system.assembly.statements
    assert sum(each.where.sum() for each in statements.decisions if each.owner == "store") == 6 * per_step + 1
    assert len(compile_program(statements).problem.cone_sizes) == 5  # the first step feels one error only


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"min_level_share": 0.2, "initial_level_share": 0.1},
            "initial_level_share must be within .* 0.2 to 1",
        ),
        ({"max_level_share": 0.8, "initial_level_share": 0.9}, "initial_level_share must be within"),
        ({"initial_level_share": 4}, "initial_level_share must be between 0 and 1"),
        ({"min_level_share": 0.6, "max_level_share": 0.5}, "max_level_share must be at least"),
        ({"min_final_level_share": 0.5}, "initial_level_share must be given"),
        ({"duration_h": 2}, "duration_h must be left out"),
        ({"rating_mw": None}, "give either rating_mw or duration_h"),
        ({"loss_per_h": 1}, "loss_per_h must be at least 0 and below 1"),
        (
            {"capacity_mwh": yearly(1), "rating_mw": yearly(1), "allow_simultaneous": False},
            "allow_simultaneous .* maximum",
        ),
    ],
)
def test_bad_store_is_refused_by_name(fields, message):
    with pytest.raises(ies.InputError, match=f"Battery 'pack': {message}"):
        Battery("pack", **{"capacity_mwh": 4, "rating_mw": 1, **fields})


def test_a_store_does_not_count_as_a_supply():
    with pytest.raises(ies.InputError, match="nothing supplies bus 'heat'"):
        system_of(HeatStorage("store", capacity_mwh=9), ies.HeatDemand("load", power_mw=1))
