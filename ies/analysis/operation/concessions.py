"""What a day that is harder than planned may give up, and in which order."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import Literal, TypeAlias, get_args

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.modelling.assembly import SYSTEM
from ies.modelling.balances import balances, carriers
from ies.modelling.declarations import UNSERVED, Demand
from ies.modelling.matching import MATCHING
from ies.modelling.quantity import Quantity, total
from ies.modelling.statements import AnnualLimit, Expense, Injection, Relation, Statements
from ies.support.units import amount_unit

Rank: TypeAlias = Literal[
    "contract", "demand", "later demand", "reserve", "later reserve", "end level", "later level", "budget"
]
RANKS: tuple[Rank, ...] = get_args(Rank)
"""The dearest first. The "later" ones are of the hours after the day, which are only looked at."""

# Gaps are measured against a turnover of at least 1, which must be small beside a whole limit.
_WHOLE = 100.0
NEGLIGIBLE_SHARE = 1e-6
_NEGLIGIBLE = NEGLIGIBLE_SHARE * _WHOLE
_TIE = 1e-3


@attrs.frozen(kw_only=True)
class Concession:
    """One thing that a day gave up. `amount` is the most in any step, or the sum of a budget or a load."""

    kind: str
    component: str
    name: str
    amount: float
    unit: str


@attrs.frozen(kw_only=True, eq=False)
class _Slack:
    """`amount` is what a statement may be missed by, and `usual` the plant's size in that unit."""

    rank: Rank
    owner: str
    name: str
    unit: str
    amount: Quantity
    usual: float

    @property
    def measure(self) -> Quantity:
        return self.amount * (_WHOLE / self.usual)


def lost_look_ahead(hours: float) -> list[Concession]:
    return [
        Concession(kind="look-ahead", component=SYSTEM, name="look-ahead", amount=hours, unit="h")
    ] * bool(hours)


def shed(statements: Statements, decisions: Floats) -> Iterator[Concession]:
    """The demand with a price that a day's schedule leaves unserved."""
    carrier = carriers(statements)
    for name, demand in statements.declarations(Demand):
        unserved, wanted = (
            float(each.nominal.value(decisions).sum()) * statements.time.step_h
            for each in (demand.unserved, demand.wanted)
        )
        if unserved > NEGLIGIBLE_SHARE * wanted:
            unit = amount_unit(carrier[demand.bus])
            yield Concession(kind="demand", component=name, name=UNSERVED, amount=unserved, unit=unit)


def shedding_cost(statements: Statements, today: Booleans) -> Quantity | None:
    """An hour's cost of the day's unserved load, if any load may go unserved."""
    costs = [each.quantity.without_errors() * today for each in statements.expenses if each.name == UNSERVED]
    return total(costs) if costs else None


class Softened:
    """Statements in which everything that may be given up has a slack."""

    def __init__(
        self,
        statements: Statements,
        *,
        today: Booleans,
        later: Booleans,
        end_levels: Collection[tuple[str, str]],
        planned_shedding: float,
    ) -> None:
        """`end_levels` names limits by owner. Shedding up to the planned cost gives nothing else up."""
        self._hard, self._slacks = statements, list[_Slack]()
        self._soft = attrs.evolve(statements.copy(), limits=[])
        self._first = np.asarray(today & (np.cumsum(today, axis=1) == 1))
        self._usual = _usual_sizes(statements)
        for limit in statements.limits:
            self._soften(limit, today, later, (limit.owner, limit.name) in end_levels)
        for bus in balances(statements) if later.any() else ():
            short, surplus = (self._slack("later demand", bus, side, later) for side in ("short", "surplus"))
            self._soft.injections.append(
                Injection(owner=SYSTEM, bus=bus.owner, quantity=short - surplus, carrier=None, supplies=True)
            )
        self._soft.annual_limits = [
            self._exceedable("contract" if each.name.startswith(MATCHING) else "budget", each)
            for each in statements.annual_limits
        ]
        if cost := shedding_cost(statements, today):
            shed = AnnualLimit(owner=SYSTEM, name=UNSERVED, rate=cost, maximum=planned_shedding, unit="")
            self._soft.annual_limits.append(self._exceedable("demand", shed))

    @property
    def ranks(self) -> list[Rank]:
        return [rank for rank in RANKS if any(each.rank == rank for each in self._slacks)]

    def _soften(self, limit: Relation, today: Booleans, later: Booleans, is_end_level: bool) -> None:
        quantity, signals = limit.quantity, self._hard.signals
        felt = np.zeros(limit.where.shape, dtype=bool)
        for term, part in quantity.responses.items():
            felt |= part.present & signals.is_guarded(term) & limit.where
        if is_end_level:
            rank: Rank = "end level" if (limit.where & today).any() else "later level"
            quantity += self._slack(rank, limit, "", limit.where)
        elif felt.any():
            # Only the reserve may go: what the forecast itself needs stays a hard limit.
            nominal = quantity.without_errors()
            self._soft.limits.append(attrs.evolve(limit, quantity=nominal, where=felt))
            quantity += self._slack("reserve", limit, "today", felt & today)
            quantity += self._slack("later reserve", limit, "later", felt & later)
        self._soft.limits.append(attrs.evolve(limit, quantity=quantity))

    def _slack(
        self, rank: Rank, of: Relation | AnnualLimit, part: str, where: Booleans, usual: float | None = None
    ) -> Quantity:
        name = f"{of.name} given up {part}"
        amount = Quantity(self._soft.decide(of.owner, name, where=where, minimum=0))
        if where.any():
            usual = usual or self._usual.get(of.unit, 1.0)
            self._slacks.append(
                _Slack(rank=rank, owner=of.owner, name=of.name, unit=of.unit, amount=amount, usual=usual)
            )
        return amount

    def _exceedable(self, rank: Rank, limit: AnnualLimit) -> AnnualLimit:
        step_h, rate = self._hard.time.step_h, limit.rate.nominal
        usual = max(
            abs(limit.maximum), np.abs(rate.factors).max(initial=0) * self._usual.get("MW", 1) * step_h
        )
        excess = self._slack(rank, limit, "", self._first, float(usual))
        return attrs.evolve(limit, rate=limit.rate - excess / step_h)

    def missed(self, rank: Rank, values: Floats) -> float:
        """How much of a rank these values give up, in a measure of its own."""
        found = sum(each.measure.nominal.value(values).sum() for each in self._slacks if each.rank == rank)
        return float(found) if found > _NEGLIGIBLE else 0.0

    def within(self, allowed: dict[Rank, float], *, sparing: Sequence[Rank] = ()) -> Statements:
        """The statements with those ranks held to what is `allowed`, at the least cost.

        With `sparing` they seek the least of its first rank instead, and on a tie of the others.
        """
        statements, step_h = self._soft.copy(), self._hard.time.step_h
        closed = np.zeros(statements.column_count, dtype=bool)
        for rank, most in allowed.items():
            measure = self._measure(rank)
            if most:
                limit = AnnualLimit(owner=SYSTEM, name=rank, rate=measure / step_h, maximum=most, unit="")
                statements.annual_limits.append(limit)
            else:
                closed[measure.nominal.columns[measure.nominal.factors != 0]] = True
        statements.decisions = [
            attrs.evolve(each, maximum=each.minimum) if len(each.idle) and closed[each.first_column] else each
            for each in statements.decisions
        ]
        if sparing:
            weights = [1.0, *[_TIE] * (len(sparing) - 1)]
            statements.expenses = [
                Expense(owner=SYSTEM, name=rank, quantity=self._measure(rank) * (weight / step_h))
                for rank, weight in zip(sparing, weights, strict=True)
            ]
        return statements

    def _measure(self, rank: Rank) -> Quantity:
        return total(each.measure for each in self._slacks if each.rank == rank)

    def concessions(self, values: Floats) -> list[Concession]:
        """What these values give up on the day itself, apart from unserved load."""
        return [
            Concession(kind=each.rank, component=each.owner, name=each.name, amount=amount, unit=each.unit)
            for each in self._slacks
            if each.rank in ("contract", "reserve", "end level", "budget")
            and (amount := float(each.amount.nominal.value(values).max())) * _WHOLE > _NEGLIGIBLE * each.usual
        ]


def _usual_sizes(statements: Statements) -> dict[str, float]:
    """By unit, the median of the fixed terms of limits and flows, which one very loose limit cannot move."""
    sizes: dict[str, list[float]] = {}
    for each in (*statements.limits, *balances(statements)):
        if each.unit and (size := float(np.abs(each.quantity.nominal.constant).max())):
            sizes.setdefault(each.unit, []).append(size)
    return {unit: float(np.median(found)) for unit, found in sizes.items()}
