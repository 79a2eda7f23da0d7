"""What a limit keeps in hand for forecast errors, as rows and cones. docs/mathematics.md derives them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.modelling.affine import Affine
from ies.modelling.quantity import Quantity
from ies.modelling.statements import Relation
from ies.solvers.compilation.builder import Builder
from ies.solvers.compilation.deviations import Deviations, felt_parts
from ies.solvers.program import Label
from ies.uncertainty.piecewise import Split
from ies.uncertainty.ranges import Ranges, reach
from ies.uncertainty.signals import Term

Corners: TypeAlias = Mapping[str, Floats]
"""Those of the region in which some signals lie, by name. Each is (1 + signals) x days x steps.

The first layer is 1 for a point, and 0 for a direction in which the region has no end.
"""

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
        self._add(label, limit, factors)

    def add_cover(self, cover: Relation, factors: tuple[float, float]) -> None:
        """A part of the reserve of other limits, whose `factors` it takes."""
        label = Label(cover.owner, cover.name, "equation")
        self._add(label, cover, factors)

    def add_spread(self, spread: Relation) -> None:
        """Limits count a doubt 1 + k times, so that share of a range covers the whole of it."""
        uncertainty = self.builder.statements.uncertainty
        share = 1 / (1 + uncertainty.least_factor(spread.owner))
        self._add(Label(spread.owner, spread.name, "equation"), spread, (1.0, uncertainty.radius), share)

    def _add(
        self, label: Label, limit: Relation, factors: tuple[float, float], either_way: float = 0.0
    ) -> None:
        """The nominal part covers `factors` standard deviations: with correlation, and as if without it.

        Args:
            either_way: if given, a range counts in both directions, at this share.
        """
        quantity, ranges = limit.quantity, self.builder.statements.signals.ranges
        ranges = ranges.either_way(either_way) if ranges and either_way else ranges
        settled: set[int] = set()
        if ranges or not either_way:
            quantity, settled = self._within_corners(label, quantity, limit.where, either_way)
        margin = quantity.nominal
        surplus = deficit = Affine.of(np.zeros(quantity.shape))
        if quantity.doubt:
            margin += quantity.doubt * -(1 + factors[0])  # it may shift the mean, and widen the spread
        if ranges is not None:
            alone, mixed = felt_parts(self.builder.statements.signals, quantity, limit.where)
            for term, part in alone.items():
                fall, rise = self._reach(term, ranges, factors[0])
                surplus, deficit = surplus + part * rise, deficit + part * -fall
            quantity = self._within_reach(label, quantity, mixed, ranges, factors[0], settled) + Quantity(
                margin
            )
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

    def _within_corners(
        self, label: Label, quantity: Quantity, where: Booleans, either_way: float
    ) -> tuple[Quantity, set[int]]:
        """Under piecewise rules: an error and its absolute value lie in a triangle, with a corner at zero.

        Returns what is left to the cone, and the signals for which a range can do no more.
        """
        signals, settled = self.builder.statements.signals, set[int]()
        for split in signals.splits:
            pair, steps = (split.error, split.absolute), signals.guarded[split.error]
            own = {term: part for term, part in quantity.responses.items() if term[0] in pair}
            parts = {term: part * (where & signals.is_guarded(term)) for term, part in own.items()}
            parts = {term: part for term, part in parts.items() if part.present.any()}
            if not any(signal == split.absolute for signal, _ in parts):
                continue
            left = self._split(label, quantity, parts, pair, _triangle(split, either_way), steps)
            others = {term: part for term, part in quantity.responses.items() if term not in own}
            quantity = Quantity(quantity.nominal + left.nominal, {**others, **left.responses}, quantity.doubt)
            is_sum = np.count_nonzero(signals.weights[split.error]) > 1
            settled.update([split.absolute] if is_sum else pair)
        return quantity, settled

    def _within_reach(
        self,
        label: Label,
        quantity: Quantity,
        parts: Mapping[Term, Affine],
        ranges: Ranges,
        factor: float,
        settled: Collection[int],
    ) -> Quantity:
        signals = self.builder.statements.signals
        left = Quantity(Affine.of(np.zeros(quantity.shape)))
        for signal in dict.fromkeys(signal for signal, _ in parts):
            own = {term: part for term, part in parts.items() if term[0] == signal}
            fall, rise = self._reach((signal, 0), ranges, factor)
            helps = np.minimum(fall, rise) < _WORTH_A_SPLIT * factor * signals.std((signal, 0))
            helps &= ranges.attainable[signals.weights[signal] != 0].all(axis=0) & (signal not in settled)
            everywhere = np.ones(quantity.shape)
            corners = {"surplus": np.array([everywhere, rise]), "deficit": np.array([everywhere, -fall])}
            found = self._split(label, quantity, own, (signal,), corners, helps)
            left = Quantity(left.nominal + found.nominal, {**left.responses, **found.responses})
        return left

    def _split(
        self,
        label: Label,
        quantity: Quantity,
        parts: Mapping[Term, Affine],
        together: Sequence[int],
        corners: Corners,
        helps: Booleans,
    ) -> Quantity:
        """The responses that are left to the cone, less the worst that the others can do within the corners.

        A level feels each step's response in all later steps. It is split once, in its own step, which
        keeps a store's extra columns in proportion to the steps, and not to their square.
        """
        nothing, names = (
            Affine.of(np.zeros(quantity.shape)),
            [self.builder.statements.signals.names[each] for each in together],
        )
        lags = dict.fromkeys(lag for _, lag in parts)
        by_lag = {lag: [parts.get((signal, lag), nothing) for signal in together] for lag in lags}
        first = [quantity.responses.get((signal, 0), nothing) for signal in together]
        wanted = {
            lag: np.any([each.present for each in own], axis=0) & np.roll(helps, lag, axis=1)
            for lag, own in by_lag.items()
        }
        shares = {
            lag: _share(sum(own, nothing), sum(first, nothing).rolled(lag)) * wanted[lag]
            for lag, own in by_lag.items()
        }
        used = np.any([np.roll(share > 0, -lag, axis=1) for lag, share in shares.items()], axis=0)
        rests, worst = self._add_split(label, names, first, corners, used)
        left, reserve = {}, nothing
        for lag, own in by_lag.items():
            then = {end: np.roll(each, lag, axis=-1) for end, each in corners.items()}
            own_rests, own_worst = self._add_split(
                label, [f"{name} lag {lag}" for name in names], own, then, wanted[lag] & (shares[lag] == 0)
            )
            for signal, part, rest, own_rest in zip(together, own, rests, own_rests, strict=True):
                left[signal, lag] = part * ~wanted[lag] + rest.rolled(lag) * shares[lag] + own_rest
            reserve += own_worst
        reserve += self._so_far(label, names[-1], worst, shares)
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
        self, label: Label, names: Sequence[str], parts: Sequence[Affine], corners: Corners, where: Booleans
    ) -> tuple[list[Affine], Affine]:
        """The part of each response that stays in the cone, and the reserve for the remainders."""
        nothing, statements = Affine.of(np.zeros(where.shape)), self.builder.statements
        if not where.any():
            return [nothing] * len(parts), nothing
        of = "" if len(names) == 1 else " in pair"
        rests = [
            statements.decide(label.owner, f"{label.name} response to spread of {name}{of}", where=where)
            for name in names
        ]
        worst = statements.decide(label.owner, f"{label.name} reserve for range of {names[-1]}", where=where)
        for end, (is_point, *errors) in corners.items():
            row = attrs.evolve(label, kind="equation", part=f"{names[-1]} in {end}")
            held = (
                (part + rest * -1.0) * error for part, rest, error in zip(parts, rests, errors, strict=True)
            )
            self.builder.at_least_zero(row, sum(held, worst * is_point), where)
        return rests, worst


def _triangle(split: Split, either_way: float) -> Corners:
    corners = {"balance": np.array([np.ones(split.mean.shape), 0 * split.mean, -split.mean])}
    for end, sign, reach_mw in (("surplus", 1.0, split.above), ("deficit", -1.0, split.below)):
        is_point = np.isfinite(reach_mw)
        size = np.where(is_point, reach_mw, 1.0)
        corners[end] = np.array([is_point, sign * size, size - split.mean * is_point])
    if not either_way:
        return corners
    return {
        f"{end}{way}": each * np.array([1.0, sign * either_way, sign * either_way])[:, None, None]
        for end, each in corners.items()
        for way, sign in (("", 1.0), (" reversed", -1.0))
    }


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
