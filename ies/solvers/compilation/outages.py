"""Adds an outage from every starting step: the plant that is left, once for each step that it lasts.

Each such copy lies on the plan's own time axis, at the step in which the outage starts, and takes its data
from so many steps later. So it ties no day to another, however far it runs past midnight.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

import attrs
import numpy as np

from ies.arrays import Booleans, Floats, Integers
from ies.modelling.affine import Affine
from ies.modelling.balances import carriers
from ies.modelling.declarations import Demand, Storage
from ies.modelling.model import Model
from ies.modelling.quantity import Quantity, total
from ies.modelling.statements import Decision, Failure, Relation, Statements
from ies.modelling.stock import step_factors
from ies.support.units import HYDROGEN, LOWER_HEATING_KWH_PER_KG, flow_unit
from ies.time_axis import TimeAxis

_SUPPLY = "supply on"


def owner_of(failure: Failure) -> str:
    return f"outage {failure.name}"


def is_supply(name: str) -> bool:
    """Whether a row of this name balances a bus."""
    return name.startswith(_SUPPLY)


def with_outages(statements: Statements) -> Statements:
    """A copy, whose first columns are the same."""
    whole = attrs.evolve(statements.copy(), failures=[])
    for failure in statements.failures:
        shortfalls = state_outage(whole, failure)
        if failure.unserved_mwh is not None:
            Model(whole, owner_of(failure), "").limit(
                "unserved", total(shortfalls) <= failure.unserved_mwh, unit="MWh"
            )
    return whole


def lengths_h(failure: Failure) -> list[float]:
    """Of each step of the outage. The last may be shorter."""
    time, duration_h = failure.left.time, failure.outage.duration_h
    return [min(time.step_h, duration_h - step * time.step_h) for step in range(time.steps_in(duration_h))]


def state_outage(
    whole: Statements,
    failure: Failure,
    *,
    is_soft: bool = False,
    starts: Booleans | bool = True,
    levels: Mapping[str, Quantity] | None = None,
) -> list[Quantity]:
    """Gives the MWh unserved in each of its steps, which are zero unless it is priced or `is_soft`.

    `levels` are those from which the stores start, if not the ones in `whole`.
    """
    left, model, lengths = failure.left, Model(whole, owner_of(failure), ""), lengths_h(failure)
    where, stores = np.broadcast_to(starts, whole.time.shape), left.declaring(Storage)
    before: dict[tuple[str, str], Quantity] = {}
    for name, storage in stores.items():
        stock = whole.stocks.get((name, storage.level))
        scheduled = levels[name] if levels else stock and stock.level.previous(stock.start).without_errors()
        assert scheduled is not None
        before[name, storage.level] = start = model.day_ahead(f"{name}: start level", where=where)
        model.limit(f"{name}: start level", start <= scheduled, unit="", where=where)
    # Without a store, a later step asks nothing that an outage which starts then does not.
    is_brief = not (stores or is_soft or failure.unserved_mwh)
    plant, shortfalls = _Plant.of(whole, left), []
    for step, (places, length_h) in enumerate(
        zip(_later(whole.time), lengths[:1] if is_brief else lengths, strict=False)
    ):
        copy = _Copy(plant, model, f"in step {step + 1}" if len(lengths) > 1 else "in it", places, where)
        copy.state()
        for key, stock in left.stocks.items():
            if key[0] not in plant.demands:
                kept, hours = step_factors(stock.loss_per_h, length_h)
                level = copy.of(stock.level)
                name, inflow = f"{key[0]}: {key[1]} balance {copy.when}", copy.of(stock.inflow_per_h) * hours
                if key in before:  # a standing loss may take a store below its minimum
                    inflow += copy.of(_least_level(left, key[0])) * (1 - kept)
                model.equal(name, level, before.get(key, level) * kept + inflow, where=where)
                before |= {key: level} if key in before else {}
        shortfalls.append(_supply(copy, failure, is_soft=is_soft) * length_h)
    return shortfalls


def _least_level(left: Statements, name: str) -> Quantity:
    storage = left.declaring(Storage)[name]
    return left.serving_size(name, storage.capacity) * storage.level_shares[0]


def _supply(copy: _Copy, failure: Failure, *, is_soft: bool) -> Quantity:
    """A surplus is spilled. Gives the MW that are short."""
    left, model, demands = failure.left, copy.model, failure.left.declarations(Demand)
    short_mw = model.constant(0.0)
    for bus, carrier in carriers(left).items():
        wanted = np.zeros(left.time.shape)
        for name, demand in (each for each in demands if each[1].bus == bus):
            wanted += copy.at(demand.wanted.nominal.constant) * failure.outage._share_of(name)
        others = (
            each for each in left.injections if each.bus == bus and each.owner not in copy.plant.demands
        )
        supply = sum((copy.of(each.quantity) for each in others), model.constant(0.0))
        if is_soft or failure.unserved_mwh is not None:
            # With a price only demand may go short, or a MWh of power would pay for three of heat.
            most = np.inf if is_soft else wanted.clip(min=0)
            short = model.day_ahead(
                f"shortfall on {bus} {copy.when}", minimum=0, maximum=most, where=copy.where
            )
            supply += short
            short_mw += short * (LOWER_HEATING_KWH_PER_KG / 1000 if carrier == HYDROGEN else 1.0)
        model.limit(
            f"{_SUPPLY} {bus} {copy.when}", supply >= wanted, unit=flow_unit(carrier), where=copy.where
        )
    return short_mw


def _later(time: TimeAxis) -> Iterator[Integers]:
    """For each day and step, the flat position of itself, then of the next step, and so on.

    Days that are dates in a row follow each other, and the first follows the last. Any other follows itself.
    """
    (days, steps), is_in_a_row = time.shape, time.calendar is None and time._calendar_dates is not None
    is_in_a_row |= time.calendar is not None and tuple(time.calendar) == tuple(time.days)
    places = np.arange(days * steps, dtype=np.int64).reshape(days, steps)
    while True:
        yield places
        places = np.roll(places, -1, axis=None if is_in_a_row else 1)


@attrs.frozen(eq=False)
class _Plant:
    """By column of what is left: its decision, its flat position, and a size's column in the plan."""

    left: Statements
    demands: Collection[str]
    decision: Integers
    place: Integers
    size: Integers
    is_shared: Booleans

    @classmethod
    def of(cls, whole: Statements, left: Statements) -> _Plant:
        decision, place, size = (np.full(left.column_count + 1, -1, dtype=np.int64) for _ in range(3))
        is_shared, sized = (
            np.zeros(len(size), dtype=bool),
            {(each.owner, each.field): each for each in whole.sizes},
        )
        for number, each in enumerate(left.decisions):
            own = np.s_[each.first_column : each.first_column + len(each.idle)]
            decision[own], is_shared[own] = number, each.span == "year"
            place[own] = np.flatnonzero(each.where) if each.span == "step" else -1
        for one in (each for each in left.sizes if each.investment):
            size[list(one.columns)] = sized[one.owner, one.field].columns
        return cls(left, left.declaring(Demand).keys(), decision, place, size, is_shared)

    def holds(self, relation: Relation, *, is_limit: bool) -> Booleans:
        """Where it binds. A limit between steps, such as a ramp, does not; nor does a billed peak."""
        part = relation.quantity.nominal
        used, place = part.factors != 0, self.place[part.columns]
        here = np.arange(part.constant.size).reshape(part.constant.shape)
        spans_steps = (used & (place >= 0) & (place != here) & relation.where).any()
        is_billed = (used & self.is_shared[part.columns] & (self.size[part.columns] < 0)).any(axis=0)
        is_operated = (used & ~self.is_shared[part.columns]).any(axis=0)
        is_waived = relation.owner in self.demands or (is_limit and bool(spans_steps))
        return np.asarray(relation.where & is_operated & ~is_billed & (not is_waived))


@attrs.frozen(eq=False)
class _Copy:
    """One step of the outage, in which on/off decisions are continuous.

    What an equation takes from another step is as in this one, so a state that is no store holds steady.
    """

    plant: _Plant
    model: Model
    when: str
    places: Integers
    where: Booleans
    _columns: dict[int, Integers] = attrs.field(init=False, factory=dict)

    def at(self, values: Floats) -> Floats:
        return np.asarray(np.broadcast_to(values, self.places.shape).ravel()[self.places])

    def state(self) -> None:
        left, whole = self.plant.left, self.model._statements
        for relations, target in ((left.limits, whole.limits), (left.equations, whole.equations)):
            for each in relations:
                where = (
                    self.plant.holds(each, is_limit=relations is left.limits).ravel()[self.places]
                    & self.where
                )
                if where.any():
                    name = f"{each.owner}: {each.name} {self.when}"
                    target.append(
                        Relation(
                            owner=self.model._owner,
                            name=name,
                            quantity=self.of(each.quantity),
                            where=where,
                            unit=each.unit,
                        )
                    )

    def of(self, quantity: Quantity) -> Quantity:
        part, plant = quantity.nominal, self.plant
        old = part.columns.reshape(-1, self.places.size)[:, self.places]
        factors = part.factors.reshape(-1, self.places.size)[:, self.places]
        new = plant.size[old]
        for number in np.unique(plant.decision[old][(factors != 0) & ~plant.is_shared[old]]).tolist():
            if number not in self._columns:
                self._columns[number] = self._decide(plant.left.decisions[number])
            new = np.where(plant.decision[old] == number, self._columns[number], new)
        return Quantity(Affine(self.at(part.constant), new.clip(min=0), factors * ((new >= 0) & self.where)))

    def _decide(self, decision: Decision) -> Integers:
        """Its columns in this copy, or -1."""
        lower, upper = np.zeros((2, *decision.where.shape))
        lower[decision.where], upper[decision.where] = decision.minimum, decision.maximum
        where, name = (
            (self.at(decision.where.astype(np.float64)) > 0) & self.where,
            f"{decision.owner}: {decision.name} {self.when}",
        )
        new = self.model._statements.decide(
            self.model._owner, name, where=where, minimum=self.at(lower), maximum=self.at(upper)
        )
        return np.where(where, new.columns[0], -1)
