"""Everything the components of a system have stated, before it is compiled or evaluated."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple, TypeAlias, TypeVar

import attrs
import numpy as np

from ies.arrays import Booleans, Floats, Integers
from ies.errors import InputError
from ies.modelling.affine import Affine
from ies.modelling.declarations import Declaration, Declared
from ies.modelling.investment import Sizing
from ies.modelling.network import Network
from ies.modelling.outage import Outage
from ies.modelling.quantity import Quantity
from ies.modelling.terms import Terms
from ies.modelling.year_cycle import YearCycle
from ies.time_axis import TimeAxis
from ies.uncertainty.settings import Uncertainty
from ies.uncertainty.signals import Signals

Span: TypeAlias = Literal["step", "day", "year", "date"]
CostKind: TypeAlias = Literal["investment", "operation"]
ERROR = "forecast error"
"""The name of the columns that hold a source's error during re-dispatch."""

_Kind = TypeVar("_Kind", bound=Declaration)


@attrs.frozen(kw_only=True, eq=False)
class Decision:
    """A block of consecutive columns, one for each true entry of `where`.

    Attributes:
        idle: entries that respond to an error of zero variance. They are filled in after the solve.
        firm: whether re-dispatch keeps the value that it was given a day ahead.
    """

    owner: str
    name: str
    span: Span
    where: Booleans
    first_column: int
    minimum: Floats
    maximum: Floats
    integer: bool
    idle: Booleans
    firm: bool = False

    def on_steps(self, decisions: Floats) -> Floats:
        """Its values in the shape of `where`, and zero outside it."""
        values = np.zeros(self.where.shape)
        values[self.where] = decisions[self.first_column : self.first_column + len(self.idle)]
        return values


@attrs.frozen(kw_only=True, eq=False)
class Relation:
    """`quantity` is zero (an equation) or at least zero (a limit) in the steps `where`."""

    owner: str
    name: str
    quantity: Quantity
    where: Booleans
    unit: str


@attrs.frozen(kw_only=True, eq=False)
class Expectation(Relation):
    """`bound` is at least the mean of `max(quantity, 0)`, in the steps `where` that feels an error."""

    bound: Quantity


@attrs.frozen(kw_only=True, eq=False)
class AnnualLimit:
    """The expected yearly sum of an hourly rate is at most `maximum`."""

    owner: str
    name: str
    rate: Quantity
    maximum: float
    unit: str


@attrs.frozen(kw_only=True, eq=False)
class Injection:
    owner: str
    bus: str
    quantity: Quantity
    carrier: str | None
    supplies: bool
    spare: bool = False


@attrs.frozen(kw_only=True, eq=False)
class Expense:
    """A cost per hour: `quantity`, or `squared_factor * quantity ** 2` where that is given."""

    owner: str
    name: str
    quantity: Quantity
    squared_factor: Floats | None = None


class Trade(NamedTuple):
    flow: Affine
    as_scheduled: bool


class StockTerms(NamedTuple):
    is_yearly: bool
    loss_per_h: float
    level: Quantity
    start: Quantity
    inflow_per_h: Quantity


class Failure(NamedTuple):
    """`left` is what the other components state. `unserved_mwh` is by start, if the outage has a price."""

    name: str
    outage: Outage
    left: Statements
    unserved_mwh: Quantity | None = None


@attrs.define(eq=False)
class Statements:
    """What has been stated so far.

    Attributes:
        spreads: bounds on what errors do on average, which have no epsilon. Each is an `Expectation`, or
            has a nominal part that is at least the root mean square of the rest.
        ceilings: decisions that only stand between a flow and its limits, each of which holds on some days.
        unpriced_emitters: the components whose CO2 does not pay the CO2 price.
        waived: the owner and name of each limit that is infinite in every step.
        is_redispatch: rules then have no responses, and each source's error is a column of `error_columns`.
        rules: every real-time decision.
        scales_errors: whether a component multiplies its own error by a decision, beyond `Model.reduction`.
        knows_redispatch: whether a component has asked for `is_redispatch`.
        trades: by owner and name, each flow that is traded a day ahead.
        contracts: the owner and name of each limit that an operator breaks if nothing else helps.
        whole_year: by component, the field that keeps it from being operated day by day.
        failures: the outages to ride through.
        is_outage: stocks are then not tracked, since an outage starts them from the schedule.
    """

    time: TimeAxis
    uncertainty: Uncertainty
    signals: Signals
    terms: Terms
    decisions: list[Decision] = attrs.Factory(list)
    sizes: list[Sizing] = attrs.Factory(list)
    limits: list[Relation] = attrs.Factory(list)
    equations: list[Relation] = attrs.Factory(list)
    spreads: list[Relation] = attrs.Factory(list)
    annual_limits: list[AnnualLimit] = attrs.Factory(list)
    injections: list[Injection] = attrs.Factory(list)
    expenses: list[Expense] = attrs.Factory(list)
    emissions: dict[str, Quantity] = attrs.Factory(dict)
    unpriced_emitters: set[str] = attrs.Factory(set)
    source_sizes: dict[str, Quantity] = attrs.Factory(dict)
    passive_owners: set[str] = attrs.Factory(set)
    profiles: set[tuple[str, str]] = attrs.Factory(set)
    network: Network = attrs.Factory(Network)
    positive_parts: list[tuple[Affine, Affine]] = attrs.Factory(list)
    ceilings: list[tuple[Affine, list[tuple[Affine, Booleans]]]] = attrs.Factory(list)
    waived: set[tuple[str, str]] = attrs.Factory(set)
    year_cycles: list[YearCycle] = attrs.Factory(list)
    stocks: dict[tuple[str, str], StockTerms] = attrs.Factory(dict)
    declared: list[Declared] = attrs.Factory(list)
    longest_minimum_time_h: float = 0.0
    column_count: int = 0
    is_redispatch: bool = False
    error_columns: dict[str, Affine] = attrs.Factory(dict)
    rules: list[Quantity] = attrs.Factory(list)
    scales_errors: bool = False
    knows_redispatch: bool = False
    trades: dict[tuple[str, str], Trade] = attrs.Factory(dict)
    contracts: set[tuple[str, str]] = attrs.Factory(set)
    whole_year: dict[str, str] = attrs.Factory(dict)
    failures: list[Failure] = attrs.Factory(list)
    is_outage: bool = False

    def declarations(self, kind: type[_Kind]) -> list[tuple[str, _Kind]]:
        """Each one of this kind, with the name of its component."""
        own = (each for each in self.declared if each.is_own)
        return [(each.owner, each.declaration) for each in own if isinstance(each.declaration, kind)]

    def declaring(self, kind: type[_Kind]) -> dict[str, _Kind]:
        """By component, for a kind of which each has at most one."""
        return dict(self.declarations(kind))

    @property
    def expectations(self) -> list[Expectation]:
        return [each for each in self.spreads if isinstance(each, Expectation)]

    def serving_size(self, owner: str, field: str) -> Quantity:
        return next(each.serving for each in self.sizes if (each.owner, each.field) == (owner, field))

    def has_no_size(self, owner: str) -> bool:
        """Whether a component has sizes, and none of them can be above zero."""
        return max((each.most for each in self.sizes if each.owner == owner), default=math.inf) == 0

    def has_stated(self, owner: str, name: str) -> bool:
        return any((each.owner, each.name) == (owner, name) for each in (*self.limits, *self.equations))

    def copy(self) -> Statements:
        """A copy that can take further decisions, relations, flows and costs."""
        return attrs.evolve(
            self,
            decisions=list(self.decisions),
            limits=list(self.limits),
            equations=list(self.equations),
            annual_limits=list(self.annual_limits),
            injections=list(self.injections),
            expenses=list(self.expenses),
        )

    def decide(
        self,
        owner: str,
        name: str,
        *,
        span: Span = "step",
        where: Booleans | bool = True,
        minimum: float | Floats = -math.inf,
        maximum: float | Floats = math.inf,
        integer: bool = False,
        idle: Booleans | bool = False,
        firm: bool = False,
    ) -> Affine:
        """New decisions, as an array that is zero outside `where`."""
        days, steps = self.time.shape
        shape = {"step": (days, steps), "day": (days, 1), "year": (1, 1)}[span]
        used = np.broadcast_to(where, shape)
        columns = np.zeros(shape, dtype=np.int64)
        columns[used] = self._add(
            owner, name, span, used, (minimum, maximum), integer=integer, idle=idle, firm=firm
        )
        return Affine(
            np.zeros((days, steps)),
            np.broadcast_to(columns, (1, days, steps)),
            np.broadcast_to(used, (1, days, steps)).astype(np.float64),
        )

    def decide_by_date(self, owner: str, name: str, dates: int) -> Integers:
        """The columns of new decisions that follow the calendar, and so belong to no day."""
        return self._add(owner, name, "date", np.ones((1, dates), dtype=bool), (-math.inf, math.inf))

    def _add(
        self,
        owner: str,
        name: str,
        span: Span,
        used: Booleans,
        bounds: tuple[float | Floats, float | Floats],
        *,
        integer: bool = False,
        idle: Booleans | bool = False,
        firm: bool = False,
    ) -> Integers:
        if any((each.owner, each.name) == (owner, name) for each in self.decisions):
            raise InputError(f"{owner!r} has two decisions named {name!r}")
        first = self.column_count
        minimum, maximum = (np.broadcast_to(each, used.shape)[used].astype(np.float64) for each in bounds)
        self.decisions.append(
            Decision(
                owner=owner,
                name=name,
                span=span,
                where=used,
                first_column=first,
                minimum=minimum,
                maximum=maximum,
                integer=integer,
                idle=np.broadcast_to(idle, used.shape)[used],
                firm=firm,
            )
        )
        self.column_count += int(used.sum())
        return np.arange(first, self.column_count, dtype=np.int64)
