"""Colours for components: a hue for each, the same in every chart."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import attrs

from ies.charts.theme import NEUTRAL, SERIES_COLOURS, tint
from ies.components import SolarFarm
from ies.modelling import Connection
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN, carrier_colour
from ies.system import System

# Okabe and Ito's palette, and four darker hues that stay apart from it.
_ORANGE, _SKY, _PINK, _YELLOW = "#e69f00", "#56b4e9", "#cc79a7", "#e3d534"
_VIOLET, _WINE, _OLIVE, _BROWN = "#6a4c9c", "#882255", "#999933", "#8c613c"
_HUES = {
    "solar": (_ORANGE, _YELLOW),
    "grid": (_VIOLET,),
    HYDROGEN: (carrier_colour(HYDROGEN), _OLIVE),
    HEAT: (carrier_colour(HEAT), _ORANGE, _WINE, _PINK, _BROWN),
    ELECTRICITY: (carrier_colour(ELECTRICITY), _PINK, _SKY, _OLIVE),
}
_ALL_HUES = tuple(dict.fromkeys(hue for own in _HUES.values() for hue in own))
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


def series_looks(names: Sequence[str]) -> list[Look]:
    """One device's series. One that names heat or hydrogen has that colour, and the rest take other hues."""
    others = itertools.cycle((*_HUES[ELECTRICITY], _ORANGE, _VIOLET, _BROWN))
    return distinct_looks(
        next((carrier_colour(each) for each in (HEAT, HYDROGEN) if each in name), None) or next(others)
        for name in names
    )


def component_looks(system: System) -> dict[str, Look]:
    """A plain demand is grey. No two devices share a hue until all hues are taken.

    Each family's first device chooses before any second one, so that it gets the family's own colour.
    """
    families = _families(system)
    members: Counter[str | None] = Counter()
    turns = {}
    for name, family in families.items():
        turns[name] = members[family]
        members[family] += 1
    used: Counter[str] = Counter()
    looks = {}
    for name in sorted(families, key=turns.__getitem__):
        family = families[name]
        hues = (*_HUES.get(family, [carrier_colour(family)]), *_ALL_HUES) if family else (NEUTRAL,)
        hue = min(hues, key=used.__getitem__)
        looks[name] = Look(hue, used[hue])
        used[hue] += 1
    return {name: looks[name] for name in families}


def _families(system: System) -> dict[str, str | None]:
    """Mostly the most refined carrier that a device supplies, or else draws. None for a plain demand."""
    statements, carriers = system.assembly.statements, system.buses
    sized = {size.owner for size in statements.sizes}
    families: dict[str, str | None] = {}
    for component in system.components:
        own = [each for each in statements.injections if each.owner == component.name]
        relevant = [each for each in own if each.supplies] or (own if component.name in sized else [])
        touched = [carriers[each.bus] for each in relevant]
        ranked = [carrier for carrier in (HYDROGEN, HEAT, ELECTRICITY) if carrier in touched] + touched
        if isinstance(component, SolarFarm) or component.name in statements.declaring(Connection):
            ranked = ["solar" if isinstance(component, SolarFarm) else "grid"]
        families[component.name] = ranked[0] if ranked else None
    return families
