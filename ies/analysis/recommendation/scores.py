"""What a candidate cost and failed to supply on the days that it has run, and which is then the best."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from ies.analysis.backtest.runner import operated
from ies.analysis.backtest.stretches import Trial
from ies.analysis.recommendation.candidates import Candidate
from ies.arrays import Floats
from ies.errors import IESError
from ies.results.magnitudes import ROUNDING

_WEEKS_IN_TURN = 2
_OVER_BUDGET = 1e-3


@attrs.frozen(kw_only=True, eq=False)
class Score:
    """Figures are scaled to a year.

    Attributes:
        judged_cost: what ranks it: the annual cost, and among several years the risk-adjusted one.
        halves: that cost on every other fortnight, and on the rest.
        lacking: by bus, the demand without a price that went unserved, and by annual limit, the excess.
        rounding: by the same keys, what counts as none.
        short_share: the largest share of the hours in which any one bus was short.
    """

    annual_cost: float
    judged_cost: float
    halves: Floats
    days: int
    failed_days: int
    unserved: Mapping[str, float]
    lacking: Mapping[str, float]
    rounding: Mapping[str, float]
    short_share: float

    @classmethod
    def of_years(cls, candidate: Candidate, *, is_sample: bool) -> Score | None:
        """Costs and unserved demand are weighed by probability. Supply is judged by the worst year."""
        scores = [score for each in candidate.trials.values() if (score := cls.of(each, is_sample=is_sample))]
        if len(scores) < len(candidate.trials):
            return None
        risk, costs = candidate.plan.years._risk, np.array([each.annual_cost for each in scores])

        def by_key(tables: list[Mapping[str, float]], join: Callable[[Floats], float]) -> dict[str, float]:
            keys = dict.fromkeys(key for each in tables for key in each)
            return {key: float(join(np.array([each.get(key, 0.0) for each in tables]))) for key in keys}

        return cls(
            annual_cost=risk.mean(costs),
            judged_cost=risk.adjusted(costs),
            halves=np.array([risk.adjusted(half) for half in np.array([each.halves for each in scores]).T]),
            days=sum(each.days for each in scores),
            failed_days=sum(each.failed_days for each in scores),
            unserved=by_key([each.unserved for each in scores], risk.mean),
            lacking=by_key([each.lacking for each in scores], np.max),
            rounding=by_key([each.rounding for each in scores], np.max),
            short_share=max(each.short_share for each in scores),
        )

    @classmethod
    def of(cls, trial: Trial, *, is_sample: bool) -> Score | None:
        """None if no day could be scheduled."""
        try:
            operation, stocks, to_year = operated(trial, is_sample=is_sample)
        except IESError:
            return None
        plan, days, realised = trial.plan, operation.days, operation.realised
        fixed = (
            sum(each.annual_cost for each in plan.cost_lines if each.kind == "investment")
            + stocks["annual_cost"].sum()
        )
        weeks = np.searchsorted(trial.record.mondays, np.arange(len(days)), side="right")
        costs, weights = days["realised_cost"].to_numpy(), days["weight"].to_numpy()
        half, done = weeks // _WEEKS_IN_TURN % 2, ~np.isnan(costs)
        sums, counted = (np.bincount(half[done], each[done], 2) for each in (costs * weights, weights))
        short = {bus: realised.incident(bus, "shortage") for bus in operation.system.buses}
        lacking = {bus: each.annual_total * to_year for bus, each in short.items()}
        rounding = {
            bus: ROUNDING
            * sum(max(-each.injection.annual_total, 0.0) for each in plan.flows if each.bus == bus)
            for bus in short
        }
        for each in operation.budgets.to_dict("records"):
            lacking[each["name"]] = max(each["used"] - each["budget"], 0.0) * to_year
            rounding[each["name"]] = _OVER_BUDGET * abs(each["budget"]) * to_year
        hours = float(operation.system.time.hours_per_year.sum())
        return cls(
            annual_cost=(cost := float(fixed + sums.sum() * to_year)),
            judged_cost=cost,
            halves=fixed + sums * weights.sum() / np.where(counted > 0, counted, np.nan),
            days=int(done.sum()),
            failed_days=int((days["status"] == "failed").sum()),
            unserved={bus: each * to_year for bus, each in realised.unserved.items()},
            lacking=lacking,
            rounding=rounding,
            short_share=max(
                (
                    each.hours_per_year * to_year / hours
                    for bus, each in short.items()
                    if lacking[bus] > rounding[bus]
                ),
                default=0.0,
            ),
        )

    def beyond(self, standard: Score | None) -> list[str]:
        """The buses and annual limits on which it does worse than the standard, or than none lacking."""
        allowed = standard.lacking if standard else {}
        return [
            key for key, each in self.lacking.items() if each > allowed.get(key, 0.0) + self.rounding[key]
        ]

    @property
    def lack(self) -> float:
        """One measure of all that it lacks, by which to rank candidates of which none will do."""
        return sum(self.lacking[key] / (self.rounding[key] or 1.0) for key in self.beyond(None))


@attrs.frozen(eq=False)
class Standard:
    """Supply must be as good as under the user's `own` plan, and short in at most `epsilon` of the hours."""

    own: Score | None
    epsilon: float

    def fault(self, score: Score) -> str:
        """Why a candidate will not do; empty if it will."""
        if score.failed_days:
            return f"no schedule on {score.failed_days} days"
        if self.own and (worse := score.beyond(self.own)):
            return f"falls shorter than your plan on {', '.join(worse)}"
        if not self.own and (over := [key for key in score.beyond(None) if key not in score.unserved]):
            return f"exceeds the {', '.join(over)}"
        if score.short_share > self.epsilon:
            return f"short in {score.short_share:.1%} of the hours"
        return ""

    def ranked(self, scores: Mapping[str, Score]) -> list[str]:
        """The best first: those that will do by cost, and then the others by what they lack."""

        def rank(name: str) -> tuple[bool, int, float, float]:
            score, fails = scores[name], bool(self.fault(scores[name]))
            return fails, score.failed_days, score.lack * fails, score.judged_cost

        return sorted(scores, key=rank)

    def held_out_cost(self, scores: Mapping[str, Score]) -> float | None:
        """The annual cost if each half of the weeks had the candidate that the other half would choose."""
        halves = np.array([each.halves for each in scores.values() if not self.fault(each)])
        if not len(halves) or np.isnan(halves).any():
            return None
        best = scores[self.ranked(scores)[0]]
        judged = halves[halves.argmin(axis=0)[::-1], [0, 1]]
        return best.annual_cost + float((judged - best.halves).mean())
