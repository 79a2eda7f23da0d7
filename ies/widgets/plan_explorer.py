"""Every view of a plan, by day and by forecast error."""

from __future__ import annotations

import functools
import itertools
import threading
from collections.abc import Callable, Sequence

import ipywidgets
import numpy as np

from ies import charts, checks
from ies.analysis.backtest import Backtest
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
from ies.display.summaries import plan_headline
from ies.errors import IESError, InputError
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.summary import Summary
from ies.support.arguments import check_arguments
from ies.support.units import format_number
from ies.support.wording import limit_words
from ies.time_axis import Day
from ies.widgets import parts
from ies.widgets.canvas import Canvas
from ies.widgets.economics_view import EconomicsView
from ies.widgets.parts import Page

_MOST_NAMED = 4


def explore(
    plan: Plan | Recommendation,
    *,
    validation: Validation | None = None,
    profits: Profits | None = None,
    business_case: BusinessCase | None = None,
    backtest: Backtest | None = None,
) -> PlanExplorer:
    """The plan explorer. Only its Profits view solves anything: the baseline, once, in the background.

    Args:
        plan: a solved plan, or what `ies.recommend` returned. That opens on the choice and its rivals.
        validation: shown in place of a validation on the plan's own scenarios.
        profits: shown in place of the default owners' profits at the plan's marginal prices.
        business_case: shown in place of the one against the same system with nothing added.
        backtest: what `ies.backtest` returned for this plan; it adds the Backtest view.
    """
    found = plan if isinstance(plan, Recommendation) else None
    if isinstance(plan, Recommendation):
        backtest = backtest or plan.backtest
        plan = plan.plan
    check_arguments(explore, checks.instance_of(Plan), plan=plan)
    check_arguments(explore, checks.optional(checks.instance_of(Validation)), validation=validation)
    check_arguments(explore, checks.optional(checks.instance_of(Profits)), profits=profits)
    check_arguments(explore, checks.optional(checks.instance_of(BusinessCase)), business_case=business_case)
    check_arguments(explore, checks.optional(checks.instance_of(Backtest)), backtest=backtest)
    for name, given in (("business_case", business_case), ("backtest", backtest)):
        if given is not None and given.plan.cost_lines != plan.cost_lines:
            raise InputError(f"explore: {name} is that of another plan. Explore {name}.plan instead")
    return PlanExplorer(plan, validation, profits, business_case, backtest, found)


class PlanExplorer(ipywidgets.VBox):
    """Made by `explore`. Its controls are `view`, `day`, `bus`, `component` and `error_std`.

    Args:
        plan: a solved plan.
        validation: as in `explore`.
        profits: as in `explore`.
        business_case: as in `explore`.
        backtest: as in `explore`.
        recommendation: the one whose plan this is.
    """

    def __init__(
        self,
        plan: Plan,
        validation: Validation | None,
        profits: Profits | None,
        business_case: BusinessCase | None = None,
        backtest: Backtest | None = None,
        recommendation: Recommendation | None = None,
    ) -> None:
        self._plan, self._validation, self._backtest = plan, validation, backtest
        self._economics = EconomicsView(plan, business_case, profits, self._redraw)
        self._drawing = threading.Lock()  # the baseline's thread redraws too
        system, time = plan.system, plan.system.time
        days = [
            (f"{day} ({format_number(weight)} a year)" if title == day else title, day)
            for (day, title), weight in zip(day_titles(system).items(), time.weights, strict=True)
        ]
        self.day: ipywidgets.Dropdown[Day] = ipywidgets.Dropdown(options=days, layout={"width": "auto"})
        self.bus = _choice(list(system.buses))
        self.component = _choice([each.name for each in system.components])
        investments = (line for line in plan.cost_lines if line.kind == "investment")
        if dearest := max(investments, key=lambda line: line.annual_cost, default=None):
            self.component.value = dearest.component
        self.error_std = ipywidgets.FloatSlider(
            value=0, min=-5, max=5, step=0.25, readout_format="+.2f", layout={"width": "280px"}
        )
        self.error_std.disabled = not plan.errors.variance_mw2.any()
        only_wind = all(isinstance(system.component(name), WindFarm) for name in plan.errors.sources)
        names: dict[ipywidgets.DOMWidget, str] = {
            self.bus: "Bus",
            self.component: "Component",
            self.day: "Day",
            self.error_std: f"{'Wind' if only_wind else 'Forecast'} error (standard deviations)",
        }
        names |= self._economics.names
        self._boxes = {control: parts.labelled(name, control) for control, name in names.items()}
        self._views, headline = self._make_views(), plan_headline(plan)
        if recommendation:
            self._views = {
                "Recommendation": functools.partial(_recommendation_page, recommendation),
                **self._views,
            }
            if not (business_case or profits):  # the planned saving may rest on hindsight
                del self._views["Profits"]
            summary = recommendation.summary()
            headline = Summary(title=summary.title, facts=dict(itertools.islice(summary.facts.items(), 4)))
        self.view = ipywidgets.ToggleButtons(options=list(self._views), style={"button_width": "auto"})
        self._above, self._canvas, self._below = ipywidgets.HTML(), Canvas(), ipywidgets.HTML()
        heading = ipywidgets.HTML(headline.html())
        controls = parts.row(*self._boxes.values())
        super().__init__([heading, self.view, controls, self._above, self._canvas, self._below])
        for control in (self.view, *self._boxes):
            control.observe(self._redraw, "value")
        self._redraw()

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
        if self._backtest is not None:
            views["Backtest"] = functools.partial(_backtest_page, self._backtest)
        needs = {
            "Year": _has_a_year(plan),
            "Participation": not error.disabled,
            "CHP": plants,
            "Electrolyser": electrolysers,
            "Stocks": stock_fields(plan),
            "Reverse flow": named(GridConnection),
            "Prices": any(np.isfinite(each.values).any() for each in plan.prices.values()),
            "Violations": plan.limits and (self._validation is not None or not error.disabled),
        }
        return {name: view for name, view in views.items() if needs.get(name, True)}

    def _redraw(self, _: object = None) -> None:
        with self._drawing:
            try:
                page = self._views[self.view.value]()
            except IESError as error:
                page = Page(controls=(self.bus, self.component, self.day), above=parts.failure(error))
            for control, box in self._boxes.items():
                parts.set_visible(box, control in page.controls)
            self._canvas.draw(page.figures, repr((self.view.value, self.bus.value, self.component.value)))
            self._above.value, self._below.value = page.above, page.below

    def _year(self) -> Page:
        flows, levels = charts.year_flows(self._plan, self.bus.value), charts.year_levels(self._plan)
        return Page([flows, *_filled(levels)], (self.bus,))

    @functools.cached_property
    def _validated(self) -> Validation:
        return self._validation or validate(self._plan)

    def _violations(self) -> Page:
        facts = Summary(title="", facts=self._validated.summary().facts)
        return Page([charts.violations(self._validated)], above=facts.html())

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


def _backtest_page(backtest: Backtest) -> Page:
    summary = backtest.summary()
    overview = Summary(
        title="", facts=summary.facts, tables=dict(itertools.islice(summary.tables.items(), 1))
    )
    return Page([charts.backtest_costs(backtest), charts.backtest_limits(backtest)], above=overview.html())


def _recommendation_page(found: Recommendation) -> Page:
    summary = found.summary()
    rest = Summary(
        title="", facts=dict(itertools.islice(summary.facts.items(), 4, None)), tables=summary.tables
    )
    return Page([charts.recommendation(found)], below=rest.html())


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
