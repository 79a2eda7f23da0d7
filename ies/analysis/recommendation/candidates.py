"""The plans that are weighed, each with its way of keeping reserve."""

from __future__ import annotations

import functools
from collections.abc import Callable

import attrs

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

OWN, NO_RESERVE, WHOLE_RECORD = "your plan", "no reserve", "sizes from the whole record"
ECONOMIC, FORESIGHT = "economic reserve", "perfect foresight"

_SMALLER_EPSILON = 0.3
# One record does not tell choices apart more closely than this, and the last digits are slow to prove.
_RECORD_GAP = 2e-3
_MANY_DAYS = 60


@attrs.define(eq=False)
class Candidates:
    """Solves them. `left_out` says why there is no trial of a name.

    Attributes:
        foresight: the plan for the record as it came true.
    """

    solves: Solves
    system: System
    record: BacktestData
    trials: dict[str, Trial] = attrs.Factory(dict)
    left_out: dict[str, str] = attrs.Factory(dict)
    foresight: Plan | None = None

    def find(self) -> None:
        system, record, settings = self.system, self.record, self.system.uncertainty
        is_guarded = bool(system.assembly.statements.signals.guarded.any())
        # Less reserve can only be judged on errors that the record holds.
        is_judged = bool(record.actual) and not record.unmeasured
        variants: dict[str, dict[str, object]] = {}
        if is_guarded and not settings.piecewise:
            variants["piecewise rules"] = {"piecewise": True}
        if is_guarded and is_judged and settings.epsilon < _SMALLER_EPSILON:
            variants[f"smaller reserves (epsilon {_SMALLER_EPSILON})"] = {"epsilon": _SMALLER_EPSILON}
        if is_guarded and is_judged:
            variants[NO_RESERVE] = {"ambiguity": "deterministic"}
        self.solves.expected += 2 + len(variants)
        self._add(OWN, self._solved(OWN, lambda: self.solves.plan(system)))
        for name, changes in variants.items():
            self._add(name, self._solved(name, functools.partial(self._variant, changes)))
        self.foresight = self._solved(FORESIGHT, lambda: self._on_record(guarded=False))
        if is_guarded and record.unmeasured:
            self._add(WHOLE_RECORD, self._solved(WHOLE_RECORD, lambda: self._on_record(guarded=True)))
        else:
            self._add(WHOLE_RECORD, self.foresight)
        if is_judged:
            without_reserve = NO_RESERVE if is_guarded else OWN
            for name, of in ((ECONOMIC, without_reserve), (f"{WHOLE_RECORD}, {ECONOMIC}", WHOLE_RECORD)):
                if of in self.trials and (economic := with_economic_reserve(self.trials[of])):
                    self.trials[name] = economic
            self._add_nothing_built(_with(system, {"ambiguity": "deterministic"}))

    def _variant(self, settings: dict[str, object]) -> Plan:
        solves = _roughly(self.solves) if "piecewise" in settings else self.solves
        return solves.plan(_with(self.system, settings))

    def _on_record(self, *, guarded: bool) -> Plan:
        return plan_for_record(
            self.solves, as_it_came_true(self.record.days, self.record.actual, guarded=guarded)
        )

    def _add_nothing_built(self, system: System) -> None:
        """Real operation may earn less than the annuity that every plan counted on."""
        terms = [each for own in investments(system).values() for each in own.values()]
        if terms and not any(each.minimum > each.existing for each in terms):
            try:
                plan = solve_unchanged(system, self.solves.plan)
            except (InputError, InfeasibleError, SolverError, UnboundedError):
                return  # the plant cannot do without
            if plan.system.co2_cap_t_per_year == system.co2_cap_t_per_year:
                trial = trial_of(plan, self.record, self.solves)
                self.trials["nothing built"] = with_economic_reserve(trial) or trial

    def _solved(self, name: str, solve: Callable[[], Plan]) -> Plan | None:
        try:
            plan = solve()
        except (InputError, InfeasibleError, SolverError, UnboundedError) as error:
            self.left_out[name] = str(error).splitlines()[0]
            self.solves.announce(name, "failed")
            return None
        self.solves.announce(name, plan.status)
        return plan

    def _add(self, name: str, plan: Plan | None) -> None:
        if plan is not None:
            self.trials[name] = trial_of(plan, self.record, self.solves)


def plan_for_record(solves: Solves, system: System) -> Plan:
    """At a wider gap, where the system has a record's many days and is no linear program."""
    statements = system.assembly.statements
    is_slow = statements.signals.guarded.any() or any(each.integer for each in statements.decisions)
    return (_roughly(solves) if is_slow and len(system.time.days) > _MANY_DAYS else solves).plan(system)


def _roughly(solves: Solves) -> Solves:
    return attrs.evolve(
        solves, options=attrs.evolve(solves.options, gap=max(solves.options.gap, _RECORD_GAP))
    )


def _with(system: System, settings: dict[str, object]) -> System:
    evolve: Callable[..., Uncertainty] = attrs.evolve
    with without_warnings():  # they were given for the system itself
        return attrs.evolve(system, uncertainty=evolve(system.uncertainty, **settings))


def trial_of(plan: Plan, record: BacktestData, solves: Solves) -> Trial:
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


def with_economic_reserve(trial: Trial) -> Trial | None:
    """None where that would change nothing, or cannot be had."""
    operator = trial.guidance.operator
    has_errors = trial.record.histories or trial.record.days.errors.variance_mw2.any()
    if operator is None or not operator.fixes_ahead or operator.followers or not has_errors:
        return None
    guidance = attrs.evolve(trial.guidance, operator=attrs.evolve(operator, reserve="economic"))
    return attrs.evolve(trial, guidance=guidance, tested={})
