"""Runs all candidates on a sample of weeks, and the most promising on the whole record."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs

from ies.analysis.backtest import stretches
from ies.analysis.backtest.stretches import Trial
from ies.analysis.recommendation.candidates import NO_RESERVE, OWN, WHOLE_RECORD, Candidate
from ies.analysis.recommendation.scores import Score, Standard
from ies.analysis.solves import Solves, StudyProgress

_FEW = 3
_SAMPLE_WEEKS, _SAMPLED_ONE_IN = 6, 3
_CLOSE_SHARE = 0.0025  # of the gross annual cost: a sample cannot tell closer sizes apart
_RESERVES_PAY_SHARE = 0.1


@attrs.define(eq=False)
class Contest:
    """`sampled` and `whole` hold the scores so far, and `candidates` the days behind the latest of each."""

    solves: Solves
    candidates: dict[str, Candidate]
    epsilon: float
    subject: str = "candidates"
    sampled: dict[str, Score] = attrs.Factory(dict)
    whole: dict[str, Score] = attrs.Factory(dict)

    @property
    def scores(self) -> Mapping[str, Score]:
        """Those of the last stage that was finished."""
        return self.whole or self.sampled

    @property
    def standard(self) -> Standard:
        return Standard(self.scores.get(OWN), self.epsilon)

    def run(self) -> None:
        finalists = list(self.candidates)
        weeks = min(len(each.record.mondays) - 1 for each in _trials(self.candidates))
        count = min(weeks // _SAMPLED_ONE_IN, _SAMPLE_WEEKS)
        if len(finalists) > _FEW and count >= _FEW:
            self._sample([weeks * (2 * each + 1) // (2 * count) for each in range(count)])
            finalists = self._finalists()
        copies = {self.candidates[name]: self.candidates[name].afresh() for name in finalists}
        fresh = {name: copies[self.candidates[name]] for name in finalists}
        trials = _trials(fresh)
        total = sum(each.record.mondays[-1] for each in trials)

        def tell() -> None:
            self._tell("the whole record", sum(len(each.tested) for each in trials), total)

        tell()
        stretches.run(trials, self.solves, tell)
        self.whole, self.candidates = _scored(fresh, is_sample=False), {**self.candidates, **fresh}

    def _sample(self, weeks: Sequence[int]) -> None:
        trials = _trials(self.candidates)
        total = sum(
            each.record.mondays[week + 1] - each.record.mondays[week] for each in trials for week in weeks
        )
        for part in (weeks[::2], weeks[1::2]):
            self._tell("a sample of weeks", sum(len(each.tested) for each in trials), total)
            stretches.run_weeks([(trial, week) for trial in trials for week in part], self.solves)
        self.sampled = _scored(self.candidates, is_sample=True)

    def _finalists(self) -> list[str]:
        """The two that the choice is set beside, the best on the record's sizes, and any that leads them."""
        if not self.sampled:
            return list(self.candidates)
        ranked, chosen = self.standard.ranked(self.sampled), [OWN, NO_RESERVE]
        chosen += [name for name in ranked if name.startswith(WHOLE_RECORD)][:1]
        rivals = [self.sampled[each] for each in chosen if each in self.sampled]
        least = min((each.judged_cost for each in rivals if not self.standard.fault(each)), default=math.inf)
        turnover, costs = (
            self.candidates[ranked[0]].plan.turnover,
            {name: each.judged_cost for name, each in self.sampled.items()},
        )
        # Where reserves pay this well, a few bad days decide, and the sample may have missed them.
        is_open = costs.get(NO_RESERVE, -math.inf) - costs[ranked[0]] > _RESERVES_PAY_SHARE * turnover
        for name in [each for each in ranked if each not in chosen and not each.startswith(WHOLE_RECORD)][:2]:
            if is_open or least - costs[name] > _CLOSE_SHARE * turnover:
                chosen.append(name)
        return [name for name in self.candidates if name in chosen]

    def _tell(self, stage: str, done: int, total: int) -> None:
        if self.solves.progress:
            self.solves.progress(
                StudyProgress(
                    case=f"{self.subject} on {stage}", status="days operated", finished=done, total=total
                )
            )


def _trials(candidates: Mapping[str, Candidate]) -> list[Trial]:
    """Each once, since two names may stand for one candidate."""
    return list(dict.fromkeys(trial for each in candidates.values() for trial in each.trials.values()))


def _scored(candidates: Mapping[str, Candidate], *, is_sample: bool) -> dict[str, Score]:
    scores = {each: Score.of_years(each, is_sample=is_sample) for each in dict.fromkeys(candidates.values())}
    return {name: score for name, each in candidates.items() if (score := scores[each])}
