import json
import threading

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from ies.analysis.refinement.stalling import StallWatch
from ies.cli import main

DATES = 28
HOURS = pd.date_range("2030-01-01", periods=4 * DATES, freq="6h")
H_A_YEAR = 6 * 365 / DATES  # for each step of the record
RANDOM = np.random.default_rng(1)
HEAT = pd.Series(np.repeat(RANDOM.uniform(3, 9, DATES), 4) + RANDOM.uniform(0, 1, 4 * DATES), HOURS)
HEAT["2030-01-17 06:00"] = 12.0
WIND = pd.Series(np.repeat(RANDOM.beta(1, 1.5, DATES), 4) * RANDOM.uniform(0.7, 1, 4 * DATES), HOURS)


def yearly(cost, **limits):
    return ies.Investment(capex=0, lifetime_years=1, upkeep_per_year=cost, **limits)


def boilers(days, **peak_limits):
    return ies.System(
        time=days.time,
        components=[
            ies.HeatDemand("town", power_mw=days["heat"]),
            ies.GasBoiler(
                "base", capacity_mw=yearly(150e3, **peak_limits), efficiency=1, fuel_price_per_mwh=20
            ),
            ies.GasBoiler(
                "peak", capacity_mw=yearly(10e3, **peak_limits), efficiency=1, fuel_price_per_mwh=60
            ),
        ],
    )


def cost_of_boilers(base_mw, peak_mw):
    fuel = 20 * np.minimum(HEAT, base_mw) + 60 * np.maximum(HEAT - base_mw, 0)
    return 150e3 * base_mw + 10e3 * peak_mw + H_A_YEAR * fuel.sum()


def island(days, *more, error_std=None, **settings):
    return ies.System(
        time=days.time,
        components=[
            ies.ElectricDemand("town", power_mw=days["heat"]),
            ies.WindFarm(
                "wind",
                capacity_mw=yearly(120e3),
                forecast=days["wind"],
                error_std=error_std,
                curtailable=True,
            ),
            *more,
        ],
        **settings,
    )


def first(count=2, **options):
    return ies.cluster_days({"heat": HEAT, "wind": WIND}, days=count, starts=3, **options)


def refine(build, days=None, **options):
    return ies.refine_days(build, days or first(), workers=0, **options)


def sizes(found):
    return [size for own in found.plan.sizes.values() for size in own.values()]


def on_every_date(found, build):
    """The whole record in one solve, at the sizes that were found."""
    system = ies.fix_sizes(found.plan, build(first(DATES)))
    if system.co2_cap_t_per_year:  # sizes that only just meet it do so to the 1e-6 that any plan is held to
        system = attrs.evolve(system, co2_cap_t_per_year=system.co2_cap_t_per_year * (1 + 1e-6))
    built = found.plan.costs.query("kind == 'investment'")["annual_cost"].sum()
    return system.solve(workers=0).annual_cost + built


@pytest.fixture(scope="module")
def refined():
    return refine(boilers)


def test_the_peak_that_means_hide_is_found(refined):
    assert refined.rounds["unserved_days"].iloc[0] > 0
    assert np.isnan(refined.rounds["year_annual_cost"].iloc[0])
    assert (refined.status, refined.unserved_dates) == ("agreed", ())
    assert sum(sizes(refined)) == pytest.approx(12)
    assert refined.days.time == refined.plan.system.time
    assert len(refined.days.time.days) < DATES


def test_the_year_cost_is_that_of_the_merit_order_and_near_the_screening_curve(refined):
    assert refined.year_annual_cost == pytest.approx(cost_of_boilers(*sizes(refined)), rel=1e-6)
    assert refined.year_annual_cost <= 1.01 * min(cost_of_boilers(base, 12 - base) for base in HEAT)
    assert "agreed" in repr(refined)


def test_sizes_that_cannot_serve_the_record_have_no_cost():
    found = refine(boilers, max_days=2)
    peaks = HEAT.groupby(HEAT.index.strftime("%Y-%m-%d")).max().sort_values(ascending=False)
    assert (found.status, found.year_annual_cost) == ("max_days", None)
    assert found.unserved_dates == tuple(peaks[peaks > sum(sizes(found))].index)
    assert "without agreement" in found.message
    assert "bus 'heat' is short" in found.message


def test_a_record_that_no_sizes_can_serve_says_so():
    found = refine(lambda days: boilers(days, maximum=5.5))
    assert (found.status, found.year_annual_cost) == ("failed", None)
    assert "the next days had no plan" in found.message
    assert found.unserved_dates[0] == "2030-01-17"


def test_costs_that_agree_by_chance_do_not_end_it():
    """The mean day overrates wind, which blows when power is free, and overprices the load by as much."""
    blowing = pd.Series(np.repeat(np.arange(DATES) % 2, 4), HOURS, dtype=float)
    record = {"wind": blowing, "price": 100 - 100 * blowing, "load": 4 + 4 * blowing}

    def build(days):
        grid = ies.GridConnection("grid", import_price_per_mwh=days["price"], export_limit_mw=0)
        wind = ies.WindFarm("wind", capacity_mw=yearly(100e3, maximum=4), forecast=days["wind"])
        town = ies.ElectricDemand("town", power_mw=days["load"])
        return ies.System(time=days.time, components=[grid, wind, town])

    found, bill = refine(build, ies.cluster_days(record, days=1)), 8760 * 200
    chance = found.rounds.iloc[0]
    assert chance["planned_annual_cost"] == pytest.approx(bill + 400e3)
    assert chance["year_annual_cost"] == pytest.approx(bill + 400e3)
    assert (found.status, found.year_annual_cost) == ("agreed", pytest.approx(bill))


@pytest.mark.parametrize("cap", [None, 12_000])
def test_with_forecast_errors_and_a_cap_the_year_is_that_of_one_solve(cap):
    def build(days):
        grid = ies.GridConnection("grid", import_price_per_mwh=80, export_limit_mw=0, co2_t_per_mwh=0.8)
        battery = ies.Battery("battery", capacity_mwh=yearly(8e3), duration_h=6)
        return island(days, grid, battery, error_std=0.05 * days["wind"], co2_cap_t_per_year=cap)

    found = refine(build, first(3))
    assert found.status == "agreed"
    assert found.year_annual_cost == pytest.approx(on_every_date(found, build), rel=1e-4)


def test_a_yearly_store_ends_near_the_optimum_of_all_days():
    def build(days):
        return island(
            days, ies.Battery("store", capacity_mwh=yearly(500), duration_h=1, cycle="year", loss_per_h=1e-4)
        )

    found, best = refine(build, first(3)), build(first(DATES)).solve(workers=0).annual_cost
    assert found.rounds["unserved_days"].iloc[0] > 0
    assert found.status == "agreed"
    assert best * (1 - 1e-4) <= found.year_annual_cost <= best * 1.02


def with_engine(days):
    corners = [
        ies.CHPCorner(power_mw=2, heat_mw=2, cost_per_h=90),
        ies.CHPCorner(power_mw=6, heat_mw=6, cost_per_h=210),
    ]
    grid = ies.GridConnection("grid", import_price_per_mwh=99, export_price_per_mwh=50 - 40 * days["wind"])
    return boilers(days).with_components(ies.CHPPlant("engine", corners=corners, start_up_cost=40), grid)


def test_days_with_switches_are_solved_one_by_one_to_the_same_cost():
    found = refine(with_engine, first(4), max_days=6)
    assert found.rounds["unserved_days"].tolist()[0] > 0
    assert found.year_annual_cost == pytest.approx(on_every_date(found, with_engine), rel=3e-4)


def test_a_search_has_stalled_only_with_a_plan_and_a_gap_that_stands():
    headway, seen = StallWatch(), []
    for elapsed_s, gap in [(100, np.inf), (110, 0.1), (200, 0.05), (390, 0.049), (410, 0.048)]:
        headway.note(ies.Progress(elapsed_s=elapsed_s, annual_cost=1 + gap, lower_bound=1, gap=gap))
        seen.append(headway.stalled)
    assert seen == [False, False, False, False, True]


def test_switches_with_a_yearly_store_are_run_as_one_record():
    def build(days):
        return with_engine(days).with_components(ies.HeatStorage("pit", capacity_mwh=300, cycle="year"))

    found = refine(build, first(3), tolerance=0.05)
    assert found.status == "agreed"
    built = found.plan.costs.query("kind == 'investment'")["annual_cost"].sum()
    whole = ies.fix_sizes(found.plan, build(first(DATES))).solve(solver="highs", decompose=False, workers=0)
    above = found.year_annual_cost - built - whole.annual_cost
    assert -1e-4 * whole.turnover <= above <= (found.year_gap + 1e-6) * found.plan.turnover


def test_medoids_stay_real_days():
    found = refine(boilers, first(method="medoids"), max_days=6)
    real = {tuple(day) for day in HEAT.to_numpy().reshape(-1, 4)}
    assert {tuple(day) for day in found.days["heat"].to_numpy().reshape(-1, 4)} <= real


def test_days_that_are_the_record_agree_at_once_whatever_the_costs():
    def build(days):
        size = ies.Investment(
            capex=3e5, lifetime_years=20, upkeep_per_year=900, existing=1, fixed_capex=5e4, maximum=9
        )
        pump = ies.HeatPump("pump", thermal_capacity_mw=size, cop=3)
        grid = ies.GridConnection("grid", import_price_per_mwh=30, monthly_peak_price_per_mw=2000)
        return boilers(days).with_components(pump, grid)

    found = refine(build, first(DATES))
    assert (found.status, len(found.rounds)) == ("agreed", 1)
    assert found.year_annual_cost == pytest.approx(found.plan.annual_cost, rel=1e-4)


@pytest.mark.parametrize("by_ctrl_c", [False, True])
def test_a_stop_keeps_the_best_round_so_far(by_ctrl_c):
    cancel = threading.Event()

    def progress(line):
        if line.startswith("Round 3: planned"):
            if by_ctrl_c:
                raise KeyboardInterrupt
            cancel.set()

    found = refine(boilers, progress=progress, cancel=cancel, tolerance=1e-6)
    assert found.status == "interrupted"
    assert found.rounds["kept"].tolist() == [False, True, False]
    assert found.year_annual_cost == pytest.approx(cost_of_boilers(*sizes(found)), rel=1e-6)


def test_a_stop_before_any_plan_is_an_error():
    with pytest.raises(ies.SolverError, match="time limit passed before there was any plan"):
        refine(boilers, time_limit_s=1e-9)


def test_a_solver_that_fails_on_the_record_gives_no_cost(monkeypatch):
    solve = ies.System.solve

    def fail(system, **options):
        if len(system.time.days) == DATES:
            raise ies.SolverError("numerical trouble")
        return solve(system, **options)

    monkeypatch.setattr(ies.System, "solve", fail)
    found = refine(boilers)
    assert (found.status, found.year_annual_cost) == ("failed", None)
    assert "numerical trouble" in found.message


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: refine(boilers(first())), "or a function that takes RepresentativeDays"),
        (lambda: ies.refine_days(boilers), "days must be what cluster_days returned"),
        (lambda: refine("case.toml"), "gives the days itself"),
        (lambda: refine(lambda days: boilers(first())), "on the time axis of the days it is given"),
        (lambda: refine(lambda days: None), "must return a System"),
        (lambda: refine(boilers, tolerance=1), "tolerance"),
        (lambda: refine(boilers, max_days=1), "there are 2 days to start from"),
        (lambda: refine(boilers, progress=True), "progress must be a function"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ies.InputError, match=message):
        call()


CASE = """
[series]
heat = { file = "heat.csv", column = "heat" }
[time]
representative_days = DAYS
[components.town]
type = "HeatDemand"
power_mw = { series = "heat" }
[components.base]
type = "GasBoiler"
capacity_mw = { capex = 0, lifetime_years = 1, upkeep_per_year = 150e3 }
efficiency = 1
fuel_price_per_mwh = 20
[components.peak]
type = "GasBoiler"
capacity_mw = { capex = 0, lifetime_years = 1, upkeep_per_year = 10e3 }
efficiency = 1
fuel_price_per_mwh = 60
"""


@pytest.fixture
def solve_case(tmp_path, capsys):
    def run(text, *flags):
        HEAT.rename("heat").rename_axis("time").to_csv(tmp_path / "heat.csv")
        (tmp_path / "case.toml").write_text(text)
        status = main(["solve", str(tmp_path / "case.toml"), "--json", "--workers", "0", *flags])
        printed = capsys.readouterr()
        return status, json.loads(printed.out or "null"), printed.err

    return run


@pytest.mark.parametrize(("days", "start"), [("2", 2), ('"all"', 12)])
def test_the_command_adds_the_days_and_the_year_cost(solve_case, days, start):
    status, answer, said = solve_case(CASE.replace("DAYS", days), "--refine")
    built = (answer["sizes"][name]["capacity_mw"] for name in ("base", "peak"))
    assert (status, answer["refinement"]["status"]) == (0, "agreed")
    assert answer["year_annual_cost"] == pytest.approx(cost_of_boilers(*built), rel=1e-6)
    assert start < answer["representative_days"] <= DATES
    assert f"Round 1: planning on {start} days" in said


def test_the_command_warns_of_sizes_that_fall_short(solve_case):
    status, answer, said = solve_case(CASE.replace("DAYS", "2"), "--refine", "--max-days", "2")
    assert (status, answer["year_annual_cost"]) == (0, None)
    assert answer["refinement"]["unserved_dates"][0] == "2030-01-17"
    assert "warning: stopped without agreement" in said


def test_a_peak_scales_every_round_alike(solve_case):
    case = CASE.replace("DAYS", "2").replace('series = "heat" }', 'series = "heat", peak = 5 }')
    answer, days = solve_case(case, "--refine")[1], ies.cluster_days({"heat": HEAT}, days=2)
    built = sum(own["capacity_mw"] for own in answer["sizes"].values())
    assert built == pytest.approx(12 * 5 / days["heat"].max())


def test_a_case_without_a_record_is_refused(solve_case):
    status, _, said = solve_case(CASE.replace("representative_days = DAYS", "weights = [365]"), "--refine")
    assert status == 2
    assert "no record of days to refine" in said


@pytest.mark.parametrize("max_days", [16, 60])
def test_building_nothing_does_not_agree_with_itself(max_days):
    stamps = pd.date_range("2029-01-01", periods=120 * 6, freq="4h")
    # Cheap hours are scattered, so that means hide them.
    price = pd.Series(np.random.default_rng(0).normal(110, 40, len(stamps)), stamps)
    size = ies.Investment(capex=20_000, lifetime_years=20)

    def build(days):
        parts = [
            ies.HeatDemand("town", power_mw=10),
            ies.GasBoiler("gas", capacity_mw=20, efficiency=1, fuel_price_per_mwh=50),
            ies.GridConnection("grid", import_price_per_mwh=days["price"], export_limit_mw=0),
            ies.ElectricBoiler("boiler", efficiency=1, capacity_mw=size),
        ]
        return ies.System(time=days.time, components=parts)

    first = ies.cluster_days({"price": price}, days=2, starts=1)
    refined = ies.refine_days(build, first, max_days=max_days, workers=0)
    optimum = 10 * (8760 * price.clip(upper=50).mean() + size.annual_cost(0.05))
    assert optimum < 0.985 * 10 * 8760 * 50
    best = refined.better_plan or refined.plan
    assert best.sizes["boiler"]["capacity_mw"] == pytest.approx(10)
    assert refined.status != "agreed" or refined.better_plan is None
    assert refined.year_lower_bound is None or refined.year_lower_bound <= optimum + 1
