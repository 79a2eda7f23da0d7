"""What a limit keeps in hand for forecast errors, as rows and cones. docs/mathematics.md derives them."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.modelling.affine import Affine
from ies.modelling.quantity import Quantity
from ies.modelling.statements import Relation
from ies.solvers.compilation.builder import Builder
from ies.solvers.compilation.deviations import Deviations, felt_parts
from ies.solvers.program import Label
from ies.uncertainty.ranges import Ranges, reach
from ies.uncertainty.signals import Term

_WORTH_A_SPLIT = 1 - 1e-6
_FEW_LAGS = 3


@attrs.define(eq=False)
class Reserves:
    builder: Builder
    deviations: Deviations
    _reaches: dict[tuple[int, Ranges, float], tuple[Floats, Floats]] = attrs.Factory(dict)

    def add_limit(self, limit: Relation) -> None:
        statements = self.builder.statements
        factors = statements.uncertainty.reserve_factors(limit.owner, limit.name)
        label = Label(limit.owner, limit.name, "limit", unit=limit.unit)
        self._add(label, limit, factors, statements.signals.ranges)

    def add_cover(self, cover: Relation, factors: tuple[float, float]) -> None:
        """A part of the reserve of other limits, whose `factors` it takes."""
        label = Label(cover.owner, cover.name, "equation")
        self._add(label, cover, factors, self.builder.statements.signals.ranges)

    def add_spread(self, spread: Relation) -> None:
        """Limits count a doubt 1 + k times, so that share of a range covers the whole of it."""
        uncertainty, ranges = self.builder.statements.uncertainty, self.builder.statements.signals.ranges
        if ranges is not None:
            ranges = ranges.either_way(1 / (1 + uncertainty.least_factor(spread.owner)))
        self._add(Label(spread.owner, spread.name, "equation"), spread, (1.0, uncertainty.radius), ranges)

    def _add(
        self, label: Label, limit: Relation, factors: tuple[float, float], ranges: Ranges | None
    ) -> None:
        """The nominal part covers `factors` standard deviations: with correlation, and as if without it."""
        quantity = limit.quantity
        margin = quantity.nominal
        surplus = deficit = Affine.of(np.zeros(quantity.shape))
        if quantity.doubt:
            margin += quantity.doubt * -(1 + factors[0])  # it may shift the mean, and widen the spread
        if ranges is not None:
            alone, mixed = felt_parts(self.builder.statements.signals, quantity, limit.where)
            for term, part in alone.items():
                fall, rise = self._reach(term, ranges, factors[0])
                surplus, deficit = surplus + part * rise, deficit + part * -fall
            quantity = self._split(label, quantity, mixed, ranges, factors[0]) + Quantity(margin)
            margin = quantity.nominal
        for factor, uncorrelated in zip(factors, (False, True), strict=True):
            if factor:
                deviation = self.deviations.of(label, quantity, limit.where, uncorrelated=uncorrelated)
                margin += deviation.unsigned * -factor
                surplus, deficit = surplus + deviation.signed * factor, deficit + deviation.signed * -factor
        both_ways = limit.where & (surplus.decided | deficit.decided)
        worse = Affine.of(np.minimum(surplus.constant, deficit.constant))
        self.builder.at_least_zero(label, margin + worse, limit.where & ~both_ways)
        self.builder.at_least_zero(attrs.evolve(label, part="in surplus"), margin + surplus, both_ways)
        self.builder.at_least_zero(attrs.evolve(label, part="in deficit"), margin + deficit, both_ways)

    def _reach(self, term: Term, ranges: Ranges, factor: float) -> tuple[Floats, Floats]:
        signals, (signal, lag) = self.builder.statements.signals, term
        key = signal, ranges, factor
        if key not in self._reaches:
            self._reaches[key] = reach(signals.weights[signal], signals.errors, ranges, factor)
        fall, rise = self._reaches[key]
        return np.roll(fall, lag, axis=1), np.roll(rise, lag, axis=1)

    def _split(
        self, label: Label, quantity: Quantity, parts: Mapping[Term, Affine], ranges: Ranges, factor: float
    ) -> Quantity:
        """The responses that are left to the cone, less the worst that the others can do within their reach.

        A level feels each step's response in all later steps. It is split once, in its own step, which
        keeps a store's extra columns in proportion to the steps, and not to their square.
        """
        signals = self.builder.statements.signals
        nothing = Affine.of(np.zeros(quantity.shape))
        left, reserve = {}, nothing
        for signal in dict.fromkeys(signal for signal, _ in parts):
            fall, rise = self._reach((signal, 0), ranges, factor)
            helps = np.minimum(fall, rise) < _WORTH_A_SPLIT * factor * signals.std((signal, 0))
            helps &= ranges.attainable[signals.weights[signal] != 0].all(axis=0)
            by_lag = {lag: part for (its_signal, lag), part in parts.items() if its_signal == signal}
            wanted = {lag: part.present & np.roll(helps, lag, axis=1) for lag, part in by_lag.items()}
            first = quantity.responses.get((signal, 0), nothing)
            shares = {lag: _share(part, first.rolled(lag)) * wanted[lag] for lag, part in by_lag.items()}
            used = np.any([np.roll(share > 0, -lag, axis=1) for lag, share in shares.items()], axis=0)
            rest, worst = self._add_split(label, signals.names[signal], first, (fall, rise), used)
            for lag, part in by_lag.items():
                name, ends = f"{signals.names[signal]} lag {lag}", self._reach((signal, lag), ranges, factor)
                own_rest, own_worst = self._add_split(
                    label, name, part, ends, wanted[lag] & (shares[lag] == 0)
                )
                left[signal, lag] = part * ~wanted[lag] + rest.rolled(lag) * shares[lag] + own_rest
                reserve += own_worst
            reserve += self._so_far(label, signals.names[signal], worst, shares)
        return Quantity(reserve * -1.0, left)

    def _so_far(self, label: Label, name: str, worst: Affine, shares: Mapping[int, Floats]) -> Affine:
        """The sum of the shares of earlier steps' `worst`: a running total, which keeps rows short."""
        statements, nothing = self.builder.statements, Affine.of(np.zeros(worst.constant.shape))
        total = sum((worst.rolled(lag) * share for lag, share in shares.items()), nothing)
        kept = float(shares[1].max()) if 1 in shares else 0.0
        probe = np.random.default_rng(0).random(statements.column_count)
        running, where = worst.value(probe).copy(), total.decided
        for step in range(1, running.shape[1]):
            running[:, step] += kept * running[:, step - 1]
        is_running = np.allclose(total.value(probe)[where], running[where], rtol=1e-12, atol=0)
        if len(shares) < _FEW_LAGS or not (where.any() and is_running):
            return total
        begun = np.logical_or.accumulate(worst.decided, axis=1)
        level = statements.decide(label.owner, f"{label.name} reserve so far for {name}", where=begun)
        before = level.rolled(1) * np.where(np.arange(running.shape[1]) > 0, kept, 0.0)
        row = attrs.evolve(label, kind="equation", part=f"{name} so far")
        self.builder.zero(row, before + worst + level * -1.0, begun)
        return level * where

    def _add_split(
        self, label: Label, name: str, part: Affine, ends: tuple[Floats, Floats], where: Booleans
    ) -> tuple[Affine, Affine]:
        """The part of a response that stays in the cone, and the reserve for the remainder."""
        if not where.any():
            return Affine.of(np.zeros(where.shape)), Affine.of(np.zeros(where.shape))
        statements, (fall, rise) = self.builder.statements, ends
        rest = statements.decide(label.owner, f"{label.name} response to spread of {name}", where=where)
        worst = statements.decide(label.owner, f"{label.name} reserve for range of {name}", where=where)
        held = part + rest * -1.0
        for end, error in {"surplus": rise, "deficit": -fall}.items():
            row = attrs.evolve(label, kind="equation", part=f"{name} in {end}")
            self.builder.at_least_zero(row, worst + held * error, where)
        return rest, worst


def _share(part: Affine, whole: Affine) -> Floats:
    """The positive multiple of `whole` that `part` is, entry by entry; zero where it is none."""
    if part.factors.shape != whole.factors.shape:
        return np.zeros(part.constant.shape)
    mine, its = (np.concatenate([each.constant[None], each.factors]) for each in (part, whole))
    size = (its**2).sum(axis=0)
    share = (mine * its).sum(axis=0) / np.where(size > 0, size, np.inf)
    alike = np.isclose(mine, share * its, rtol=1e-12, atol=0).all(axis=0)
    alike &= ((part.columns == whole.columns) | (part.factors == 0)).all(axis=0)
    return np.where(alike & (share > 0), share, 0.0)
