"""From the scores to the choice, with its reason."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from ies.analysis.backtest import Backtest
from ies.analysis.backtest.runner import closed
from ies.analysis.recommendation.candidates import FORESIGHT, OWN, WHOLE_RECORD, Candidates
from ies.analysis.recommendation.contest import Contest
from ies.analysis.recommendation.outcome import CANDIDATE_COLUMNS, Recommendation
from ies.analysis.recommendation.scores import Score
from ies.analysis.simulation.outcome import simulate
from ies.errors import InfeasibleError
from ies.plan import Plan
from ies.support.units import amount_unit, format_number, format_share

_NOTICEABLE_SHARE = 0.005  # of the gross annual cost
_FULL_YEAR_DAYS = 360


def choose(candidates: Candidates, contest: Contest) -> Recommendation:
    scores, standard = contest.scores, contest.standard
    if not scores:
        raise InfeasibleError("recommend: no candidate could be scheduled on any day of the record")
    # Without outcomes there is nothing that a smaller set of days could have been luckier with.
    is_by_cost = bool(candidates.record.actual) or WHOLE_RECORD not in scores
    name = standard.ranked(scores)[0] if is_by_cost else WHOLE_RECORD
    trial, score, found = (
        contest.trials[name],
        scores[name],
        closed(contest.trials[name], is_sample=not contest.whole),
    )
    held_out = standard.held_out_cost(scores) if is_by_cost and contest.whole else None
    assert trial.guidance.operator is not None
    return Recommendation(
        choice=name,
        reason=_reason(name, contest, is_by_cost=is_by_cost),
        plan=trial.plan,
        reserve=trial.guidance.operator.reserve,
        realised_annual_cost=found.realised_annual_cost,
        perfect_foresight_annual_cost=candidates.foresight.annual_cost if candidates.foresight else None,
        held_out_annual_cost=held_out,
        unserved=found.unserved,
        candidates=pd.DataFrame(_rows(name, candidates, contest), columns=CANDIDATE_COLUMNS),
        backtest=found,
        stopped=not contest.whole,
        notes=tuple(_notes(found, score, held_out, candidates, contest)),
    )


def as_planned(plan: Plan) -> Recommendation:
    """For a case without forecasts and without a calendar, whose own days are all that there is."""
    realised = simulate(plan)
    row = OWN, plan.annual_cost, math.nan, realised.mean_annual_cost, "chosen"
    return Recommendation(
        choice=OWN,
        reason="The case has no forecasts and no calendar, so it is sized on all the days that it gives.",
        plan=plan,
        reserve="guarantee",
        realised_annual_cost=realised.mean_annual_cost,
        perfect_foresight_annual_cost=plan.annual_cost,
        held_out_annual_cost=None,
        unserved=realised.unserved,
        candidates=pd.DataFrame([row], columns=CANDIDATE_COLUMNS),
        backtest=None,
        stopped=plan.status == "interrupted",
        notes=("The days have no order, so each runs by itself on the true plant.",),
    )


def _reason(name: str, contest: Contest, *, is_by_cost: bool) -> str:
    scores, standard, currency = contest.scores, contest.standard, contest.trials[name].plan.system.currency
    score, own = scores[name], standard.own
    where = f"the record's {score.days:,} days" if contest.whole else f"a sample of {score.days:,} days"
    if not is_by_cost:
        return f"The case has no history of forecasts to choose a reserve by, so it is sized on all {where}."
    if standard.fault(score):
        return f"No candidate supplied the demand well enough on {where}, and this one came closest."
    words = f"On {where} it cost the least under re-dispatch"
    if own and name != OWN:
        saving = own.annual_cost - score.annual_cost
        amount = format_number(abs(saving), currency)
        words += f", {amount} a year {'less' if saving >= 0 else 'more'} than your plan"
    if cheaper := [each for each in scores if scores[each].annual_cost < score.annual_cost]:
        words += f'; "{cheaper[0]}" cost less, but was ruled out: {standard.fault(scores[cheaper[0]])}'
    return f"{words}."


def _rows(
    chosen: str, candidates: Candidates, contest: Contest
) -> Iterator[tuple[str, float, float, float, str]]:
    for name, trial in contest.trials.items():
        verdict = "left after the sample" if name in contest.sampled else "no day could be scheduled"
        if name in contest.scores:
            verdict = (
                "chosen" if name == chosen else contest.standard.fault(contest.scores[name]) or "not chosen"
            )
        sampled, whole = (
            each[name].annual_cost if name in each else math.nan for each in (contest.sampled, contest.whole)
        )
        yield name, trial.plan.annual_cost, sampled, whole, verdict
    for name, why in candidates.left_out.items():
        yield name, math.nan, math.nan, math.nan, f"no plan: {why}"


def _notes(
    found: Backtest, score: Score, held_out: float | None, candidates: Candidates, contest: Contest
) -> Iterator[str]:
    system, operation = found.plan.system, found.operation
    if found.stopped:
        yield "The search was stopped. Yearly figures are scaled up from a sample of weeks, and are rough."
    elif len(operation.days) < _FULL_YEAR_DAYS:
        yield f"The record has only {len(operation.days)} days. Scaled up to a year, it misses seasons."
    for key in score.beyond(None):
        if key in system.buses:
            amount = format_number(score.lacking[key], amount_unit(system.buses[key]))
            yield (
                f"{amount} a year of the demand on {key} went unserved, in up to "
                f"{format_share(score.short_share)} of the hours. That demand has no price for going "
                "unserved, so the cost leaves it out."
            )
        else:
            yield f"The {key} was exceeded by {format_number(score.lacking[key])} a year."
    whole = [
        name for name in contest.standard.ranked(contest.scores) if not contest.scores[name].beyond(None)
    ]
    if score.beyond(None) and whole:
        more = format_number(contest.scores[whole[0]].annual_cost - score.annual_cost, system.currency)
        yield f'The candidate "{whole[0]}" lacks nothing, for {more} a year more.'
    if score.failed_days:
        yield f"{score.failed_days} days had no schedule. The figures leave them out, and so look too good."
    if (
        held_out is not None
        and (luck := held_out - score.annual_cost) > _NOTICEABLE_SHARE * found.plan.turnover
    ):
        amount = format_number(luck, system.currency)
        yield f"The choice is a close one: made on other weeks, it costs {amount} a year more."
    if found.unmeasured:
        yield f"The record lacks what came true for {', '.join(found.unmeasured)}, so your reserves are kept."
    if operation.follow_rules:
        yield f"{', '.join(operation.follow_rules)} could not be re-dispatched, and followed the rules."
    if operation.failed_steps:
        yield f"{operation.failed_steps:,} steps kept their schedule, as their re-dispatch found no solution."
    if FORESIGHT in candidates.left_out:
        yield f"There is no plan with perfect foresight: {candidates.left_out[FORESIGHT]}"
