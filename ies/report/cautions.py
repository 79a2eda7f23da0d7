"""What a reader must know before acting on the decision."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ies.analysis.backtest import Backtest
from ies.analysis.economics import caveats
from ies.analysis.economics.business_case import BusinessCase
from ies.analysis.recommendation import Recommendation
from ies.display.waste import hours_both_ways
from ies.modelling.outlay import present_value
from ies.plan import Plan
from ies.report.findings import Findings
from ies.report.verdicts import Verdicts
from ies.report.wording import counted, listed, rounded
from ies.support.units import amount_unit, format_share

_NOTICEABLE_SHARE = 0.05
_ROUNDING_SHARE = 1e-6
_FULL_YEAR_DAYS = 360


def shortfalls(found: Backtest) -> Iterator[str]:
    """Each way in which a plan did not hold."""
    if found.days_unscheduled:
        yield (
            f"No schedule was found for {counted(found.days_unscheduled, 'day')}. The figures leave out "
            "these hard days, and so look too good."
        )
    if unmet := _unserved(found.plan, found.unserved):
        yield f"Some demand was not met: {unmet} a year."
    for each in found.stocks[found.stocks["lasting"] > 0].to_dict("records"):
        cost = rounded(each["annual_cost"], found.plan.system.currency)
        yield (
            f"The record ended with {rounded(each['used'], each['unit'])} less in {each['component']} than "
            f"it began with, which the next year would lack. That is charged at {cost} a year."
        )
    is_broken = (found.limits["rate"] > found.limits["epsilon"]) & (found.operation.reserve is None)
    for each in found.limits[is_broken].to_dict("records"):
        yield (
            f"A limit ({each['component']}: {each['limit']}) was broken {format_share(each['rate'])} of the "
            f"time, where {format_share(each['epsilon'])} is allowed."
        )
    for each in found.operation.budgets.to_dict("records"):
        if each["used"] > each["budget"] + 1e-3 * abs(each["budget"]):
            used, budget = (rounded(each[name], each["unit"]) for name in ("used", "budget"))
            yield f"The {each['name']} of {budget} was exceeded: the year came to {used}."


def cautions(findings: Findings, verdicts: Verdicts) -> Iterator[str]:
    plan, case = verdicts.plan, verdicts.business
    if isinstance(verdicts.backtest, Backtest):
        yield from _on_backtest(verdicts.backtest, verdicts)
    elif unmet := _unserved(plan, findings.simulation.unserved):
        yield f"On the planned days, some demand is not met: {unmet} a year, on average over the scenarios."
    if isinstance(case, str):
        yield from caveats.on_proof(plan, plan)
    else:
        yield from case.notes
        yield from _on_prices(case)
    if found := verdicts.recommendation:
        yield from _on_choice(found)
    else:
        yield from _on_uncertainty(plan)
    yield from _on_model(plan)


def _unserved(plan: Plan, amounts: Mapping[str, float]) -> str:
    """In words, or empty if there is none."""
    parts = []
    for bus, carrier in plan.system.buses.items():
        drawn = sum(max(-flow.injection.annual_total, 0.0) for flow in plan.flows if flow.bus == bus)
        if amounts[bus] > _ROUNDING_SHARE * max(drawn, 1.0):
            where = "" if bus == carrier else f" at {bus}"
            parts.append(f"{rounded(amounts[bus], amount_unit(carrier))} of {carrier}{where}")
    return listed(parts) if parts else ""


def _on_backtest(found: Backtest, verdicts: Verdicts) -> Iterator[str]:
    days, more = len(found.operation.plans), found.realised_annual_cost - found.planned_annual_cost
    if not verdicts.recommendation and more > _NOTICEABLE_SHARE * found.plan.turnover:
        yield f"The backtest cost {rounded(more, found.plan.system.currency)} a year more than planned."
    if verdicts.baseline_backtest and (faults := " ".join(shortfalls(verdicts.baseline_backtest))):
        yield f"The baseline did not hold in full in its own backtest, which blurs the saving. {faults}"
    if hard := found.operation.concessions["day"].nunique():
        yield (
            f"On {counted(hard, 'day')} of the backtest, the schedule had to give something up, such as "
            "reserve or a store's target. The section on the backtest lists what."
        )
    if found.stopped or len(found.operation.days) < _FULL_YEAR_DAYS:
        yield f"The backtest covers only {counted(days, 'day')}, scaled up to a year, so it misses seasons."
    if found.unmeasured:
        yield f"For want of actual values, the backtest took {listed(found.unmeasured)} to be as forecast."


def _on_choice(found: Recommendation) -> Iterator[str]:
    yield (
        "The figures are those of this one record, and of an operator who optimises the plant again in every "
        "step. Another year, or a plant that only follows its schedule, may earn less."
    )
    if found.held_out_annual_cost is not None:
        luck = found.held_out_annual_cost - found.realised_annual_cost
        if luck > _NOTICEABLE_SHARE / 10 * found.plan.turnover:
            amount = rounded(luck, found.plan.system.currency)
            yield f"Chosen on other weeks, it would have cost {amount} a year more."


def _on_prices(case: BusinessCase) -> Iterator[str]:
    if case.baseline is case.plan:
        return
    finance = case.plan.system._terms.finance
    steady = (
        "Demand is taken to stay as it is, prices to grow as stated"
        if finance.price_growth
        else "Prices and demand are taken to stay as they are"
    )
    tax = f"tax is {format_share(finance.tax_rate)}" if finance.tax_rate else "there is no tax"
    words = f"{steady}, and {tax}."
    worth = (1 - finance.tax_rate) * present_value(case.cash_flows["saving"].to_numpy(), case.discount_rate)
    if 0 < case.npv < worth:
        words += f" The project stops paying if the yearly saving is {case.npv / worth:.0%} lower."
    yield words
    again = case.cash_flows[case.cash_flows["replacements"] < 0]
    if len(again):
        yield (
            f"Equipment must be bought again from year {again['year'].iloc[0]} on, for "
            f"{rounded(-again['replacements'].sum(), case.currency)} in all. The figures count that."
        )


def _on_uncertainty(plan: Plan) -> Iterator[str]:
    uncertainty = plan.system.uncertainty
    if uncertainty.ambiguity == "deterministic" or not plan.system.errors.variance_mw2.any():
        yield "The plan takes every forecast as certain, and keeps no reserve for errors."
        return
    yield (
        f"Forecast errors may break each limit up to {format_share(uncertainty.epsilon)} of the "
        f"time{', or as often as set for that limit' if uncertainty.epsilon_overrides else ''}. "
        "Breakdowns are not planned for."
    )
    if uncertainty.ambiguity == "gaussian":
        yield "That holds only if the errors follow a normal distribution, which real ones seldom do."
    if uncertainty.formulation == "published":
        yield "The 'published' formulation makes approximations, so that promise may not hold."


def _on_model(plan: Plan) -> Iterator[str]:
    time = plan.system.time
    if len(time.days) < _FULL_YEAR_DAYS:
        coarse = f", in steps of {time.step_h:g} hours" if time.step_h > 1 else ""
        yield (
            f"The sizes rest on {counted(len(time.days), 'representative day')}{coarse}. Shorter peaks and "
            "rarer weather than these show may call for other sizes."
        )
    for name, hours, is_store in hours_both_ways(plan):
        if is_store:
            yield (
                f"The plan has {name} charge and discharge at once for "
                f"{counted(hours, 'hour')} a year, to waste energy. "
                "If the real one cannot, set allow_simultaneous to false."
            )
