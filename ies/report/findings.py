"""The plans that the report compares."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence

import attrs

from ies.analysis.economics.baseline import solve_unchanged
from ies.analysis.scenarios import Scenarios, hold_out
from ies.analysis.simulation.outcome import Simulation, simulate
from ies.analysis.solves import Solves
from ies.analysis.studies.parameters import parameter_setter
from ies.analysis.studies.questions import ambiguity_cases, build_cases
from ies.analysis.studies.runner import explain, run_cases
from ies.analysis.studies.tables import Study, joined
from ies.analysis.validation.rates import Validation
from ies.errors import IESError, InputError
from ies.plan import Plan
from ies.system import System
from ies.uncertainty.ambiguity import Ambiguity

HELD_OUT_SHARE = 0.3
_STRICT_EPSILON = 0.01


@attrs.frozen(kw_only=True, eq=False)
class Findings:
    """The studies of uncertainty have no case where there is none; `held_out` needs scenarios."""

    plan: Plan
    validation: Validation
    simulation: Simulation
    variants: Study[str]
    epsilons: Study[float]
    ambiguities: Study[tuple[Ambiguity, float]]
    held_out: Study[str] | None

    @property
    def baseline(self) -> Plan | None:
        """The first variant's plan, unless that is the system itself."""
        return self.variants.plans.get(self.variants.cases[0]) if len(self.variants.cases) > 1 else None


def find(
    solves: Solves,
    system: System,
    variants: Mapping[str, System] | None,
    epsilons: Sequence[float],
    scenarios: Scenarios | None,
) -> Findings:
    defaults, variants = _default_variants(system) if variants is None else {}, variants or {}
    name = next((name for name, each in variants.items() if each is system), "full system")
    while variants.get(name, system) is not system:
        name += " as given"
    others = {case: each for case, each in variants.items() if case != name}
    swept: Mapping[float, System | str] = {}
    paired: Mapping[tuple[Ambiguity, float], System | str] = {}
    split = None
    if system.errors.variance_mw2.any():
        robust, epsilon = system, system.uncertainty.epsilon
        if system.uncertainty.ambiguity in ("gaussian", "deterministic"):
            robust = parameter_setter(system, "uncertainty.ambiguity")("moments")
        swept = build_cases(parameter_setter(robust, "uncertainty.epsilon"), sorted({epsilon, *epsilons}))
        kinds: list[Ambiguity] = [robust.uncertainty.ambiguity, "gaussian"]
        paired = ambiguity_cases(system, kinds, dict.fromkeys([epsilon, _STRICT_EPSILON]))
        with contextlib.suppress(InputError):  # too few scenarios, or none
            split = hold_out(system, share=HELD_OUT_SHARE)
    solves.expected = 1 + len(others) + len(defaults) + len(swept) + len(paired) + (split is not None)

    own = run_cases(solves, ("variant",), {name: system}, scenarios)
    if own.failures:
        raise IESError(f"there is no report, as the system has no plan: {own.failures[name]}")
    plan, compared = own.plans[name], [run_cases(solves, ("variant",), others, scenarios)]
    for case, added in defaults.items():
        compared.append(run_cases(solves, ("variant",), {case: _variant(solves, system, added)}, scenarios))
    return Findings(
        plan=plan,
        validation=own.validations[name],
        simulation=simulate(plan, scenarios),
        variants=joined([*compared, own]),
        epsilons=run_cases(solves, ("epsilon",), swept, scenarios, start=plan),
        ambiguities=run_cases(solves, ("ambiguity", "epsilon"), paired, scenarios, start=plan),
        held_out=split
        and run_cases(solves, ("test",), {"hold-out": split.system}, split.scenarios, start=plan),
    )


def _default_variants(system: System) -> dict[str, list[str]]:
    """By name, what may be added: nothing, and each group of investments alone if there are several."""
    groups = _investment_groups(system)
    alone = {f"with {', '.join(group)}": group for group in groups if len(groups) > 1}
    return {"no investment": [], **alone} if groups else {}


def _variant(solves: Solves, system: System, added: list[str]) -> System | str:
    """As the business case makes its baseline. The runner keeps the plan, so it is not solved again."""
    try:
        return solve_unchanged(system, solves.plan, added).system
    except Exception as error:  # a user's component may raise anything
        return explain(error)


def _investment_groups(system: System) -> list[list[str]]:
    """Components with a size to choose. Those that need each other, as on a bus of their own, go together."""
    statements = system.assembly.statements
    chosen = list(dict.fromkeys(size.owner for size in statements.sizes if size.annual_cost is not None))
    group_of = {name: {name} for name in chosen}
    for bus in system.buses:
        users = {each.owner for each in statements.injections if each.bus == bus}
        if users <= group_of.keys():
            together = {name for user in users for name in group_of[user]}
            group_of |= dict.fromkeys(together, together)
    groups = dict.fromkeys(frozenset(group) for group in group_of.values())
    return [[name for name in chosen if name in group] for group in groups]
