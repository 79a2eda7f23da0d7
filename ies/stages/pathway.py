"""From periods to systems that share their additions, and back to what is built when.

Each period chooses its sizes in service at its own prices. The additions are tied to those, and pay the rest:
what each vintage really costs in the periods that it serves.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Floats
from ies.errors import InfeasibleError
from ies.modelling import Investment
from ies.modelling.assembly import CAPEX_LIMIT, SYSTEM
from ies.modelling.finance import FIXED_OM
from ies.modelling.investment import Sizing, nearest
from ies.modelling.sizing import limit_capex, state_size
from ies.modelling.statements import Statements
from ies.modelling.terms import Terms
from ies.plan import Plan
from ies.results.records import CostLine
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.program import Label
from ies.solvers.years.programs import Additions, Group
from ies.solvers.years.search import YearsOutcome
from ies.stages.plan import StagesPlan, serves, year_name
from ies.support.notices import without_warnings
from ies.system import System
from ies.time_axis import TimeAxis
from ies.uncertainty.moments import estimate_errors
from ies.uncertainty.settings import Uncertainty
from ies.uncertainty.signals import Signals
from ies.years.joint import Joint, chosen
from ies.years.pipeline import status_of
from ies.years.plan import YearsPlan

if TYPE_CHECKING:
    from ies.stages.periods import Period, Stages

_Key: TypeAlias = tuple[str, str]

_DUST = 1e-7  # of the size in service


@attrs.frozen(eq=False)
class _Vintage:
    """What one period may add of one size. `terms` know nothing of what exists."""

    period: Period
    key: _Key
    terms: Investment
    sizing: Sizing


@attrs.frozen(eq=False, slots=False)
class Pathway:
    stages: Stages

    def terms(self, period: Period) -> Terms:
        """Growth runs from the first period's start."""
        system = period._first
        if system.finance is None:
            return system._terms
        finance = attrs.evolve(
            system.finance,
            horizon_years=period.length_years,
            _years_before=self.stages._start(period),
            _is_derived=True,
        )
        return Terms(system.discount_rate, finance, period.length_years)

    def with_sizes(self, period: Period, system: System, sizes: Mapping[_Key, Investment]) -> System:
        """One of the period's systems, as part of the pathway."""
        own: dict[str, dict[str, Investment]] = {}
        for (owner, field), size in sizes.items():
            own.setdefault(owner, {})[field] = size
        components = [each._resized(own.get(each.name, {})) for each in system.components]
        with without_warnings():  # they were given for the system itself
            return attrs.evolve(
                system, components=components, finance=self.terms(period).for_derived(), capex_limit=None
            )

    @functools.cached_property
    def _stated(self) -> tuple[Statements, list[_Vintage]]:
        time, settings, periods = TimeAxis([1.0], step_h=24), Uncertainty(), self.stages.periods
        statements = Statements(
            time, settings, Signals.unguarded(estimate_errors(time, {}, settings)), self.terms(periods[0])
        )
        vintages = []
        for period in periods:
            for (owner, field), own in chosen(period._first).items():
                assert own.investment is not None
                room = (
                    None
                    if own.investment.maximum is None
                    else own.investment.maximum - own.investment.existing
                )
                terms = attrs.evolve(
                    own.investment,
                    existing=0.0,
                    minimum=0.0,
                    maximum=0.0 if owner in period.no_additions else room,
                )
                name, capital = (
                    f"{field} added in {period.first_year}",
                    attrs.evolve(terms, upkeep_per_year=0.0),
                )
                state_size(
                    statements, owner, name, capital, whole=own.step is not None and terms.step is None
                )
                vintages.append(_Vintage(period, (owner, field), terms, statements.sizes[-1]))
            if (most := period._first.capex_limit) is not None:
                own_sizes = [each.sizing for each in vintages if each.period is period]
                limit_capex(statements, SYSTEM, f"{CAPEX_LIMIT} in {period.first_year}", own_sizes, most)
        return statements, vintages

    def _serving(self, period: Period, key: _Key) -> list[_Vintage]:
        own = (each for each in self._stated[1] if each.key == key)
        return [each for each in own if serves(each.period.first_year, each.terms, period.first_year)]

    def _in_service(self, period: Period) -> dict[_Key, Investment]:
        """Any size within the limits, at a price per unit."""
        sizes = {}
        for key, own in chosen(period._first).items():
            terms = own.investment
            assert terms is not None
            reached = terms.existing + sum(each.sizing.most for each in self._serving(period, key))
            if reached < terms.minimum:
                raise InfeasibleError(
                    f"in the period {period.first_year}, {key[0]!r} cannot reach its minimum of "
                    f"{terms.minimum:g}"
                )
            most = min(reached, math.inf if terms.maximum is None else terms.maximum)
            sizes[key] = attrs.evolve(
                terms,
                maximum=most,
                step=None,
                choices=None,
                fixed_capex=0.0,
                min_if_built=0.0,
                capex_tiers=None,
            )
        return sizes

    @functools.cached_property
    def joint(self) -> Joint:
        weights, systems, groups = self.stages.weights, dict[str, System](), []
        for period in self.stages.periods:
            sizes, names = (
                self._in_service(period),
                {year_name(period, name): each for name, each in period._years.systems.items()},
            )
            systems |= {name: self.with_sizes(period, each, sizes) for name, each in names.items()}
            weight = weights[period.first_year] / sum(weights.values())
            groups.append(Group(tuple(names), period._years._risk, weight, str(period.first_year)))
        return Joint(systems, groups, self._additions(systems, groups) if self._stated[1] else None)

    def _additions(self, systems: Mapping[str, System], groups: list[Group]) -> Additions:
        (statements, vintages), periods = self._stated, self.stages.periods
        program, count = compile_program(statements), len(vintages)  # a size in service for each vintage
        cost, sized = np.zeros(program.problem.width), np.zeros(program.problem.width, dtype=np.int64)
        ties, labels = np.eye(count, count + len(cost)), []
        for row, own in enumerate(vintages):
            period, sized[own.sizing.columns] = own.period, row
            group = groups[periods.index(period)]
            in_service = chosen(systems[group.years[0]])[own.key]
            for each in self._serving(period, own.key):
                columns, step = each.sizing.columns, each.sizing.step or 1
                upkeep = each.terms.upkeep_per_year * self.terms(period).price_factor(own.key[0], FIXED_OM)
                cost[columns] += group.weight * program.problem.cost[columns]
                cost[columns[0]] += group.weight * step * (upkeep - (in_service.annual_cost or 0.0))
                ties[row, count + columns[0]] = -step
            labels.append(Label(own.key[0], f"{own.key[1]} in service", "equation", year=group.name))
        return Additions(
            attrs.evolve(program, problem=attrs.evolve(program.problem, cost=cost)),
            sparse.csr_array(ties),
            labels,
            sized,
        )

    def plan(self, plans: Mapping[str, Plan], found: YearsOutcome, gap: float) -> StagesPlan:
        vintages = self._stated[1]
        added = {
            each: self._added(each, found.shared[len(vintages) :], found.shared[row])
            for row, each in enumerate(vintages)
        }
        periods, built = {}, dict[int, dict[str, dict[str, float]]]()
        for period in self.stages.periods:
            own = {
                name: self._as_built(period, each, plans[year_name(period, name)], added)
                for name, each in period._years.systems.items()
            }
            years = attrs.evolve(period._years, systems={name: each.system for name, each in own.items()})
            periods[period.first_year], built[period.first_year] = (
                YearsPlan._of_plans(years, *own.values()),
                {},
            )
        for each, amount in added.items():
            built[each.period.first_year].setdefault(each.key[0], {})[each.key[1]] = float(amount)
        first = next(iter(plans.values()))
        plan = StagesPlan(
            stages=self.stages,
            periods=periods,
            added=built,
            status=found.status,
            lower_bound=found.bound,
            solver=first.solver,
            timing=first.timing,
            least_turnover=found.least_turnover or first.least_turnover,
        )
        return attrs.evolve(
            plan,
            lower_bound=min(found.bound, plan.risk_adjusted_cost),
            status=status_of(found, plan.gap <= gap),
        )

    @staticmethod
    def _added(vintage: _Vintage, values: Floats, in_service: float) -> float:
        amount = float(values[vintage.sizing.columns[0]]) * (vintage.sizing.step or 1)
        return nearest(vintage.terms, amount * (amount > _DUST * in_service), vintage.sizing.step)

    def _as_built(self, period: Period, system: System, plan: Plan, added: Mapping[_Vintage, float]) -> Plan:
        """Its system has the earlier vintages as existing. What those still cost is a line of its own."""
        terms, held, lines = self.terms(period), {}, []
        sizes = {name: dict(each) for name, each in plan.sizes.items()}
        for (owner, field), own in chosen(system).items():
            assert own.investment is not None
            *earlier, new = self._serving(period, (owner, field))
            before = own.investment.existing + sum(added[each] for each in earlier)
            sizes[owner][field] = total = before + added[new]
            held[owner, field] = attrs.evolve(own.investment, existing=before, minimum=total, maximum=total)
            for each in (new, *(each for each in earlier if added[each])):
                cost = terms.capital_charge(each.terms, each.terms.upfront_cost(added[each]))
                cost += added[each] * each.terms.upkeep_per_year * terms.price_factor(owner, FIXED_OM)
                name = field if each is new else f"{each.period.first_year}_{field}"
                lines.append(CostLine(component=owner, name=name, kind="investment", annual_cost=cost))
        lines += [each for each in plan.cost_lines if each.kind != "investment"]
        bound = plan.lower_bound + sum(each.annual_cost for each in lines) - plan.annual_cost
        return attrs.evolve(
            plan,
            system=self.with_sizes(period, system, held),
            sizes=sizes,
            cost_lines=tuple(lines),
            lower_bound=bound,
        )
