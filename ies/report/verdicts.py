"""The two tests that the decision rests on: the business case and the backtest."""

from __future__ import annotations

import attrs

from ies.analysis.backtest import Backtest
from ies.analysis.backtest.runner import backtest_with
from ies.analysis.economics.business_case import BusinessCase, appraise_with
from ies.analysis.economics.cash_flows import present_value_factor
from ies.analysis.solves import Solves, StudyProgress
from ies.analysis.studies.runner import STOPPED
from ies.errors import IESError, InputError
from ies.io.case.data import names_history
from ies.io.case.loader import read_case
from ies.io.case.record import CaseRecord, load_record
from ies.io.files import FilePath
from ies.plan import Plan
from ies.report.findings import Findings
from ies.support.notices import warn


@attrs.frozen(kw_only=True, eq=False)
class Verdicts:
    """Text in place of a result says why there is none.

    Attributes:
        variant: the name of the baseline, if the user gave one.
        baseline_backtest: the business case's baseline on the same days.
    """

    business: BusinessCase | str
    variant: str | None
    backtest: Backtest | str
    baseline_backtest: Backtest | None

    @property
    def realised_saving(self) -> float | None:
        """The business case's annual saving as it came out, if both runs cover the same days."""
        case, ours, theirs = self.business, self.backtest, self.baseline_backtest
        if isinstance(case, str) or isinstance(ours, str) or theirs is None:
            return None
        if ours.operation.plans.keys() != theirs.operation.plans.keys():
            return None
        overrun, baseline_overrun = (
            each.realised_annual_cost - each.planned_annual_cost for each in (ours, theirs)
        )
        return case.annual_saving - overrun + baseline_overrun

    @property
    def realised_npv(self) -> float | None:
        """If every year saved what the backtest did."""
        case, saving = self.business, self.realised_saving
        if isinstance(case, str) or saving is None:
            return None
        factor = present_value_factor(case.discount_rate, case.horizon_years)
        return case.npv + (saving - case.annual_saving) * factor


def judge(
    solves: Solves,
    findings: Findings,
    has_own_variants: bool,
    asked: Backtest | bool,
    case_file: FilePath | None,
) -> Verdicts:
    plan, study = findings.plan, findings.variants
    variant = study.cases[0] if has_own_variants and len(study.cases) > 1 else None
    given = None if variant is None else study.plans.get(variant) or study.failures[variant]
    case = _appraise(solves, plan, given)
    record = STOPPED if case == STOPPED and asked is True else _record(asked, case_file)
    ours = _operate(solves, plan, record, "plan") if isinstance(record, CaseRecord) else record
    theirs = None
    # A user's baseline has no record of its own, and the plan's would overrule its data.
    has_baseline = variant is None and not isinstance(case, str) and case.baseline is not plan
    if has_baseline and isinstance(record, CaseRecord) and isinstance(ours, Backtest) and not ours.stopped:
        assert isinstance(case, BusinessCase)
        theirs = _operate(solves, case.baseline, record, "baseline")
    return Verdicts(
        business=case,
        variant=variant,
        backtest=ours,
        baseline_backtest=theirs if isinstance(theirs, Backtest) else None,
    )


def _record(asked: Backtest | bool, case_file: FilePath | None) -> CaseRecord | Backtest | str:
    if asked is not True:
        return asked or "the backtest was skipped"
    if case_file is None:
        return "no history was given"
    case = read_case(case_file)
    if not case.actuals and not any(
        names_history(each) for own in case.fields.values() for each in own.values()
    ):
        return "the case has no history of forecasts"
    try:
        return load_record(case_file)
    except InputError as error:
        warn(f"the report has no backtest: {error}")
        return f"its history cannot be used: {error}"


def _appraise(solves: Solves, plan: Plan, baseline: Plan | str | None) -> BusinessCase | str:
    """Against the user's baseline, which is text if it has no plan, or else against adding nothing."""
    if isinstance(baseline, str):
        return f"the baseline has no plan: {baseline}"
    with solves.until_stopped(lambda: True):
        try:
            return appraise_with(solves.plan, plan, baseline)
        except IESError as error:
            return str(error)
    return STOPPED


def _operate(solves: Solves, plan: Plan, record: CaseRecord, what: str) -> Backtest | str:
    """The plan may lack some of the record's components. A failure does not cost the report."""
    if solves.is_stopped:
        return STOPPED
    present = {each.name for each in plan.system.components}

    def progress(done: int, days: int) -> None:
        if solves.progress:
            case = f"backtest of the {what}"
            solves.progress(StudyProgress(case=case, status="days operated", finished=done, total=days))

    with solves.until_stopped(lambda: True):
        try:
            return backtest_with(
                solves,
                plan,
                record.days.without(*(each for each in record.days.components if each.name not in present)),
                actual={name: values for name, values in record.actual.items() if name in present},
                history={name: options for name, options in record.history.items() if name in present},
                progress=progress,
            )
        except IESError as error:
            if not solves.is_stopped:
                warn(f"the report has no backtest of the {what}: {error}")
                return str(error)
    return STOPPED
