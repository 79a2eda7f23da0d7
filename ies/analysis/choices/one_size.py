"""The ends of one size's range, and the cost between them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np

from ies.arrays import Floats
from ies.modelling.investment import Sizing, listed, nearest
from ies.modelling.sizing import BUILT
from ies.solvers.years.reach import End, Reach

_TRIFLE = 1e-6  # of the usual size


@attrs.frozen(eq=False)
class OneSize:
    """One size's `column`, which holds what is added. `best` are the optimum's values."""

    reach: Reach
    sizing: Sizing
    column: int
    best: Floats
    scale: float

    def total(self, value: float) -> float:
        terms, step = self.sizing.investment, self.sizing.step
        assert terms is not None
        return nearest(terms, terms.existing + value * (step or 1), step) if math.isfinite(value) else value

    def ends(self) -> tuple[End, End, End]:
        """The least, the greatest, and the least above nothing."""
        least, greatest = (self.reach.end(self.column, sign, self.best, self.scale) for sign in (-1, 1))
        terms, trifle = self.sizing.investment, _TRIFLE * self.scale
        assert terms is not None
        if greatest.value <= trifle:
            return least, greatest, attrs.evolve(greatest, value=math.nan)
        if least.value > trifle or not (
            terms.fixed_capex or terms.min_if_built or terms.choices or self.sizing.step
        ):
            return least, greatest, least
        smallest = (
            min(filter(None, listed(terms)))
            if terms.choices
            else 1.0
            if self.sizing.step
            else terms.min_if_built
        )
        built = self.reach.within(self.column, smallest, math.inf)
        for column in range(self.column, self.column + len(self.sizing.columns)):
            if self.reach.program.columns[column].name == self.sizing.field + BUILT:
                built = built.within(column, 1.0, 1.0)
        return (
            least,
            greatest,
            built.end(
                self.column, -1, self.best if self.best[self.column] > trifle else greatest.values, self.scale
            ),
        )

    def curve(self, least: End, greatest: End, chosen: float, points: int) -> Iterator[tuple[float, float]]:
        """Half of the points lie on either side of the chosen size. Sizes that allow no plan are left out."""
        terms, step, middle = self.sizing.investment, self.sizing.step or 1, float(self.best[self.column])
        assert terms is not None
        top = greatest.value if math.isfinite(greatest.value) else 2 * self.scale
        values = [
            *np.linspace(least.value, middle, points // 2, endpoint=False),
            *np.linspace(top, middle, points - points // 2, endpoint=False),
        ]
        for size in {self.total(each) for each in values}:
            value = (size - terms.existing) / step
            value = round(value) if self.sizing.step else value
            near = least.values if value < middle else greatest.values
            if abs(size - chosen) > _TRIFLE * self.scale and (
                found := self.reach.within(self.column, value, value).cheapest(near)
            ):
                yield size, found.cost
