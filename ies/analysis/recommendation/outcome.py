"""What `recommend` found, and how it reads."""

from __future__ import annotations

import json
from collections.abc import Mapping

import attrs
import pandas as pd

from ies.analysis.backtest import Backtest
from ies.analysis.operation.redispatch.operator import Reserve
from ies.analysis.recommendation.candidates import FORESIGHT, NO_RESERVE, OWN
from ies.plan import Plan
from ies.summary import Summarised, Summary
from ies.support.units import amount_unit, format_number, split_unit
from ies.years.plan import YearsPlan

CANDIDATE_COLUMNS = [
    "candidate",
    "planned_annual_cost",
    "sample_annual_cost",
    "realised_annual_cost",
    "verdict",
]
RISK_COLUMN = "risk_adjusted_cost"
_HEADINGS = {
    "candidate": "Candidate",
    "year": "Year",
    "probability": "Probability",
    "planned_annual_cost": "Planned",
    "sample_annual_cost": "On a sample",
    "realised_annual_cost": "Realised",
    RISK_COLUMN: "Risk-adjusted",
    "verdict": "Verdict",
}


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Recommendation(Summarised):
    """The sizes and the reserves that cost least on a record. Costs are a year's, with investment.

    To run the plant so, give `plan`, `reserve` and `dispatch="optimise"` to `operate`, on days that have the
    plan's `Uncertainty`. Among several possible years, figures are expected values, and `plan` and `backtest`
    are those of the likeliest year.

    Attributes:
        choice: the name of the chosen candidate.
        reason: why it was chosen, in a sentence.
        plan: its plan, which holds the sizes.
        reserve: "guarantee" keeps the reserves of the plan's `Uncertainty`, which may be none. "economic"
            fixes on/off and trades at the least expected cost.
        realised_annual_cost: what it cost on the record under re-dispatch, with the change in stock.
        perfect_foresight_annual_cost: the least that a plant could cost if all outcomes were known, with
            stores that carry over midnight. None if no plant could serve the record.
        held_out_annual_cost: the realised cost if each half of the weeks had got the candidate that is best
            on the other half. None where nothing was chosen by cost.
        unserved: by bus, the yearly demand that was not met, priced or not, in MWh or kg of hydrogen.
        candidates: a row per `candidate`, with its `planned_annual_cost`, its `sample_annual_cost` on a few
            weeks, its `realised_annual_cost` if it ran the whole record, and the `verdict` on it.
        backtest: the choice's days on the record. None for a case that has no calendar.
        stopped: whether the search was stopped, so that the figures are scaled up from a sample of weeks.
        notes: what a reader must know before relying on it, in sentences.
        years_plan: the plans of all years. A case that names no years has one, called "year".
        by_year: a row per year: `probability`, `planned_annual_cost`, `realised_annual_cost`, and
            `unserved on BUS`.
        backtests: by year, the choice's days on its record.
    """

    choice: str
    reason: str
    plan: Plan
    reserve: Reserve
    realised_annual_cost: float
    perfect_foresight_annual_cost: float | None
    held_out_annual_cost: float | None
    unserved: Mapping[str, float]
    candidates: pd.DataFrame
    backtest: Backtest | None
    stopped: bool
    notes: tuple[str, ...]
    years_plan: YearsPlan
    by_year: pd.DataFrame
    backtests: Mapping[str, Backtest]

    @property
    def sizes(self) -> Mapping[str, Mapping[str, float]]:
        """Every size, fixed or chosen, by component and field."""
        return self.years_plan.sizes

    @property
    def comparison(self) -> Mapping[str, float]:
        """The annual cost with perfect foresight, of the choice, without reserve, and of your plan."""
        column = "sample_annual_cost" if self.stopped else "realised_annual_cost"
        others = self.candidates.set_index("candidate")[column].dropna()
        foresight = self.perfect_foresight_annual_cost
        return {
            **({} if foresight is None or self.stopped else {FORESIGHT: foresight}),
            "recommended": self.realised_annual_cost,
            **{name: float(others[name]) for name in (NO_RESERVE, OWN) if name in others},
        }

    def as_dict(self) -> dict[str, object]:
        """All but the plans and the backtests, for JSON. No number is NaN."""
        settings = self.plan.system.uncertainty
        figures = attrs.asdict(
            self,
            recurse=False,
            filter=lambda field, _: field.name not in ("plan", "backtest", "years_plan", "backtests"),
        )
        return {
            **figures,
            "sizes": {name: dict(each) for name, each in self.sizes.items()},
            "uncertainty": {name: getattr(settings, name) for name in ("ambiguity", "epsilon", "piecewise")},
            "comparison": dict(self.comparison),
            "candidates": json.loads(self.candidates.to_json(orient="records", double_precision=15)),
            "by_year": json.loads(self.by_year.reset_index().to_json(orient="records", double_precision=15)),
            "notes": list(self.notes),
        }

    def summary(self) -> Summary:
        system = self.plan.system
        facts = {"Choice": self.choice, "Why": self.reason, "Reserve": self._reserve()}
        facts["Realised annual cost" + ", expected" * (len(self.by_year) > 1)] = format_number(
            self.realised_annual_cost, system.currency
        )
        if self.held_out_annual_cost is not None:
            facts["Chosen on other weeks"] = format_number(self.held_out_annual_cost, system.currency)
        for bus, amount in self.unserved.items():
            facts[f"Unserved a year on {bus}"] = format_number(
                amount, amount_unit(system.buses.get(bus, bus))
            )
        facts |= {f"Note {number}": note for number, note in enumerate(self.notes, 1)}
        sizes = [
            (name, split_unit(field)[0], format_number(size, split_unit(field)[1]))
            for name, own in self.sizes.items()
            for field, size in own.items()
        ]
        beside = [(name, cost, cost - self.realised_annual_cost) for name, cost in self.comparison.items()]
        years = self.by_year.loc[:, self.by_year.round(3).any()].reset_index().rename(columns=_HEADINGS)
        tables = {
            "Sizes": pd.DataFrame(sizes, columns=["Component", "Size", "Value"]),
            "Beside the choice": pd.DataFrame(beside, columns=["", "Annual cost", "More than recommended"]),
            "Annual cost of each candidate": self.candidates.rename(columns=_HEADINGS).dropna(
                axis=1, how="all"
            ),
            "The choice in each year": years if len(years) > 1 else years[:0],
        }
        title = f"Recommendation: {system.name}" if system.name else "Recommendation"
        return Summary(
            title=title, facts=facts, tables={name: each for name, each in tables.items() if len(each)}
        )

    def _reserve(self) -> str:
        settings = self.plan.system.uncertainty
        if self.reserve == "economic":
            return "economic: on/off and trades are fixed a day ahead at the least expected cost"
        if not self.plan.system.assembly.statements.signals.guarded.any():
            return "none"
        rules = ", with piecewise rules" * settings.piecewise
        return f'for epsilon {settings.epsilon:g} under "{settings.ambiguity}"{rules}'
