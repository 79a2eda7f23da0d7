"""Runs all candidates on a sample of weeks, and the most promising on the whole record."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs

from ies.analysis.backtest import stretches
from ies.analysis.backtest.stretches import Trial
from ies.analysis.recommendation.candidates import NO_RESERVE, OWN, WHOLE_RECORD
from ies.analysis.recommendation.scores import Score, Standard
from ies.analysis.solves import Solves, StudyProgress

_FEW = 3
_SAMPLE_WEEKS, _SAMPLED_ONE_IN = 6, 3
_CLOSE_SHARE = 0.0025  # of the gross annual cost: a sample cannot tell closer sizes apart
_RESERVES_PAY_SHARE = 0.1


@attrs.define(eq=False)
class Contest:
    """`sampled` and `whole` hold the scores so far, and `trials` the days behind the latest of each."""

    solves: Solves
    trials: dict[str, Trial]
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
        finalists = list(self.trials)
        weeks = len(self.trials[finalists[0]].record.mondays) - 1
        count = min(weeks // _SAMPLED_ONE_IN, _SAMPLE_WEEKS)
        if len(finalists) > _FEW and count >= _FEW:
            self._sample([weeks * (2 * each + 1) // (2 * count) for each in range(count)])
            finalists = self._finalists()
        fresh = {name: attrs.evolve(self.trials[name], tested={}) for name in finalists}
        total = sum(each.record.mondays[-1] for each in fresh.values())

        def tell() -> None:
            self._tell("the whole record", sum(len(each.tested) for each in fresh.values()), total)

        tell()
        stretches.run(list(fresh.values()), self.solves, tell)
        self.whole, self.trials = _scored(fresh, is_sample=False), {**self.trials, **fresh}

    def _sample(self, weeks: Sequence[int]) -> None:
        trials = self.trials.values()
        mondays = next(iter(trials)).record.mondays
        total = len(trials) * sum(mondays[week + 1] - mondays[week] for week in weeks)
        for part in (weeks[::2], weeks[1::2]):
            self._tell("a sample of weeks", sum(len(each.tested) for each in trials), total)
            stretches.run_weeks([(trial, week) for trial in trials for week in part], self.solves)
        self.sampled = _scored(self.trials, is_sample=True)

    def _finalists(self) -> list[str]:
        """The two that the choice is set beside, the best on the record's sizes, and any that leads them."""
        if not self.sampled:
            return list(self.trials)
        ranked, chosen = self.standard.ranked(self.sampled), [OWN, NO_RESERVE]
        chosen += [name for name in ranked if name.startswith(WHOLE_RECORD)][:1]
        rivals = [self.sampled[each] for each in chosen if each in self.sampled]
        least = min((each.annual_cost for each in rivals if not self.standard.fault(each)), default=math.inf)
        turnover, costs = (
            self.trials[ranked[0]].plan.turnover,
            {name: each.annual_cost for name, each in self.sampled.items()},
        )
        # Where reserves pay this well, a few bad days decide, and the sample may have missed them.
        is_open = costs.get(NO_RESERVE, -math.inf) - costs[ranked[0]] > _RESERVES_PAY_SHARE * turnover
        for name in [each for each in ranked if each not in chosen and not each.startswith(WHOLE_RECORD)][:2]:
            if is_open or least - costs[name] > _CLOSE_SHARE * turnover:
                chosen.append(name)
        return [name for name in self.trials if name in chosen]

    def _tell(self, stage: str, done: int, total: int) -> None:
        if self.solves.progress:
            self.solves.progress(
                StudyProgress(
                    case=f"{self.subject} on {stage}", status="days operated", finished=done, total=total
                )
            )


def _scored(trials: Mapping[str, Trial], *, is_sample: bool) -> dict[str, Score]:
    return {name: score for name, each in trials.items() if (score := Score.of(each, is_sample=is_sample))}
