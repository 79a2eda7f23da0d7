"""A system's diagram: buses as upright bars, and devices in the lanes between them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs

from ies.modelling import Component, Connection, Storage, TwoWayFlow
from ies.summary import html_text
from ies.support.units import carrier_colour

if TYPE_CHECKING:
    from ies.system import System

_LANE = 220
_BOX_WIDTH = 148
_BOX_HEIGHT = 40
_ROW = 52
_TOP = 34
_BAR = 6
_ARROW = 8
_WIRE_ROOM = (_LANE - _BOX_WIDTH) // 2


@attrs.frozen
class _Wire:
    """`bus` is a position: bus n stands between lanes n and n + 1."""

    bus: int
    feeds: bool
    draws: bool


@attrs.frozen
class _Device:
    name: str
    kind: str
    wires: tuple[_Wire, ...]

    @property
    def lane(self) -> int:
        """Left of its bus if it supplies that one alone; otherwise right of its first bus."""
        if not self.wires:
            return 0
        first = self.wires[0]
        return first.bus + (len(self.wires) > 1 or not first.feeds)

    @property
    def lanes(self) -> range:
        """The lanes that its box and wires pass through."""
        return range(self.lane, max([self.lane, *(wire.bus for wire in self.wires)]) + 1)


def diagram_svg(system: System) -> str:
    """The diagram as a self-contained SVG element. Its text takes the colour of the page around it."""
    colours = [carrier_colour(carrier) for carrier in system.buses.values()]
    placed = list(_place(_devices(system)))
    height = _TOP + _ROW * (1 + max(row for _, row in placed))
    width = _LANE * (len(colours) + 1) - 2 * _WIRE_ROOM + 2
    parts = [
        f'<rect x="{_bus_x(position) - _BAR / 2:g}" y="{_TOP - 10}" width="{_BAR}" '
        f'height="{height - _TOP + 8}" rx="3" fill="{colours[position]}"/>'
        + _label(bus, _bus_x(position), _TOP - 18, 26, 'font-size="13" font-weight="600"')
        for position, bus in enumerate(system.buses)
    ]
    parts += [_draw(device, _TOP + _ROW * row, colours) for device, row in placed]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="{_WIRE_ROOM - 1} 0 {width} {height}" style="max-width:none" role="img" '
        'aria-label="Buses and devices" font-family="system-ui,sans-serif" text-anchor="middle" '
        f'fill="currentColor">{"".join(parts)}</svg>'
    )


def _devices(system: System) -> list[_Device]:
    positions = {bus: position for position, bus in enumerate(system.buses)}
    supplies: dict[str, dict[int, set[bool]]] = {each.name: {} for each in system.components}
    statements = system.assembly.statements
    two_way = {name for kind in (TwoWayFlow, Storage, Connection) for name in statements.declaring(kind)}
    two_way |= {each.name for each in system.components if each.joins()}
    for injection in system.assembly.statements.injections:
        ways = {True, False} if injection.owner in two_way else {injection.supplies}
        supplies[injection.owner].setdefault(positions[injection.bus], set()).update(ways)
    return [
        _Device(
            each.name,
            _kind(each),
            tuple(
                _Wire(bus, True in ways, False in ways) for bus, ways in sorted(supplies[each.name].items())
            ),
        )
        for each in system.components
    ]


def _kind(component: Component[object]) -> str:
    """`CHPPlant` as "CHP plant"."""
    words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", type(component).__name__)
    return re.sub(r" [A-Z](?=[a-z])", lambda found: found[0].lower(), words).strip("_")


def _place(devices: list[_Device]) -> Iterator[tuple[_Device, int]]:
    """Each device with the first row in which all its lanes are free."""
    taken: set[tuple[int, int]] = set()
    for device in devices:
        row = 0
        while any((row, lane) in taken for lane in device.lanes):
            row += 1
        taken.update((row, lane) for lane in device.lanes)
        yield device, row


def _bus_x(position: int) -> int:
    return _LANE * (position + 1)


def _draw(device: _Device, top: int, colours: list[str]) -> str:
    left = _LANE * device.lane + _WIRE_ROOM
    middle = left + _BOX_WIDTH / 2
    parts = [
        f'<rect x="{left}" y="{top}" width="{_BOX_WIDTH}" height="{_BOX_HEIGHT}" rx="6" fill="#808080" '
        'fill-opacity=".1" stroke="#808080" stroke-opacity=".7"/>',
        _label(device.name, middle, top + 17, 19, 'font-size="12.5" font-weight="600"'),
        _label(device.kind, middle, top + 32, 24, 'font-size="10.5" opacity=".72"'),
    ]
    to_left = [wire for wire in device.wires if wire.bus < device.lane]
    to_right = [wire for wire in device.wires if wire.bus >= device.lane]
    for wires, edge in ((to_left, left), (to_right, left + _BOX_WIDTH)):
        for number, wire in enumerate(wires, start=1):
            parts.append(
                _connect(wire, edge, top + _BOX_HEIGHT * number / (len(wires) + 1), colours[wire.bus])
            )
    return f"<g>{''.join(parts)}</g>"


def _connect(wire: _Wire, edge: int, y: float, colour: str) -> str:
    """A line from a box's edge to a dot on the bus, with an arrowhead at each end that receives."""
    bus = _bus_x(wire.bus)
    way = 1 if bus > edge else -1
    tips = [(bus - way * 5, way)] * wire.feeds + [(edge, -way)] * wire.draws
    heads = "".join(f'<path d="M{x} {y:.1f}l{-to * _ARROW} -4.5v9z"/>' for x, to in tips)
    return (
        f'<g fill="{colour}"><path d="M{edge + way * 3 * wire.draws} {y:.1f}H{bus}" stroke="{colour}" '
        f'stroke-width="1.8"/><circle cx="{bus}" cy="{y:.1f}" r="5"/>{heads}</g>'
    )


def _label(name: str, x: float, y: float, most_letters: int, style: str) -> str:
    """A long name is cut short, and shown whole on hover."""
    shown = name if len(name) <= most_letters else name[: most_letters - 1] + "…"
    return f'<text x="{x:g}" y="{y:g}" {style}>{html_text(shown)}<title>{html_text(name)}</title></text>'
