"""A device of size zero is not there, and a plan's own sizes can be run again."""

import threading

import attrs
import pytest

import ies
from tests.builders import close, solved, system_of, yearly

ENDS = {"from_bus": "hub", "to_bus": "electricity", "reactance_pu": 0.1}


def town_behind_a_line(capex=400_000):
    return ies.System(
        time=ies.TimeAxis([365], step_h=24),
        components=[
            ies.GridConnection("grid", import_price_per_mwh=50, bus="hub"),
            ies.PowerLine("old", capacity_mw=8, **ENDS),
            ies.PowerLine("new", capacity_mw=ies.Investment(capex=capex, lifetime_years=40), **ENDS),
            ies.ElectricDemand("town", power_mw=8.2),
            ies.Converter("diesel", capacity_mw=10, outputs={"electricity": 1}, cost_per_mwh=80),
        ],
    )


WITHOUT_THE_LINE = (8 * 50 + 0.2 * 80) * 8760


def test_a_line_that_does_not_pay_is_not_built():
    plan = solved(town_behind_a_line())
    assert plan.sizes["new"]["capacity_mw"] == 0
    assert [plan.annual_cost, plan.lower_bound] == close([WITHOUT_THE_LINE] * 2)
    assert ies.simulate(plan).mean_annual_cost == close(WITHOUT_THE_LINE)
    assert solved(ies.fix_sizes(plan)).annual_cost == close(WITHOUT_THE_LINE)


def test_a_line_that_pays_takes_its_share_of_the_flow_and_is_judged_against_its_absence():
    system = town_behind_a_line(capex=100_000)
    case = ies.business_case(solved(system), workers=0)
    assert case.plan.sizes["new"]["capacity_mw"] == close(4.1)
    assert case.baseline.annual_cost == close(WITHOUT_THE_LINE)
    assert case.npv == close(0.2 * 30 * 8760 * (1 - 1.05**-40) / 0.05 - 410_000, 1e-3)


def test_the_report_has_the_business_cases_baseline(tmp_path):
    ies.write_report(town_behind_a_line(capex=100_000), tmp_path, prices="marginal", workers=0)
    table = next(tmp_path.rglob("variants.csv")).read_text()
    assert f"{WITHOUT_THE_LINE:.0f}"[:5] in next(row for row in table.splitlines() if "no investment" in row)


def test_the_choice_of_lines_reports_progress_and_can_be_cancelled():
    seen, cancel = [], threading.Event()
    plan = town_behind_a_line().solve(workers=0, progress=seen.append)
    assert seen
    assert all(each.lower_bound <= plan.annual_cost + 1 for each in seen)
    cancel.set()
    with pytest.raises(ies.SolverError, match="before any plan"):
        town_behind_a_line().solve(workers=0, cancel=cancel)


def test_the_pyomo_model_says_that_it_takes_such_a_line_as_built():
    with pytest.warns(UserWarning, match="takes 'new' as built"):
        town_behind_a_line().compile()


def test_an_unbuilt_line_does_not_sum_the_errors_of_its_two_networks():
    def end(bus):
        return [
            ies.WindFarm(f"{bus} wind", capacity_mw=10, forecast=0.5, error_std=0.05, bus=bus),
            ies.ElectricDemand(f"{bus} load", power_mw=20, bus=bus),
            ies.Converter(f"{bus} plant", capacity_mw=40, outputs={bus: 1}, cost_per_mwh=10),
        ]

    for size in (0, yearly(100)):
        line = ies.PowerLine("line", from_bus="a", to_bus="b", capacity_mw=size)
        assert solved(system_of(*end("a"), *end("b"), line)).annual_cost == close(2 * 15 * 10)


@pytest.mark.parametrize("rating_mw", [None, 3])
@pytest.mark.parametrize("capacity_mwh", [0, yearly(1e9)])
def test_an_empty_store_throws_no_heat_away(capacity_mwh, rating_mw):
    losses = {"charge_efficiency": 0.97, "discharge_efficiency": 0.97}
    system = system_of(
        ies.GridConnection("grid", import_price_per_mwh=140, export_price_per_mwh=140),
        ies.HeatDemand("town", power_mw=1),
        ies.Converter("engine", capacity_mw=5, outputs={"electricity": 1, "heat": 1}, cost_per_mwh=90),
        ies.HeatStorage("tank", capacity_mwh=capacity_mwh, rating_mw=rating_mw, **losses),
    )
    assert solved(system).annual_cost == close(90 - 140, 1e-4)


@pytest.mark.parametrize(
    ("demand", "forecast"), [([2, 2, 7, 5], [0.5, 0.5, 0.6, 0.1]), ([8, 6, 7, 5], [0.5, 0.7, 0.6, 0.7])]
)
def test_fixed_sizes_meet_the_cap_that_chose_them(demand, forecast):
    size = ies.Investment(capex=4_000_000, lifetime_years=20)
    plan = ies.System(
        time=ies.TimeAxis([365], step_h=6),
        components=[
            ies.GridConnection("grid", import_price_per_mwh=60, co2_t_per_mwh=0.4),
            ies.ElectricDemand("load", power_mw=demand),
            ies.WindFarm("wind", capacity_mw=size, forecast=forecast, error_std=0.03, curtailable=True),
        ],
        co2_cap_t_per_year=5000,
    ).solve(workers=0)
    fixed = ies.fix_sizes(plan)
    capital = plan.sizes["wind"]["capacity_mw"] * size.annual_cost(0.05)
    assert fixed.solve(workers=0).annual_cost == close(plan.annual_cost - capital, 1e-3)
    with pytest.raises(ies.InfeasibleError):
        attrs.evolve(fixed, co2_cap_t_per_year=4999).solve(workers=0)


@pytest.mark.parametrize(("ramp_down", "size_mw"), [(None, 2), (1, 5)])
def test_fixed_sizes_fit_an_initial_load(ramp_down, size_mw):
    ramps = {"ramp_up_share_per_h": 0.5, "ramp_down_share_per_h": ramp_down, "initial_load_mw": 5}
    boiler = ies.GasBoiler("gas", capacity_mw=yearly(100), efficiency=1, fuel_price_per_mwh=10, **ramps)
    plan = solved(system_of(boiler, ies.HeatDemand("town", power_mw=2)))
    assert plan.sizes["gas"]["capacity_mw"] == close(size_mw)
    assert solved(ies.fix_sizes(plan)).annual_cost == close(20)


def test_a_sized_farm_stays_out_of_the_sum_of_the_other_errors():
    farms = [ies.WindFarm(name, capacity_mw=5, forecast=0.5, error_std=0.05) for name in "ab"]
    new = attrs.evolve(farms[0], name="new", capacity_mw=yearly(1, maximum=4))
    grid = ies.GridConnection("grid", import_price_per_mwh=50)
    fixed = ies.fix_sizes(solved(system_of(*farms, new, grid, ies.ElectricDemand("town", power_mw=20))))
    assert (fixed.uncertainty.rules, fixed.uncertainty.separate_sources) == ("summed", ("new",))
    assert not fixed.without("new").uncertainty.separate_sources
    with pytest.raises(ies.InputError, match=r"separate_sources names 'neu'.*'new'"):
        attrs.evolve(fixed, uncertainty=ies.Uncertainty(separate_sources=["neu"]))
