"""The explorer's Profits view: the business case, and below it who earns what."""

from __future__ import annotations

import contextlib
import itertools
import math
import threading
from collections.abc import Callable

import attrs
import ipywidgets

from ies import charts
from ies.analysis.economics.accounts import mean_prices
from ies.analysis.economics.business_case import BusinessCase, business_case
from ies.analysis.economics.profits import Profits, profits
from ies.errors import IESError
from ies.plan import Plan
from ies.stages.plan import StagesPlan
from ies.summary import Summary
from ies.support.units import amount_unit
from ies.widgets import parts
from ies.widgets.parts import Page
from ies.years.plan import YearsPlan

_BASELINE_GAPS = (1e-4, 1e-2)
_OTHER_BASELINE = (
    "To give one: ies.widgets.explore(plan, business_case=ies.business_case(plan, baseline=...))"
)


class EconomicsView:
    """Solves the baseline in the background when it is first shown, and then calls `redraw`."""

    def __init__(
        self,
        plan: Plan | YearsPlan | StagesPlan,
        case: BusinessCase | None,
        accounts: Profits | None,
        redraw: Callable[[], None],
    ) -> None:
        self._plan, self._accounts, self._redraw = plan, accounts, redraw
        self._outcome: BusinessCase | Exception | None = case
        self._thread: threading.Thread | None = None
        self._own_prices = ipywidgets.Checkbox(value=False, indent=False, layout={"width": "auto"})
        self._prices: dict[str, ipywidgets.FloatText] = {}
        self.names: dict[ipywidgets.DOMWidget, str] = {}
        if isinstance(plan, Plan):
            self._offer_prices(plan)

    def _offer_prices(self, plan: Plan) -> None:
        means: dict[str, float] = {}
        with contextlib.suppress(IESError):  # a plan without marginal prices; `page` says so
            means = {carrier: mean for carrier, mean in mean_prices(plan).items() if math.isfinite(mean)}
        self._prices = {
            carrier: ipywidgets.FloatText(value=round(means.get(carrier, 0.0), 2), layout={"width": "90px"})
            for carrier in plan.system.buses.values()
        }
        self.names = {self._own_prices: "Profits at my own prices"}
        for carrier, field in self._prices.items():
            unit = f"{plan.system.currency} per {amount_unit(carrier)}".lstrip()
            self.names[field] = f"Price of {carrier} ({unit})"

    def wait(self, timeout_s: float | None) -> bool:
        if self._thread is not None:
            self._thread.join(timeout_s)
        return self._thread is None or not self._thread.is_alive()

    def page(self) -> Page:
        outcome = self._outcome
        if outcome is None:
            if self._thread is None:
                self._thread = threading.Thread(target=self._appraise, name="ies baseline", daemon=True)
                self._thread.start()
            return Page(above=parts.words("Solving the baseline: the same system with nothing added…"))
        if isinstance(outcome, Exception):
            return self._with_profits(Page(above=parts.failure(outcome, _OTHER_BASELINE)), None)
        summary = outcome.summary()
        by_year = dict(itertools.islice(summary.tables.items(), bool(outcome.years)))
        facts = Summary(title="Business case", facts=summary.facts, tables=by_year).html()
        if outcome.baseline is outcome.plan:
            return self._with_profits(Page(above=facts), None)
        return self._with_profits(Page([charts.cash_flows(outcome)], above=facts), outcome.baseline)

    def _appraise(self) -> None:
        # No closer than the plan itself is proven, which may have taken long.
        gap = min(max(self._plan.gap, _BASELINE_GAPS[0]), _BASELINE_GAPS[1])
        try:
            self._outcome = business_case(self._plan, value_maxima=False, gap=gap)
        except Exception as error:  # in a thread, it would otherwise reach nobody
            self._outcome = error
        self._redraw()

    def _with_profits(self, page: Page, baseline: Plan | None) -> Page:
        if not isinstance(self._plan, Plan):  # who earns what is shown for a single year's plan
            return page
        own = {carrier: field.value for carrier, field in self._prices.items() if self._own_prices.value}
        if self._accounts is None:
            page = attrs.evolve(page, controls=[*self.names] if own else [self._own_prices])
        try:
            accounts = self._accounts or profits(self._plan, prices=own or "marginal", baseline=baseline)
        except IESError as error:
            return attrs.evolve(page, below=parts.failure(error))
        chart = charts.profits(accounts, currency=self._plan.system.currency)
        facts = Summary(title="", facts=accounts.summary().facts).html()
        return attrs.evolve(page, figures=[*page.figures, chart], below=facts)
