"""Arrays of days x steps that are linear in the decisions."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Booleans, Floats, Integers


@attrs.frozen(eq=False)
class Affine:
    """`constant + sum(factors[k] * decisions[columns[k]])`, entry by entry. A zero factor marks none."""

    constant: Floats
    columns: Integers
    factors: Floats

    @classmethod
    def of(cls, constant: Floats) -> Affine:
        return cls(constant, np.zeros((0, *constant.shape), np.int64), np.zeros((0, *constant.shape)))

    def __add__(self, other: Affine) -> Affine:
        return Affine(
            self.constant + other.constant,
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.factors, other.factors]),
        )

    def __mul__(self, factor: float | Floats | Booleans) -> Affine:
        return Affine(self.constant * factor, self.columns, self.factors * factor)

    def rolled(self, steps: int) -> Affine:
        """Each entry moved `steps` later, wrapping round within its day."""
        return Affine(
            np.roll(self.constant, steps, -1),
            np.roll(self.columns, steps, -1),
            np.roll(self.factors, steps, -1),
        )

    @property
    def decided(self) -> Booleans:
        """Where a decision takes part."""
        return np.asarray(self.factors.any(axis=0))

    @property
    def present(self) -> Booleans:
        """Where the value can differ from zero."""
        return np.asarray(self.decided | (self.constant != 0))

    def value(self, decisions: Floats) -> Floats:
        if not decisions.size:
            return self.constant
        return np.asarray(self.constant + (self.factors * decisions[self.columns]).sum(axis=0))

    def rows(self, where: Booleans, width: int) -> sparse.csr_array[np.float64]:
        """The linear part of the chosen entries, one row each."""
        factors, columns = self.factors[:, where].T, self.columns[:, where].T
        used = factors != 0
        starts = np.append(0, np.cumsum(used.sum(axis=1)))
        matrix = sparse.csr_array((factors[used], columns[used], starts), shape=(len(factors), width))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix
