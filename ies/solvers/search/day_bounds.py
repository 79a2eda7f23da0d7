"""Decides when a node's days are worth solving, and draws plans from what they find."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.days.split import DaySplit
from ies.solvers.relaxations.rounding import LEVELS, rounded
from ies.solvers.search.day_solver import DaySolver
from ies.solvers.search.nodes import Node, Visit
from ies.solvers.search.plan_finder import PlanFinder
from ies.solvers.search.record import SearchState

_MOST_BLENDS = 8
_THIN = 0.5  # of the tolerance
_MANY_DAYS, _VERY_MANY_DAYS = 5, 30
_FIRST_PATTERNS = 3
_CLOSE = 1.5  # tolerances
_SLACK = 0.25  # of the tolerance
_TRACE = 0.02
_FAR_OFF = 5  # tolerances


@attrs.define(eq=False)
class DayBounds:
    """`_blends` turns true once the step hull's prices have proved poor for this problem."""

    split: DaySplit
    record: SearchState
    finder: PlanFinder
    days: DaySolver
    on_bound: Callable[[], None]
    _blends: bool = False
    _has_blended: bool = False

    def tighten(self, visit: Visit, *, briefly: bool) -> bool:
        """True if the node should be blended next, rather than divided. `briefly` allows one pass."""
        if not visit.is_blend:
            self.finder.runner.catch_up()  # a waiting plan may close it
        if not self.are_worth_solving(visit):
            return False
        again = self._after_blend(visit) if visit.is_blend else self._after_hull(visit, briefly)
        return again and self.are_worth_solving(visit)

    def renewed(self, node: Node) -> Node:
        """A node that has just been made, set to be blended if that is what works here."""
        return attrs.evolve(node, blends_left=_MOST_BLENDS if self._blends else 0)

    def ready(self, node: Node) -> Node:
        """With the patterns of each day's best leaves, which a blend needs to have any choice."""
        if not node.blends_left:
            return node
        # The best plan may not be in yet, so it cannot say which leaves matter.
        patterns, (close, _) = node.patterns, node.forest.pruned(node.bound + _CLOSE * self.record.tolerance)
        for day in close.by_day:
            patterns = patterns.filled(day, close.roundings(self.split, day), _FIRST_PATTERNS)
        is_complete = len(patterns.by_day) == self.split.day_count
        return attrs.evolve(node, patterns=patterns, blends_left=node.blends_left * is_complete)

    def are_worth_solving(self, visit: Visit) -> bool:
        return visit.bound < self.record.cutoff and not visit.on_coarse_size(self.split, self.record)

    def _after_hull(self, visit: Visit, briefly: bool) -> bool:
        split, hull, tolerance = self.split, visit.guide, self.record.tolerance
        # A day whose relaxed solution is whole is already solved.
        days = np.flatnonzero(split.by_day(split.open_switches(hull.values))).tolist()
        if not days:
            return False
        # Among many days one always wants a large size, and its pattern would force that on all.
        wants_own_sizes = len(days) >= _MANY_DAYS and not self._blends
        for gains, pattern in self.days.price(visit, days, _SLACK * tolerance):
            self.on_bound()
            if visit.bound < self.record.cutoff:
                self.finder.resize([rounded(split.problem, pattern, LEVELS[1])])
            # Among very many, that is far cheaper than the two hulls of a division.
            if briefly and split.day_count < _VERY_MANY_DAYS:
                break
            if wants_own_sizes and visit.bound < self.record.cutoff and not self._are_poor(visit, gains):
                self.finder.resize([rounded(split.problem, self.finder.at_own_sizes(visit, days), LEVELS[1])])
                wants_own_sizes = False
            if briefly:
                break
        moved = np.abs(pattern[split.copies] - pattern[split.sizes] / split.copy_units)
        visit.disagreement = hull.disagreement + (moved * np.abs(hull.surcharges[split.copies])).sum(axis=0)
        self._blends |= self._are_poor(visit, gains)
        if not self._blends or visit.node.blended_after_hull:
            return False
        visit.node = attrs.evolve(self.renewed(visit.node), blended_after_hull=True)
        return True

    def _are_poor(self, visit: Visit, gains: Floats) -> bool:
        """Whether the hull's prices are, to judge by what the days gain at them."""
        split, tolerance = self.split, self.record.tolerance
        most_days_differ = np.sum(gains > tolerance / split.day_count) > split.day_count / 2
        is_far_off = gains.sum() > _FAR_OFF * tolerance and np.sum(gains > tolerance) > split.day_count / 4
        return visit.binds_cap(split, tolerance) or bool(most_days_differ or is_far_off)

    def _after_blend(self, visit: Visit) -> bool:
        """One step of column generation on the days' patterns."""
        split, record, blend = self.split, self.record, visit.guide
        if blend.bound < record.cost - (0.9 if self._has_blended else 0.5) * record.tolerance:
            self._suggest_plan(visit)
        self._has_blended = True
        # The plan can wait for the days, unless it may end the work here or make them worth solving.
        if blend.bound - record.tolerance <= visit.bound or not self._has_promise(visit):
            self.finder.runner.catch_up()
        if not (self.are_worth_solving(visit) and self._has_promise(visit)):
            return False
        room, known = min(blend.bound - record.cutoff, blend.bound - visit.bound), visit.node.patterns
        slack = max(0.75 * room, _SLACK * record.tolerance)
        for _ in self.days.price(visit, list(range(split.day_count)), slack):
            self.on_bound()
        return visit.node.patterns != known and visit.node.blends_left > 0

    def _has_promise(self, visit: Visit) -> bool:
        """No prices can lift the bound above the blend, so days are solved only if that is worth much."""
        blend, cutoff, tolerance = visit.guide.bound, self.record.cutoff, self.record.tolerance
        # A blend falls with each new pattern, so one that barely closes the node soon will not.
        sizes_differ = visit.disagreement.max(initial=0) > 2 * tolerance and not visit.binds_cap(
            self.split, tolerance
        )
        if sizes_differ and blend < cutoff + _THIN * tolerance:
            return False
        return blend - visit.bound >= 2 * (cutoff - blend)

    def _suggest_plan(self, visit: Visit) -> None:
        split, blend = self.split, visit.guide
        main = np.where(split.switches, visit.node.patterns.layers(split)[0], blend.values)
        mixed = np.flatnonzero(split.by_day(split.open_switches(blend.values)) > _TRACE).tolist()
        settled = self.finder.at_own_sizes(visit, mixed) if mixed else main
        self.finder.suggest([np.where(split.open_switches(settled), main, settled)])
