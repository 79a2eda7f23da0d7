"""Collects what every component states, and checks that it fits together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence

import attrs
import numpy as np

from ies import checks
from ies.errors import InputError, suggest
from ies.modelling.balances import check_errors_can_be_balanced, check_supply
from ies.modelling.component import Component
from ies.modelling.declarations import Storage
from ies.modelling.failures import cut_off, failures, state_failures
from ies.modelling.matching import state_matching
from ies.modelling.model import Model
from ies.modelling.network import Network
from ies.modelling.outage import Outage
from ies.modelling.quantity import total
from ies.modelling.reserve_sales import state_reserves
from ies.modelling.sizing import limit_capex
from ies.modelling.solution import Solution
from ies.modelling.statements import Expense, Statements
from ies.modelling.terms import Terms
from ies.time_axis import TimeAxis
from ies.uncertainty.forecast import Forecast
from ies.uncertainty.moments import ForecastErrors, estimate_errors
from ies.uncertainty.ranges import find_ranges
from ies.uncertainty.settings import Uncertainty
from ies.uncertainty.signals import Signals, find_signals

SYSTEM = "system"
"""The owner of statements that belong to no single component."""
CO2_LINE = "CO2"
"""The name of the cost line that holds the CO2 price."""
CAPEX_LIMIT = "capex limit"


@attrs.frozen(eq=False)
class Assembly:
    statements: Statements
    readers: Mapping[str, Callable[[Solution], object]]


def forecasts_of(components: Sequence[Component[object]]) -> dict[str, Forecast]:
    return {each.name: forecast for each in components if (forecast := each.source())}


def _range_fields(component: Component[object], forecast: Forecast) -> list[str]:
    """The fields that hold a range which varies with time, so that operation cuts them into days."""
    ends = [end for end in (forecast.minimum, forecast.maximum) if end is not None and np.ndim(end)]
    fields = attrs.fields_dict(type(component))
    return [field for field in fields if any(getattr(component, field, None) is end for end in ends)]


def assemble(
    time: TimeAxis,
    components: Sequence[Component[object]],
    uncertainty: Uncertainty,
    errors: ForecastErrors,
    *,
    terms: Terms,
    capex_limit: float | None,
    outages: Mapping[str, Outage],
    co2_price_per_t: float,
    co2_cap_t_per_year: float | None,
    unbuilt: frozenset[str] = frozenset(),
    undecided: frozenset[str] = frozenset(),
) -> Assembly:
    """`unbuilt` and `undecided` name lines, as in `Network`."""
    forecasts = forecasts_of(components)
    ranges = find_ranges(time, forecasts, errors) if uncertainty.ambiguity == "bounded" else None
    lines = {each.name: buses for each in components if (buses := each.joins())}

    def stated(apart: Collection[str]) -> Assembly:
        joined = [buses for name, buses in lines.items() if name not in apart]
        signals = find_signals(errors, forecasts, joined, uncertainty, ranges)
        network = Network(unbuilt, undecided)
        statements = Statements(time, uncertainty, signals, terms, network=network)
        return _contributions(statements, components, forecasts, co2_price_per_t)

    assembly = stated(unbuilt | undecided)
    # A size is known only once it is stated, but errors must not be summed across a line that has none.
    empty = set(filter(assembly.statements.has_no_size, lines))
    if empty - unbuilt and len(forecasts) > 1:
        assembly = stated(empty | undecided)
    if capex_limit is not None:
        limit_capex(assembly.statements, SYSTEM, CAPEX_LIMIT, assembly.statements.sizes, capex_limit)
    _complete(_linked(assembly).statements, co2_cap_t_per_year)

    def without(gone: Collection[str]) -> Statements:
        certain, network = Uncertainty(ambiguity="deterministic"), Network(unbuilt, undecided)
        left = Statements(time, certain, Signals.unguarded(errors), terms, network=network, is_outage=True)
        _contributions(left, [each for each in components if each.name not in gone], {}, 0.0)
        return without({*gone, *also}) if (also := cut_off(left)) else left

    found = list(failures(assembly.statements, outages, list(assembly.readers), without))
    state_failures(assembly.statements, found, SYSTEM)
    return assembly


def stated_alone(component: Component[object], time: TimeAxis) -> Statements:
    """What one component states, without the checks that only a whole system can pass."""
    forecasts, uncertainty = forecasts_of([component]), Uncertainty()
    signals = find_signals(estimate_errors(time, forecasts, uncertainty), forecasts, [], uncertainty, None)
    return _contributions(
        Statements(time, uncertainty, signals, Terms()), [component], forecasts, 0.0
    ).statements


def assemble_for_redispatch(
    time: TimeAxis,
    components: Sequence[Component[object]],
    errors: ForecastErrors,
    co2_price_per_t: float,
    terms: Terms,
) -> Assembly:
    """What the components of a built and checked system state to an operator, who knows no rules."""
    certain = Uncertainty(ambiguity="deterministic")
    statements = Statements(time, certain, Signals.unguarded(errors), terms, is_redispatch=True)
    return _linked(_contributions(statements, components, {}, co2_price_per_t))


def stated_with(system: Statements, signals: Signals, component: Component[object]) -> Statements:
    """What one of a system's components would state if it had to allow for other errors."""
    statements = Statements(system.time, system.uncertainty, signals, system.terms)
    return _contributions(statements, [component], {}, 0.0).statements


def _contributions(
    statements: Statements,
    components: Sequence[Component[object]],
    forecasts: Mapping[str, Forecast],
    co2_price_per_t: float,
) -> Assembly:
    readers = {}
    for component in components:
        model = Model(statements, component.name, checks.describe(component), component)
        readers[component.name] = component.contribute(model)
        if forecast := forecasts.get(component.name):
            statements.profiles.update((component.name, each) for each in _range_fields(component, forecast))
        if component.stage == "link":  # like a line, it must lead somewhere
            statements.passive_owners.add(component.name)
        if co2_price_per_t and component.name in statements.emissions.keys() - statements.unpriced_emitters:
            model.cost(CO2_LINE, statements.emissions[component.name] * co2_price_per_t)
    statements.expenses[:] = [_levelised(each, statements.terms) for each in statements.expenses]
    return Assembly(statements, readers)


def _linked(assembly: Assembly) -> Assembly:
    """Adds the limits that tie a component to others that it names."""
    state_matching(assembly.statements, list(assembly.readers))
    state_reserves(assembly.statements, list(assembly.readers))
    return assembly


def _levelised(expense: Expense, terms: Terms) -> Expense:
    if (factor := terms.price_factor(expense.owner, expense.name)) == 1:
        return expense
    if expense.squared_factor is None:
        return attrs.evolve(expense, quantity=expense.quantity * factor)
    return attrs.evolve(expense, squared_factor=expense.squared_factor * factor)


def _complete(statements: Statements, co2_cap_t_per_year: float | None) -> None:
    if co2_cap_t_per_year is not None:
        if not statements.emissions:
            raise InputError("System: co2_cap_t_per_year is set, but no component has a CO2 factor")
        emitted = total(statements.emissions.values())
        Model(statements, SYSTEM, "System").annual_limit("CO2 cap", emitted, co2_cap_t_per_year, unit="t")
    for name, count in Counter(name for name, _ in statements.declarations(Storage)).items():
        storage = statements.declaring(Storage)[name]
        if count > 1 or (name, storage.level) not in statements.stocks:
            raise InputError(
                f"{name!r} must declare one Storage, whose level {storage.level!r} is a model.stock"
            )
    check_supply(statements)
    check_errors_can_be_balanced(statements)
    limits = {(each.owner, each.name) for each in statements.limits} | statements.waived
    known = {name for owner, limit in limits for name in (owner, f"{owner}: {limit}")}
    for name in statements.uncertainty.epsilon_overrides:
        if name not in known:
            raise InputError(
                f"Uncertainty: epsilon_overrides names no limit with {name!r}. {suggest(name, known)}"
            )
