import html
import json
import threading

import attrs
import ipywidgets
import pytest

import ies
from ies import charts, widgets
from ies.components import AlkalineCell, CHPCorner, CHPPlant, GasBoiler
from ies.results.records import Progress
from ies.widgets.canvas import Canvas
from ies.widgets.parameters import changed, parameters
from tests.analysis.forecast_town import write_case
from tests.views_systems import awkward_system, mixed_system, small_system

PATIENCE_S = 120


@pytest.fixture(scope="module")
def plan():
    return small_system().solve(workers=0)


def descendants(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from descendants(child)


def markup(widget):
    return "".join(each.value for each in descendants(widget) if isinstance(each, ipywidgets.HTML))


def control(widget, name):
    """`name` is a caption, or "device: caption" for one under a device's heading."""
    device, _, name = name.rpartition(": ")
    if device:
        groups = (each for each in descendants(widget) if isinstance(each, ipywidgets.VBox))
        widget = ipywidgets.Box(
            [each.children[1] for each in groups if f">{device}<" in getattr(each.children[0], "value", "")]
        )
    for box in descendants(widget):
        pair = getattr(box, "children", ())
        captions = [each for each in pair if isinstance(each, ipywidgets.HTML) and f">{name}<" in each.value]
        if len(pair) == 2 and captions:
            return next(each for each in pair if each is not captions[0])
    raise KeyError(name)


def solve(panel):
    panel.solve()
    assert panel.wait(PATIENCE_S)
    return html.unescape(markup(panel))


def test_the_explorer_redraws_without_solving(plan, monkeypatch):
    monkeypatch.delattr(ies.System, "solve")
    explorer = plan.explore()
    explorer.day.value, explorer.error_std.value = "calm", -1
    assert list(explorer.figures[0].data[0].y) == pytest.approx([0.5, 1.5])
    canvas = next(each for each in descendants(explorer) if isinstance(each, Canvas))
    title = json.loads(canvas.content.value)["figures"][0]["layout"]["title"]["text"]
    assert title == "Dispatch of electricity, day calm, error -1 standard deviations"


def test_the_explorer_offers_only_views_of_devices_that_exist_and_keeps_names_text():
    explorer = widgets.explore(awkward_system().solve(workers=0))
    assert not {"CHP", "Electrolyser"} & set(explorer.view.options)
    for view in explorer.view.options:
        explorer.view.value = view
        assert explorer.wait(PATIENCE_S)
        assert explorer.figures or "<svg" in markup(explorer)
        assert "<img" not in markup(explorer)
        assert ('role="alert"' in markup(explorer)) == (view == "Profits")  # no heat without the boiler


def test_every_view_of_a_mixed_plant_draws_in_plain_words():
    plan = mixed_system().solve(gap=1e-2, workers=0)
    explorer, shown = widgets.explore(plan, business_case=ies.business_case(plan, baseline=plan)), {}
    for view in explorer.view.options:
        explorer.view.value = view
        shown[view] = explorer.figures
        assert 'role="alert"' not in markup(explorer)
    explorer.view.value = "Components"
    for name in plan.results:
        explorer.component.value = name
        shown[name] = explorer.figures
    assert {"CHP", "Electrolyser"} < set(shown)
    assert len(shown["Year"][1].layout.shapes) == 4
    # Neither the battery, which is not built, nor the tank's sales.
    assert {each.name for each in shown["Stocks"][0].data if each.name} == {
        f"{store}: {line}" for store in ("pit", "tank") for line in ("level", "limits")
    }
    assert "DKK" in shown["Sizes and costs"][1].layout.xaxis.title.text
    for figure in (each for figures in shown.values() for each in figures):
        words = [each.name or "" for each in figure.data] + list(figure.layout.yaxis.ticktext or ())
        assert "_" not in "".join(words)
    assert "_" not in "".join(each.words for own in plan.system.components for each in parameters(own))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:scenarios_from_history")
def test_a_backtest_adds_its_view(tmp_path):
    found = ies.backtest(write_case(tmp_path), workers=0)
    explorer = widgets.explore(found.plan, backtest=found)
    explorer.view.value = "Backtest"
    assert explorer.figures[0].data[0].y == pytest.approx(found.months["realised"])
    missing = found.deterministic.days_unscheduled
    assert explorer.figures[0].layout.annotations[0].text.endswith(f"{missing} (ignoring uncertainty)")
    assert f">{found.realised_annual_cost:,.0f}<" in markup(explorer)


def test_the_explorer_names_the_limits_that_an_error_breaks(plan):
    # 3.5 MW and 4.36 standard deviations of 0.5 MW just fit; 5 of them do not.
    explorer = (
        plan.system.with_components(ies.GridConnection("grid", export_limit_mw=5.7))
        .solve(workers=0)
        .explore()
    )
    explorer.error_std.value = 4.25
    assert "Every limit holds" in markup(explorer)
    explorer.error_std.value = 5
    assert "Broken at this error: grid: export" in markup(explorer)
    explorer.day.value = "calm"
    assert "Every limit holds" in markup(explorer)


def test_profits_lead_with_the_business_case_and_do_not_block(plan, monkeypatch):
    gas = GasBoiler("gas", capacity_mw=2, efficiency=0.9, fuel_price_per_mwh=30)
    plan = attrs.evolve(plan.system.with_components(gas), currency="EUR").solve(workers=0)
    go, real = threading.Event(), ies.System.solve

    def held_back(system, **options):
        assert go.wait(PATIENCE_S)
        return real(system, **options | {"workers": 0})

    monkeypatch.setattr(ies.System, "solve", held_back)
    explorer = plan.explore()
    explorer.view.value = "Profits"
    assert "Solving the baseline" in markup(explorer)
    assert not explorer.wait(0)
    go.set()
    assert explorer.wait(PATIENCE_S)
    # Gas costs 60 an hour. The boiler's 2 MW move the grid's squared cost, by day and step.
    squares = [100 * ((3.5**2 + 1.5**2) - (5.5**2 + 3.5**2)), 265 * ((3.5**2 + 2.5**2) - (1.5**2 + 0.5**2))]
    assert f"{60 * 8760 - 12 * sum(squares):,.0f} EUR a year" in markup(explorer)
    cash, owners = explorer.figures
    assert cash.layout.title.text.startswith("Cash flows")
    assert [each.name for each in owners.data] == ["baseline", "plan"]
    assert owners.data[1].x == pytest.approx(ies.profits(plan, prices="marginal").by_owner["profit"])


def test_without_a_baseline_profits_still_show_and_follow_the_users_prices(plan):
    explorer = widgets.explore(plan)
    explorer.view.value = "Profits"
    assert explorer.wait(PATIENCE_S)
    assert "is infeasible" in markup(explorer)
    assert "marginal prices" in markup(explorer)
    control(explorer, "Profits at my own prices").value = True
    before = explorer.figures[0].data[0].x.sum()
    control(explorer, "Price of heat (per MWh)").value += 10
    assert explorer.figures[0].data[0].x.sum() - before == pytest.approx(10 * 1.8 * 8760)


def test_a_given_business_case_is_shown_unless_it_is_another_plans(plan, monkeypatch):
    wind = attrs.evolve(plan.system.component("wind"), capacity_mw=5)
    other = plan.system.with_components(wind).solve(workers=0)
    case = ies.business_case(plan, baseline=other)
    monkeypatch.delattr(ies.System, "solve")
    explorer = widgets.explore(plan, business_case=case)
    explorer.view.value = "Profits"
    assert "Net present value" in markup(explorer)
    with pytest.raises(ies.InputError, match="that of another plan"):
        widgets.explore(other, business_case=case)


def test_the_electrolyser_explorer_keeps_the_last_valid_cell():
    explorer = widgets.explore_electrolyser(AlkalineCell(area_cm2=30_000))
    explorer.pressure_bar.value = 1
    assert explorer.cell == AlkalineCell(area_cm2=30_000, pressure_bar=1)
    explorer.temperature_range_c.value = (60, 120)
    assert "vapour pressure" in markup(explorer)
    assert explorer.cell.temperature_range_c == (60, 80)
    explorer.pressure_bar.value = 10
    assert "vapour pressure" not in markup(explorer)
    assert explorer.figures[0].data[2].name == "120 °C"


def test_what_if_solves_the_changed_system_and_compares(plan):
    panel = widgets.what_if(plan)
    control(panel, "boiler: capacity, capex (per MW)").value = 15_000
    control(panel, "Epsilon").value = 0.1
    shown = solve(panel)
    assert panel.previous is plan
    assert panel.plan.system.uncertainty.epsilon == 0.1
    assert panel.plan.annual_cost - plan.annual_cost == pytest.approx(2 * 5000 / 10, abs=0.1)
    assert all(f">{cell}<" in shown for cell in ("10,000", "15,000", "1,000"))
    assert [each.name for each in panel.figures[1].data] == ["previous", "new"]


def test_what_if_swaps_a_device_for_a_candidate(plan):
    system = attrs.evolve(
        plan.system, uncertainty=ies.Uncertainty(epsilon_overrides={"boiler: capacity": 0.01})
    )
    panel = widgets.what_if(
        system, candidates=[GasBoiler("gas", capacity_mw=2, efficiency=0.9, fuel_price_per_mwh=30)]
    )
    control(panel, "gas").value, control(panel, "boiler").value = True, False
    solve(panel)
    assert panel.previous is None
    assert set(panel.plan.sizes) == {"wind", "gas"}


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("boiler: capacity, maximum (MW)", 1, "0.9 MW"),
        ("Epsilon", 2, "epsilon must be above 0 and below 1"),
        ("boiler", False, "nothing supplies bus 'heat'"),
    ],
)
def test_a_failed_solve_shows_its_message_and_keeps_the_last_good_plan(plan, name, value, message):
    panel = widgets.what_if(plan)
    figures, field = panel.figures, control(panel, name)
    good, field.value = field.value, value
    alert = solve(panel).partition('role="alert"')[2].partition("The last good plan is kept")
    assert message in alert[0]
    assert alert[1]
    assert (panel.plan, panel.figures) == (plan, figures)
    field.value = good
    assert 'role="alert"' not in solve(panel)


@pytest.mark.parametrize("has_a_plan", [True, False])
def test_progress_is_shown_and_cancel_keeps_the_last_good_plan(plan, monkeypatch, has_a_plan):
    running, calls = threading.Event(), []

    def endless(system, *, progress, cancel, **_):
        calls.append(system)
        progress(Progress(elapsed_s=1.5, annual_cost=1200, lower_bound=900, gap=0.25))
        running.set()
        assert cancel.wait(PATIENCE_S)
        if not has_a_plan:
            raise ies.SolverError("stopped")
        return attrs.evolve(plan, status="interrupted")

    monkeypatch.setattr(ies.System, "solve", endless)
    panel = widgets.what_if(plan)
    panel.solve()
    assert running.wait(PATIENCE_S)
    panel.solve()
    assert "Solving, 1.5 s: best cost 1,200, lower bound 900, gap 25%" in markup(panel)
    panel.cancel()
    assert panel.wait(PATIENCE_S)
    assert "Cancelled after" in markup(panel)
    assert panel.plan is plan
    assert len(calls) == 1


def test_parameters_reach_into_tuples_and_scale_series_of_prices():
    grid = ies.GridConnection("grid", import_price_per_mwh=[10, 20])
    factor = next(each for each in parameters(grid) if each.is_factor)
    assert list(changed(grid, {factor.path: 1.5}).import_price_per_mwh) == [15, 30]
    plant = CHPPlant("chp", corners=[CHPCorner(power_mw=mw, heat_mw=mw, cost_per_h=9) for mw in (1, 2)])
    cost = next(each for each in parameters(plant) if each.words == "corner 2, cost (per h)")
    assert [each.cost_per_h for each in changed(plant, {cost.path: 4.0}).corners] == [9, 4]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda plan: widgets.explore(plan.system), "plan must be of type Plan"),
        (lambda plan: widgets.explore_electrolyser(plan), "cell must be of type AlkalineCell"),
        (lambda plan: widgets.what_if("case.toml"), "must be a Plan or a System"),
        (lambda plan: widgets.what_if(plan, candidates=[plan.system.components[0]]), "'wind' is taken"),
    ],
)
def test_bad_arguments_are_named(plan, call, message):
    with pytest.raises(ies.InputError, match=message):
        call(plan)


def test_every_view_draws_for_one_step_without_errors_sizes_or_limits():
    components = [ies.ElectricDemand("town", power_mw=1), ies.GridConnection("grid")]
    plan = ies.System(time=ies.TimeAxis([1], steps_per_day=1), components=components).solve(workers=0)
    explorer = plan.explore()
    assert explorer.error_std.disabled
    assert not {"Year", "Participation", "Stocks", "Violations", "Backtest"} & set(explorer.view.options)
    for view in explorer.view.options:
        explorer.view.value = view
        assert explorer.wait(PATIENCE_S)
        assert explorer.figures or "<svg" in markup(explorer)
    assert list(charts.dispatch(plan, error_std=1).data[1].y) == pytest.approx([1])
