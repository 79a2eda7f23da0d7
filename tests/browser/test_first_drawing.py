"""The first chart in a fresh kernel and a fresh page. IES_FRESH_KERNELS says how many to try."""

import os

import pytest

from tests.browser.lab import open_notebook
from tests.views_systems import small_system

pytestmark = pytest.mark.browser

# What a busy machine does by chance: every widget's script takes longer than the 2 s that anywidget allows.
SLOW_SCRIPTS = """() => {
    const address = URL.createObjectURL, pause = "await new Promise(done => setTimeout(done, 2100));";
    URL.createObjectURL = blob =>
        address(blob.type === "text/javascript" ? new Blob([pause, blob], {type: blob.type}) : blob);
}"""
SIZES_OF_SAVED_WIDGETS = """
import json, ipywidgets
state = ipywidgets.Widget.get_manager_state()["state"]
print(sum(len(json.dumps(each)) > 1e6 for each in state.values()), "large")
"""


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jupyter")
    with open_notebook(folder) as notebook:
        small_system().without("pond").solve(workers=0).save(folder / "work" / "plan.ies")
        yield notebook


def explore(notebook):
    with notebook.redrawing():
        output = notebook.run("import ies\nies.load_plan('plan.ies').explore()")
    assert output.locator(".barlayer .point").count() == 8
    return output


@pytest.mark.parametrize("attempt", range(int(os.environ.get("IES_FRESH_KERNELS", "1"))))
def test_the_first_explorer_draws(session, attempt):
    session.start_afresh()
    explore(session)


def test_it_draws_and_redraws_however_slowly_scripts_load(session):
    session.start_afresh()
    session.page.evaluate(SLOW_SCRIPTS)
    output = explore(session)
    with session.redrawing():
        output.get_by_role("button", name="Prices").click()
    assert "Marginal prices" in output.locator(".gtitle").text_content()


def test_explorers_share_one_script_and_outlive_a_reload(session):
    session.start_afresh()
    explore(session)
    explore(session)
    session.page.evaluate("jupyterapp.commands.execute('docmanager:save')")
    session.load()
    session.page.wait_for_selector(".barlayer .point")
    session.run(SIZES_OF_SAVED_WIDGETS).get_by_text("1 large").wait_for()
