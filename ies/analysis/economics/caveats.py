"""What a reader of a business case must be told about the two plans that it compares."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TypeAlias

from ies.analysis.economics.levelised_cost import served
from ies.plan import Plan
from ies.stages.plan import StagesPlan
from ies.support.units import amount_unit, format_number, format_share
from ies.years.plan import YearsPlan

_AnyPlan: TypeAlias = Plan | YearsPlan | StagesPlan

_SAME_SHARE = 1e-3
_TAX_TERMS = ("tax_rate", "depreciation_years", "depreciation_schedule", "inflation")


def open_gap(plan: _AnyPlan) -> float:
    """By how much a year a better plan may exist."""
    return max(
        (plan.annual_cost if isinstance(plan, Plan) else plan.risk_adjusted_cost) - plan.lower_bound, 0.0
    )


def _on_status(plan: _AnyPlan, baseline: _AnyPlan, currency: str) -> Iterator[str]:
    cases = [("plan", plan, "a better one may save more")]
    if baseline is not plan:
        cases.append(("baseline", baseline, "the saving may be overstated"))
    for name, each, effect in cases:
        if each.status != "optimal":
            known = math.isfinite(open_gap(each))
            by = f", by up to {format_number(open_gap(each), currency)} a year" if known else ""
            yield f"The {name} is not proven optimal, so {effect}{by}."


def on_several(
    plan: YearsPlan | StagesPlan,
    given: YearsPlan | StagesPlan | None,
    pairs: Mapping[str, tuple[Plan, Plan]],
    currency: str,
) -> Iterator[str]:
    """`pairs` are each year's plan and baseline. What holds for only some of the years names them."""
    found = defaultdict[str, list[str]](list)
    yield from _on_status(plan, given or plan, currency)
    for name, pair in pairs.items():
        for note in (*_on_status(*pair, currency), *on_likeness(*pair)):
            found[note].append(name)
    for note, names in found.items():
        yield note if len(names) == len(pairs) else f"In {'; '.join(names)}: {note}"


def on_proof(plan: Plan, baseline: Plan) -> Iterator[str]:
    currency = plan.system.currency
    yield from _on_status(plan, baseline, currency)
    difference, gaps = abs(baseline.annual_cost - plan.annual_cost), open_gap(plan) + open_gap(baseline)
    if baseline is not plan and difference <= gaps < math.inf:
        yield (
            f"The annual costs differ by {format_number(difference, currency)}, which is within the gaps of "
            f"the two solves ({format_number(gaps, currency)}). Solve with a smaller gap to tell them apart."
        )


def on_likeness(plan: Plan, baseline: Plan) -> Iterator[str]:
    """Differences that show as a saving or a cost, though the project does not cause them."""
    ours, theirs = plan.system, baseline.system
    cap = ours.co2_cap_t_per_year
    if cap is not None and baseline.co2_t_per_year > cap + _SAME_SHARE * abs(cap):
        yield (
            f"The baseline does not meet the CO2 cap of {format_number(cap, 't')} a year: it emits "
            f"{format_number(baseline.co2_t_per_year, 't')}, and pays no penalty for that."
        )
    if spared := [name for name in ours.outages if name not in theirs.outages]:
        yield (
            f"The baseline need not survive the outage {', '.join(map(repr, spared))}, and pays no penalty "
            "for that."
        )
    if ours.co2_price_per_t != theirs.co2_price_per_t:
        yield f"The CO2 price is {ours.co2_price_per_t:g} per t; the baseline's {theirs.co2_price_per_t:g}."
    if ours.discount_rate != theirs.discount_rate:
        yield f"The plan's discount rate counts, not the baseline's {format_share(theirs.discount_rate)}."
    if theirs.finance and any(
        getattr(ours._terms.finance, each) != getattr(theirs.finance, each) for each in _TAX_TERMS
    ):
        yield "The plan's tax, depreciation and inflation count, not the baseline's."
    guarantees = {(each.uncertainty.ambiguity, each.uncertainty.epsilon) for each in (ours, theirs)}
    if len(guarantees) > 1:
        yield "The baseline has another guarantee against forecast errors, which changes its cost too."
    after, before = served(plan), served(baseline)
    for carrier in dict.fromkeys([*after, *before]):
        now, then = after.get(carrier, 0.0), before.get(carrier, 0.0)
        if not math.isclose(now, then, rel_tol=_SAME_SHARE, abs_tol=1e-6):
            yield (
                f"The plan serves {format_number(now, amount_unit(carrier))} of {carrier} a year, and the "
                f"baseline {format_number(then)}. Only a cost of unserved load puts a value on that."
            )
