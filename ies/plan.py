"""A solved system."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeVar, overload

import attrs
import numpy as np
import pandas as pd

from ies.errors import InputError, suggest
from ies.modelling import Component, Headroom, Schedule
from ies.results.records import CostLine, Flow, Limit, SpareRange, Status, Timing
from ies.support.shortcuts import PlanShortcuts
from ies.uncertainty.moments import ForecastErrors

if TYPE_CHECKING:
    from ies.solvers.search.outcome import Margins
    from ies.system import System

_Result = TypeVar("_Result")


@attrs.frozen(kw_only=True, repr=False)
class Plan(PlanShortcuts):
    """Sizes, schedules and real-time decision rules, with a lower bound on the cost of any plan.

    Attributes:
        system: what was solved.
        status: "optimal" if the gap is proven. Otherwise why the search ended: "time_limit", "interrupted",
            or "feasible" where the gap stayed open for no outside reason.
        lower_bound: an annual cost that no plan can beat.
        solver: the name of the solver.
        timing: how long compiling and solving took.
        results: each component's own result by name; `plan[component]` gives it with its type.
        sizes: every size, fixed or chosen, by component and field.
        switches: every on/off decision, by component and name.
        cost_lines: the cost breakdown; `costs` gives it as a table.
        limits: every limit, with its margin in each step.
        flows: what each component puts into each bus; `dispatch` gives them as a table.
        co2_t_per_h: the emissions of each component that has a CO2 factor, in t/h.
        prices: by bus, the marginal cost of one more MWh (kg of hydrogen) of demand, with whole-number
            decisions held.
        source_scales: by uncertain source, the size chosen for it, or 1 if it was fixed.
        least_turnover: what `gap` is a share of where the turnover is less, as in a plan that pays nothing.
        spare_ranges: what `headroom` gives as a table.
        binding_outages: by outage that adds to the cost, the start at which more to serve would cost most,
            with whole-number decisions held.
    """

    system: System
    status: Status
    lower_bound: float
    solver: str
    timing: Timing = attrs.field(eq=False)
    results: Mapping[str, object] = attrs.field(hash=False)
    sizes: Mapping[str, Mapping[str, float]] = attrs.field(hash=False)
    switches: Mapping[str, Mapping[str, Schedule]] = attrs.field(hash=False)
    cost_lines: tuple[CostLine, ...]
    limits: tuple[Limit, ...]
    flows: tuple[Flow, ...]
    co2_t_per_h: Mapping[str, Schedule] = attrs.field(hash=False)
    prices: Mapping[str, Schedule] = attrs.field(hash=False)
    source_scales: tuple[float, ...]
    least_turnover: float = attrs.field(default=1.0, eq=False)
    spare_ranges: tuple[SpareRange, ...] = attrs.field(default=(), eq=False)
    binding_outages: Mapping[str, str] = attrs.field(factory=dict, eq=False)
    # It only speeds up a solve that starts from this plan, so it is neither saved nor compared.
    _margins: Margins | None = attrs.field(default=None, init=False, eq=False)

    @overload
    def __getitem__(self, component: Component[_Result]) -> _Result: ...
    @overload
    def __getitem__(self, component: str) -> object: ...
    def __getitem__(self, component: Component[object] | str) -> object:
        name = component if isinstance(component, str) else component.name
        if name not in self.results:
            raise InputError(f"the plan has no component {name!r}. {suggest(name, self.results)}")
        if not isinstance(component, str):
            self.system.component(name, type(component))
        return self.results[name]

    @property
    def annual_cost(self) -> float:
        """Investment plus expected operation, less revenue."""
        return float(sum(line.annual_cost for line in self.cost_lines))

    @property
    def turnover(self) -> float:
        """The sum of the absolute values of the cost lines."""
        return float(sum(abs(line.annual_cost) for line in self.cost_lines))

    @property
    def gap(self) -> float:
        """How far the cost can be above the optimum, as a share of turnover."""
        return max(self.annual_cost - self.lower_bound, 0.0) / max(self.turnover, self.least_turnover)

    @property
    def costs(self) -> pd.DataFrame:
        """The cost breakdown: component, item, kind and annual_cost."""
        rows = [(line.component, line.name, line.kind, line.annual_cost) for line in self.cost_lines]
        return pd.DataFrame(rows, columns=["component", "item", "kind", "annual_cost"])

    @property
    def marginal_prices(self) -> pd.DataFrame:
        """`prices` by (day, hour), with a column for each bus."""
        return pd.DataFrame({bus: price.nominal for bus, price in self.prices.items()})

    @property
    def co2_t_per_year(self) -> float:
        """The expected emissions of all components, in t per year."""
        return float(sum(each.annual_total for each in self.co2_t_per_h.values()))

    @functools.cached_property
    def errors(self) -> ForecastErrors:
        """The forecasts and errors that the plan was made for, in MW at its sizes."""
        return self.system.errors.scaled(np.array(self.source_scales))

    def headroom(self, bus: str) -> pd.DataFrame:
        """How far each component could move its flow into a bus, by (day, hour).

        The columns are (component, "up" or "down"). On/off stays as planned, and ramps are not counted.

        Args:
            bus: the name of the bus. Flows are in MW, or in kg/h for hydrogen.
        """
        self.dispatch(bus)  # refuses an unknown bus
        if not self.spare_ranges and self.system.assembly.statements.declarations(Headroom):
            raise InputError("this plan was saved without its headroom; solve its system again")
        own = [each for each in self.spare_ranges if each.bus == bus]
        columns = [(each.component, way) for each in own for way in ("up", "down")]
        values = np.reshape(
            [(each.up, each.down) for each in own], (len(columns), len(self.system.time.index))
        )
        return pd.DataFrame(
            values.T, self.system.time.index, pd.MultiIndex.from_tuples(columns, names=["component", "way"])
        )

    def dispatch(self, bus: str) -> pd.DataFrame:
        """Nominal flows into a bus by (day, hour), with a column for each component.

        Args:
            bus: the name of the bus. Flows are in MW, or in kg/h for hydrogen.
        """
        columns = {flow.component: flow.injection.nominal for flow in self.flows if flow.bus == bus}
        if not columns:
            raise InputError(f"the plan has no bus {bus!r}. {suggest(bus, self.system.buses)}")
        return pd.DataFrame(columns)
