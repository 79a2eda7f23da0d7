"""Components, time and uncertainty, tied together."""

from __future__ import annotations

import functools
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, TypeVar, overload

import attrs

from ies import checks, line_choice, pipeline
from ies.errors import InputError, suggest
from ies.modelling import Component, Investment
from ies.modelling.assembly import Assembly, assemble, forecasts_of
from ies.modelling.balances import carriers
from ies.modelling.finance import FIXED_OM, Finance
from ies.modelling.outage import Outage, as_outages, outages_within
from ies.modelling.terms import Terms
from ies.plan import Plan
from ies.results.records import Progress
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Pool
from ies.support.limits import no_limit_as_none
from ies.support.notices import warn
from ies.support.shortcuts import SystemShortcuts
from ies.time_axis import TimeAxis
from ies.time_axis.axis import on_one_clock
from ies.uncertainty.moments import ForecastErrors, estimate_errors
from ies.uncertainty.settings import Uncertainty

if TYPE_CHECKING:
    from ies.compiled import CompiledSystem

_Kind = TypeVar("_Kind", bound=Component[object])
_YEAR_H = 8760
_YEAR_TOLERANCE = 0.1


def _components(components: Iterable[Component[object]]) -> tuple[Component[object], ...]:
    if not isinstance(components, Iterable) or isinstance(components, str):
        raise InputError(f"System: components must be a list of components, got {components!r}")
    return tuple(components)


def _warn_unless_a_year(time: TimeAxis, size: str) -> None:
    hours = float(time.hours_per_year.sum())
    if abs(hours / _YEAR_H - 1) > _YEAR_TOLERANCE:
        warn(
            f"the days' weights stand for {hours:,.0f} hours, not a year's {_YEAR_H:,}, but {size} is sized "
            f"at a whole year's cost, so too {'little' if hours < _YEAR_H else 'much'} may be built. "
            f"A weight is how often its day occurs in a year: multiply each by {_YEAR_H / hours:.4g}, "
            "unless the plant really runs for those hours"
        )


@attrs.frozen(kw_only=True, repr=False)
class System(SystemShortcuts):
    """What is to be planned. Creating it checks that the parts fit; `attrs.evolve` makes a variant.

    Data with time zones must show the same clock time at the same instant, or they are refused.

    Attributes:
        time: the days and their steps. Where a size is chosen, weights that stand for less than 90% or more
            than 110% of a year get a warning.
        components: the devices and demands, each with a name of its own.
        uncertainty: how forecast errors are guarded against.
        discount_rate: per year, for the annuity of each investment.
        co2_price_per_t: charged per t of all emissions, but for a grid's with `pays_co2_price=False`.
        co2_cap_t_per_year: on the expected emissions, in t per year; None or `inf` for no cap.
        name: shown in summaries and reports.
        currency: that of every price and cost, such as "EUR". It is a label, and converts nothing.
        finance: tax, depreciation, price growth and a loan. Every annual cost is then levelised over the
            horizon, and before tax.
        capex_limit: the most that all investments together may cost up front, after grants.
        outages: by name, the failures that the plant must ride through, or pay for.
    """

    time: TimeAxis = attrs.field(validator=checks.instance_of(TimeAxis))
    components: tuple[Component[object], ...] = attrs.field(converter=_components)
    uncertainty: Uncertainty = attrs.field(factory=Uncertainty, validator=checks.instance_of(Uncertainty))
    discount_rate: float = attrs.field(default=0.05, validator=checks.share)
    co2_price_per_t: float = attrs.field(default=0.0, validator=checks.non_negative)
    co2_cap_t_per_year: float | None = attrs.field(
        default=None, converter=no_limit_as_none, validator=checks.optional(checks.finite)
    )
    name: str = attrs.field(default="", validator=checks.instance_of(str))
    currency: str = attrs.field(default="", validator=checks.instance_of(str))
    finance: Finance | None = attrs.field(
        default=None, validator=checks.optional(checks.instance_of(Finance))
    )
    capex_limit: float | None = attrs.field(
        default=None, converter=no_limit_as_none, validator=checks.optional(checks.non_negative)
    )
    outages: Mapping[str, Outage] = attrs.field(factory=dict, converter=as_outages, hash=False)

    def __attrs_post_init__(self) -> None:
        if not self.components:
            checks.refuse(self, "components", "one or more components", self.components)
        for position, component in enumerate(self.components):
            if not isinstance(component, Component):
                checks.refuse(self, f"components[{position}]", "a Component", component)
        name, uses = Counter(component.name for component in self.components).most_common(1)[0]
        if uses > 1:
            raise InputError(f"{checks.describe(self)}: {uses} components have the name {name!r}")
        with on_one_clock(self.time, afresh=True) as time:
            object.__setattr__(self, "time", time)
            sizes = self.assembly.statements.sizes
        if shown := time._on_clock_of_data():  # bills were stated before any series had told its zone
            with on_one_clock(shown, afresh=True) as time:
                object.__setattr__(self, "time", time)
                object.__setattr__(self, "errors", self._estimate_errors())
                object.__setattr__(self, "assembly", self._assemble())
        if priced := next((size for size in sizes if size.annual_cost), None):
            _warn_unless_a_year(self.time, f"{priced.field} of {priced.owner!r}")
        if self.finance and not self.finance._is_derived:
            self.finance._check_names([each.name for each in self.components], self._lines)

    @property
    def _lines(self) -> set[tuple[str, str]]:
        """The running costs, by component and item."""
        statements = self.assembly.statements
        upkeep = {(each.owner, FIXED_OM) for each in statements.sizes if each.investment}
        return upkeep | {(each.owner, each.name) for each in statements.expenses}

    @functools.cached_property
    def _terms(self) -> Terms:
        values = (
            getattr(each, field.name, None) for each in self.components for field in attrs.fields(type(each))
        )
        lifetimes = (each.lifetime_years for each in values if isinstance(each, Investment))
        terms = Terms.of(self.discount_rate, self.finance, lifetimes)
        if terms.horizon_years and not terms.finance._is_derived:
            terms.finance._check_loan(terms.horizon_years)
        return terms

    @functools.cached_property
    def assembly(self) -> Assembly:
        """What the components have stated. Internal: its contents may change in any release."""
        return self._assemble()

    def _assemble(
        self, unbuilt: frozenset[str] = frozenset(), undecided: frozenset[str] = frozenset()
    ) -> Assembly:
        return assemble(
            self.time,
            self.components,
            self.uncertainty,
            self.errors,
            terms=self._terms,
            capex_limit=self.capex_limit,
            outages=self.outages,
            co2_price_per_t=self.co2_price_per_t,
            co2_cap_t_per_year=self.co2_cap_t_per_year,
            unbuilt=unbuilt,
            undecided=undecided,
        )

    @functools.cached_property
    def errors(self) -> ForecastErrors:
        """Forecasts and their errors; those of a farm that is yet to be sized are per MW of it."""
        return self._estimate_errors()

    def _estimate_errors(self) -> ForecastErrors:
        return estimate_errors(self.time, forecasts_of(self.components), self.uncertainty)

    @property
    def buses(self) -> Mapping[str, str]:
        """Each bus, with its carrier."""
        return carriers(self.assembly.statements)

    @overload
    def component(self, name: str) -> Component[object]: ...
    @overload
    def component(self, name: str, kind: type[_Kind]) -> _Kind: ...
    def component(self, name: str, kind: type[object] = Component) -> object:
        """A component by name.

        Args:
            name: its name.
            kind: the class that it must have, which also tells the type checker.
        """
        by_name = {each.name: each for each in self.components}
        if name not in by_name:
            raise InputError(f"the system has no component {name!r}. {suggest(name, by_name)}")
        if not isinstance(by_name[name], kind):
            raise InputError(f"{name!r} is of type {type(by_name[name]).__name__}, not {kind.__name__}")
        return by_name[name]

    def with_components(self, *components: Component[object]) -> System:
        """A copy in which each of these replaces the component of its name, or is added.

        Args:
            *components: the new or changed components.
        """
        for each in components:
            if not isinstance(each, Component):
                raise InputError(f"with_components takes components, one per argument, got {each!r}")
        if len({each.name for each in components}) < len(components):
            raise InputError(f"with_components got a name twice: {[each.name for each in components]}")
        by_name = {each.name: each for each in (*self.components, *components)}
        return attrs.evolve(self, components=by_name.values())

    def without(self, *components: Component[object] | str) -> System:
        """A copy that lacks these. Markets and outages forget them, and `finance` keeps its horizon.

        Args:
            *components: the components, or their names.
        """
        names = {self.component(each if isinstance(each, str) else each.name).name for each in components}
        rest = {each.name: each._without(names) for each in self.components if each.name not in names}
        names |= {name for name, each in rest.items() if each is None}
        kept = {
            limit: epsilon
            for limit, epsilon in self.uncertainty.epsilon_overrides.items()
            if not any(limit == name or limit.startswith(f"{name}: ") for name in names)
        }
        separate = [name for name in self.uncertainty.separate_sources if name not in names]
        finance = self.finance
        if finance:
            left = {
                name
                for owner, item in self._lines
                if owner not in names
                for name in (owner, item, f"{owner}: {item}")
            }
            growth = {
                name: rate
                for name, rate in finance.price_growth.items()
                if name in left or finance._is_derived
            }
            finance = attrs.evolve(finance, price_growth=growth, horizon_years=self._terms.horizon_years)
        return attrs.evolve(
            self,
            components=[each for each in rest.values() if each is not None],
            uncertainty=attrs.evolve(self.uncertainty, epsilon_overrides=kept, separate_sources=separate),
            finance=finance,
            outages=outages_within(self.outages, rest.keys() - names),
        )

    def solve(
        self,
        *,
        solver: Solver | str = "auto",
        gap: float = 1e-4,
        time_limit_s: float | None = None,
        decompose: bool = True,
        workers: Pool = None,
        start: Plan | None = None,
        progress: Callable[[Progress], None] | None = None,
        cancel: threading.Event | None = None,
    ) -> Plan:
        """The cheapest plan. A time limit, Ctrl-C or `cancel` gives the best one so far, with its true gap.

        Args:
            solver: "auto", "clarabel", "highs", "scip", the name of any solver Pyomo knows, or an adapter.
            gap: the optimality gap: by how much a plan called optimal may exceed the proven bound, as a share
                of the gross annual cost (`Plan.turnover`).
            time_limit_s: the longest that the search may take, in seconds.
            decompose: False hands the whole model to the solver at once, which suits only small systems.
            workers: a number of processes (0 solves in this one), a shared `Workers`, or a Dask client.
            start: a plan of a similar system, whose on/off decisions are tried first.
            progress: called with the best cost and bound as they improve, and at least once a second.
            cancel: set it from another thread to stop the search.

        Raises:
            InfeasibleError, UnboundedError: with the cause.
            SolverError: the solver failed, or was stopped before it had any plan.
        """
        options = pipeline.SolveOptions(
            solver, gap, time_limit_s, decompose, workers, start, progress, cancel
        )
        return line_choice.solve(self, options)

    def compile(self) -> CompiledSystem:
        """The system as a Pyomo model, to extend with constraints of your own."""
        from ies.compiled import CompiledSystem  # Pyomo is slow to import

        return CompiledSystem(self)
