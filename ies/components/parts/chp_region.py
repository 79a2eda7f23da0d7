"""A CHP plant's operating region, its result, and what it truly does within that region."""

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.modelling import Schedule
from ies.physics.operating_region import extent

_ON_EDGE = 1e-6  # of the largest output


@attrs.frozen(kw_only=True)
class CHPCorner:
    """A corner of a CHP plant's feasible operating region.

    Attributes:
        power_mw: the electric output there, in MW.
        heat_mw: the heat output there, in MW.
        cost_per_h: what an hour there costs, apart from `fuel_mw`.
        fuel_mw: the fuel that it burns there, in MW. It is charged at the plant's `fuel_price_per_mwh`.
    """

    power_mw: float = attrs.field(validator=checks.non_negative)
    heat_mw: float = attrs.field(validator=checks.non_negative)
    cost_per_h: float = attrs.field(default=0.0, validator=checks.finite)
    fuel_mw: float = attrs.field(default=0.0, validator=checks.non_negative)


@attrs.frozen(kw_only=True)
class CHPPlantResult:
    """Flows are those of all units together.

    Attributes:
        on: how many units run.
        power_mw: the electric output, in MW.
        heat_mw: the heat output, in MW.
        fuel_mw: the fuel burnt, in MW.
        units: how many there are.
        scale: the size of one, as a multiple of what its corners describe.
        capacity_mw: the most power of all together, in MW.
    """

    on: Schedule
    power_mw: Schedule
    heat_mw: Schedule
    fuel_mw: Schedule
    units: int = 1
    scale: float = 1.0
    capacity_mw: float | None = None


def as_one_unit(result: CHPPlantResult, flow: Floats) -> Floats:
    """A flow of the whole plant as that of one running unit, at the size of its corners."""
    running = result.on.values.round() * result.scale
    return np.asarray(flow / np.where(running > 0, running, 1.0))


def lies_inside(corner: CHPCorner, corners: tuple[CHPCorner, ...]) -> bool:
    """Seen from inside, the other corners leave no gap of half a turn."""
    offsets = [(each.heat_mw - corner.heat_mw, each.power_mw - corner.power_mw) for each in corners]
    angles = np.sort([np.arctan2(*offset) for offset in offsets if any(offset)])
    return len(angles) > 2 and bool(np.diff(angles, append=angles[0] + 2 * np.pi).max() < np.pi - 1e-9)


def moved_point(region: Floats, point: list[Floats], axis: int, change: Floats) -> list[Floats]:
    """Power and heat, after one of them changes. The other stays as it is, or follows the region's edge."""
    wanted = np.clip(point[axis] + change, region[:, axis].min(), region[:, axis].max())
    alone = np.clip(wanted, *extent(region, 1 - axis, point[1 - axis]))
    own = np.where(np.abs(alone - point[axis]) > _ON_EDGE * region.max(), alone, wanted)
    other = np.clip(point[1 - axis], *extent(region, axis, own))
    return [other, own] if axis else [own, other]
