"""How long the plan explorer takes to redraw after a change of day or of wind error.

    python -m benchmarks.redraw CASE.toml [--browser]

"python" runs from setting the control's value until the message for the browser is ready: replaying the
rules, checking the limits, building the figure and writing its JSON.

With --browser, which needs what tests/browser/run installs, "screen" is the whole trip in JupyterLab and
headless Chromium: from the control's input event, through the kernel and plotly.js, to the end of the frame
that paints the new chart. The solve, and the first drawing of each view, are outside both timings.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from ies import widgets
from ies.io.case.loader import load_case
from ies.io.saved.archive import load_plan, save

TARGET_MS = 200
VIEWS = {
    "Dispatch": ("day", "error"),
    "Participation": ("day",),
    "CHP": ("day", "error"),
    "Electrolyser": ("day", "error"),
    "Stocks": ("day", "error"),
    "Components": ("day", "error"),
    "Reverse flow": ("error",),
    "Prices": ("day",),
}

_TIME_ONE_CHANGE = """(control, turn) => new Promise(resolve => {
    const began = performance.now();
    const painted = () => requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - began)));
    document.addEventListener("ies-drawn", painted, {once: true});
    if (control.options) {
        control.selectedIndex = (control.selectedIndex + 1) % control.options.length;
        control.dispatchEvent(new Event("change", {bubbles: true}));
    } else {
        control.dispatchEvent(new KeyboardEvent("keydown", {key: turn % 8 < 4 ? "ArrowRight" : "ArrowLeft"}));
    }
})"""


def changes(plan):
    """The views of this plan, each with the controls that can change in it."""
    explorer = widgets.explore(plan)
    movable = {"day": len(plan.system.time.days) > 1, "error": not explorer.error_std.disabled}
    return {
        view: [each for each in controls if movable[each]]
        for view, controls in VIEWS.items()
        if view in explorer.view.options
    }


def in_python(plan, repeats):
    explorer, days = widgets.explore(plan), plan.system.time.days
    for view, controls in changes(plan).items():
        explorer.view.value = view
        for control in controls:
            times_ms = []
            for _ in range(repeats):
                began = time.perf_counter()
                if control == "day":
                    explorer.day.value = days[(days.index(explorer.day.value) + 1) % len(days)]
                else:
                    explorer.error_std.value = explorer.error_std.value % 5 + 0.25
                times_ms.append(1000 * (time.perf_counter() - began))
            yield view, control, times_ms


def on_screen(plan, repeats):
    from tests.browser.lab import open_notebook

    with tempfile.TemporaryDirectory() as folder, open_notebook(Path(folder)) as notebook:
        path = str(Path(folder) / "plan.ies")
        save(plan, path)
        with notebook.redrawing():
            output = notebook.run(f"from ies import load_plan\nload_plan({path!r}).explore()")
        handles = {"day": output.locator("select:visible").last, "error": output.locator(".noUi-handle")}
        for position, (view, controls) in enumerate(changes(plan).items()):
            if position:
                with notebook.redrawing():
                    output.get_by_role("button", name=view).click()
            for control in controls:
                times_ms = []
                for turn in range(repeats):
                    notebook.page.wait_for_timeout(200)  # each change meets an idle page
                    times_ms.append(handles[control].evaluate(_TIME_ONE_CHANGE, turn))
                yield view, control, times_ms


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", type=Path, help="a case file (.toml), or a saved plan")
    parser.add_argument("--browser", action="store_true", help="also time the whole trip to the screen")
    parser.add_argument("--repeats", type=int, default=16)
    options = parser.parse_args()
    plan = load_case(options.case).solve() if options.case.suffix == ".toml" else load_plan(options.case)
    print(f"{'timing':8}{'view':15}{'control':9}{'median ms':>10}{'slowest ms':>12}")
    for timing, measure in {
        "python": in_python,
        **({"screen": on_screen} if options.browser else {}),
    }.items():
        every_ms = []
        for view, control, times_ms in measure(plan, options.repeats):
            print(f"{timing:8}{view:15}{control:9}{statistics.median(times_ms):10.0f}{max(times_ms):12.0f}")
            every_ms += times_ms
        print(
            f"{timing}: {sum(each < TARGET_MS for each in every_ms)} of {len(every_ms)} under {TARGET_MS} ms"
        )


if __name__ == "__main__":
    main()
