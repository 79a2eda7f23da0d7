"""The form in which solvers see a program: shifted, scaled, and without numbers that never count.

The first frame is a guess from the coefficients. A solution that does not fit it gives a better one.
"""

from __future__ import annotations

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.solvers.conditioning import loose
from ies.solvers.conditioning.check import Yardstick
from ies.solvers.conditioning.scaling import guess_sizes, power_of_two, rescaled
from ies.solvers.conic import ConicProblem
from ies.solvers.program import EVERY, Program
from ies.solvers.relaxations.propagation import implied_bounds

_DUST = 1e-9
_UNUSED = 1e-7
_DETERRENT = 2.0**10  # ordinary bills
_MISFIT = 2.0**10
_LARGE_BILL = 0.8  # of turnover


@attrs.frozen(kw_only=True, eq=False)
class Frame:
    """A column of the program is `origin + column_units * x`, and a cost is `money` times the problem's.

    Attributes:
        problem: a relaxation of `whole`, without its far limits and with prohibitive prices lowered.
        natural: the size that each column is expected to have, in the program's units.
        is_dear: the columns with a prohibitive price. In `problem` none costs more than the `deterrent`.
        usual_bill: what an ordinary cost line would come to at those sizes, in the problem's money.
    """

    program: Program
    problem: ConicProblem
    whole: ConicProblem
    origin: Floats
    natural: Floats
    column_units: Floats
    row_units: Floats
    money: float
    is_dear: Booleans
    deterrent: float
    usual_bill: float

    @classmethod
    def guessed(cls, program: Program) -> Frame:
        problem = program.problem
        return _frame(program, np.zeros(problem.width), guess_sizes(problem, program.columns.label), None)

    @property
    def hides_something(self) -> bool:
        pairs = ((getattr(self.problem, side), getattr(self.whole, side)) for side in _EASED)
        return not all(np.array_equal(*pair) for pair in pairs)

    @property
    def scaled_sizes(self) -> Floats:
        return np.asarray(power_of_two(self.natural) / self.column_units)

    def in_program(self, values: Floats) -> Floats:
        """An interior-point method never quite reaches a bound: a boiler of 7e-15 MW is not built."""
        problem = self.problem
        values = np.where(problem.integer, values[: problem.width].round(), values[: problem.width])
        dust = np.where(self.program.columns.day == EVERY, 10 * _DUST, _DUST)
        dust[self.is_dear] = _UNUSED
        values[self.is_dear & (problem.cost * values < 0)] = 0.0  # or a rounding error would earn a fortune
        for exact in (np.zeros(problem.width), problem.lower, problem.upper):
            values = np.where(np.abs(values - exact) < dust, exact, values)
        return self.origin + values * self.column_units

    def from_program(self, values: Floats) -> Floats:
        return (values - self.origin) / self.column_units

    def _pays_too_little(self, values: Floats) -> bool:
        is_lowered = self.problem.cost != self.whole.cost
        return bool((values * np.sign(self.problem.cost) >= _UNUSED)[is_lowered].any())

    def meets_what_is_hidden(self, values: Floats) -> bool:
        """Whether a solution pays a price that was lowered, or passes a limit that was left out."""
        whole, values = self.whole, values[: self.problem.width]
        left_out = (self.problem.row_lower != whole.row_lower) | (self.problem.row_upper != whole.row_upper)
        return bool(
            self._pays_too_little(values)
            or (whole.row_excess(values)[left_out] > 0).any()
            or (values > whole.upper)[self.problem.upper != whole.upper].any()
            or (values < whole.lower)[self.problem.lower != whole.lower].any()
        )

    def suits(self, values: Floats, yardstick: Yardstick) -> bool:
        """Whether a solution is of the expected size, and most of its cost is open to decision."""
        found = self.origin + values * self.column_units
        shifted = np.where(self.problem.switches, 1.0, found - self.origin)
        sizes, expected = yardstick.sizes(shifted, self.natural), yardstick.largest(self.natural)
        is_off = (sizes > _MISFIT * expected) | (_MISFIT * sizes < expected)
        is_off |= _is_vast(yardstick, shifted, self.natural)
        return not (
            is_off.any() or self.meets_what_is_hidden(values) or self._hides_a_bill(values, yardstick)
        )

    def _hides_a_bill(self, values: Floats, yardstick: Yardstick) -> bool:
        # Without whole numbers there is no search for a gap to cut short.
        if self.origin.any() or not (self.problem.integer & (self.problem.lower < self.problem.upper)).any():
            return False
        lines, found = self.program.lines, values * self.column_units
        forced = self._forced(values, yardstick)
        return bool(forced.any()) and lines.turnover(found, forced) < (1 - _LARGE_BILL) * lines.turnover(
            found
        )

    def _forced(self, values: Floats, yardstick: Yardstick) -> Floats:
        """The part of each flow that no use of the devices, at about this solution's sizes, can avoid."""
        problem = self.problem
        reach = np.where(
            problem.switches, 1.0, 2 * yardstick.largest(values)[yardstick.column_family] + _UNUSED
        )
        boxed = attrs.evolve(
            problem, lower=np.maximum(problem.lower, -reach), upper=np.minimum(problem.upper, reach)
        )
        lower, upper = implied_bounds(attrs.evolve(boxed, integer=np.zeros(problem.width, dtype=bool)))
        forced = np.clip(0.0, np.minimum(lower, values), np.maximum(upper, values))
        is_flow = ~problem.integer & (self.program.columns.day != EVERY) & (np.abs(forced) > upper - lower)
        return self.origin + np.where(is_flow, forced, 0.0) * self.column_units

    def around(self, values: Floats, yardstick: Yardstick) -> Frame:
        """The frame that this solution shows to be right."""
        whole, families = self.whole, yardstick.column_family
        found = self.origin + values.clip(whole.lower, whole.upper) * self.column_units
        in_use = yardstick.largest(np.where(np.abs(values) < _UNUSED, 0.0, found)) > 0
        in_use &= yardstick.largest(self.is_dear.astype(np.float64)) == 0
        is_misled = self._pays_too_little(values)  # its flows then say little about which are forced
        deterrent = self.deterrent * (_DETERRENT if is_misled else 1.0)
        has_bill = not is_misled and self._hides_a_bill(values, yardstick)
        origin = self._forced(values, yardstick) if has_bill else self.origin
        is_vast = _is_vast(yardstick, found - origin, self.natural)[families] & ~whole.integer
        origin = np.where(is_vast & (self.program.columns.day != EVERY), found, origin)
        expected = (
            self.natural
            if np.array_equal(origin, self.origin)
            else guess_sizes(self.program.problem.shifted(origin), families)
        )
        natural = np.where(whole.switches, 1.0, yardstick.sizes(found - origin, expected)[families])
        return _frame(self.program, origin, natural, in_use, deterrent)

    def along(self, direction: Floats, yardstick: Yardstick) -> Frame:
        """The frame for a solution that follows a direction until it meets a limit that was left out."""
        whole, problem = self.whole, self.problem
        direction = np.where(np.abs(direction) > _UNUSED * np.abs(direction).max(), direction, 0.0)
        rates = np.append(direction, np.asarray(whole.matrix @ direction))
        lower, upper = np.append(whole.lower, whole.row_lower), np.append(whole.upper, whole.row_upper)
        left_out = np.where(
            rates > 0,
            upper != np.append(problem.upper, problem.row_upper),
            lower != np.append(problem.lower, problem.row_lower),
        )
        met = left_out & (np.abs(rates) > _UNUSED * np.abs(direction).max())
        length = (
            (np.where(rates > 0, upper, lower)[met] / rates[met]).min()
            if met.any()
            else 1 / np.abs(direction).max()
        )
        grown = yardstick.largest(length * direction * self.column_units)[yardstick.column_family]
        frame = _frame(
            self.program,
            self.origin,
            np.maximum(self.natural, grown),
            None,
            self.deterrent if met.any() else np.inf,
        )
        return frame if met.any() else attrs.evolve(frame, problem=frame.whole)

    def with_sizes_up_to(self, upper: Floats) -> Frame:
        """Only for plans within these bounds, which cut every big-M that rests on them."""
        whole = attrs.evolve(self.whole, upper=np.minimum(self.whole.upper, upper))
        whole = loose.with_tight_big_m(whole)
        eased = attrs.evolve(whole, cost=self.problem.cost)
        return attrs.evolve(self, whole=whole, problem=loose.without_far_limits(eased, self.scaled_sizes))


_EASED = ("cost", "lower", "upper", "row_lower", "row_upper")


def _is_vast(yardstick: Yardstick, values: Floats, fallback: Floats) -> Booleans:
    """The families, such as the level of a store without a real limit, whose changes drown in their size."""
    return np.asarray(yardstick.largest(values) > _MISFIT**2 / 16 * yardstick.telling(values, fallback))


def _frame(
    program: Program, origin: Floats, natural: Floats, in_use: Booleans | None, deterrent: float = 0.0
) -> Frame:
    """`in_use` marks the families whose ordinary price a solution has paid, if there has been one."""
    families = program.columns.label
    whole, column_units, row_units = rescaled(program.problem.shifted(origin), natural)
    whole, sizes = loose.with_tight_big_m(whole), power_of_two(natural) / column_units
    bills = loose.bills(whole, families, sizes)
    least, usual = np.quantile(bills[bills > 0], [0, 0.5], method="lower") if bills.any() else (1.0, 1.0)
    least = min(usual, _DETERRENT * least)  # most prices may be prohibitive, and the least may be a trifle
    ordinary = _DETERRENT * (least if in_use is None else bills[in_use[: len(bills)]].max(initial=least))
    is_dear, deterrent = loose.prohibitive(whole, sizes, ordinary), max(deterrent, ordinary)
    eased = attrs.evolve(
        whole, cost=np.where(is_dear, whole.cost.clip(-deterrent / sizes, deterrent / sizes), whole.cost)
    )
    # Linear solvers' tolerances on cost are absolute.
    money = 1.0 if 10 <= eased.usual_cost <= 1e7 else float(power_of_two(np.array(eased.usual_cost / 1e4)))

    def in_money(problem: ConicProblem) -> ConicProblem:
        return attrs.evolve(
            problem,
            cost=problem.cost / money,
            squared=problem.squared / money,
            constant=problem.constant / money,
        )

    eased_bills = loose.bills(eased, families, sizes)
    return Frame(
        program=program,
        problem=in_money(loose.without_far_limits(eased, sizes)),
        whole=in_money(whole),
        origin=origin,
        natural=natural,
        column_units=column_units,
        row_units=row_units,
        money=money,
        is_dear=is_dear,
        deterrent=deterrent,
        usual_bill=float(np.quantile(eased_bills[bills > 0], 0.5, method="lower")) / money
        if bills.any()
        else 1.0,
    )
