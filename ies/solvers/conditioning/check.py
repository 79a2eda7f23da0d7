"""Checks a plan against the program as it was stated, in the user's units and apart from any scaling."""

from __future__ import annotations

import attrs
import numpy as np

from ies.arrays import Booleans, Floats, Integers
from ies.solvers.conditioning.scaling import vanishing
from ies.solvers.conic import ConicProblem, rows_of
from ies.solvers.program import Program

FEASIBLE = 1e-6

_DUST = 1e-4
_IDLE_SHARE = 0.1
_MOST_CANCELLING = 100.0
_ROUNDING = 1e-14 / FEASIBLE


@attrs.frozen(eq=False)
class Yardstick:
    """Measures by families: all the columns of one decision, and all the rows of one statement.

    Attributes:
        factors: row families x column families, the largest coefficient. Switches are left out.
        given: by row family, the largest constant in a balance, or switch in an equation. Other constants,
            such as the level that a store starts with, may be mere dust.
    """

    problem: ConicProblem
    column_family: Integers
    row_family: Integers
    is_balance: Booleans
    factors: Floats
    given: Floats

    @classmethod
    def of(cls, program: Program) -> Yardstick:
        problem, matrix, cones = program.problem, program.problem.matrix, program.problem.cone_matrix
        labels, family = (*program.rows.labels, *program.cones.labels), program.columns.label
        factors = np.zeros((len(labels), len(program.columns.labels)))
        counts = ~problem.switches[matrix.indices] & ~vanishing(matrix, problem.switches)
        of_entry = program.rows.label[rows_of(matrix)]
        np.maximum.at(factors, (of_entry, family[matrix.indices]), np.abs(matrix.data) * counts)
        of_entry = len(program.rows.labels) + program.cones.label[problem.cone_of_entry[rows_of(cones)]]
        np.maximum.at(factors, (of_entry, family[cones.indices]), np.abs(cones.data))
        is_balance = np.array(["balance" in each.kind for each in labels], dtype=bool)
        given, is_equation = np.zeros(len(labels)), problem.row_lower == problem.row_upper
        fixed = np.maximum(
            np.where(is_balance[program.rows.label], np.abs(problem.row_lower), 0.0),
            abs(matrix) @ problem.switches,
        )
        np.maximum.at(given, program.rows.label[is_equation], fixed[is_equation])
        # On a bus where an error does not arise, only noise may respond to it. That must not set the scale.
        parts = np.array([each.part if each.kind == "response balance" else "" for each in labels])
        for part in set(parts) - {""}:
            given[parts == part] = given[parts == part].max()
        return cls(problem, family, program.rows.label, is_balance, factors, given)

    def largest(self, values: Floats) -> Floats:
        """By column family."""
        largest = np.zeros(self.factors.shape[1])
        np.maximum.at(largest, self.column_family, np.abs(values))
        return largest

    def telling(self, values: Floats, expected: Floats) -> Floats:
        """By column family, the size at which it would matter to a bus, found outwards from the balances.

        Where nothing flows at all, the sizes that the columns were `expected` to have stand in.
        """
        factors, expected = self.factors, self.largest(expected)
        flows = (factors * self.largest(values)).max(axis=1, initial=0.0)
        is_dust = flows < _DUST * (factors * expected).max(axis=1, initial=0.0)
        flows = np.maximum(flows * ~is_dust * self.is_balance, self.given)
        sizes = np.zeros(len(expected))
        while True:
            reach = np.divide(flows[:, None], factors, out=np.zeros(factors.shape), where=factors > 0)
            reach = reach.max(axis=0, initial=0.0) * (sizes == 0)
            if not reach.any():
                return np.where(sizes > 0, sizes, expected)
            sizes += reach
            flows = (factors * sizes).max(axis=1)

    def sizes(self, values: Floats, expected: Floats, idle_share: float = 1.0) -> Floats:
        """By column family: its largest value, or for one that idles, what was expected and would matter."""
        idle = np.minimum(self.telling(values, expected), self.largest(expected))
        return np.maximum(self.largest(values), idle_share * idle)

    def miss(self, values: Floats, expected: Floats) -> float:
        """The most by which a bound, row or cone is missed, as a share of its own terms."""
        problem, by_family = self.problem, self.sizes(values, expected, _IDLE_SHARE)
        sizes = np.where(problem.switches, 0.0, by_family[self.column_family])
        terms = np.maximum(sizes, np.abs(values))
        of_rows = abs(problem.matrix) @ terms
        # Where large terms cancel, as a vast store's levels do, their size must not excuse a missing flow.
        telling = np.maximum(by_family, _IDLE_SHARE * self.telling(values, expected))
        least = np.where(self.factors > 0, self.factors * telling, np.inf).min(axis=1, initial=np.inf)
        strict = np.minimum(of_rows, _MOST_CANCELLING * least[self.row_family] + _ROUNDING * of_rows)
        of_cones = np.bincount(
            problem.cone_of_entry, abs(problem.cone_matrix) @ terms, len(problem.cone_sizes)
        )
        excess = np.concatenate(
            [
                np.maximum(problem.lower - values, values - problem.upper),
                problem.row_excess(values),
                problem.cone_excess(values),
            ]
        )
        scales = np.concatenate(
            [terms, np.where(problem.row_lower == problem.row_upper, strict, of_rows), of_cones]
        )
        return float((excess / np.maximum(scales, 1e-300)).max(initial=0.0))
