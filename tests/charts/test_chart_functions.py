import json
import re

import attrs
import numpy as np
import pytest
from scipy.optimize import linprog

import ies
from ies import charts
from ies.analysis.economics.indicators import indicators
from ies.analysis.economics.profits import profits
from ies.analysis.validation.rates import validate
from ies.charts.looks import component_looks
from ies.components import AlkalineCell, Battery
from ies.examples import sand_point
from ies.support.units import carrier_colour
from tests.views_systems import awkward_system, small_system


@pytest.fixture(scope="module")
def small():
    return small_system().solve(workers=0)


@pytest.fixture(scope="module")
def town():
    system = sand_point(days=2, scenarios=20, step_h=4)
    battery = Battery("battery", capacity_mwh=20, rating_mw=2, initial_level_share=0.5)
    return system.with_components(battery).solve(gap=1e-2, workers=0)


def named(figure, kind=None):
    return {each.name: each for each in figure.data if each.name and kind in (None, each.type)}


def labelled_bars(figure, trace=0):
    bars = figure.data[trace]
    axis = figure.layout["yaxis" + (bars.yaxis or "y")[1:]]
    return dict(zip(axis.ticktext, bars.x, strict=True))


def every_chart(plan, bus, component):
    return [
        charts.dispatch(plan, bus, error_std=1),
        charts.participation(plan, bus),
        charts.prices(plan),
        charts.schedules(plan, component),
        charts.stocks(plan),
        charts.reverse_flow({component: plan}),
        charts.sizes({component: plan, "other": plan}),
        charts.costs(plan),
        charts.violations(validate(plan)),
        charts.profits(profits(plan)),
    ]


def test_dispatch_shows_the_chosen_day_at_the_chosen_error(small):
    figure = charts.dispatch(small, day="calm", error_std=2)
    bars = {name: list(each.y) for name, each in named(figure, "bar").items()}
    expected = {
        "wind": [2, 3],
        "town": [-2, -2],
        "grid": [2.5, 1.5],
        "boiler": [-2, -2],
        "pond": [-0.5, -0.5],
    }
    assert bars == {name: pytest.approx(each, abs=1e-5) for name, each in expected.items()}
    lower, upper = (
        each
        for each in figure.data
        if each.legendgroup == "grid" and each.type == "scatter" and not each.line.width
    )
    assert list(lower.y) == pytest.approx([3, 2, 2], abs=1e-5)
    assert list(upper.y) == pytest.approx([4, 3, 3], abs=1e-5)
    assert list(upper.x) == [0, 12, 24]


def test_the_error_is_in_standard_deviations_of_the_summed_wind_and_every_bus_still_balances(town):
    def wind(error_std):
        bars = named(charts.dispatch(town, day=1, error_std=error_std), "bar")
        return bars["wind_1"].y + bars["wind_2"].y

    assert wind(-3) - wind(0) == pytest.approx(-3 * town.errors.samples_mw.sum(axis=1).std(axis=0)[1])
    for bus in town.system.buses:
        bars = named(charts.dispatch(town, bus, day=1, error_std=-3), "bar")
        assert sum(each.y for each in bars.values()) == pytest.approx(0, abs=1e-4)


def test_participation_agrees_with_the_indicators(town):
    bars, table = named(charts.participation(town, day=1)), indicators(town).participation.loc[1]
    assert len(bars) > 1
    assert sum(each.y for each in bars.values()) == pytest.approx(1, abs=1e-3)
    for name, each in bars.items():
        assert each.y == pytest.approx(table[name].to_numpy(), abs=1e-6)


def test_the_duration_curve_weighs_each_day(small):
    curve = charts.reverse_flow(small).data[-1]
    assert list(curve.x) == [0, 1200, 2400, 5580, 8760]
    assert list(curve.y) == pytest.approx([3.5, 1.5, -2.5, -3.5, -3.5], abs=1e-5)
    assert curve.name == "export: 6,000 MWh in 2,400 h"


def test_a_users_component_appears_unasked(small):
    stock = named(charts.stocks(small))["pond: level"]
    assert (list(stock.x), list(stock.y)) == ([12, 24], pytest.approx([6, 12]))
    assert set(named(charts.schedules(small, "pond"))) == {"level (MWh)", "north pumps (MW)"}


def test_a_stock_begins_at_its_initial_level(town):
    lines = named(charts.stocks(town))
    assert set(lines) == {"tank: level", "battery: level", "tank: limits", "battery: limits"}
    assert (lines["battery: level"].x[0], lines["battery: level"].y[0]) == (0, pytest.approx(10))


def test_chp_points_are_those_of_the_steps_in_which_it_runs(town):
    traces, points = named(charts.chp_region(town, day=1)), indicators(town).chp_points
    assert traces["all days"].x == pytest.approx(points["heat_mw"].to_numpy())
    chosen = next(trace for name, trace in traces.items() if name.startswith("day 1: "))
    assert chosen.y == pytest.approx(points.query("day == 1")["power_mw"].to_numpy())


def test_the_region_is_convex_whatever_the_order_of_its_corners(town):
    plant = town.system.component("chp")
    shuffled = attrs.evolve(plant, corners=[plant.corners[each] for each in (0, 2, 1, 3)])
    region = charts.chp_region(attrs.evolve(town, system=town.system.with_components(shuffled))).data[0]
    across, up = np.diff(region.x), np.diff(region.y)
    assert (across * np.roll(up, -1) - up * np.roll(across, -1) > 0).all()


def test_lost_heat_is_what_the_thermal_resistance_lets_through(town):
    traces = named(charts.electrolyser_temperature(town))
    temperature_c, cells = traces["temperature"].y, town["electrolyser"].cells
    assert cells > 0
    # The temperature moves steadily from a step's start to its end, so the loss lies between theirs.
    ends_mw = (np.array([temperature_c[:-1], temperature_c[1:]]) - 25) / 167 * cells / 1000
    assert (traces["lost"].y >= ends_mw.min(axis=0) - 1e-5).all()
    assert (traces["lost"].y <= ends_mw.max(axis=0) + 1e-5).all()


def test_sizes_and_costs_line_up_plans_that_differ_in_devices(small):
    bigger = small.system.with_components(
        Battery(
            "battery",
            capacity_mwh=ies.Investment(capex=1, lifetime_years=1, minimum=3, maximum=3),
            duration_h=2,
        )
    ).solve(workers=0)
    plans = {"before": small, "after": bigger}
    assert labelled_bars(charts.sizes(plans)) == pytest.approx({"wind: capacity": 10, "boiler: capacity": 2})
    assert [labelled_bars(charts.sizes(plans), each) for each in (2, 3)] == [
        {"battery: capacity": 0},
        {"battery: capacity": 3},
    ]
    for position, plan in enumerate(plans.values()):
        *lines, (name, total) = labelled_bars(charts.costs(plans), position).items()
        assert (name, total) == ("Total", plan.annual_cost)
        assert sum(cost for _, cost in lines) == pytest.approx(total, abs=0.1)


def test_violations_put_the_most_broken_limit_first(small):
    grid = ies.GridConnection("grid", export_limit_mw=3.5)
    system = attrs.evolve(
        small.system, uncertainty=ies.Uncertainty(ambiguity="deterministic")
    ).with_components(grid)
    (name, percent), *others = labelled_bars(charts.violations(validate(system.solve(workers=0)))).items()
    assert name.startswith("grid: export")
    assert percent == pytest.approx(50, abs=6)  # the plan exports right at the limit
    assert not any(rate for _, rate in others)


def test_profits_stand_beside_the_baseline(small):
    wind = attrs.evolve(small.system.component("wind"), capacity_mw=5)
    accounts = profits(small, baseline=small.system.with_components(wind).solve(workers=0))
    table, figure = accounts.by_owner.set_index("owner"), charts.profits(accounts)
    assert labelled_bars(figure, 0) == table["baseline_profit"].to_dict()
    assert labelled_bars(figure, 1) == table["profit"].to_dict()


def test_the_ratios_span_the_papers_ranges():
    """Zhan et al. (2022), section 2.2: 0.18 to 0.26 for heat, and 0.74 to 0.82 for hydrogen."""
    for chart, expected in (
        (charts.power_to_heat_ratio, (0.18, 0.26)),
        (charts.power_to_hydrogen_ratio, (0.74, 0.82)),
    ):
        values = np.array([each.y for each in chart(AlkalineCell()).data])
        assert (values.min(), values.max()) == pytest.approx(expected, abs=0.01)


def test_the_surface_and_the_curve_pass_through_the_papers_corners():
    surface = charts.cell_surface(AlkalineCell()).data[0]
    assert [each[0, -1] for each in (surface.x, surface.y, surface.z)] == pytest.approx(
        [60, 1.491, 0.539], abs=1e-3
    )
    curve = named(charts.polarisation_curve(AlkalineCell()))["80 °C"]
    assert np.interp(0.4, curve.x, curve.y) == pytest.approx(1.9694, abs=1e-3)


@pytest.mark.parametrize("place", [(10, 10), (3, 15), (17, 4)])
def test_the_hulls_error_is_that_of_a_linear_program(place):
    cell = AlkalineCell(pressure_bar=10, current_density_range_a_per_cm2=(0.1, 0.6))
    contours = charts.hull_error(cell).data[0]
    point = cell.at(contours.y[place[0]], contours.x[place[1]])
    heat = np.array([each.heat_kw for each in cell.corners])
    conditions = np.array([(1, each.temperature_c, each.hydrogen_kw) for each in cell.corners]).T
    wanted = [1, point.temperature_c, point.hydrogen_kw]
    extremes = [sign * linprog(sign * heat, A_eq=conditions, b_eq=wanted).fun for sign in (1, -1)]
    assert contours.z[place] == pytest.approx(
        100 * max(abs(each - point.heat_kw) for each in extremes) / point.power_kw
    )


def test_a_component_keeps_the_colour_of_its_carrier_in_every_chart(town):
    power, heat = (named(charts.dispatch(town, bus), "bar") for bus in ("electricity", "heat"))
    assert power["chp"].marker.color == heat["chp"].marker.color == carrier_colour("heat")
    assert power["electrolyser"].marker.color == carrier_colour("hydrogen")
    assert len({(each.marker.color, each.marker.pattern.shape) for each in power.values()}) == len(power)


def test_a_sites_devices_differ_in_hue_and_stand_in_the_legend_once():
    plan = ies.System(
        time=ies.TimeAxis([365], steps_per_day=2, step_h=12),
        components=[
            ies.ElectricDemand("factory", power_mw=2),
            ies.SolarFarm("PV", capacity_mw=5, forecast=[0.1, 0.6], error_std=0.02, bus="field"),
            ies.PowerLine("cable", from_bus="field", to_bus="electricity", capacity_mw=5),
            Battery("battery", capacity_mwh=20, rating_mw=2, min_level_share=0.1, max_level_share=0.9),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=1),
        ],
    ).solve(workers=0)
    assert len({look.base for look in component_looks(plan.system).values()}) == 5
    legend = [each.name for each in charts.dispatch(plan).data if each.showlegend is not False]
    assert legend == ["factory", "cable", "battery", "grid"]
    limits = [each.y[0] for each in charts.stocks(plan).data if each.name == "battery: limits"]
    assert limits == pytest.approx([2, 18])


def test_sizes_say_whether_they_were_chosen(small):
    bars = charts.sizes(small).data[0]
    assert bars.text == ("10 given", "2 chosen")
    assert bars.marker.opacity[0] < bars.marker.opacity[1]
    assert len(set(bars.marker.color)) == 2


def test_the_year_runs_each_date_as_its_day_and_keeps_directions_apart(small):
    time = attrs.evolve(small.system.time, calendar=["windy"] * 100 + ["calm"] * 265)
    plan = attrs.evolve(small.system, time=time).solve(workers=0)
    bought, sold = (each.y for each in charts.year_flows(plan).data if each.name == "grid")
    # Week 15 has the last two windy days, which export 2.5 MW; a calm day imports 3 MW.
    assert bought[[0, 14, 51]] == pytest.approx([0, 3 * 5 / 7, 3], abs=1e-5)
    assert sold[[0, 14, 51]] == pytest.approx([-2.5, -2.5 * 2 / 7, 0], abs=1e-5)
    assert "Year" in plan.explore().view.options
    with pytest.raises(ies.InputError, match="year_flows needs a calendar"):
        charts.year_flows(small)


def test_every_axis_of_numbers_has_a_unit(town):
    figures = [
        *every_chart(town, "electricity", "electrolyser"),
        charts.chp_region(town),
        charts.electrolyser_temperature(town),
    ]
    for figure in figures:
        for axis in (*figure.select_xaxes(), *figure.select_yaxes()):
            assert axis.ticktext or re.search(r"\(.+\)$", axis.title.text), figure.layout.title.text


def test_names_stay_text():
    plan = awkward_system().solve(workers=0)
    for figure in every_chart(plan, next(iter(plan.system.buses)), plan.system.components[-1].name):
        shown = json.dumps(json.loads(figure.update_traces(legendgroup="").to_json()))
        assert "&lt;b&gt;x&lt;/b&gt; &amp;" in shown
        assert not re.search(r"<img|<b>|\$a\$|%\{y\} ", shown)


def test_a_chart_with_nothing_to_show_says_why(small):
    assert "responds" in charts.participation(small, "heat").layout.annotations[0].text
    assert (
        "stores nothing"
        in charts.stocks(small.system.without("pond").solve(workers=0)).layout.annotations[0].text
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda plan: charts.dispatch(plan, "heet"), "no bus 'heet'. Did you mean 'heat'"),
        (lambda plan: charts.stocks(plan, day="clam"), "no day 'clam'. Did you mean 'calm'"),
        (lambda plan: charts.dispatch(plan, error_std=np.nan), "error_std must be a finite number"),
        (lambda plan: charts.dispatch(plan.system), "plan must be of type Plan"),
        (lambda plan: charts.schedules(plan, "pnod"), "no component 'pnod'"),
        (lambda plan: charts.chp_region(plan), "has no CHPPlant"),
        (lambda plan: charts.electrolyser_temperature(plan, "boiler"), "not AlkalineElectrolyser"),
        (lambda plan: charts.sizes({}), "at least one Plan"),
        (lambda plan: charts.costs([plan]), "got list"),
        (lambda plan: charts.violations(plan), "validation must be of type Validation"),
    ],
)
def test_bad_arguments_are_named(small, call, message):
    with pytest.raises(ies.InputError, match=message):
        call(small)
