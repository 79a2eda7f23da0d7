"""Questions that take several solves: variants, sweeps, ambiguity sets, and the choice of epsilon."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Unpack

import attrs

from ies import checks
from ies.analysis.scenarios import Scenarios, hold_out
from ies.analysis.studies.parameters import dropped_investments, parameter_setter
from ies.analysis.studies.runner import StudyOptions, explain, run_cases, study_solves
from ies.analysis.studies.tables import Case, Study, joined
from ies.analysis.validation.rates import Validation
from ies.errors import InputError
from ies.plan import Plan
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.notices import warn
from ies.support.units import format_number, format_share
from ies.system import System
from ies.uncertainty.ambiguity import Ambiguity
from ies.uncertainty.settings import PIECEWISE_SETS


def compare(
    variants: Mapping[str, System], *, scenarios: Scenarios | None = None, **options: Unpack[StudyOptions]
) -> Study[str]:
    """Solve several systems, and validate each plan.

    Args:
        variants: the systems, by name.
        scenarios: what each plan is validated on; by default its own.
        **options: any of `StudyOptions`, such as `gap` or `resume_from`.
    """
    if not isinstance(variants, Mapping) or not variants:
        raise InputError("compare: variants must give one or more systems by name")
    for name, system in variants.items():
        check_arguments(compare, checks.instance_of(System), **{f"variants[{name!r}]": system})
    with study_solves(**options) as solves:
        return run_cases(solves, ("variant",), variants, scenarios)


def sweep(
    system: System,
    parameter: str | Callable[[System, Case], System],
    values: Iterable[Case],
    *,
    scenarios: Scenarios | None = None,
    **options: Unpack[StudyOptions],
) -> Study[Case]:
    """Solve the system at each value, starting from the plan at the value before.

    Args:
        system: the system to vary.
        parameter: a path such as "epsilon", "tank.sale_price_per_kg" or "boiler.capacity_mw.capex"; or a
            function that returns the changed system, given the system and a value. A path to a size that
            is an `Investment` holds it at each value, and keeps its cost.
        values: those to try, in the parameter's own unit.
        scenarios: what each plan is validated on; by default its own.
        **options: any of `StudyOptions`, such as `gap` or `resume_from`.
    """
    check_arguments(sweep, checks.instance_of(System), system=system)
    if isinstance(parameter, str):
        cases = build_cases(parameter_setter(system, parameter), values)
    else:
        cases = build_cases(functools.partial(parameter, system), values)
        built = (each for each in cases.values() if isinstance(each, System))
        if free := dict.fromkeys(size for each in built for size in dropped_investments(system, each)):
            warn(
                f"sweep: the function replaces the Investment in {', '.join(free)} by a number, so those "
                "cases pay no capex for it. To keep the cost, set the Investment's minimum and maximum"
            )
    with study_solves(**options) as solves:
        return run_cases(solves, (parameter if isinstance(parameter, str) else "value",), cases, scenarios)


def compare_ambiguity(
    system: System,
    ambiguities: Iterable[Ambiguity] = ("moments", "gaussian"),
    *,
    epsilons: Iterable[float] | None = None,
    scenarios: Scenarios | None = None,
    **options: Unpack[StudyOptions],
) -> Study[tuple[Ambiguity, float]]:
    """What robustness costs and buys: by default the robust against the Gaussian plan.

    Args:
        system: the system to plan under each assumption.
        ambiguities: the ambiguity sets to compare; see `Uncertainty`.
        epsilons: the risks to try with each; by default the system's own.
        scenarios: what each plan is validated on; by default its own.
        **options: any of `StudyOptions`, such as `gap` or `resume_from`.
    """
    check_arguments(compare_ambiguity, checks.instance_of(System), system=system)
    cases = ambiguity_cases(
        system, ambiguities, [system.uncertainty.epsilon] if epsilons is None else epsilons
    )
    with study_solves(**options) as solves:
        return run_cases(solves, ("ambiguity", "epsilon"), cases, scenarios)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class EpsilonSearch(Summarised):
    """What `cheapest_epsilon` found.

    Attributes:
        target: the largest share of scenarios in which any limit may break.
        epsilon: that of the cheapest plan which met the target; None if none did.
        study: every trial, by its epsilon.
    """

    target: float
    epsilon: float | None
    study: Study[float]

    @property
    def plan(self) -> Plan | None:
        """The plan at `epsilon`, if there is one."""
        return None if self.epsilon is None else self.study.plans[self.epsilon]

    @property
    def validation(self) -> Validation | None:
        """That plan's validation."""
        return None if self.epsilon is None else self.study.validations[self.epsilon]

    def summary(self) -> Summary:
        facts = {"Target": f"any limit broken in at most {format_share(self.target)} of scenarios"}
        facts["Epsilon"] = "none that was tried meets it" if self.epsilon is None else f"{self.epsilon:g}"
        if self.plan and self.validation:
            facts["Annual cost"] = format_number(self.plan.annual_cost)
            facts["Any limit broken"] = self.validation.summary().facts["Any limit broken"]
        return Summary(title="Cheapest epsilon", facts=facts, tables=self.study.summary().tables)


def cheapest_epsilon(
    system: System,
    target: float,
    *,
    scenarios: Scenarios | None = None,
    between: tuple[float, float] = (0.001, 0.5),
    trials: int = 8,
    with_confidence: bool = False,
    **options: Unpack[StudyOptions],
) -> EpsilonSearch:
    """Bisect for the epsilon of the cheapest plan that breaks any limit in at most `target` of the scenarios.

    Args:
        system: the system whose epsilon is to be chosen.
        target: the largest share of scenarios in which any limit may break, between 0 and 1.
        scenarios: what the plans are tested on. By default they are made on `hold_out(system)`, and tested on
            the scenarios that it sets aside.
        between: the lowest and the highest epsilon to try.
        trials: the most systems to solve.
        with_confidence: hold the upper end of the 95% confidence interval to the target, not the share seen.
        **options: any of `StudyOptions`, such as `gap` or `resume_from`.
    """
    check_arguments(cheapest_epsilon, checks.instance_of(System), system=system)
    check_arguments(cheapest_epsilon, checks.share, target=target)
    check_arguments(cheapest_epsilon, checks.count, trials=trials)
    if not (len(between) == 2 and all(map(checks.is_number, between)) and 0 < between[0] < between[1] < 1):
        raise InputError(f"cheapest_epsilon: between must be a low and a higher epsilon, got {between!r}")
    if system.uncertainty.ambiguity == "deterministic":
        raise InputError('cheapest_epsilon: epsilon has no effect where ambiguity is "deterministic"')
    if scenarios is None:
        system, scenarios = hold_out(system)

    def meets(validation: Validation) -> bool:
        seen = validation.any_limit_broken_interval[1] if with_confidence else validation.any_limit_broken
        return seen <= target

    (low, high), change = between, parameter_setter(system, "uncertainty.epsilon")
    epsilon, raised = high, False
    tried: dict[float, Study[float]] = {}
    latest = None
    with study_solves(**options) as solves:
        solves.expected = trials
        while len(tried) < trials and epsilon not in tried and not solves.is_stopped:
            trial = run_cases(solves, ("epsilon",), {epsilon: change(epsilon)}, scenarios, start=latest)
            tried[epsilon], latest = trial, trial.plans.get(epsilon, latest)
            # A smaller epsilon only tightens the limits, so it cannot cure a case without a plan.
            if trial.failures or meets(trial.validations[epsilon]):
                low, raised = epsilon, True
            else:
                high = epsilon
            last_chance = len(tried) == trials - 1 and not raised
            middle = min(max(float(f"{math.sqrt(low * high):.3g}"), low), high)
            epsilon = low if last_chance else middle
    study = joined([tried[epsilon] for epsilon in sorted(tried)])
    passed = [epsilon for epsilon, validation in study.validations.items() if meets(validation)]
    best = min(passed, key=lambda epsilon: study.plans[epsilon].annual_cost, default=None)
    return EpsilonSearch(target=target, epsilon=best, study=study)


def build_cases(build: Callable[[Case], System], values: Iterable[Case]) -> dict[Case, System | str]:
    """The system at each value, or why there is none."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"values must be a list of values to try, got {values!r}")
    cases: dict[Case, System | str] = {}
    for value in values:
        try:
            repeated = value in cases
        except TypeError:
            raise InputError(
                f"a {type(value).__name__} cannot label a case; pass labels as values, and as the parameter "
                "a function that builds the system for a label"
            ) from None
        if repeated:
            raise InputError(f"values has {value!r} twice")
        try:
            cases[value] = built = build(value)
        except Exception as error:  # a user's function may raise anything
            cases[value] = explain(error)
        else:
            if not isinstance(built, System):
                raise InputError(f"the parameter's function must return a System, got {type(built).__name__}")
    if not cases:
        raise InputError("values is empty, so there is nothing to solve")
    return cases


def ambiguity_cases(
    system: System, ambiguities: Iterable[Ambiguity], epsilons: Iterable[float]
) -> dict[tuple[Ambiguity, float], System | str]:
    def build(case: tuple[Ambiguity, float]) -> System:
        piecewise = system.uncertainty.piecewise and case[0] in PIECEWISE_SETS
        uncertainty = attrs.evolve(
            system.uncertainty, ambiguity=case[0], epsilon=case[1], piecewise=piecewise
        )
        return attrs.evolve(system, uncertainty=uncertainty)

    if isinstance(ambiguities, str):
        raise InputError(f"ambiguities must be a list, such as ['moments', {ambiguities!r}]")
    kinds = list(ambiguities)
    return build_cases(build, [(kind, epsilon) for epsilon in epsilons for kind in kinds])
