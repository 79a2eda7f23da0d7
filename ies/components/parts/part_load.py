"""Flows that are not in proportion to a device's load."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.modelling import Load, Model, Quantity, Rating, total
from ies.modelling.points import Points

_ROUNDING = 1e-9


def check_curve(owner: object, field: str, flows: Points, least_share: float) -> None:
    """`flows` are pairs of a load share and the flow there, which must cover every load that can occur."""
    if len(flows) < 2 or flows[-1][0] != 1:
        checks.refuse(owner, field, "a curve that ends at a load share of 1", [share for share, _ in flows])
    if flows[0][0] > least_share + _ROUNDING:
        requirement = (
            f"a curve that starts at the least load share, {least_share:g}, or below "
            f"(or give commitment=Commitment(min_load_share={flows[0][0]:g}))"
        )
        checks.refuse(owner, field, requirement, flows[0][0])
    shares, values = np.array(flows).T
    if (falls := np.diff(values) < -_ROUNDING * values.max()).any():
        where = float(shares[falls.argmax() + 1])
        checks.refuse(
            owner, field, "monotone, with no less flow at more load; it falls at the load share", where
        )


@attrs.frozen(eq=False)
class PartLoad:
    """Flows per MW that runs, at load shares, joined by straight lines. Units share a load equally."""

    shares: Floats
    flows: Mapping[str, Floats]

    @classmethod
    def of(cls, curves: Mapping[str, Points], least_share: float) -> PartLoad:
        """From the least load on, with a point only where some curve bends."""
        given = {share for curve in curves.values() for share, _ in curve}
        shares = np.array(
            sorted({least_share, 1.0, *(each for each in given if each > least_share + _ROUNDING)})
        )
        flows = {name: np.interp(shares, *np.array(curve).T) for name, curve in curves.items()}
        kept = np.ones(len(shares), dtype=bool)
        if len(shares) > 2:
            slopes = np.array(
                [np.diff(each) / np.diff(shares) / (each.max() or 1) for each in flows.values()]
            )
            kept[1:-1] = (np.abs(np.diff(slopes)) > _ROUNDING).any(axis=0)
        return cls(shares[kept], {name: each[kept] for name, each in flows.items()})

    @property
    def bends(self) -> bool:
        return len(self.shares) > 2

    def state(self, model: Model, load: Load) -> dict[str, Quantity]:
        """Each flow. A binary at each bend keeps it on its curve, even where wasting energy would pay."""
        units, widths = load.units, np.diff(self.shares)
        fills = [model.rule(f"segment_{number}_mw") for number in range(2, len(widths) + 1)]
        fills.insert(0, load.flow - units.running * self.shares[0] - sum(fills))
        count = units.terms.units if units.terms else 1
        whole = Rating(size=units.running, least=0.0, most=units.rating.most * count)
        entered, switch = [units.running], units.on
        for number in range(2, len(widths) + 1):
            earlier, switch = switch, model.switch(f"in_segment_{number}", firm=False)
            model.limit(f"segment {number} in turn", switch <= earlier, unit="")
            entered.append(
                (whole if count > 1 else units.rating).switched(model, f"segment_{number}_size", switch)
            )
        for number, width in enumerate(widths if self.bends else ()):
            full = entered[number + 1] * width if number + 1 < len(widths) else 0
            model.limit(f"segment {number + 1} floor", fills[number] >= full)
            model.limit(f"segment {number + 1} ceiling", fills[number] <= entered[number] * width)
        return {
            name: total([units.running * flow[0], *map(Quantity.__mul__, fills, np.diff(flow) / widths)])
            for name, flow in self.flows.items()
        }

    def flow(self, name: str, load_mw: Floats, running_mw: Floats) -> Floats:
        return _along(load_mw, running_mw, self.shares, self.flows[name])

    def load_mw(self, name: str, flow: Floats, running_mw: Floats) -> Floats:
        """The load that gives the nearest flow."""
        return _along(flow, running_mw, self.flows[name], self.shares)


def _along(amount: Floats, running_mw: Floats, known: Floats, sought: Floats) -> Floats:
    return np.asarray(
        running_mw * np.interp(amount / np.where(running_mw > 0, running_mw, 1.0), known, sought)
    )
