"""The plan against which an investment is judged."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping

import attrs

from ies.analysis.economics.additions import investments
from ies.errors import InfeasibleError, InputError
from ies.modelling import Component
from ies.modelling.finance import Finance
from ies.modelling.outage import Outage, outages_within
from ies.plan import Plan
from ies.support.notices import without_warnings
from ies.system import System


def solve_unchanged(system: System, solve: Callable[[System], Plan], but: Collection[str] = ()) -> Plan:
    """The plan of a system to which nothing is added, `but` to the named components.

    The baseline, which adds nothing at all, drops a CO2 cap that it cannot meet, and outages that it cannot
    survive.
    """
    causes, cap = [], system.co2_cap_t_per_year
    priced = {name: each for name, each in system.outages.items() if each.frequency_per_year}
    duties = [system.outages] if but or priced == system.outages else [system.outages, priced]
    for components in _unchanged_components(system, but):
        for outages, tried in itertools.product(duties, dict.fromkeys([cap, cap if but else None])):
            try:
                return solve(_system_of(components, system, tried, outages))
            except (InputError, InfeasibleError) as error:
                causes.append(error)
    cause = next((each for each in reversed(causes) if isinstance(each, InfeasibleError)), causes[-1])
    if but:
        raise cause
    raise InfeasibleError(
        "the baseline, which is the same system with nothing added, is infeasible. Give a baseline: the "
        f"system as it would be without this project, with what would be bought or built instead.\n{cause}"
    ) from cause


def on_same_terms(baseline: System, finance: Finance | None) -> System:
    """A user's baseline, with the project's finance. It keeps only growth rates of its own."""
    if finance is None:
        return baseline
    if baseline.finance:
        finance = attrs.evolve(
            finance, price_growth={**finance.price_growth, **baseline.finance.price_growth}
        )
    with without_warnings():  # they were given for the baseline itself
        return attrs.evolve(baseline, finance=attrs.evolve(finance, _is_derived=True))


def _unchanged_components(system: System, but: Collection[str]) -> Iterator[list[Component[object]]]:
    """First with unbuilt devices at a size of zero, which leaves every bus its supplier and its taker.

    Then without them, since a device may have duties, such as an initial level, that need some size.
    """
    chosen = {name: sizes for name, sizes in investments(system).items() if name not in but}
    kept, unbuilt = [], set()
    for component in system.components:
        if component.name not in chosen:
            kept.append(component)
            continue
        # Not numbers: a farm of a chosen size has reserves of its own, and the baseline must have the same.
        sizes = {
            field: attrs.evolve(each, minimum=0.0, maximum=each.existing)
            for field, each in chosen[component.name].items()
        }
        if not any(each.existing for each in sizes.values()):
            unbuilt.add(component.name)
        try:
            kept.append(component._resized(sizes))
        except InputError as error:
            if component.name not in unbuilt:
                raise InputError(
                    f"business_case: give a baseline, since with nothing added {error}"
                ) from error
    yield kept
    # One that has a given size too is there today, whatever else it lacks.
    unbuilt -= {size.owner for size in system.assembly.statements.sizes if size.annual_cost is None}
    if len(rest := [each for each in kept if each.name not in unbuilt]) < len(kept):
        yield rest


def _system_of(
    components: list[Component[object]], system: System, cap: float | None, outages: Mapping[str, Outage]
) -> System:
    """With the epsilon overrides of the limits that are left."""
    overrides = system.uncertainty.epsilon_overrides
    gone = {each.name for each in system.components} - {each.name for each in components}
    components = [kept for each in components if (kept := each._without(gone))]
    separate = [each.name for each in components if each.name in system.uncertainty.separate_sources]
    uncertainty = attrs.evolve(system.uncertainty, epsilon_overrides={}, separate_sources=separate)
    with without_warnings():  # a device may well stand idle here
        bare = attrs.evolve(
            system,
            components=components,
            uncertainty=uncertainty,
            co2_cap_t_per_year=cap,
            outages=outages_within(outages, [each.name for each in components]),
            finance=system._terms.for_derived(),
        )
        if not overrides:
            return bare
        statements = bare.assembly.statements
        limits = {(each.owner, each.name) for each in statements.limits} | statements.waived
        known = {name for owner, limit in limits for name in (owner, f"{owner}: {limit}")}
        left = {name: epsilon for name, epsilon in overrides.items() if name in known}
        return attrs.evolve(bare, uncertainty=attrs.evolve(uncertainty, epsilon_overrides=left))
