"""The true plant, against hand calculations, an ODE solver and a linear program."""

import attrs
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

import ies
from ies.analysis import scenarios
from ies.analysis.simulation.outcome import simulate
from ies.components import HeatPipe, HydrogenDemand, PowerLine
from ies.errors import InputError
from ies.physics.operating_region import cheapest_weights, extent
from tests.builders import close, corners, paper_system, system_of, yearly
from tests.components.parts import CELL, HOT_HIGH, HOT_LOW, Cooler, generator, market, solved, stack, wind


def blowing(*scenarios_mw):
    return {"wind": wind(*scenarios_mw).scenarios}


def heat_load(**options):
    return ies.HeatDemand("town", power_mw=2, error_std_mw=0.1, **options)


def test_a_boiler_saturates_and_heat_goes_unserved():
    boiler = ies.ElectricBoiler("boiler", capacity_mw=6, efficiency=0.5)
    plan = solved(system_of(boiler, heat_load(), market(10), step_h=2, weights=[100]))
    run = simulate(plan, {"town": np.array([[[1.0]], [[5.0]]])})
    assert run.annual_costs.to_numpy() == close([2 * 10 * 200, 6 * 10 * 200])
    assert run.annual_cost_std == close(4000)
    assert run.unserved == {"electricity": 0, "heat": close(2 * 200 / 2)}
    shortage = run.incident("heat", "shortage")
    assert (shortage.share_of_days, shortage.hours_per_year, shortage.largest) == close([0.5, 100, 2])
    assert run.flow(boiler, "heat").iloc[0].to_numpy() == close([2, 1, 1, 3])


def test_priced_load_pays_for_what_the_grid_cannot_bring():
    town = ies.ElectricDemand("load", power_mw=5, unserved_cost_per_mwh=1000)
    plan = solved(system_of(town, wind([4]), market(10, import_limit_mw=2)))
    run = simulate(plan, blowing([1]))
    assert run.mean_annual_cost == close(2 * 10 + 2 * 1000)
    assert run.unserved["electricity"] == close(2)


@pytest.mark.parametrize(("curtailable", "surplus"), [(True, 0), (False, 4)])
def test_wind_beyond_the_export_limit_is_curtailed_or_reported(curtailable, surplus):
    plan = solved(system_of(wind([2], curtailable=curtailable), market(10, export_limit_mw=3)))
    run = simulate(plan, blowing([7]))
    assert (run.mean_annual_cost, run.incident("electricity", "surplus").annual_total) == close(
        [-30, surplus]
    )


def test_co2_is_priced_on_actual_imports():
    system = system_of(ies.ElectricDemand("load", power_mw=2), wind([1], [3]), market(0, co2_t_per_mwh=0.5))
    run = simulate(solved(attrs.evolve(system, co2_price_per_t=10)))
    assert run.annual_costs.to_numpy() == close([5, 0])
    assert run.co2_t_per_year == close(0.25)


@pytest.mark.parametrize(
    ("limits", "expected"), [({}, [2, 10, 2]), ({"ramp_up_mw_per_h": 3, "start_up_limit_mw": 8}, [2, 5, 2])]
)
def test_a_chp_plant_keeps_to_its_region_and_ramps(limits, expected):
    town = ies.ElectricDemand("load", power_mw=5, error_std_mw=0.01)
    run = simulate(
        solved(system_of(town, generator(2, 10, 50, **limits), steps=3)), {"load": np.array([[[0.0, 12, 1]]])}
    )
    assert run.flow("chp", "electricity")["mean"].to_numpy() == close(expected)
    assert run.mean_annual_cost == close(50 * sum(expected))


def test_a_chp_plant_gives_up_power_to_keep_its_heat():
    chp = ies.CHPPlant("chp", corners=corners((0, 0, 0), (10, 0, 100), (6, 4, 120), (0, 4, 60)))
    power = ies.ElectricDemand("load", power_mw=5, error_std_mw=0.01)
    plan = solved(system_of(chp, power, ies.HeatDemand("town", power_mw=2)))
    run = simulate(plan, {"load": np.array([[[9.5]]])})
    assert (run.unserved["electricity"], run.unserved["heat"], run.mean_annual_cost) == close([1.5, 0, 110])


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_the_region_agrees_with_a_linear_program(count):
    rng = np.random.default_rng(count)
    region, costs = rng.uniform(0, 9, (count, 2)), rng.uniform(0, 9, count)
    points = rng.dirichlet(np.ones(count), 5) @ region
    rows = np.vstack([region.T, np.ones(count)])
    cheapest = [linprog(costs, A_eq=rows, b_eq=[*point, 1]).fun for point in points]
    assert cheapest_weights(region, costs, points) @ costs == close(cheapest)
    for sign, edge in zip((1, -1), extent(region, 1, points[:, 1]), strict=True):
        assert edge == close(
            [sign * linprog(sign * rows[0], A_eq=rows[1:], b_eq=[y, 1]).fun for _, y in points]
        )


def offtake_plan(density, *, steps=1, step_h=1, heat_mw=0.1, **options):
    offtake = HydrogenDemand("offtake", flow_kg_per_h=1000 * CELL.at(70, density).hydrogen_kg_per_h)
    parts = stack(**options), offtake, ies.HeatDemand("town", power_mw=heat_mw), market(1)
    return solved(system_of(*parts, steps=steps, step_h=step_h))


@pytest.mark.parametrize("step_h", [0.25, 1, 2])
def test_temperature_and_power_agree_with_an_ode_solver(step_h):
    run = simulate(offtake_plan(0.3, steps=2, step_h=step_h))

    def rates(_, state):
        point = CELL.at(state[0], 0.3)
        kept_kw = point.heat_kw - 0.1 - (state[0] - 25) / CELL.thermal_resistance_k_per_kw
        return kept_kw / CELL.heat_capacity_kwh_per_k, point.power_kw

    true = solve_ivp(rates, (0, 2 * step_h), [80, 0], t_eval=[step_h, 2 * step_h], rtol=1e-10, atol=1e-10).y
    assert run.series("stack", "end_temperature_c")["mean"].to_numpy() == pytest.approx(true[0], abs=0.01)
    assert run.mean_annual_cost == close(true[1, -1], 1e-4)


def test_the_hull_error_is_the_chord_less_the_curve():
    coarse, fine = (simulate(offtake_plan(0.3, heat_mw=0.05, current_levels=n)) for n in (2, 3))
    chord_less_curve = (HOT_LOW.power_kw + HOT_HIGH.power_kw) / 2 - CELL.at(80, 0.3).power_kw
    assert coarse.approximations.set_index("quantity").mean_error["stack power"] == close(chord_less_curve)
    assert fine.approximations["largest_error"].max() < 1e-5


def test_the_converter_caps_the_true_power():
    offtake = HydrogenDemand("offtake", flow_kg_per_h=25, error_std_kg_per_h=0.1)
    plan = solved(
        system_of(stack(converter_mw=CELL.at(80, 0.3).power_kw), Cooler("cooler"), offtake, market(1))
    )
    run = simulate(plan, {"offtake": np.array([[[37.0]]])})
    assert run.unserved["hydrogen"] == close(37 - 1000 * CELL.at(80, 0.3).hydrogen_kg_per_h)


def test_an_idle_electrolyser_cools_as_planned():
    tank = ies.HydrogenTank("tank", capacity_kg=99)
    plan = solved(
        system_of(stack(can_switch_off=True), Cooler("cooler"), tank, market(9), steps=2, step_h=0.25)
    )
    run = simulate(plan)
    expected = 25 + 55 * np.exp(-np.array([0.25, 0.5]) / CELL.time_constant_h)
    assert run.series("stack", "end_temperature_c")["mean"].to_numpy() == close(expected)
    assert run.incidents.empty


def test_an_electrolyser_without_cells_does_nothing():
    parts = stack(cells=yearly(99)), Cooler("cooler"), ies.HydrogenTank("tank", capacity_kg=9), market(9)
    assert simulate(solved(system_of(*parts))).mean_annual_cost == close(0)


@attrs.frozen(kw_only=True)
class Leak(ies.Component):
    """Plans 1 kg/h of hydrogen, and really gives `true_kg_per_h`."""

    true_kg_per_h: object

    def contribute(self, model):
        model.inject("hydrogen", model.constant(1.0))
        return lambda solution: None

    def simulate(self, run):
        run.inject("hydrogen", self.true_kg_per_h)


def test_tanks_take_true_inflows_and_vent_only_when_all_are_full():
    tanks = [
        ies.HydrogenTank(name, capacity_kg=3, sale_price_per_kg=price) for name, price in (("a", 2), ("b", 1))
    ]
    run = simulate(solved(system_of(*tanks, Leak("source", true_kg_per_h=2.5), steps=3)))
    assert run.series("a", "level_kg")["mean"].to_numpy() == close([2.5, 3, 3])
    assert run.incidents[["name", "annual_total", "total_unit"]].values.tolist() == [
        ["overflow", close(1.5), "kg"]
    ]
    assert run.mean_annual_cost == close(-9)


@pytest.mark.parametrize(("flow", "message"), [((1, 2), "has shape"), (np.nan, "not finite")])
def test_faulty_physics_is_named(flow, message):
    plan = solved(system_of(ies.HydrogenTank("tank", capacity_kg=9), Leak("source", true_kg_per_h=flow)))
    with pytest.raises(InputError, match=f"'source': the simulated flow on bus 'hydrogen'.*{message}"):
        simulate(plan)


@attrs.frozen(kw_only=True)
class Turbine(ies.Component):
    def contribute(self, model):
        power = model.rule("power_mw")
        model.inject("electricity", power)
        model.squared_cost("fuel", power, 2)
        return lambda solution: None


def test_a_component_without_physics_follows_its_rule():
    plan = solved(system_of(Turbine("turbine"), wind([1], [3]), ies.ElectricDemand("load", power_mw=4)))
    run = simulate(plan)
    assert run.annual_costs.to_numpy() == close([2 * 9, 2 * 1])
    assert run.incidents.empty


def test_lines_carry_what_a_saturated_device_leaves_by_their_reactances():
    ends = [("electricity", "far", 1), ("electricity", "mid", 1), ("mid", "far", 2)]
    lines = [PowerLine(f"{a}-{b}", from_bus=a, to_bus=b, capacity_mw=5, reactance_pu=x) for a, b, x in ends]
    town = ies.ElectricDemand("load", power_mw=4, error_std_mw=0.01, bus="far")
    local = generator(0, 3, 0, electricity_bus="far")
    grid = market(0, exchange_cost_per_mw2_h=1)
    run = simulate(solved(system_of(*lines, town, local, grid)), {"load": np.array([[[11.0]]])})
    # The direct line takes three quarters, so it is full at 20/3 MW. The local plant adds its 3 MW.
    assert run.flow("electricity-far", "far")["mean"].item() == close(5)
    assert run.flow("mid-far", "far")["mean"].item() == close(5 / 3)
    assert run.incidents[["component", "name", "largest"]].values.tolist() == [
        ["far", "shortage", close(11 - 3 - 20 / 3)]
    ]


def test_a_shortage_in_a_network_falls_on_its_loads():
    line = PowerLine("line", from_bus="electricity", to_bus="far", capacity_mw=9)
    towns = ies.ElectricDemand("near", power_mw=1), ies.ElectricDemand("remote", power_mw=3, bus="far")
    run = simulate(solved(system_of(line, *towns, wind([4]), market(1, import_limit_mw=1))), blowing([1]))
    assert (run.unserved["electricity"], run.unserved["far"]) == close([0.5, 1.5])


def test_pipes_carry_only_what_the_next_one_takes_whatever_their_order():
    pipes = [HeatPipe(b, from_bus=a, to_bus=b, capacity_mw=3) for a, b in (("heat", "mid"), ("mid", "end"))]
    pipes[0] = attrs.evolve(pipes[0], capacity_mw=9)
    boiler = ies.ElectricBoiler("boiler", capacity_mw=9, efficiency=1)
    plan = solved(system_of(*pipes, boiler, heat_load(bus="end"), market(1)))
    run = simulate(plan, {"town": np.array([[[5.0]]])})
    assert run.incidents[["component", "name"]].values.tolist() == [["end", "shortage"]]
    assert run.mean_annual_cost == close(3)
    assert run.flow("mid", "mid")["mean"].item() == close(3)


@pytest.fixture(scope="module")
def small_plan():
    return paper_system(0).solve(workers=0)


def test_chunks_do_not_change_the_result(small_plan, monkeypatch):
    small_plan = attrs.evolve(
        small_plan, results={**small_plan.results, "tank": attrs.evolve(small_plan["tank"], capacity_kg=50)}
    )
    whole = simulate(small_plan)
    monkeypatch.setattr(scenarios, "_CHUNK_VALUES", 60)
    pieces = simulate(small_plan)
    assert pieces.annual_costs.to_numpy() == close(whole.annual_costs, 1e-9)
    for table in (
        lambda run: run.incidents,
        lambda run: run.approximations,
        lambda run: run.series("tank", "level_kg"),
    ):
        assert len(table(whole))
        assert table(pieces).select_dtypes("number").to_numpy() == close(
            table(whole).select_dtypes("number"), 1e-9
        )


def test_the_summary_shows_and_lookups_suggest(small_plan):
    run = simulate(small_plan)
    assert "stack power" in repr(run)
    with pytest.raises(InputError, match="Did you mean 'overflow'"):
        run.incident("tank", "overflows")
    with pytest.raises(InputError, match="Did you mean 'tank'"):
        run.series("tonk", "level_kg")
    with pytest.raises(InputError, match="plan must be of type Plan"):
        simulate(small_plan.system)


def test_the_published_danish_plan_overfills_its_tank_on_about_half_of_the_days(danish_published_plan):
    assert 0.4 < simulate(danish_published_plan).incident("tank", "overflow").share_of_days < 0.65


def test_the_exact_danish_plan_keeps_its_promise(danish_exact_plan):
    run = simulate(danish_exact_plan)
    assert run.incident("tank", "overflow").share_of_days <= danish_exact_plan.system.uncertainty.epsilon
    assert abs(run.mean_annual_cost - danish_exact_plan.annual_cost) < 1e-3 * danish_exact_plan.turnover


def test_the_summary_lists_only_models_that_differ_from_the_physics():
    price = [20, 90]
    system = ies.System(
        time=ies.TimeAxis([365], steps_per_day=2, step_h=12),
        components=[
            ies.GridConnection("grid", import_price_per_mwh=price),
            ies.AlkalineElectrolyser("stack", cells=1000, converter_mw=3, compressor_kg_per_h=40),
            ies.HydrogenDemand("buses", flow_kg_per_h=30),
            ies.ElectricBoiler("boiler", efficiency=1, capacity_mw=5),
            ies.HeatStorage("store", capacity_mwh=20, loss_per_h=0.01),
            ies.HeatDemand("homes", power_mw=2),
        ],
    )
    run = ies.simulate(system.solve(workers=0))
    assert set(run.approximations["component"]) == {"stack", "store"}
    assert set(run.summary().tables["The model beside the true physics"]["Component"]) == {"stack"}
