"""The widgets in real JupyterLab. Run with tests/browser/run."""

import os
import re
from pathlib import Path

import pytest

from tests.browser.lab import TIMEOUT_S, open_notebook
from tests.views_systems import AWKWARD

pytestmark = pytest.mark.browser

SETUP = """
from ies import widgets
from ies.examples import sand_point
from tests.views_systems import awkward_system
plan = sand_point(days=4).solve()
"""


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    with open_notebook(tmp_path_factory.mktemp("jupyter")) as notebook:
        notebook.run(SETUP)
        yield notebook


@pytest.fixture
def notebook(session):
    """Whatever a test does, the console stays free of errors and nothing is asked of another host."""
    yield session
    errors, session.errors[:] = list(session.errors), []
    assert errors == []
    assert [
        each for each in session.requests if not each.startswith((session.origin, "blob:", "data:"))
    ] == []


def expect(locator):
    from playwright import sync_api

    sync_api.expect.set_options(timeout=TIMEOUT_S * 1000)
    return sync_api.expect(locator)


def photograph(output, name):
    if folder := os.environ.get("IES_SCREENSHOTS"):
        output.page.mouse.move(0, 0)
        picture = Path(folder) / f"{name.lower().replace(' ', '-')}.png"
        shown = output.locator(".jp-OutputArea-output")
        (shown if shown.count() == 1 else output).screenshot(path=picture)


def show(notebook, code):
    with notebook.redrawing():
        return notebook.run(code)


def each_view(notebook, output):
    buttons = output.locator(".widget-toggle-button").all()
    for button in [*buttons[1:], buttons[0]]:
        with notebook.redrawing():
            button.click()
        yield button.inner_text().strip()


def drawn_bars(output):
    return output.locator(".barlayer .point path").evaluate_all("all => all.map(e => e.getAttribute('d'))")


def drag(handle, pixels):
    box, mouse = handle.bounding_box(), handle.page.mouse
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    mouse.move(x, y)
    mouse.down()
    mouse.move(x + pixels, y)
    mouse.up()


def control(output, name):
    return output.locator(".widget-box:visible", has=output.page.get_by_text(name, exact=True)).last.locator(
        "input"
    )


def test_every_view_draws_and_the_controls_change_the_chart(notebook):
    output = show(notebook, "widgets.explore(plan)")
    seen = []
    for view in each_view(notebook, output):
        expect(output.locator("svg[role=img]" if view == "Diagram" else ".trace path").first).to_be_attached()
        expect(output.get_by_role("alert")).to_have_count(0)
        photograph(output, view)
        seen.append(view)
    assert len(seen) == 13

    first_day = drawn_bars(output)
    with notebook.redrawing():
        output.locator("select:visible").nth(1).select_option(index=1)
    second_day = drawn_bars(output)
    assert second_day != first_day
    with notebook.redrawing():
        drag(output.locator(".noUi-handle"), 40)
    expect(output.locator(".gtitle")).to_contain_text("error +")
    assert drawn_bars(output) != second_day
    photograph(output, "explorer")


def test_the_electrolyser_explorer_follows_its_sliders(notebook):
    output = show(notebook, "widgets.explore_electrolyser()")
    expect(output.locator(".gtitle").first).to_have_text("Polarisation curve at 30 bar")
    expect(output.locator(".gl-container canvas").first).to_be_visible()
    photograph(output, "cell")
    with notebook.redrawing():
        output.locator(".noUi-handle").first.press("ArrowLeft")
    expect(output.locator(".gtitle").first).to_have_text("Polarisation curve at 29 bar")


def test_what_if_compares_and_keeps_its_plan_after_a_failure(notebook):
    output = show(notebook, "widgets.what_if(plan, gap=1e-2)")
    output.get_by_role("tab", name="Prices and costs").click()
    control(output, "sale price (per kg)").fill("4")
    notebook.page.keyboard.press("Enter")
    with notebook.redrawing():
        output.get_by_role("button", name="Solve").click()
    expect(output).to_contain_text("Finished")
    expect(output.locator(".legendtext").first).to_have_text("previous")
    photograph(output, "what-if")

    before = drawn_bars(output)
    output.get_by_role("tab", name="Devices").click()
    for name in ("chp", "boiler"):
        control(output, name).uncheck()
    output.get_by_role("button", name="Solve").click()
    expect(output.get_by_role("alert")).to_contain_text("The last good plan is kept")
    assert drawn_bars(output) == before
    photograph(output, "what-if-failed")


def test_cancel_stops_a_solve(notebook):
    output = notebook.run("panel = widgets.what_if(sand_point(days=120, scenarios=50))\npanel")
    output.get_by_role("button", name="Solve").click()
    expect(output).to_contain_text(re.compile(r"Solving, \d"))
    photograph(output, "what-if-solving")
    output.get_by_role("button", name="Cancel").click()
    expect(output).to_contain_text("Cancelled after")
    expect(output.get_by_role("button", name="Solve")).to_be_enabled()
    output = notebook.run(
        "import threading\npanel.plan, [t for t in threading.enumerate() if 'what-if' in t.name]"
    )
    expect(output).to_contain_text("(None, [])")


def test_names_stay_text(notebook):
    def assert_plain(output):
        assert output.locator("img, b, mjx-container, tspan[style*=bold]").count() == 0
        assert notebook.page.evaluate("window.injected") is None

    output = show(notebook, "odd = awkward_system().solve()\nwidgets.explore(odd)")
    for _ in each_view(notebook, output):
        assert_plain(output)
    expect(output.locator(".legendtext").first).to_have_text(f"{AWKWARD} wind")
    expect(output.locator(".gtitle")).to_have_text(f"Dispatch of {AWKWARD} bus, day {AWKWARD} day")
    for code in ("widgets.what_if(odd)", "display(odd.system, odd)"):
        output = notebook.run(code)
        expect(output).to_contain_text(f"{AWKWARD} boiler")
        assert_plain(output)


def test_summaries_and_charts_follow_a_dark_theme(notebook):
    output = notebook.run("display(plan.system, plan)")
    photograph(output, "summaries")
    notebook.set_theme("JupyterLab Dark")
    photograph(output, "summaries-dark")
    white = re.compile(r"rgba?\(255, 255, 255")
    expect(output.locator(".ies-summary svg text").first).to_have_css("fill", white)
    output = show(notebook, "widgets.explore(plan)")
    expect(output.locator(".gtitle")).to_have_css("fill", white)
    photograph(output, "explorer-dark")
    notebook.set_theme("JupyterLab Light")
    expect(output.locator(".gtitle")).not_to_have_css("fill", white)
