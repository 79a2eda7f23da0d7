"""What happens at a bus during a day."""

from __future__ import annotations

import itertools

import numpy as np

from ies.charts.day import DUST, DayView, directions, typical_errors_mw
from ies.charts.looks import component_looks, distinct_looks
from ies.charts.theme import Figure, Panel, Trace, blank
from ies.errors import InputError, suggest
from ies.plan import Plan
from ies.results.records import Flow
from ies.support.units import ELECTRICITY, amount_unit, carrier_colour, flow_unit
from ies.time_axis import Day


def dispatch(plan: Plan, bus: str = ELECTRICITY, *, day: Day | None = None, error_std: float = 0.0) -> Figure:
    """The flows into a bus, stacked, and below them those that errors move, with their bands.

    Args:
        plan: a solved plan.
        bus: the name of a bus.
        day: a label of the time axis; by default the first.
        error_std: a surplus of this many standard deviations in every step, to which the rules respond.
    """
    view = DayView(plan, day, error_std)
    flows, looks = flows_on(plan, bus), component_looks(plan.system)
    axis = f"Into the bus ({flow_unit(flows[0].carrier)})"
    bars = [view.bars(view.values(each.injection), each.component, looks[each.component]) for each in flows]
    bands: dict[str, list[Trace]] = {"Uncertain sources": [], "Devices that respond": []}
    for each in flows:
        if (each.injection.spread[view.position] > view.dust_mw).any():
            role = "Uncertain sources" if each.component in plan.errors.sources else "Devices that respond"
            bands[role] += view.lines(each.injection, each.component, looks[each.component], legend=False)
    panels = [Panel(bars, axis, "Supply above zero, use below")]
    panels += [Panel(lines, axis, f"{role}. {view.band_words}") for role, lines in bands.items() if lines]
    return view.figure(panels, f"Dispatch of {bus}")


def participation(plan: Plan, bus: str = ELECTRICITY, *, day: Day | None = None) -> Figure:
    """How much of a surplus each component takes from a bus in the same step.

    The factors add up to 1 on the bus where the errors arise, and to 0 on the others. Piecewise rules get a
    second panel, for a shortfall.

    Args:
        plan: a solved plan.
        bus: the name of a bus.
        day: a label of the time axis; by default the first.
    """
    view = DayView(plan, day)
    flows, looks = flows_on(plan, bus), component_looks(plan.system)
    errors, signs = typical_errors_mw(plan)[:, view.position], directions(plan)
    surplus = signs @ errors
    sides = {0.0: "Taken from the bus per MW of unforeseen surplus"}
    if flows[0].injection.piecewise:
        sides = {1.0: sides[0.0], -1.0: "Given to the bus per MW of unforeseen shortfall"}
    factors = {}
    for side, flow in itertools.product(sides, flows):
        # A source's own error is the cause, so only what it curtails counts as taking part.
        own = signs * np.array([name == flow.component for name in plan.errors.sources])
        taken = ((own[:, None] - flow.injection._slopes(side)[:, view.position]) * errors).sum(axis=0)
        factors[side, flow.component] = np.divide(
            taken, surplus, out=np.zeros_like(taken), where=surplus > view.dust_mw
        )
    names = dict.fromkeys(name for (_, name), each in factors.items() if (np.abs(each) > 100 * DUST).any())
    title = f"Participation factors on {bus}"
    if not names:
        return blank(title, "Nothing on this bus responds to forecast errors on this day.")
    axis = f"Factor ({flow_unit(flows[0].carrier)} per MW)"
    panels = [
        Panel([view.bars(factors[side, name], name, looks[name]) for name in names], axis, words)
        for side, words in sides.items()
    ]
    return view.figure(panels, title)


def prices(plan: Plan, *, day: Day | None = None) -> Figure:
    """The cost of one more unit of demand at each bus, with on/off decisions held.

    Args:
        plan: a solved plan.
        day: a label of the time axis; by default the first.
    """
    view, buses = DayView(plan, day), plan.system.buses
    by_unit: dict[str, list[Trace]] = {}
    for (bus, carrier), look in zip(
        buses.items(), distinct_looks(map(carrier_colour, buses.values())), strict=True
    ):
        if np.isfinite(view.values(plan.prices[bus])).any():
            *_, line = view.lines(plan.prices[bus], bus, look)
            # Joined buses often have one price, and a dashed line lets the one beneath show.
            dashed = {"line_dash": "dash"} if look.number else {}
            by_unit.setdefault(amount_unit(carrier), []).append({**line, **dashed})
    if not by_unit:
        return blank("Marginal prices", "The plan has no prices for this day.")
    money = f"{plan.system.currency} ".lstrip()
    return view.figure(
        [Panel(each, f"Price ({money}per {unit})") for unit, each in by_unit.items()], "Marginal prices"
    )


def flows_on(plan: Plan, bus: str) -> list[Flow]:
    flows = [each for each in plan.flows if each.bus == bus]
    if not flows:
        raise InputError(f"the plan has no bus {bus!r}. {suggest(bus, plan.system.buses)}")
    return flows
