"""From the scores to the choice, with its reason."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ies.analysis.backtest import Backtest
from ies.analysis.backtest.runner import closed
from ies.analysis.recommendation.candidates import FORESIGHT, OWN, WHOLE_RECORD, Candidates
from ies.analysis.recommendation.contest import Contest
from ies.analysis.recommendation.outcome import CANDIDATE_COLUMNS, RISK_COLUMN, Recommendation
from ies.analysis.recommendation.scores import Score
from ies.analysis.simulation.outcome import simulate
from ies.errors import InfeasibleError
from ies.support.units import amount_unit, format_number, format_share
from ies.years.plan import YearsPlan

_NOTICEABLE_SHARE = 0.005  # of the gross annual cost
_FULL_YEAR_DAYS = 360


def choose(candidates: Candidates, contest: Contest) -> Recommendation:
    scores, standard = contest.scores, contest.standard
    if not scores:
        raise InfeasibleError("recommend: no candidate could be scheduled on any day of the record")
    # Without outcomes there is nothing that a smaller set of days could have been luckier with.
    is_by_cost = candidates.has_outcomes or WHOLE_RECORD not in scores
    name = standard.ranked(scores)[0] if is_by_cost else WHOLE_RECORD
    chosen, score = contest.candidates[name], scores[name]
    found = {year: closed(each, is_sample=not contest.whole) for year, each in chosen.trials.items()}
    held_out = standard.held_out_cost(scores) if is_by_cost and contest.whole else None
    reserves = {each.guidance.operator.reserve for each in chosen.trials.values() if each.guidance.operator}
    table = pd.DataFrame(_rows(name, candidates, contest), columns=CANDIDATE_COLUMNS)
    if candidates.years._risk.weight:
        table.insert(
            len(table.columns) - 1,
            RISK_COLUMN,
            table["candidate"].map({key: each.judged_cost for key, each in scores.items()}),
        )
    return Recommendation(
        choice=name,
        reason=_reason(name, contest, is_by_cost=is_by_cost),
        plan=chosen.plan.likeliest,
        reserve="economic" if "economic" in reserves else "guarantee",
        realised_annual_cost=candidates.years._risk.mean(
            np.array([each.realised_annual_cost for each in found.values()])
        ),
        perfect_foresight_annual_cost=candidates.foresight.annual_cost if candidates.foresight else None,
        held_out_annual_cost=held_out,
        unserved=score.unserved,
        candidates=table,
        backtest=next(each for each in found.values() if each.plan is chosen.plan.likeliest),
        stopped=not contest.whole,
        notes=tuple(dict.fromkeys(_notes(list(found.values()), score, held_out, candidates, contest))),
        years_plan=chosen.plan,
        by_year=_by_year(
            chosen.plan, {year: (each.realised_annual_cost, each.unserved) for year, each in found.items()}
        ),
        backtests=found,
    )


def as_planned(plan: YearsPlan) -> Recommendation:
    """For a case without forecasts and without a calendar, whose own days are all that there is."""
    runs = {name: simulate(each) for name, each in plan.plans.items()}
    table = _by_year(plan, {name: (each.mean_annual_cost, each.unserved) for name, each in runs.items()})
    mean = table.mul(table["probability"], axis=0).sum()
    row = OWN, plan.annual_cost, math.nan, mean["realised_annual_cost"], "chosen"
    return Recommendation(
        choice=OWN,
        reason="The case has no forecasts and no calendar, so it is sized on all the days that it gives.",
        plan=plan.likeliest,
        reserve="guarantee",
        realised_annual_cost=float(mean["realised_annual_cost"]),
        perfect_foresight_annual_cost=plan.annual_cost,
        held_out_annual_cost=None,
        unserved={bus: float(mean[f"unserved on {bus}"]) for each in runs.values() for bus in each.unserved},
        candidates=pd.DataFrame([row], columns=CANDIDATE_COLUMNS),
        backtest=None,
        stopped=plan.status == "interrupted",
        notes=("The days have no order, so each runs by itself on the true plant.",),
        years_plan=plan,
        by_year=table,
        backtests={},
    )


def _by_year(plan: YearsPlan, realised: Mapping[str, tuple[float, Mapping[str, float]]]) -> pd.DataFrame:
    rows = [
        {
            "probability": plan.probabilities[name],
            "planned_annual_cost": plan[name].annual_cost,
            "realised_annual_cost": cost,
            **{f"unserved on {bus}": amount for bus, amount in unserved.items()},
        }
        for name, (cost, unserved) in realised.items()
    ]
    return pd.DataFrame(rows, index=pd.Index(list(realised), name="year")).fillna(0.0)


def _reason(name: str, contest: Contest, *, is_by_cost: bool) -> str:
    scores, standard, currency = (
        contest.scores,
        contest.standard,
        contest.candidates[name].plan.likeliest.system.currency,
    )
    score, own = scores[name], standard.own
    where = f"the record's {score.days:,} days" if contest.whole else f"a sample of {score.days:,} days"
    if not is_by_cost:
        return f"The case has no history of forecasts to choose a reserve by, so it is sized on all {where}."
    if standard.fault(score):
        return f"No candidate supplied the demand well enough on {where}, and this one came closest."
    least = (
        "had the least risk-adjusted cost"
        if contest.candidates[name].plan.years._risk.weight
        else "cost the least"
    )
    words = f"On {where} it {least} under re-dispatch"
    if own and name != OWN:
        saving = own.judged_cost - score.judged_cost
        amount = format_number(abs(saving), currency)
        words += f", {amount} a year {'less' if saving >= 0 else 'more'} than your plan"
    if cheaper := [each for each in scores if scores[each].judged_cost < score.judged_cost]:
        words += f'; "{cheaper[0]}" cost less, but was ruled out: {standard.fault(scores[cheaper[0]])}'
    return f"{words}."


def _rows(
    chosen: str, candidates: Candidates, contest: Contest
) -> Iterator[tuple[str, float, float, float, str]]:
    for name, candidate in contest.candidates.items():
        verdict = "left after the sample" if name in contest.sampled else "no day could be scheduled"
        if name in contest.scores:
            verdict = (
                "chosen" if name == chosen else contest.standard.fault(contest.scores[name]) or "not chosen"
            )
        sampled, whole = (
            each[name].annual_cost if name in each else math.nan for each in (contest.sampled, contest.whole)
        )
        yield name, candidate.plan.annual_cost, sampled, whole, verdict
    for name, why in candidates.left_out.items():
        yield name, math.nan, math.nan, math.nan, f"no plan: {why}"


def _notes(
    years: Sequence[Backtest], score: Score, held_out: float | None, candidates: Candidates, contest: Contest
) -> Iterator[str]:
    found = min(years, key=lambda each: len(each.operation.days))
    system, operation, in_worst = found.plan.system, found.operation, "In the worst year, " * (len(years) > 1)
    buses = {bus: carrier for each in years for bus, carrier in each.plan.system.buses.items()}
    if found.stopped:
        yield "The search was stopped. Yearly figures are scaled up from a sample of weeks, and are rough."
    elif len(operation.days) < _FULL_YEAR_DAYS:
        yield f"The record has only {len(operation.days)} days. Scaled up to a year, it misses seasons."
    for key in score.beyond(None):
        if key in buses:
            amount = format_number(score.lacking[key], amount_unit(buses[key]))
            yield (
                f"{in_worst}{amount} a year of the demand on {key} went unserved, in up to "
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
    for each in years:
        if each.unmeasured:
            names = ", ".join(each.unmeasured)
            yield f"The record lacks what came true for {names}, so your reserves are kept."
        if followers := each.operation.follow_rules:
            yield f"{', '.join(followers)} could not be re-dispatched, and followed the rules."
    if failed_steps := sum(each.operation.failed_steps for each in years):
        yield f"{failed_steps:,} steps kept their schedule, as their re-dispatch found no solution."
    if FORESIGHT in candidates.left_out:
        yield f"There is no plan with perfect foresight: {candidates.left_out[FORESIGHT]}"
