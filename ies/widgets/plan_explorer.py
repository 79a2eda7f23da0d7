"""Every view of a plan, by day and by forecast error."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

import ipywidgets
import numpy as np

from ies import charts, checks
from ies.analysis.backtest import Backtest
from ies.analysis.choices.ranges import SizeRanges
from ies.analysis.economics.business_case import BusinessCase
from ies.analysis.economics.profits import Profits
from ies.analysis.recommendation import Recommendation
from ies.analysis.validation.rates import Validation, validate
from ies.charts import Figure
from ies.charts.day import DayView
from ies.charts.results import stock_fields
from ies.components import AlkalineElectrolyser, CHPPlant, Electrolyser, GridConnection, WindFarm
from ies.display.day_names import day_titles
from ies.display.diagram import diagram_svg
from ies.errors import IESError, InputError
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.stages.plan import StagesPlan
from ies.summary import Summary
from ies.support.arguments import check_arguments
from ies.support.units import format_number
from ies.support.wording import limit_words
from ies.time_axis import Day
from ies.widgets import parts
from ies.widgets.canvas import Canvas
from ies.widgets.economics_view import EconomicsView
from ies.widgets.overviews import backtest_page, headline, overviews
from ies.widgets.parts import Page
from ies.years.plan import YearsPlan, objective
from ies.years.possible import ONLY_YEAR

_Value = TypeVar("_Value")

_MOST_NAMED = 4


def explore(
    plan: Plan | YearsPlan | StagesPlan | Recommendation,
    *,
    validation: Validation | None = None,
    profits: Profits | None = None,
    business_case: BusinessCase | None = None,
    backtest: Backtest | None = None,
    size_ranges: SizeRanges | None = None,
) -> PlanExplorer:
    """The plan explorer. Only its Profits view solves anything: the baseline, once, in the background.

    Args:
        plan: a solved plan, of one year, of several or of a pathway; or what `ies.recommend` returned, which
            opens on the choice and its rivals.
            Only one year takes `validation`, `profits` and `backtest`.
        validation: shown in place of a validation on the plan's own scenarios.
        profits: shown in place of the default owners' profits at the plan's marginal prices.
        business_case: shown in place of the one against the same system with nothing added.
        backtest: what `ies.backtest` returned for this plan; it adds the Backtest view.
        size_ranges: what `ies.size_ranges` returned for this plan; it adds the Ranges view.
    """
    found = plan if isinstance(plan, Recommendation) else None
    if isinstance(plan, Recommendation):
        plan = plan.years_plan if len(plan.by_year) > 1 else plan.plan
    if not isinstance(plan, YearsPlan | StagesPlan):
        check_arguments(explore, checks.instance_of(Plan), plan=plan)
    check_arguments(explore, checks.optional(checks.instance_of(Validation)), validation=validation)
    check_arguments(explore, checks.optional(checks.instance_of(Profits)), profits=profits)
    check_arguments(explore, checks.optional(checks.instance_of(BusinessCase)), business_case=business_case)
    check_arguments(explore, checks.optional(checks.instance_of(Backtest)), backtest=backtest)
    check_arguments(explore, checks.optional(checks.instance_of(SizeRanges)), size_ranges=size_ranges)
    for name, of_one_year in (("validation", validation), ("profits", profits), ("backtest", backtest)):
        if of_one_year is not None and not isinstance(plan, Plan):
            raise InputError(f"explore: {name} is of one year. Explore that year's own plan")
    for name, given in (("business_case", business_case), ("backtest", backtest)):
        if given is not None and given.plan.cost_lines != _one_of(plan).cost_lines:
            raise InputError(f"explore: {name} is that of another plan. Explore {name}.plan instead")
    if size_ranges is not None and (
        isinstance(plan, StagesPlan) or size_ranges.annual_cost != objective(plan)
    ):
        raise InputError("explore: size_ranges are those of another plan")
    return PlanExplorer(plan, validation, profits, business_case, backtest, found, size_ranges)


class PlanExplorer(ipywidgets.VBox):
    """Made by `explore`. Its controls are `view`, `year`, `day`, `bus`, `component` and `error_std`.

    Args:
        plan: a solved plan, of one year or of several.
        validation: as in `explore`.
        profits: as in `explore`.
        business_case: as in `explore`.
        backtest: as in `explore`.
        recommendation: the one whose plan this is.
        size_ranges: as in `explore`.
    """

    def __init__(
        self,
        plan: Plan | YearsPlan | StagesPlan,
        validation: Validation | None,
        profits: Profits | None,
        business_case: BusinessCase | None = None,
        backtest: Backtest | None = None,
        recommendation: Recommendation | None = None,
        size_ranges: SizeRanges | None = None,
    ) -> None:
        self._plans = {ONLY_YEAR: plan} if isinstance(plan, Plan) else plan._plans
        self._validations = {ONLY_YEAR: validation} if validation else {}
        backtests = [backtest] if backtest else recommendation.backtests.values() if recommendation else []
        self._backtests = dict(zip(self._plans, backtests, strict=False))
        self._economics = EconomicsView(plan, business_case, profits, self._redraw)
        self._has_profits = bool(
            not recommendation or business_case or profits
        )  # a planned saving may rest on hindsight
        self._drawing, self._is_changing = threading.Lock(), False  # the baseline's thread redraws too
        self._overviews = overviews(plan, recommendation, size_ranges)
        self.year, self.bus, self.component = _choice(list(self._plans)), _choice([]), _choice([])
        self.year.value = next(name for name, each in self._plans.items() if each is _one_of(plan))
        self.day: ipywidgets.Dropdown[Day] = ipywidgets.Dropdown(options=[], layout={"width": "auto"})
        self.error_std = ipywidgets.FloatSlider(
            value=0, min=-5, max=5, step=0.25, readout_format="+.2f", layout={"width": "280px"}
        )
        self.view = ipywidgets.ToggleButtons(options=[], style={"button_width": "auto"})
        self._offer_year()
        investments = (line for line in self._plan.cost_lines if line.kind == "investment")
        if dearest := max(investments, key=lambda line: line.annual_cost, default=None):
            self.component.value = dearest.component
        system = self._plan.system
        only_wind = all(isinstance(system.component(name), WindFarm) for name in system.errors.sources)
        names: dict[ipywidgets.DOMWidget, str] = {
            self.year: "Period" if isinstance(plan, StagesPlan) else "Year",
            self.bus: "Bus",
            self.component: "Component",
            self.day: "Day",
            self.error_std: f"{'Wind' if only_wind else 'Forecast'} error (standard deviations)",
        }
        names |= self._economics.names
        self._boxes = {control: parts.labelled(name, control) for control, name in names.items()}
        self._above, self._canvas, self._below = ipywidgets.HTML(), Canvas(), ipywidgets.HTML()
        heading = ipywidgets.HTML(headline(plan, recommendation).html())
        controls = parts.row(*self._boxes.values())
        super().__init__([heading, self.view, controls, self._above, self._canvas, self._below])
        self.year.observe(self._offer_year, "value")
        for control in (self.view, *self._boxes):
            control.observe(self._redraw, "value")
        self._redraw()

    @property
    def _plan(self) -> Plan:
        return self._plans[self.year.value]

    def _offer_year(self, _: object = None) -> None:
        """Gives the controls that year's days, buses and views. What it has too stays chosen."""
        system, self._is_changing = self._plan.system, True
        days = [
            (f"{day} ({format_number(weight)} a year)" if title == day else title, day)
            for (day, title), weight in zip(day_titles(system).items(), system.time.weights, strict=True)
        ]
        self.error_std.disabled = not self._plan.errors.variance_mw2.any()
        self._views = {**self._overviews, **self._make_views()}
        _offer(self.day, days)
        _offer(self.bus, [(name, name) for name in system.buses])
        _offer(self.component, [(each.name, each.name) for each in system.components])
        chosen, self.view.options = self.view.value, list(self._views)
        self.view.value = chosen if chosen in self._views else next(iter(self._views))
        self._is_changing = False

    @property
    def figures(self) -> tuple[Figure, ...]:
        """The figures on show."""
        return self._canvas.figures

    def wait(self, timeout_s: float | None = None) -> bool:
        """Block until the Profits view, if it was opened, has its baseline; False if the time ran out first.

        Args:
            timeout_s: the longest wait, in seconds; by default there is no limit.
        """
        return self._economics.wait(timeout_s)

    def __repr__(self) -> str:
        return "PlanExplorer (a widget: display it in a notebook)"

    def _make_views(self) -> dict[str, Callable[[], Page]]:
        """Those that have something to show."""
        plan, day, bus, error = self._plan, self.day, self.bus, self.error_std

        def named(kind: type) -> list[str]:
            return [each.name for each in plan.system.components if isinstance(each, kind)]

        def built(kind: type) -> list[str]:
            dust_mw = 100 * DayView(plan).dust_mw
            used = {each.component for each in plan.flows if abs(each.injection.values).max() > dust_mw}
            return [name for name in named(kind) if name in used]

        def responding(
            drawn: Sequence[tuple[Callable[..., Figure], *tuple[str, ...]]], *controls: ipywidgets.DOMWidget
        ) -> Page:
            figures = [chart(plan, *names, day=day.value, error_std=error.value) for chart, *names in drawn]
            return Page(figures, (*controls, day, error), self._broken_limits())

        plants = [(charts.chp_region, name) for name in built(CHPPlant)]
        electrolysers = [
            *((charts.electrolyser_temperature, name) for name in built(AlkalineElectrolyser)),
            *((charts.schedules, name) for name in built(Electrolyser)),
        ]
        views: dict[str, Callable[[], Page]] = {
            "Dispatch": lambda: responding([(charts.dispatch, bus.value)], bus),
            "Year": self._year,
            "Participation": lambda: Page([charts.participation(plan, bus.value, day=day.value)], (bus, day)),
            "Sizes and costs": lambda: Page(_filled(charts.sizes(plan), charts.costs(plan))),
            "CHP": lambda: responding(plants),
            "Electrolyser": lambda: responding(electrolysers),
            "Stocks": lambda: responding([(charts.stocks,)]),
            "Components": lambda: responding([(charts.schedules, self.component.value)], self.component),
            "Reverse flow": lambda: Page([charts.reverse_flow(plan, error_std=error.value)], (error,)),
            "Prices": lambda: Page([charts.prices(plan, day=day.value)], (day,)),
            "Violations": self._violations,
            "Profits": self._economics.page,
            "Diagram": lambda: Page(above=Summary(title="", svg=diagram_svg(plan.system)).html()),
        }
        if self.year.value in self._backtests:
            views["Backtest"] = functools.partial(backtest_page, self._backtests[self.year.value])
        needs = {
            "Profits": self._has_profits,
            "Year": _has_a_year(plan),
            "Participation": not error.disabled,
            "CHP": plants,
            "Electrolyser": electrolysers,
            "Stocks": stock_fields(plan),
            "Reverse flow": named(GridConnection),
            "Prices": any(np.isfinite(each.values).any() for each in plan.prices.values()),
            "Violations": plan.limits and (bool(self._validations) or not error.disabled),
        }
        return {name: view for name, view in views.items() if needs.get(name, True)}

    def _redraw(self, _: object = None) -> None:
        if self._is_changing:
            return
        with self._drawing:
            try:
                page = self._views[self.view.value]()
            except IESError as error:
                page = Page(controls=(self.bus, self.component, self.day), above=parts.failure(error))
            is_by_year = len(self._plans) > 1 and self.view.value not in (*self._overviews, "Profits")
            for control, box in self._boxes.items():
                parts.set_visible(box, is_by_year if control is self.year else control in page.controls)
            self._canvas.draw(
                page.figures, repr((self.view.value, self.year.value, self.bus.value, self.component.value))
            )
            self._above.value, self._below.value = page.above, page.below

    def _year(self) -> Page:
        flows, levels = charts.year_flows(self._plan, self.bus.value), charts.year_levels(self._plan)
        return Page([flows, *_filled(levels)], (self.bus,))

    def _violations(self) -> Page:
        found = self._validations[self.year.value] = self._validations.get(self.year.value) or validate(
            self._plan
        )
        return Page([charts.violations(found)], above=Summary(title="", facts=found.summary().facts).html())

    def _broken_limits(self) -> str:
        if self.error_std.disabled:
            return ""
        if not self.error_std.value:
            return parts.words(
                "Move the slider to see the devices answer an error that lasts all day.", "opacity:.72"
            )
        view = DayView(self._plan, self.day.value, self.error_std.value)
        magnitudes = Magnitudes.of(self._plan.flows)
        broken = [
            f"{limit.component}: {limit_words(limit.name)}"
            for limit in self._plan.limits
            if (view.values(limit.margin) < -magnitudes.limit_rounding(limit))[
                limit.applies[view.position]
            ].any()
        ]
        if not broken:
            return parts.words("Every limit holds on this day at this error.", "opacity:.72")
        others = f"; and {len(broken) - _MOST_NAMED} more" if len(broken) > _MOST_NAMED else ""
        return parts.words(
            f"Broken at this error: {'; '.join(broken[:_MOST_NAMED])}{others}", "color:#d55e00"
        )


def _one_of(plan: Plan | YearsPlan | StagesPlan) -> Plan:
    if isinstance(plan, StagesPlan):
        return next(iter(plan.periods.values())).likeliest
    return plan.likeliest if isinstance(plan, YearsPlan) else plan


def _offer(control: ipywidgets.Dropdown[_Value], options: list[tuple[str, _Value]]) -> None:
    chosen, control.options = control.value, options
    control.value = chosen if any(value == chosen for _, value in options) else options[0][1]


def _has_a_year(plan: Plan) -> bool:
    try:
        plan.system.time._calendar_positions("explore")
    except InputError:
        return False
    return True


def _filled(*figures: Figure) -> list[Figure]:
    return [each for each in figures if each.data]


def _choice(names: list[str]) -> ipywidgets.Dropdown[str]:
    return ipywidgets.Dropdown(options=[(name, name) for name in names], layout={"width": "auto"})
