"""The plans that are weighed, each with its way of keeping reserve."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping

import attrs
import numpy as np

from ies.analysis.backtest.record import BacktestData
from ies.analysis.backtest.stretches import Trial
from ies.analysis.economics.additions import investments
from ies.analysis.economics.baseline import solve_unchanged
from ies.analysis.operation.days import Calendar
from ies.analysis.recommendation.hindsight import as_it_came_true
from ies.analysis.solves import Solves
from ies.errors import InfeasibleError, InputError, SolverError, UnboundedError
from ies.plan import Plan
from ies.support.notices import without_warnings
from ies.system import System
from ies.uncertainty.settings import Uncertainty
from ies.years.plan import YearsPlan
from ies.years.possible import Years

OWN, NO_RESERVE, WHOLE_RECORD = "your plan", "no reserve", "sizes from the whole record"
ECONOMIC, FORESIGHT = "economic reserve", "perfect foresight"

_SMALLER_EPSILON = 0.3
# One record does not tell choices apart more closely than this, and the last digits are slow to prove.
_RECORD_GAP = 2e-3
_MANY_DAYS = 60


@attrs.frozen(eq=False)
class Candidate:
    """One set of sizes and reserves, with its trial on the record of each possible year."""

    plan: YearsPlan
    trials: Mapping[str, Trial]

    @classmethod
    def of(cls, plan: YearsPlan, records: Mapping[str, BacktestData], solves: Solves) -> Candidate:
        return cls(plan, {name: _trial_of(plan[name], each, solves) for name, each in records.items()})

    def afresh(self) -> Candidate:
        return Candidate(
            self.plan, {name: attrs.evolve(each, tested={}) for name, each in self.trials.items()}
        )

    def with_economic_reserve(self) -> Candidate | None:
        """None where that would change nothing, or cannot be had."""
        economic = {
            name: found for name, each in self.trials.items() if (found := _with_economic_reserve(each))
        }
        return Candidate(self.plan, {**self.afresh().trials, **economic}) if economic else None


@attrs.define(eq=False)
class Candidates:
    """Solves them. `left_out` says why there is no candidate of a name.

    Attributes:
        foresight: the plan for the records as they came true.
    """

    solves: Solves
    years: Years
    records: Mapping[str, BacktestData]
    found: dict[str, Candidate] = attrs.Factory(dict)
    left_out: dict[str, str] = attrs.Factory(dict)
    foresight: YearsPlan | None = None

    @property
    def has_outcomes(self) -> bool:
        return any(each.actual for each in self.records.values())

    @property
    def epsilon(self) -> float:
        return min(each.uncertainty.epsilon for each in self.years.systems.values())

    def find(self) -> None:
        systems = self.years.systems.values()
        is_guarded = any(each.assembly.statements.signals.guarded.any() for each in systems)
        # Less reserve can only be judged on errors that the record holds.
        is_unmeasured = any(each.unmeasured for each in self.records.values())
        is_judged = self.has_outcomes and not is_unmeasured
        variants: dict[str, dict[str, object]] = {}
        if is_guarded and not all(each.uncertainty.piecewise for each in systems):
            variants["piecewise rules"] = {"piecewise": True}
        if is_guarded and is_judged and self.epsilon < _SMALLER_EPSILON:
            variants[f"smaller reserves (epsilon {_SMALLER_EPSILON})"] = {"epsilon": _SMALLER_EPSILON}
        if is_guarded and is_judged:
            variants[NO_RESERVE] = {"ambiguity": "deterministic"}
        self.solves.expected += 2 + len(variants)
        self._add(OWN, self._solved(OWN, lambda: self.solves.plan_years(self.years)))
        for name, changes in variants.items():
            self._add(name, self._solved(name, functools.partial(self._variant, changes)))
        self.foresight = self._solved(FORESIGHT, lambda: self._on_record(guarded=False))
        if is_guarded and is_unmeasured:
            self._add(WHOLE_RECORD, self._solved(WHOLE_RECORD, lambda: self._on_record(guarded=True)))
        else:
            self._add(WHOLE_RECORD, self.foresight)
        if is_judged:
            without_reserve = NO_RESERVE if is_guarded else OWN
            for name, of in ((ECONOMIC, without_reserve), (f"{WHOLE_RECORD}, {ECONOMIC}", WHOLE_RECORD)):
                if of in self.found and (economic := self.found[of].with_economic_reserve()):
                    self.found[name] = economic
            self._add_nothing_built()

    def _variant(self, settings: dict[str, object]) -> YearsPlan:
        solves = _roughly(self.solves) if "piecewise" in settings else self.solves
        return solves.plan_years(self.years._each(lambda system: _with(system, settings)))

    def _on_record(self, *, guarded: bool) -> YearsPlan:
        true = {
            name: as_it_came_true(each.days, each.actual, guarded=guarded)
            for name, each in self.records.items()
        }
        if OWN in self.found and all(
            _is_the_same(each, self.years.systems[name]) for name, each in true.items()
        ):
            return self.found[OWN].plan
        return _for_record(self.solves, true.values()).plan_years(attrs.evolve(self.years, systems=true))

    def _add_nothing_built(self) -> None:
        """Real operation may earn less than the annuity that every plan counted on."""
        systems = [_with(each, {"ambiguity": "deterministic"}) for each in self.years.systems.values()]
        terms = [each for own in investments(systems[0]).values() for each in own.values()]
        if terms and not any(each.minimum > each.existing for each in terms):
            try:
                plans = [solve_unchanged(each, self.solves.plan) for each in systems]
            except (InputError, InfeasibleError, SolverError, UnboundedError):
                return  # the plant cannot do without
            if [each.system.co2_cap_t_per_year for each in plans] == [
                each.co2_cap_t_per_year for each in systems
            ]:
                bare = Candidate.of(YearsPlan._of_plans(self.years, *plans), self.records, self.solves)
                self.found["nothing built"] = bare.with_economic_reserve() or bare

    def _solved(self, name: str, solve: Callable[[], YearsPlan]) -> YearsPlan | None:
        try:
            plan = solve()
        except (InputError, InfeasibleError, SolverError, UnboundedError) as error:
            self.left_out[name] = str(error).splitlines()[0]
            self.solves.announce(name, "failed")
            return None
        self.solves.announce(name, plan.status)
        return plan

    def _add(self, name: str, plan: YearsPlan | None) -> None:
        if plan is not None:
            same = (each for each in self.found.values() if each.plan is plan)
            self.found[name] = next(same, None) or Candidate.of(plan, self.records, self.solves)


def _is_the_same(true: System, own: System) -> bool:
    """A case on all its days and without forecasts is its own hindsight."""
    same_days = true.time.days == own.time.days and np.allclose(true.time.weights, own.time.weights)
    return same_days and true.components == own.components and not own.errors.variance_mw2.any()


def plan_for_record(solves: Solves, system: System) -> Plan:
    return _for_record(solves, [system]).plan(system)


def _for_record(solves: Solves, systems: Iterable[System]) -> Solves:
    """At a wider gap, where a system has a record's many days and is no linear program."""
    for system in systems:
        statements = system.assembly.statements
        is_slow = statements.signals.guarded.any() or any(each.integer for each in statements.decisions)
        if is_slow and len(system.time.days) > _MANY_DAYS:
            return _roughly(solves)
    return solves


def _roughly(solves: Solves) -> Solves:
    return attrs.evolve(
        solves, options=attrs.evolve(solves.options, gap=max(solves.options.gap, _RECORD_GAP))
    )


def _with(system: System, settings: dict[str, object]) -> System:
    evolve: Callable[..., Uncertainty] = attrs.evolve
    with without_warnings():  # they were given for the system itself
        return attrs.evolve(system, uncertainty=evolve(system.uncertainty, **settings))


def _trial_of(plan: Plan, record: BacktestData, solves: Solves) -> Trial:
    """Under re-dispatch, with the plan's own reserves."""
    with without_warnings():
        trial = Trial.of(plan, record.of_components(plan.system), None, solves.options, "guarantee")
    assert trial.guidance.operator is not None
    if trial.guidance.operator.fixes_ahead:
        if not plan.system.assembly.statements.signals.guarded.any():
            return trial
        return attrs.evolve(
            trial, options=attrs.evolve(trial.options, gap=max(trial.options.gap, _RECORD_GAP))
        )
    # Scheduling reserves would change nothing, and takes most of the time.
    return attrs.evolve(
        trial, calendar=Calendar(_with(trial.calendar.system, {"ambiguity": "deterministic"}))
    )


def _with_economic_reserve(trial: Trial) -> Trial | None:
    operator = trial.guidance.operator
    has_errors = trial.record.histories or trial.record.days.errors.variance_mw2.any()
    if operator is None or not operator.fixes_ahead or operator.followers or not has_errors:
        return None
    guidance = attrs.evolve(trial.guidance, operator=attrs.evolve(operator, reserve="economic"))
    return attrs.evolve(trial, guidance=guidance, tested={})
