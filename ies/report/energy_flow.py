"""A year's energy from its sources to its uses, as a Sankey diagram."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ies.charts.theme import NEUTRAL, Figure, figure, text, translucent
from ies.components import HeatPump
from ies.modelling import Component, Connection
from ies.plan import Plan
from ies.report.wording import rounded
from ies.support.units import HYDROGEN, carrier_colour

HYDROGEN_KWH_PER_KG = 33.3
_LEAST_SHARE = 1e-3


class Node(NamedTuple):
    """`role` keeps a bus apart from a component of the same name."""

    role: str
    name: str


class Band(NamedTuple):
    source: Node
    target: Node
    mwh: float
    carrier: str = ""


def bands(plan: Plan) -> list[Band]:
    """Each yearly flow of the expected schedule that is wide enough to see."""
    found = [band for each in plan.system.components for band in _bands_of(each, plan)]
    widest = max((band.mwh for band in found), default=0.0)
    return [band for band in found if band.mwh > _LEAST_SHARE * widest]


def _bands_of(component: Component[object], plan: Plan) -> Iterator[Band]:
    name, hours = component.name, plan.system.time.hours_per_year
    flows = [flow for flow in plan.flows if flow.component == name]
    device, surplus_mwh = Node("device", name), 0.0
    for flow in flows:
        bus = Node("bus", flow.bus)
        mw = flow.injection.values * (HYDROGEN_KWH_PER_KG / 1000 if flow.carrier == HYDROGEN else 1.0)
        fed, drawn = (float((np.maximum(sign * mw, 0) * hours).sum()) for sign in (1, -1))
        if len(flows) > 1:  # net, since a line's two directions would make a loop
            ends = (device, bus) if fed > drawn else (bus, device)
            yield Band(*ends, abs(fed - drawn), flow.carrier)
            surplus_mwh += fed - drawn
            continue
        words = ("", "")
        if name in plan.system.assembly.statements.declaring(Connection):
            words = (", import", ", export")
        elif min(fed, drawn) > _LEAST_SHARE * max(fed, drawn):
            words = (", out", ", in")
        yield Band(Node("source", name + words[0]), bus, fed, flow.carrier)
        yield Band(bus, Node("use", name + words[1]), drawn, flow.carrier)
    if surplus_mwh < 0:
        yield Band(device, Node("outside", "losses"), -surplus_mwh)
    elif isinstance(component, HeatPump):
        yield Band(Node("outside", "ambient heat"), device, surplus_mwh)


def energy_flow(plan: Plan) -> Figure | None:
    """None if nothing flows."""
    if not (shown := bands(plan)):
        return None
    nodes = list(dict.fromkeys(node for band in shown for node in (band.source, band.target)))
    through_mwh = [
        max(sum(band.mwh for band in shown if band[end] == node) for end in (0, 1)) for node in nodes
    ]
    unit, size = ("GWh", 1000) if max(through_mwh) >= 10_000 else ("MWh", 1)
    buses = plan.system.buses
    trace = {
        **{"type": "sankey", "valuesuffix": f" {unit}", "valueformat": ",.3~r"},
        "textfont": {"size": 12, "shadow": "none"},
        "node": {
            "label": [
                f"{text(node.name)}<br>{rounded(mwh / size)}"
                for node, mwh in zip(nodes, through_mwh, strict=True)
            ],
            "color": [carrier_colour(buses[node.name]) if node.role == "bus" else NEUTRAL for node in nodes],
            **{"pad": 30, "thickness": 12, "line": {"width": 0}},
        },
        "link": {
            "source": [nodes.index(band.source) for band in shown],
            "target": [nodes.index(band.target) for band in shown],
            "value": [band.mwh / size for band in shown],
            "color": [
                translucent(carrier_colour(band.carrier) if band.carrier else NEUTRAL, 0.3) for band in shown
            ],
        },
    }
    ends = max(sum(node.role == role for node in nodes) for role in ("source", "use"))
    layout = {"height": max(480, 160 + 60 * ends), "margin": {"l": 8, "r": 8, "b": 24}}
    return figure([trace], title=f"{unit} a year", x="", y="", layout=layout)
