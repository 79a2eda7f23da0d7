"""The decisions and equations of a storage level, and how it closes its cycle."""

from __future__ import annotations

import math
from typing import Literal, Protocol, TypeAlias

import attrs
import numpy as np

from ies.arrays import Booleans, Integers
from ies.errors import InputError
from ies.modelling.affine import Affine
from ies.modelling.declarations import LEAST_FINAL, MOST_FINAL
from ies.modelling.quantity import Inequality, Quantity
from ies.modelling.statements import Relation, Statements, StockTerms
from ies.modelling.year_cycle import YearCycle

Cycle: TypeAlias = Literal["day", "year"]

DAILY_CYCLE = "daily cycle"


@attrs.frozen(eq=False, repr=False)
class Level(Quantity):
    """A storage level at each step's end, as `Model.stock` gives it.

    Attributes:
        nominal: the value without errors, as a linear expression of the decisions.
        responses: the coefficient on each error, likewise.
        doubt: as for any `Quantity`.
        start: the level at the start of each step's day, in the same unit.
    """

    start: Quantity = attrs.field(kw_only=True)


def step_factors(loss_per_h: float, step_h: float) -> tuple[float, float]:
    """The share of a level that a step leaves, and the hours' worth of its inflow that is left at its end."""
    kept = (1 - loss_per_h) ** step_h
    return kept, (kept - 1) / math.log1p(-loss_per_h) if loss_per_h else step_h


class _Model(Protocol):
    """What a stock needs of `Model`, which itself needs `Stock`."""

    @property
    def last_step(self) -> Booleans: ...

    def constant(self, value: float) -> Quantity: ...

    def day_ahead(
        self,
        name: str,
        *,
        minimum: float = ...,
        once_a_day: bool = ...,
        where: Booleans = ...,
        firm: bool = ...,
    ) -> Quantity: ...

    def limit(self, name: str, statement: Inequality, *, unit: str, where: Booleans) -> None: ...

    def equal(self, name: str, left: Quantity, right: Quantity, *, where: Booleans = ...) -> None: ...

    def feels_errors(self, quantity: Quantity) -> Booleans: ...


@attrs.frozen(kw_only=True, eq=False)
class Stock:
    """The arguments of `Model.stock`."""

    model: _Model
    statements: Statements
    owner: str
    description: str
    name: str
    inflow_per_h: Quantity
    initial: Quantity | None
    loss_per_h: float
    response_doubt: float
    cycle: Cycle | None
    min_final: Quantity | None
    max_final: Quantity | None
    midnight_outflow: Quantity | None
    unit: str

    def state(self) -> Level:
        self._check()
        model = self.model
        if self.statements.is_outage:
            level = model.day_ahead(self.name)
            return self._noted(level, level)
        calendar = None
        if self.cycle == "year":
            calendar = self.statements.time._calendar_positions(f'{self.description}: cycle="year"')
            if len(self.statements.time.days) == len(calendar) == 1:  # as in operation: the day is the cycle
                calendar = None
        if calendar is not None or (self.cycle and self.initial is None):
            start = model.day_ahead(f"start_{self.name}", once_a_day=True)
        else:
            start = self.initial or model.constant(0.0)
        level = self._track(start)
        handed_on = level.without_errors()
        if self.midnight_outflow:
            handed_on -= self.midnight_outflow.without_errors()
        if calendar is not None:
            self._link(calendar, level, start, handed_on)
        elif self.cycle:
            self._close_day(start, handed_on)
        return self._noted(level, start)

    def _noted(self, level: Quantity, start: Quantity) -> Level:
        terms = StockTerms(self.cycle == "year", self.loss_per_h, level, start, self.inflow_per_h)
        self.statements.stocks[self.owner, self.name] = terms
        return Level(level.nominal, level.responses, level.doubt, start=start)

    @property
    def _what(self) -> str:
        return f"{self.description}: the level {self.name!r}"

    def _check(self) -> None:
        if self.cycle not in (None, "day", "year"):
            raise InputError(f"{self._what} needs the cycle 'day' or 'year', got {self.cycle!r}")
        ends = {"min_final": self.min_final, "max_final": self.max_final}
        for field, value in {**ends, "midnight_outflow": self.midnight_outflow}.items():
            if value and not self.cycle:
                raise InputError(f"{self._what} has a {field}, which needs a cycle")
        for field, value in ends.items():
            if value and self.initial is None:
                raise InputError(f"{self._what} has a {field}, which needs an initial level")
        if self.cycle == "year":
            for field, value in {"initial": self.initial, **ends}.items():
                if value and not _is_constant_in_time(value):
                    raise InputError(f"{self._what} cycles yearly, so {field} must be one number or size")

    def _track(self, start: Quantity) -> Quantity:
        model = self.model
        kept, hours = step_factors(self.loss_per_h, self.statements.time.step_h)
        added = self.inflow_per_h * hours
        level = model.day_ahead(self.name, firm=False)
        model.equal(f"{self.name} balance", level, (kept * level.previous(start) + added).without_errors())
        arriving = added + kept * start * model.last_step[::-1]
        deviation = Quantity(model.constant(0.0).nominal, arriving.responses)
        for age in range(self.statements.time.steps_per_day if deviation.responses else 0):
            level += Quantity(deviation.nominal, (deviation.previous(steps=age) * kept**age).responses)
        if not self.response_doubt:
            return level
        return level + Quantity(deviation.nominal, doubt=self._doubt(added * self.response_doubt, kept))

    def _doubt(self, quantity: Quantity, kept: float) -> Affine | None:
        """At least the sum of each step's standard deviation so far, fading to `kept` of itself a step."""
        model, name = self.model, f"{self.name}_doubt"
        if not any(self.statements.signals.is_guarded(term).any() for term in quantity.responses):
            return None
        total = model.day_ahead(name)
        growth = Quantity((total - kept * total.previous()).nominal, quantity.responses)
        everywhere = np.ones(quantity.shape, dtype=bool)
        self.statements.spreads.append(
            Relation(owner=self.owner, name=name, quantity=growth, where=everywhere, unit="")
        )
        return total.nominal

    def _own(self, name: str) -> str:
        """A component's second level tells its statements from the first's."""
        return f"{name} of {self.name}" if self.statements.has_stated(self.owner, name) else name

    def _close_day(self, start: Quantity, handed_on: Quantity) -> None:
        model, last = self.model, self.model.last_step
        if not (self.min_final or self.max_final):
            model.equal(self._own(DAILY_CYCLE), handed_on, start, where=last)
            return
        model.limit(
            self._own(LEAST_FINAL), handed_on >= (self.min_final or start), unit=self.unit, where=last
        )
        if self.max_final:
            model.limit(self._own(MOST_FINAL), handed_on <= self.max_final, unit=self.unit, where=last)

    def _link(self, calendar: Integers, level: Quantity, start: Quantity, handed_on: Quantity) -> None:
        model, name, statements = self.model, self.name, self.statements
        occurrences = np.bincount(calendar, minlength=level.shape[0])[:, None]
        kept, _ = step_factors(self.loss_per_h, self.statements.time.step_h)
        occurs = occurrences > 0
        gain = model.day_ahead(f"{name}_daily_gain", once_a_day=True, where=occurs)
        left = start * kept ** level.shape[1]
        model.equal(f"{name} gain", gain, handed_on - left, where=occurs & model.last_step)
        if not occurs.all():  # a design day of weight zero has no neighbours to draw on
            model.equal(self._own(DAILY_CYCLE), handed_on, start, where=~occurs & model.last_step)
        varies = occurs if model.feels_errors(level).any() else occurrences > 1
        below, above = (
            model.day_ahead(f"start_{name}_{side}", minimum=0, once_a_day=True, where=varies).nominal
            for side in ("below", "above")
        )
        floor = self.min_final or (self.initial if self.max_final else None)
        statements.year_cycles.append(
            YearCycle(
                owner=self.owner,
                name=name,
                calendar=calendar,
                midnights=statements.decide_by_date(self.owner, f"{name}_at_midnight", len(calendar) + 1),
                kept=kept,
                level=level,
                start=start.nominal,
                below=below,
                above=above,
                gain=gain.nominal,
                initial=self.initial.nominal if self.initial else None,
                final=(floor.nominal, self.max_final.nominal if self.max_final else None) if floor else None,
            )
        )


def _is_constant_in_time(quantity: Quantity) -> bool:
    nominal = quantity.nominal
    arrays = nominal.constant, nominal.factors, nominal.columns * (nominal.factors != 0)
    return not quantity.responses and all((each == each[..., :1, :1]).all() for each in arrays)
