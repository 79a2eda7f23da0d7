"""Every view of a plan, by day and by forecast error."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import attrs
import ipywidgets

from ies import charts, checks
from ies.analysis.economics.profits import PAPER_PRICES, Profits, profits
from ies.analysis.validation.rates import Validation, validate
from ies.charts import Figure
from ies.charts.day import DayView
from ies.components import AlkalineElectrolyser, CHPPlant, GridConnection, WindFarm
from ies.display.day_names import day_titles
from ies.display.diagram import diagram_svg
from ies.display.summaries import plan_headline
from ies.errors import IESError, InputError
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.summary import Summary
from ies.support.arguments import check_arguments
from ies.support.units import amount_unit, format_number
from ies.time_axis import Day
from ies.widgets import parts
from ies.widgets.canvas import Canvas

_MOST_NAMED = 4


@attrs.frozen
class _View:
    """`controls` are those that the view depends on, and `caption` gives the HTML above its figures."""

    figures: Callable[[], Sequence[Figure]]
    controls: Sequence[ipywidgets.DOMWidget] = ()
    caption: Callable[[], str] = str


def explore(
    plan: Plan, *, validation: Validation | None = None, profits: Profits | None = None
) -> PlanExplorer:
    """The plan explorer. Nothing in it solves again.

    Args:
        plan: a solved plan.
        validation: shown in place of a validation on the plan's own scenarios.
        profits: shown in place of the default owners' profits at prices set in the widget.
    """
    check_arguments(explore, checks.instance_of(Plan), plan=plan)
    check_arguments(explore, checks.optional(checks.instance_of(Validation)), validation=validation)
    check_arguments(explore, checks.optional(checks.instance_of(Profits)), profits=profits)
    return PlanExplorer(plan, validation, profits)


class PlanExplorer(ipywidgets.VBox):
    """Made by `explore`. Its controls are `view`, `day`, `bus`, `component` and `error_std`.

    Args:
        plan: a solved plan.
        validation: as in `explore`.
        profits: as in `explore`.
    """

    def __init__(self, plan: Plan, validation: Validation | None, profits: Profits | None) -> None:
        self._plan, self._validation, self._profits = plan, validation, profits
        system, time = plan.system, plan.system.time
        days = [
            (f"{day} ({format_number(weight)} a year)" if title == day else title, day)
            for (day, title), weight in zip(day_titles(system).items(), time.weights, strict=True)
        ]
        self.day: ipywidgets.Dropdown[Day] = ipywidgets.Dropdown(options=days, layout={"width": "auto"})
        self.bus = _choice(list(system.buses))
        self.component = _choice([each.name for each in system.components])
        self.component.value = max(plan.results, key=lambda name: len(plan.sizes.get(name, ())))
        self.error_std = ipywidgets.FloatSlider(
            value=0, min=-5, max=5, step=0.25, readout_format="+.2f", layout={"width": "280px"}
        )
        self.error_std.disabled = not plan.errors.variance_mw2.any()
        self._prices = {
            carrier: ipywidgets.FloatText(value=PAPER_PRICES.get(carrier, 0.0), layout={"width": "80px"})
            for carrier in _priced_carriers(plan)
        }
        only_wind = all(isinstance(system.component(name), WindFarm) for name in plan.errors.sources)
        names: dict[ipywidgets.DOMWidget, str] = {
            self.bus: "Bus",
            self.component: "Component",
            self.day: "Day",
            self.error_std: f"{'Wind' if only_wind else 'Forecast'} error (standard deviations)",
        }
        for carrier, field in self._prices.items():
            names[field] = f"Price of {carrier} (per {amount_unit(carrier)})"
        self._boxes = {control: parts.labelled(name, control) for control, name in names.items()}
        self._views = self._make_views()
        self.view = ipywidgets.ToggleButtons(options=list(self._views), style={"button_width": "auto"})
        self._caption, self._canvas = ipywidgets.HTML(), Canvas()
        heading = ipywidgets.HTML(plan_headline(plan).html())
        super().__init__([heading, self.view, parts.row(*self._boxes.values()), self._caption, self._canvas])
        for control in (self.view, *self._boxes):
            control.observe(self._redraw, "value")
        self._redraw()

    @property
    def figures(self) -> tuple[Figure, ...]:
        """The figures on show."""
        return self._canvas.figures

    def __repr__(self) -> str:
        return "PlanExplorer (a widget: display it in a notebook)"

    def _make_views(self) -> dict[str, _View]:
        plan, day, bus, error = self._plan, self.day, self.bus, self.error_std

        def named(kind: type) -> list[str]:
            return [each.name for each in plan.system.components if isinstance(each, kind)]

        def responding(
            chart: Callable[..., Figure], names: Callable[[], list[str]], *controls: ipywidgets.DOMWidget
        ) -> _View:
            return _View(
                lambda: [chart(plan, name, day=day.value, error_std=error.value) for name in names()],
                (*controls, day, error),
                self._broken_limits,
            )

        views = {
            "Dispatch": responding(charts.dispatch, lambda: [bus.value], bus),
            "Participation": _View(
                lambda: [charts.participation(plan, bus.value, day=day.value)], (bus, day)
            ),
            "Sizes and costs": _View(lambda: [charts.sizes(plan), charts.costs(plan)]),
            "CHP": responding(charts.chp_region, lambda: named(CHPPlant)),
            "Electrolyser": responding(charts.electrolyser_temperature, lambda: named(AlkalineElectrolyser)),
            "Stocks": _View(
                lambda: [charts.stocks(plan, day=day.value, error_std=error.value)],
                (day, error),
                self._broken_limits,
            ),
            "Components": responding(charts.schedules, lambda: [self.component.value], self.component),
            "Reverse flow": _View(lambda: [charts.reverse_flow(plan, error_std=error.value)], (error,)),
            "Prices": _View(lambda: [charts.prices(plan, day=day.value)], (day,)),
            "Violations": _View(lambda: [charts.violations(self._validated)], (), self._validation_facts),
            "Profits": _View(
                lambda: [charts.profits(self._accounts())], () if self._profits else (*self._prices.values(),)
            ),
            "Diagram": _View(list, (), lambda: Summary(title="", svg=diagram_svg(plan.system)).html()),
        }
        needs = {"CHP": CHPPlant, "Electrolyser": AlkalineElectrolyser, "Reverse flow": GridConnection}
        return {name: view for name, view in views.items() if named(needs.get(name, object))}

    def _redraw(self, _: object = None) -> None:
        view = self._views[self.view.value]
        for control, box in self._boxes.items():
            parts.set_visible(box, control in view.controls)
        try:
            figures, caption = view.figures(), view.caption()
        except IESError as error:
            figures, caption = [], parts.failure(error)
        self._canvas.draw(figures, repr((self.view.value, self.bus.value, self.component.value)))
        self._caption.value = caption

    @functools.cached_property
    def _validated(self) -> Validation:
        return self._validation or validate(self._plan)

    def _validation_facts(self) -> str:
        return Summary(title="", facts=self._validated.summary().facts).html()

    def _accounts(self) -> Profits:
        prices = {carrier: field.value for carrier, field in self._prices.items()}
        return self._profits or profits(self._plan, prices=prices)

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
            f"{limit.component}: {limit.name}"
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


def _priced_carriers(plan: Plan) -> list[str]:
    """Power and heat, and the other carriers only if profits cannot be had without a price for them."""
    carriers = list(plan.system.buses.values())
    try:
        profits(plan)
    except InputError:
        return carriers
    return [each for each in carriers if each in PAPER_PRICES]


def _choice(names: list[str]) -> ipywidgets.Dropdown[str]:
    return ipywidgets.Dropdown(options=[(name, name) for name in names], layout={"width": "auto"})
