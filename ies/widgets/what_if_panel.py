"""Changing a system, solving it in the background, and comparing with the plan before."""

from __future__ import annotations

import math
import threading
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import attrs
import ipywidgets
import pandas as pd

from ies import charts, checks
from ies.charts import Figure
from ies.display.summaries import plan_headline
from ies.errors import InputError, SolverError
from ies.modelling import Component
from ies.plan import Plan
from ies.results.magnitudes import decimals
from ies.results.records import Progress
from ies.summary import Summary
from ies.support.arguments import check_arguments
from ies.support.units import format_number, format_share
from ies.support.wording import with_unit
from ies.system import System
from ies.widgets import parts
from ies.widgets.canvas import Canvas
from ies.widgets.system_form import SystemForm, Variant


def what_if(
    start: Plan | System,
    *,
    candidates: Iterable[Component[object]] = (),
    gap: float = 1e-4,
    time_limit_s: float | None = None,
) -> WhatIfPanel:
    """The what-if panel, starting from a plan or from a system that is yet to be solved.

    Args:
        start: the plan or the system that the controls begin with.
        candidates: further devices that can be ticked into the system.
        gap: for each solve, as a share of turnover.
        time_limit_s: for each solve, in seconds.
    """
    if not isinstance(start, Plan | System):
        raise InputError(f"what_if: start must be a Plan or a System, got {type(start).__name__}")
    check_arguments(what_if, checks.risk, gap=gap)
    check_arguments(what_if, checks.optional(checks.positive), time_limit_s=time_limit_s)
    return WhatIfPanel(start, tuple(candidates), gap, time_limit_s)


class WhatIfPanel(ipywidgets.VBox):
    """Made by `what_if`. `plan` is the last good plan and `previous` the one before; either may be None.

    Args:
        start: the plan or the system that the controls begin with.
        candidates: further devices that can be ticked into the system.
        gap: for each solve, as a share of turnover.
        time_limit_s: for each solve, in seconds; None for no limit.
    """

    def __init__(
        self,
        start: Plan | System,
        candidates: Sequence[Component[object]],
        gap: float,
        time_limit_s: float | None,
    ) -> None:
        system = start.system if isinstance(start, Plan) else start
        _check_candidates(system, candidates)
        self.plan = start if isinstance(start, Plan) else None
        self.previous: Plan | None = None
        self._gap, self._time_limit_s = gap, time_limit_s
        self._form = SystemForm(system, candidates)
        self._settings = self._form.variant().settings
        self._stop, self._idle = threading.Event(), threading.Event()
        self._solve_button = ipywidgets.Button(description="Solve", button_style="primary")
        self._cancel_button = ipywidgets.Button(description="Cancel")
        self._solve_button.on_click(lambda _: self.solve())
        self._cancel_button.on_click(lambda _: self.cancel())
        self._status, self._comparison, self._canvas = ipywidgets.HTML(), ipywidgets.HTML(), Canvas()
        heading = ipywidgets.HTML(
            Summary(title=f"What if: {system.name}" if system.name else "What if").html()
        )
        buttons = ipywidgets.Box([self._solve_button, self._cancel_button], layout={"margin": "8px 0 0 0"})
        super().__init__([heading, self._form, buttons, self._status, self._comparison, self._canvas])
        if self.plan is not None:
            self._show(self.plan, {})
        self._finish(parts.words("Change something, then press Solve.", "opacity:.72"))

    @property
    def figures(self) -> tuple[Figure, ...]:
        """The figures on show."""
        return self._canvas.figures

    def solve(self) -> None:
        """Start solving what the controls describe, and return at once. Does nothing during a solve."""
        if not self._idle.is_set():
            return
        variant = self._form.variant()
        self._idle.clear()
        self._stop.clear()
        self._solve_button.disabled, self._cancel_button.disabled = True, False
        self._status.value = parts.words("Building the model…")
        threading.Thread(target=self._run, args=(variant,), name="ies what-if", daemon=True).start()

    def cancel(self) -> None:
        """Ask the running solve to stop."""
        if not self._idle.is_set():
            self._status.value = parts.words("Cancelling…")
            self._cancel_button.disabled = True
            self._stop.set()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Block until no solve runs; False if the time ran out first.

        Args:
            timeout_s: the longest wait, in seconds; by default there is no limit.
        """
        return self._idle.wait(timeout_s)

    def close(self) -> None:
        """Stop any solve, and remove the widget."""
        if hasattr(self, "_stop"):  # also called on a panel whose arguments were refused
            self._stop.set()
        super().close()

    def __repr__(self) -> str:
        return "WhatIfPanel (a widget: display it in a notebook)"

    def _run(self, variant: Variant) -> None:
        began = time.perf_counter()
        kept = "The last good plan is kept." if self.plan else ""
        try:
            plan = self._solved(variant)
            if plan is None:
                status = parts.words(f"Cancelled after {time.perf_counter() - began:.1f} s. {kept}")
            else:
                self._accept(plan, variant.settings)
                status = parts.words(f"Finished in {time.perf_counter() - began:.1f} s.")
        except Exception as error:  # in a thread, it would otherwise reach nobody
            status = parts.failure(error, kept)
        self._finish(status)

    def _solved(self, variant: Variant) -> Plan | None:
        """None if it was cancelled."""
        system = variant.build()
        try:
            plan = system.solve(
                gap=self._gap, time_limit_s=self._time_limit_s, progress=self._report, cancel=self._stop
            )
        except SolverError:
            if self._stop.is_set():
                return None
            raise
        return None if plan.status == "interrupted" else plan

    def _report(self, progress: Progress) -> None:
        found = "no plan yet"
        if math.isfinite(progress.annual_cost):
            found = f"best cost {format_number(progress.annual_cost)}"
        if math.isfinite(progress.lower_bound):
            found += f", lower bound {format_number(progress.lower_bound)}"
        if math.isfinite(progress.gap):
            found += f", gap {format_share(round(progress.gap, 6))}"
        if not self._stop.is_set():
            self._status.value = parts.words(f"Solving, {progress.elapsed_s:.1f} s: {found}")

    def _accept(self, plan: Plan, settings: Mapping[str, str]) -> None:
        changes = {
            name: (old, settings[name]) for name, old in self._settings.items() if old != settings[name]
        }
        self.previous, self.plan, self._settings = self.plan, plan, settings
        self._show(plan, changes)

    def _show(self, plan: Plan, changes: Mapping[str, tuple[str, str]]) -> None:
        summary = attrs.evolve(plan_headline(plan), title="")
        plans: Plan | Mapping[str, Plan] = plan
        if self.previous is not None:
            plans = {"previous": self.previous, "new": plan}
            edits = [(name, *values) for name, values in changes.items()]
            tables = {
                "Changes": pd.DataFrame(edits, columns=["Setting", "Previous", "New"]),
                "Outcome": _outcome(self.previous, plan),
            }
            summary = attrs.evolve(summary, tables=tables)
        self._comparison.value = summary.html()
        figures = [charts.sizes(plans), charts.costs(plans), charts.reverse_flow(plans)]
        self._canvas.draw([each for each in figures if each.data])

    def _finish(self, status: str) -> None:
        self._status.value = status
        self._solve_button.disabled, self._cancel_button.disabled = False, True
        self._idle.set()


def _outcome(previous: Plan, new: Plan) -> pd.DataFrame:
    def totals(plan: Plan) -> list[float]:
        investment = sum(line.annual_cost for line in plan.cost_lines if line.kind == "investment")
        return [plan.annual_cost, investment, plan.annual_cost - investment, plan.co2_t_per_year]

    names = [
        with_unit("Cost", new.system.currency),
        "of which investment",
        "of which operation, less revenue",
        "CO2 (t)",
    ]
    table = pd.DataFrame({"A year": names, "Previous": totals(previous), "New": totals(new)})
    table["Change"] = table["New"] - table["Previous"]
    return table.round(decimals([previous.turnover / 1e4, new.turnover / 1e4], 0)).head(
        4 if previous.co2_t_per_h or new.co2_t_per_h else 3
    )


def _check_candidates(system: System, candidates: Sequence[Component[object]]) -> None:
    for each in candidates:
        check_arguments(what_if, checks.instance_of(Component), candidates=each)
    name, uses = Counter(each.name for each in (*system.components, *candidates)).most_common(1)[0]
    if uses > 1:
        raise InputError(f"what_if: a candidate needs a name of its own, but {name!r} is taken")
