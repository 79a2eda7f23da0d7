"""What the decision rests on: the recommendation, and its business case as the record came out."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeVar

import attrs

from ies.analysis.backtest import Backtest
from ies.analysis.backtest.record import BacktestData
from ies.analysis.economics.additions import additions
from ies.analysis.economics.baseline import solve_unchanged
from ies.analysis.economics.business_case import BusinessCase, appraise_with
from ies.analysis.economics.running import Running, summed
from ies.analysis.recommendation import Recommendation
from ies.analysis.recommendation.candidates import plan_for_record
from ies.analysis.recommendation.runner import operate_likewise, read_records, recommend_with
from ies.analysis.solves import Solves
from ies.analysis.studies.runner import STOPPED
from ies.errors import IESError, InputError
from ies.io.files import FilePath
from ies.plan import Plan
from ies.report.findings import Findings
from ies.support.notices import warn
from ies.system import System
from ies.years.possible import ONLY_YEAR, Years

_Found = TypeVar("_Found")


@attrs.frozen(kw_only=True, eq=False)
class Verdicts:
    """Text in place of a result says why there is none.

    Attributes:
        plan: what the decision is about: the recommended plan, or without one the user's own.
        variant: the name of the baseline, if the user gave one.
        baseline_backtest: the baseline on the record. With it, the business case holds realised costs.
    """

    plan: Plan
    business: BusinessCase | str
    variant: str | None
    backtest: Backtest | str
    recommendation: Recommendation | None = None
    baseline_backtest: Backtest | None = None

    @property
    def planned_saving(self) -> float | None:
        """The annual saving that the plans expected, where the business case holds the realised one."""
        case, ours, theirs = self.business, self.backtest, self.baseline_backtest
        if isinstance(case, str) or isinstance(ours, str) or theirs is None:
            return None
        overrun, baseline_overrun = (
            each.realised_annual_cost - each.planned_annual_cost for each in (ours, theirs)
        )
        return case.annual_saving + overrun - baseline_overrun


def judge(
    solves: Solves,
    findings: Findings,
    has_own_variants: bool,
    asked: Backtest | bool,
    case_file: FilePath | None,
    baseline_file: FilePath | None,
) -> Verdicts:
    """Both sides of the saving are realised on the record, or else both are as planned."""
    plan, study = findings.plan, findings.variants
    variant = study.cases[0] if has_own_variants and len(study.cases) > 1 else None
    given = None if variant is None else study.plans.get(variant) or study.failures[variant]
    record = _record(case_file) if asked is True else asked or "the backtest was skipped"
    found = _recommended(solves, plan.system, record) if isinstance(record, BacktestData) else record
    if isinstance(found, Recommendation):
        assert isinstance(record, BacktestData)
        assert found.backtest is not None
        baseline = _baseline(solves, found, record, given, baseline_file)
        if isinstance(baseline, Backtest):
            years = {id(each.plan): _realised(each) for each in (found.backtest, baseline)}
            return Verdicts(
                plan=found.plan,
                business=_appraise(solves, found.plan, baseline.plan, lambda each: years[id(each)]),
                variant=variant,
                backtest=found.backtest,
                recommendation=found,
                baseline_backtest=None if baseline is found.backtest else baseline,
            )
        if not isinstance(given, Plan):
            return Verdicts(
                plan=found.plan,
                business=baseline,
                variant=variant,
                backtest=found.backtest,
                recommendation=found,
            )
        found = f"the baseline cannot be run on a record beside it: {baseline}"
    case = f"the baseline has no plan: {given}" if isinstance(given, str) else _appraise(solves, plan, given)
    return Verdicts(plan=plan, business=case, variant=variant, backtest=found)


def _record(case_file: FilePath | None) -> BacktestData | str:
    if case_file is None:
        return "no history was given"
    try:
        return next(iter(read_records(case_file)[1].values()), "the case has no calendar of days")
    except InputError as error:
        warn(f"the report has no backtest: {error}")
        return f"its history cannot be used: {error}"


def _tried(solves: Solves, work: Callable[[], _Found]) -> _Found | str:
    """A failure does not cost the report."""
    with solves.until_stopped(lambda: True):
        try:
            return work()
        except IESError as error:
            if not solves.is_stopped:
                return str(error)
    return STOPPED


def _recommended(solves: Solves, system: System, record: BacktestData) -> Recommendation | str:
    years, records = Years._of(system), {ONLY_YEAR: record}
    found = STOPPED if solves.is_stopped else _tried(solves, lambda: recommend_with(solves, years, records))
    if isinstance(found, str) and not solves.is_stopped:
        warn(f"the report has no backtest: {found}")
    return STOPPED if isinstance(found, Recommendation) and found.stopped else found


def _baseline(
    solves: Solves,
    found: Recommendation,
    record: BacktestData,
    given: Plan | str | None,
    file: FilePath | None,
) -> Backtest | str:
    """What happens without the project, under the same operator."""
    assert found.backtest is not None
    if isinstance(given, str):
        return f"the baseline has no plan: {given}"
    if given is not None:
        # The plan's record would overrule the data of a user's baseline, so that needs one of its own.
        own = _record(file)
        theirs = own if isinstance(own, str) else _recommended(solves, given.system, own)
        return theirs if isinstance(theirs, str) else theirs.backtest or STOPPED
    if not any(each.added for each in additions(found.plan)):
        return found.backtest
    plan = _tried(
        solves, lambda: solve_unchanged(found.plan.system, functools.partial(plan_for_record, solves))
    )
    return plan if isinstance(plan, str) else _tried(solves, lambda: operate_likewise(solves, plan, record))


def _realised(found: Backtest) -> Running:
    lines = found.costs[found.costs["kind"] != "investment"]
    costs = summed(zip(zip(lines["component"], lines["item"], strict=True), lines["realised"], strict=True))
    days = found.operation.days
    to_year = days["weight"].sum() / days["weight"][days["realised_cost"].notna()].sum()
    co2_t, rents = found.operation.realised.co2_t_per_year * to_year, Running.planned(found.plan).rents
    return Running(costs=costs, annual_cost=found.realised_annual_cost, co2_t=co2_t, rents=rents)


def _appraise(
    solves: Solves, plan: Plan, baseline: Plan | None, running: Callable[[Plan], Running] = Running.planned
) -> BusinessCase | str:
    """Against adding nothing, unless there is a baseline."""
    solve = functools.partial(plan_for_record, solves)
    return _tried(solves, lambda: appraise_with(solve, plan, baseline, running))
