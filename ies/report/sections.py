"""What the report says. A section shows what the system has, and is left out if that is nothing."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, TypeAlias, TypeVar

import attrs
import numpy as np
import pandas as pd

from ies import charts
from ies.analysis.diagnostics import diagnose_scenarios
from ies.analysis.economics.profits import profits
from ies.analysis.studies.tables import Study
from ies.charts.diagnostics import demand_profiles, error_pairs, error_persistence, error_quantiles
from ies.charts.study import participation_chart, sweep_chart
from ies.components import AlkalineElectrolyser, CHPPlant, HeatDemand
from ies.display.day_names import day_names
from ies.display.summaries import plan_summary, system_summary
from ies.errors import InputError
from ies.modelling import Connection
from ies.modelling.declarations import Demand
from ies.plan import Plan
from ies.report import evidence
from ies.report.decision import decision
from ies.report.document import Block, Chart, Section, Table
from ies.report.findings import HELD_OUT_SHARE, Findings
from ies.report.verdicts import Verdicts
from ies.results.magnitudes import decimals, peak_flows
from ies.summary import Summary
from ies.support.units import ELECTRICITY, HEAT, amount_unit, flow_unit, format_number, format_share
from ies.support.wording import label
from ies.time_axis import Day

Prices: TypeAlias = Mapping[str, float] | Literal["marginal"]

_Kind = TypeVar("_Kind")
_PAPER = (
    "Captions name the matching table or figure of Zhan, Hou, Yang and Hu (2022), Distributionally robust "
    "chance-constrained flexibility planning for integrated energy system, doi:10.1016/j.ijepes.2021.107417. "
    "All numbers are this system's own."
)
_AS_STATED = "From here on, the report is about your plan as the case states it, and not the recommended one."
_MARGINAL = "Each flow is bought or sold at the plan's own marginal price, in its bus and step."
_POOLS = (
    "Whoever draws a carrier pays its price into a pool. The pool pays for the grid and the network, and "
    "the rest goes to the suppliers in proportion to their supply."
)
_PHYSICS = (
    "The same scenarios on the plant's true equations, where devices stop at their limits and the grid "
    "takes the rest."
)


def sections(
    findings: Findings,
    verdicts: Verdicts,
    prices: Prices,
    owners: Mapping[str, Iterable[str]],
    *,
    paper_references: bool,
) -> list[Section]:
    plan = findings.plan
    parts: dict[str, Iterable[Block]] = {
        "Decision": decision(findings, verdicts),
        "Energy flows": evidence.energy_flows(verdicts.plan),
        "Business case": evidence.business(verdicts),
        "Recommendation": evidence.recommendation(verdicts),
        "Backtest": evidence.backtest(verdicts),
        "Plan": [
            *[_AS_STATED] * (verdicts.recommendation is not None),
            *[_PAPER] * paper_references,
            attrs.evolve(plan_summary(plan), title=""),
        ],
        "System": [attrs.evolve(system_summary(plan.system), title="")],
        "Variants": _variants(findings.variants),
        "Operation": _operation(findings),
        "Validation": _validation(findings),
        "Physical simulation": [_PHYSICS, attrs.evolve(findings.simulation.summary(), title="")],
        "Confidence": _confidence(findings),
        "Profits": _profits(findings, prices, owners),
        "Demand and forecast errors": _data(plan),
        "Electrolyser cell": _cells(plan),
    }
    if paper_references:
        parts = {title: map(_with_reference, part) for title, part in parts.items()}
    return [Section(title, blocks) for title, part in parts.items() if (blocks := list(part))]


def _with_reference(block: Block) -> Block:
    if isinstance(block, Chart | Table) and block.paper:
        return attrs.evolve(block, caption=f"{block.caption} As {block.paper}.")
    return block


def _of_kind(plan: Plan, kind: type[_Kind]) -> list[_Kind]:
    return [each for each in plan.system.components if isinstance(each, kind)]


def _titled(summary: Summary, title: str) -> Summary:
    """The study's tables alone, the first under this title."""
    first, *others = summary.tables.items()
    return Summary(title="", tables=dict([(title, first[1]), *others]))


def _variants(study: Study[str]) -> Iterator[Block]:
    caption = (
        "Each variant is planned on its own, and its cost includes capital. 'Any limit broken' is the share "
        "of scenarios with at least one break, in any step of any day."
    )
    sizes = _titled(study.summary(), "Sizes and annual cost")
    yield Table("variants", study.table, caption, sizes, paper="Table 3")
    figures = _indicator_table(study)
    shown = figures.rename(columns=label)
    if "heat_bound_share" in figures:
        shown[label("heat_bound_share")] = figures["heat_bound_share"].map(format_share)
    caption = "Export is the reverse power flow of a year."
    if "heat_bound_share" in figures:
        caption += " A CHP plant is heat-bound where it cannot lower its power without giving less heat."
    if "hydrogen_cost_per_kg" in figures:
        caption += " Hydrogen is costed at marginal prices."
    yield Table("indicators", figures, caption, Summary(title="", tables={"Indicators": shown}))
    if any(plan.system.assembly.statements.declaring(Connection) for plan in study.plans.values()):
        caption = "The year's exchange with the grid, sorted. Above zero the site exports."
        yield Chart(charts.reverse_flow(study.plans), caption, paper="Figure 17")
    having: dict[str, dict[str, Plan]] = {}
    for case, plan in study.plans.items():
        for plant in _of_kind(plan, CHPPlant):
            having.setdefault(plant.name, {})[case] = plan
    for name, plans in having.items():
        caption = "The heat and power that the plant can give, and where each variant runs it."
        yield Chart(charts.chp_region(plans, name), caption, paper="Figures 7 and 16")
    yield Chart(charts.costs(study.plans), "What each variant pays and earns.")
    yield Table("variant_costs", study.costs, "Every cost line:")
    if having:
        points = {case: each.chp_points for case, each in study.indicators.items()}
        table = pd.concat(points, names=["variant"]).reset_index(level=0).reset_index(drop=True)
        yield Table("chp_points", table, "Every operating point:")


def _indicator_table(study: Study[str]) -> pd.DataFrame:
    rows = []
    for case, found in study.indicators.items():
        row: dict[str, object] = {"variant": case}
        grids, points = found.grid_exchange, found.chp_points
        if len(grids):
            finer = decimals(peak_flows(study.plans[case].flows).values(), 0)
            row |= {name: round(float(grids[name].sum()), 1 + finer) for name in ("export_mwh", "import_mwh")}
            row |= {
                name: round(float(grids[name].max()), 4 + finer)
                for name in ("peak_export_mw", "export_hours")
            }
        if running := points["hours"].sum():
            row["heat_bound_share"] = points.loc[points["heat_bound"], "hours"].sum() / running
        if math.isfinite(found.hydrogen_cost_per_kg):
            row["hydrogen_cost_per_kg"] = found.hydrogen_cost_per_kg
        rows.append(row)
    return pd.DataFrame(rows)


def _telling_day(plan: Plan) -> Day:
    """The day of most heat demand or, without any, of most flow."""
    time, heated = plan.system.time, {each.name for each in _of_kind(plan, HeatDemand)}
    flows = [flow for flow in plan.flows if flow.component in heated] or plan.flows
    totals = sum((np.abs(flow.injection.values).sum(axis=1) for flow in flows), np.zeros(len(time.days)))
    return time.days[int(np.where(np.array(time.weights) > 0, totals, -1).argmax())]


def _named(plan: Plan, day: Day) -> str:
    name = day_names(plan.system)[day]
    return name if name == day else f"{day} ({name})"


def _operation(findings: Findings) -> Iterator[Block]:
    plan, baseline = findings.plan, findings.baseline
    day = _telling_day(plan)
    which = "heat demand" if _of_kind(plan, HeatDemand) else "flow"
    yield (
        f"Day {_named(plan, day)} has the most {which}. Each device follows a nominal schedule, and takes a "
        "fixed share of each step's forecast error: its participation factor."
    )
    shown = (
        [(f"Variant '{findings.variants.cases[0]}'", baseline, {ELECTRICITY: 11, HEAT: 12})]
        if baseline
        else []
    )
    for case, each, figures in [*shown, ("The plan", plan, {ELECTRICITY: 13, HEAT: 14})]:
        its_day = day if day in each.system.time.days else _telling_day(each)
        for bus, carrier in each.system.buses.items():
            if carrier in figures or each is plan:
                paper = f"Figure {figures[carrier]}" if carrier in figures else ""
                caption = f"{case}: who feeds {bus} (above zero) and who draws from it (below) on that day."
                yield Chart(charts.dispatch(each, bus, day=its_day), caption, paper=paper)
                if (factors := charts.participation(each, bus, day=its_day)).to_dict()["data"]:
                    caption = f"{case}: who makes up for a forecast error on {bus}, step by step."
                    yield Chart(factors, caption, paper=paper)
    if (levels := charts.stocks(plan, day=day)).to_dict()["data"]:
        yield Chart(levels, "How full the stores are through that day.")
    for electrolyser in _of_kind(plan, AlkalineElectrolyser):
        chart = charts.electrolyser_temperature(plan, electrolyser.name, day=day)
        yield Chart(chart, "How warm the stack runs on that day, and where its heat goes.", paper="Figure 15")
    yield Chart(
        charts.prices(plan, day=day), "What one more unit of demand would cost in each step of that day."
    )


def _validation(findings: Findings) -> Iterator[Block]:
    validation, held_out = findings.validation, findings.held_out
    yield (
        "The plan's rules are fixed and followed through each scenario. Epsilon caps the risk of one limit "
        "in one step; a scenario counts as broken if any limit fails in any step of any day."
    )
    yield Table(
        "limits",
        validation.limits,
        "These are scenarios on the planned days, not a real year.",
        attrs.evolve(validation.summary(), title=""),
    )
    if validation.limits["rate"].any():
        yield Chart(
            charts.violations(validation),
            "How often each limit breaks in its worst step, and how often it may.",
        )
    if held_out:
        for unseen in held_out.validations.values():
            title = (
                f"Hold-out: planned again without {HELD_OUT_SHARE:.0%} of the scenarios, and tested on those"
            )
            yield Table(
                "held_out_limits",
                unseen.limits,
                "The same test, on unseen scenarios.",
                attrs.evolve(unseen.summary(), title=title),
            )
        for reason in held_out.failures.values():
            yield f"There is no hold-out test: {reason}"


def _confidence(findings: Findings) -> Iterator[Block]:
    swept, paired = findings.epsilons, findings.ambiguities
    if swept.cases:
        yield "The confidence level is 1 - epsilon. A smaller epsilon keeps more in hand for forecast errors."
        shown = _titled(swept.summary(), "Sweep of epsilon")
        yield Table("epsilon_sweep", swept.table, "The system, planned again for each epsilon.", shown)
        caption = "The price of safety: how cost, risk and sizes change with epsilon."
        yield Chart(sweep_chart(swept), caption, paper="Figure 18")
        caption = "Which devices make up for the year's forecast errors, at each epsilon."
        yield Chart(participation_chart(swept), caption, paper="Figure 19")
        yield Table("participation", swept.participation, "Participation factors:")
        shown = _titled(paired.summary(), "Robust against Gaussian")
        caption = "A Gaussian plan trusts the errors to be normal, and a robust plan does not."
        yield Table("robust_against_gaussian", paired.table, caption, shown, paper="Table 4")


def _profits(findings: Findings, prices: Prices, owners: Mapping[str, Iterable[str]]) -> Iterator[Block]:
    plans = [each for each in (findings.plan, findings.baseline) if each]
    present = {component.name for plan in plans for component in plan.system.components}
    owned = {party: [name for name in names if name in present] for party, names in owners.items()}
    try:
        accounts = profits(findings.plan, prices=prices, owners=owned, baseline=findings.baseline)
    except InputError as error:
        yield f"Profits are not split. {error}."
        return
    yield (
        (_MARGINAL if accounts.marginal else _POOLS)
        + (f" Gains are against the variant '{findings.variants.cases[0]}'." if findings.baseline else "")
    )
    yield " ".join(
        f"'{party}' owns {', '.join(names)}."
        for party, names in accounts.owners.items()
        if names not in ((), (party,))
    )
    yield Table(
        "profits",
        accounts.by_owner,
        "Profit is revenue less purchases, operation and capital cost.",
        accounts.summary(),
    )
    if findings.baseline:
        yield Table("payments", accounts.payments, "Payments:")
    if len(accounts.by_owner):
        yield Chart(charts.profits(accounts), "What each owner earns in a year.", paper="Figure 20")


def _data(plan: Plan) -> Iterator[Block]:
    yield Chart(demand_profiles(plan), "Demand on the days that stand for the year.", paper="Figure 8")
    taken = {}
    for each in plan.flows:
        if each.component in plan.system.assembly.statements.declaring(Demand):
            peak = format_number(float(-each.injection.values.min()), flow_unit(each.carrier))
            total = format_number(-each.injection.annual_total, amount_unit(each.carrier))
            taken[each.component] = f"{peak} at its peak, and {total} a year"
    if taken:  # a file may have stated no unit
        yield Summary(title="Demand served", facts=taken)
    names = day_names(plan.system)
    if any(name != day for day, name in names.items()):
        yield Summary(title="", tables={"Days": pd.DataFrame(names.items(), columns=["Day", "Name"])})
    try:
        found = diagnose_scenarios(plan.system)
    except InputError as error:
        yield f"Forecast errors are not described: {error}."
        return
    yield Table(
        "normality",
        found.normality,
        "Whether the forecast errors follow a normal distribution.",
        found.summary(),
    )
    day = _named(plan, found.widest_step[0])
    caption = f"Errors of two steps in a row, where they vary most, on day {day}."
    yield Chart(error_pairs(found), caption, paper="Figure 9")
    caption = "Normal errors would lie on the line. A small p speaks against them."
    yield Chart(error_quantiles(found), caption, paper="Figure 10")
    yield Chart(error_persistence(found), "How long an error lasts. Errors that persist add up in stores.")


def _cells(plan: Plan) -> Iterator[Block]:
    for cell, name in {each.cell: each.name for each in _of_kind(plan, AlkalineElectrolyser)}.items():
        yield Chart(
            charts.cell_surface(cell), f"The operating range of one cell of {name}.", paper="Figure 3"
        )
        yield Chart(charts.polarisation_curve(cell), "The voltages from which that surface follows.")
        yield Chart(
            charts.power_to_heat_ratio(cell),
            "The share of a cell's power that becomes heat.",
            paper="Figure 4",
        )
        yield Chart(
            charts.power_to_hydrogen_ratio(cell),
            "The share of its power that becomes hydrogen.",
            paper="Figure 5",
        )
