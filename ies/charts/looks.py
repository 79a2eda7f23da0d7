"""Colours for components: shades of the carrier that each one delivers, the same in every chart."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping

import attrs

from ies.charts.theme import NEUTRAL, SERIES_COLOURS, tint
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN, carrier_colour
from ies.system import System

_SHADES = (0.0, 0.5, -0.3)
_DASHES = ("solid", "dash", "dashdot", "longdash")
_PATTERNS = ("", "/", ".", "x")


@attrs.frozen
class Look:
    """Series of one colour differ in lightness, then in dash or hatching, which need no colour vision."""

    base: str
    number: int = 0

    @property
    def colour(self) -> str:
        return tint(self.base, _SHADES[self.number % len(_SHADES)])

    @property
    def line(self) -> Mapping[str, object]:
        return {"color": self.colour, "width": 2, "dash": self._of_round(_DASHES)}

    @property
    def marker(self) -> Mapping[str, object]:
        hatching = {"shape": self._of_round(_PATTERNS), "fillmode": "overlay", "size": 6}
        return {"color": self.colour, "line": {"width": 0}, "pattern": hatching}

    def _of_round(self, styles: tuple[str, ...]) -> str:
        return styles[self.number // len(_SHADES) % len(styles)]


def distinct_looks(colours: Iterable[str]) -> list[Look]:
    used: Counter[str] = Counter()
    looks = []
    for colour in colours:
        looks.append(Look(colour, used[colour]))
        used[colour] += 1
    return looks


def case_looks(count: int) -> list[Look]:
    return distinct_looks(SERIES_COLOURS[number % len(SERIES_COLOURS)] for number in range(count))


def component_looks(system: System) -> dict[str, Look]:
    """A plain demand is grey. Others take the most refined carrier that they supply, or else draw."""
    statements, carriers = system.assembly.statements, system.buses
    sized = {size.owner for size in statements.sizes}
    colours = {}
    for name in (component.name for component in system.components):
        own = [each for each in statements.injections if each.owner == name]
        relevant = [each for each in own if each.supplies] or (own if name in sized else [])
        touched = [carriers[each.bus] for each in relevant]
        ranked = [carrier for carrier in (HYDROGEN, HEAT, ELECTRICITY) if carrier in touched] + touched
        colours[name] = carrier_colour(ranked[0]) if ranked else NEUTRAL
    return dict(zip(colours, distinct_looks(colours.values()), strict=True))
