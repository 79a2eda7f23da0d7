"""What a system and a plan show of themselves."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from ies.display.diagram import diagram_svg
from ies.display.longer_cycle import would_gain_from_a_year
from ies.display.waste import hours_both_ways
from ies.results.magnitudes import decimals
from ies.results.records import CostLine
from ies.summary import Summary
from ies.support.units import amount_unit, flow_unit, format_number, format_share, split_unit

if TYPE_CHECKING:
    from ies.plan import Plan
    from ies.system import System

STATUS_WORDS = {
    "optimal": "optimal (proven)",
    "time_limit": "stopped at the time limit, not proven",
    "interrupted": "interrupted, not proven",
    "feasible": "feasible, not proven",
}


def system_summary(system: System) -> Summary:
    """Time, uncertainty and components, with the diagram in the HTML form."""
    facts = {
        "Time": _time(system),
        "Forecast errors": _errors(system),
        "Guarantee": _guarantee(system),
        "Discount rate": format_share(system.discount_rate),
    }
    facts |= finance_facts(system)
    if system.currency:
        facts["Currency"] = system.currency
    if system.co2_price_per_t:
        facts["CO2 price"] = format_number(system.co2_price_per_t, f"{system.currency} per t".lstrip())
    if system.co2_cap_t_per_year is not None:
        facts["CO2 cap"] = format_number(system.co2_cap_t_per_year, "t a year")
    for name, each in system.outages.items():
        gone = (" or " if each.each_in_turn else " and ").join(each.components) or "any one supplier"
        facts[f"Outage {name}"] = f"{each.duration_h:g} h without {gone}"
    return Summary(
        title=_title("System", system),
        facts=facts,
        tables={"Components": _components(system)},
        svg=diagram_svg(system),
    )


def _time(system: System) -> str:
    time = system.time
    return (
        f"{_count(len(time.days), 'day')} of {time.steps_per_day} x {time.step_h:.4g} h, "
        f"standing for {format_number(time.hours_per_year.sum(), 'h')} a year"
    )


def plan_summary(plan: Plan) -> Summary:
    """Status, sizes, costs and yearly flows."""
    money = f" in {plan.system.currency}" if plan.system.currency else ""
    tables = {
        "Sizes": sizes_table(plan, plan.sizes),
        f"Costs a year{money} (revenue is negative)": _costs(plan),
        "Flows a year": _flows(plan),
    }
    return attrs.evolve(plan_headline(plan), tables=tables)


def plan_headline(plan: Plan) -> Summary:
    """The summary without its tables."""
    currency = plan.system.currency
    facts = {
        "Status": STATUS_WORDS[plan.status],
        "Annual cost": format_number(plan.annual_cost, currency),
        **proof_facts(plan.lower_bound, plan.gap, currency),
        "Guarantee": _guarantee(plan.system),
        "Time": _time(plan.system),
    }
    facts |= finance_facts(plan.system)
    for size in plan.system.assembly.statements.sizes:
        if size.usable_share < 1:
            facts[f"Note on {size.owner}"] = (
                f"it fades, so the plan counts on {format_share(size.usable_share)} of what is added"
            )
    if plan.co2_t_per_h:
        facts["CO2"] = format_number(plan.co2_t_per_year, "t a year")
    for name, start in plan.binding_outages.items():
        facts[f"Outage {name}"] = f"binds most if it starts on {start}"
    facts["Solver"] = f"{plan.solver}, {plan.timing.total_s:.1f} s"
    for name, hours, is_store in hours_both_ways(plan):
        what = f"{'charges and discharges' if is_store else 'sends both ways'} at once"
        loss = "" if is_store else ", and so loses more than it truly would"
        facts[f"Note on {name}"] = (
            f"{what} for {format_number(hours, 'h')} a year{loss}; allow_simultaneous=False forbids it"
        )
    for name in would_gain_from_a_year(plan):
        facts[f"Cycle of {name}"] = (
            'daily, but marginal prices differ enough between days that cycle="year" should pay'
        )
    return Summary(title=_title("Plan", plan.system), facts=facts)


def finance_facts(system: System) -> dict[str, str]:
    facts = {}
    if system.finance and (years := system._terms.horizon_years):
        facts["Costs are"] = (
            f"levelised over {format_number(years, 'years')} with the finance terms, and before tax"
        )
    if system.capex_limit is not None:
        facts["Capex limit"] = format_number(system.capex_limit, system.currency)
    return facts


def proof_facts(lower_bound: float, gap: float, currency: str) -> dict[str, str]:
    bound = format_number(lower_bound, currency) if math.isfinite(lower_bound) else "none"
    return {"Lower bound": bound, "Gap": format_share(round(gap, 6))}


def cost_item(line: CostLine) -> str:
    return f"investment in {split_unit(line.name)[0]}" if line.kind == "investment" else line.name


def _title(kind: str, system: System) -> str:
    return f"{kind}: {system.name}" if system.name else kind


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _errors(system: System) -> str:
    errors = system.errors
    if not errors.variance_mw2.any():
        return "none"
    origin = "stated moments" if errors.samples_mw is None else _count(len(errors.samples_mw), "scenario")
    return f"{_count(len(errors.sources), 'source')}, from {origin}"


def _guarantee(system: System) -> str:
    uncertainty = system.uncertainty
    parts = [f"epsilon {uncertainty.epsilon:g}", uncertainty.ambiguity]
    if uncertainty.ambiguity == "deterministic":
        parts = ["none, errors are ignored"]
    elif uncertainty.epsilon_overrides:
        parts.append(_count(len(uncertainty.epsilon_overrides), "override"))
    if system.assembly.statements.signals.splits:
        parts.append("piecewise rules")
    if uncertainty.formulation == "published":
        parts.append("published formulation")
    return ", ".join(parts)


def _components(system: System) -> pd.DataFrame:
    statements = system.assembly.statements
    rows = []
    for component in system.components:
        buses = dict.fromkeys(each.bus for each in statements.injections if each.owner == component.name)
        given, chosen = [], []
        for size in (each for each in statements.sizes if each.owner == component.name):
            words, unit = split_unit(size.field)
            if size.annual_cost is None:
                given.append(f"{words} {format_number(size.quantity.nominal.constant[0, 0], unit)}")
            else:
                chosen.append(words)
        rows.append((component.name, type(component).__name__, *map(", ".join, (buses, given, chosen))))
    return pd.DataFrame(rows, columns=["Name", "Type", "Buses", "Given", "To be chosen"])


def sizes_table(plan: Plan, shown: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    chosen = {(line.component, line.name) for line in plan.cost_lines if line.kind == "investment"}
    rows = [
        (name, words, round(size, 6), unit, "chosen" if (name, field) in chosen else "given")
        for name, sizes in shown.items()
        for field, size in sizes.items()
        for words, unit in [split_unit(field)]
    ]
    return pd.DataFrame(rows, columns=["Component", "Size", "Value", "Unit", "Origin"])


def _costs(plan: Plan) -> pd.DataFrame:
    digits = decimals((line.annual_cost for line in plan.cost_lines), 2)
    rows = [(line.component, cost_item(line), round(line.annual_cost, digits)) for line in plan.cost_lines]
    rows.append(("Total", "", round(plan.annual_cost, digits)))
    return pd.DataFrame(rows, columns=["Component", "Item", "Cost"])


def _flows(plan: Plan) -> pd.DataFrame:
    hours = plan.system.time.hours_per_year
    rows, digits = [], decimals((flow.injection.annual_total / 10 for flow in plan.flows), 1)
    for bus in plan.system.buses:
        for flow in (each for each in plan.flows if each.bus == bus):
            fed, drawn = ((np.maximum(sign * flow.injection.values, 0) * hours).sum() for sign in (1, -1))
            rows.append(
                (
                    bus,
                    flow.component,
                    round(fed, digits),
                    round(drawn, digits),
                    amount_unit(flow.carrier),
                    format_number(
                        float(np.abs(flow.injection.values).max().round(6)), flow_unit(flow.carrier)
                    ),
                )
            )
    return pd.DataFrame(rows, columns=["Bus", "Component", "Feeds", "Draws", "Unit", "Peak"])
