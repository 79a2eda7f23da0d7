"""What the report says. A section shows what the system has, and is left out if that is nothing."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import attrs
import numpy as np
import pandas as pd

from ies import charts
from ies.analysis.diagnostics import diagnose_scenarios
from ies.analysis.economics.profits import profits
from ies.analysis.studies.tables import Study
from ies.charts.diagnostics import demand_profiles, error_pairs, error_persistence, error_quantiles
from ies.charts.study import participation_chart, sweep_chart
from ies.components import AlkalineElectrolyser, CHPPlant, GridConnection, HeatDemand
from ies.display.day_names import day_names
from ies.display.summaries import plan_summary, system_summary
from ies.errors import InputError
from ies.plan import Plan
from ies.report.document import Block, Chart, Section, Table
from ies.report.findings import HELD_OUT_SHARE, Findings
from ies.results.magnitudes import decimals, peak_flows
from ies.summary import Summary
from ies.support.units import ELECTRICITY, HEAT, format_share, label
from ies.time_axis import Day

_Kind = TypeVar("_Kind")
_PAPER = (
    "Captions name the matching table or figure of Zhan, Hou, Yang and Hu (2022), Distributionally robust "
    "chance-constrained flexibility planning for integrated energy system, doi:10.1016/j.ijepes.2021.107417. "
    "All numbers are this system's own, and money is in the currency of its inputs."
)
_PHYSICS = (
    "The same scenarios on the plant's true equations, where devices stop at their limits and the grid "
    "takes the rest."
)


def sections(
    findings: Findings, prices: Mapping[str, float], owners: Mapping[str, Iterable[str]]
) -> list[Section]:
    plan = findings.plan
    parts: dict[str, Iterable[Block]] = {
        "Plan": [_PAPER, attrs.evolve(plan_summary(plan), title="")],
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
    return [Section(title, blocks) for title, part in parts.items() if (blocks := list(part))]


def _of_kind(plan: Plan, kind: type[_Kind]) -> list[_Kind]:
    return [each for each in plan.system.components if isinstance(each, kind)]


def _titled(summary: Summary, title: str) -> Summary:
    """The study's tables alone, the first under this title."""
    first, *others = summary.tables.items()
    return Summary(title="", tables=dict([(title, first[1]), *others]))


def _variants(study: Study[str]) -> Iterator[Block]:
    yield Table("variants", study.table, "As Table 3.", _titled(study.summary(), "Sizes and annual cost"))
    figures = _indicator_table(study)
    shown = figures.rename(columns=label)
    if "heat_bound_share" in figures:
        shown[label("heat_bound_share")] = figures["heat_bound_share"].map(format_share)
    caption = (
        "Export is reverse power flow in a year. A CHP plant is heat-bound where it cannot lower its power "
        "without giving less heat. Hydrogen is costed at marginal prices."
    )
    yield Table("indicators", figures, caption, Summary(title="", tables={"Indicators": shown}))
    if any(_of_kind(plan, GridConnection) for plan in study.plans.values()):
        yield Chart(charts.reverse_flow(study.plans), "As Figure 17: exchange with the grid, sorted.")
    having: dict[str, dict[str, Plan]] = {}
    for case, plan in study.plans.items():
        for plant in _of_kind(plan, CHPPlant):
            having.setdefault(plant.name, {})[case] = plan
    for name, plans in having.items():
        caption = "As Figures 7 and 16: the operating region, and each variant's points in it."
        yield Chart(charts.chp_region(plans, name), caption)
    yield Chart(charts.costs(study.plans), "What each variant pays and earns.", wide=True)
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
    shown = [(findings.variants.cases[0], baseline, {ELECTRICITY: 11, HEAT: 12})] if baseline else []
    for case, each, figures in [*shown, ("the plan", plan, {ELECTRICITY: 13, HEAT: 14})]:
        its_day = day if day in each.system.time.days else _telling_day(each)
        for bus, carrier in each.system.buses.items():
            if carrier in figures:
                caption = f"As Figure {figures[carrier]}: {case}."
                yield Chart(charts.dispatch(each, bus, day=its_day), caption)
                yield Chart(charts.participation(each, bus, day=its_day), caption)
    for electrolyser in _of_kind(plan, AlkalineElectrolyser):
        yield Chart(charts.electrolyser_temperature(plan, electrolyser.name, day=day), "As Figure 15.")
    yield Chart(charts.prices(plan, day=day), "The cost of more demand, with on/off decisions held.")


def _validation(findings: Findings) -> Iterator[Block]:
    validation, held_out = findings.validation, findings.held_out
    yield (
        "The plan's rules are fixed and followed through each scenario. Epsilon caps the risk of one limit "
        "in one step; a scenario counts as broken if any limit fails in any step of any day."
    )
    yield Table("limits", validation.limits, "Every limit:", attrs.evolve(validation.summary(), title=""))
    if validation.limits["rate"].any():
        yield Chart(charts.violations(validation), "Each limit against its promise.", wide=True)
    if held_out:
        for unseen in held_out.validations.values():
            title = (
                f"Hold-out: planned again without {HELD_OUT_SHARE:.0%} of the scenarios, and tested on those"
            )
            yield Table(
                "held_out_limits", unseen.limits, "Every limit:", attrs.evolve(unseen.summary(), title=title)
            )
        for reason in held_out.failures.values():
            yield f"There is no hold-out test: {reason}"


def _confidence(findings: Findings) -> Iterator[Block]:
    swept, paired = findings.epsilons, findings.ambiguities
    if swept.cases:
        yield "The confidence level is 1 - epsilon. A smaller epsilon keeps more in hand for forecast errors."
        yield Table("epsilon_sweep", swept.table, "In full:", _titled(swept.summary(), "Sweep of epsilon"))
        yield Chart(sweep_chart(swept), "As Figure 18.", wide=True)
        yield Chart(participation_chart(swept), "As Figure 19.", wide=True)
        yield Table("participation", swept.participation, "Participation factors:")
        shown = _titled(paired.summary(), "Robust against Gaussian")
        yield Table("robust_against_gaussian", paired.table, "As Table 4.", shown)


def _profits(
    findings: Findings, prices: Mapping[str, float], owners: Mapping[str, Iterable[str]]
) -> Iterator[Block]:
    plans = [each for each in (findings.plan, findings.baseline) if each]
    present = {component.name for plan in plans for component in plan.system.components}
    owned = {party: [name for name in names if name in present] for party, names in owners.items()}
    try:
        accounts = profits(findings.plan, prices=prices, owners=owned, baseline=findings.baseline)
    except InputError as error:
        yield f"Profits are not split. {error}."
        return
    yield (
        "Whoever draws a carrier pays its price into a pool. The pool pays for the grid and the network, and "
        "the rest goes to the suppliers in proportion to their supply."
        + (f" Gains are against the variant '{findings.variants.cases[0]}'." if findings.baseline else "")
    )
    yield " ".join(
        f"'{party}' owns {', '.join(names)}."
        for party, names in accounts.owners.items()
        if names not in ((), (party,))
    )
    yield Table("profits", accounts.by_owner, "Accounts:", accounts.summary())
    if findings.baseline:
        yield Table("payments", accounts.payments, "Payments:")
    if len(accounts.by_owner):
        yield Chart(charts.profits(accounts), "As Figure 20.", wide=True)


def _data(plan: Plan) -> Iterator[Block]:
    yield Chart(demand_profiles(plan), "As Figure 8, on the days that stand for the year.", wide=True)
    names = day_names(plan.system)
    if any(name != day for day, name in names.items()):
        yield Summary(title="", tables={"Days": pd.DataFrame(names.items(), columns=["Day", "Name"])})
    try:
        found = diagnose_scenarios(plan.system)
    except InputError as error:
        yield f"Forecast errors are not described: {error}."
        return
    yield Table("normality", found.normality, "The test in every step:", found.summary())
    day = _named(plan, found.widest_step[0])
    yield Chart(
        error_pairs(found), f"As Figure 9, at the step whose errors vary most, on day {day}.", wide=True
    )
    yield Chart(error_quantiles(found), "As Figure 10. A small p speaks against normal errors.")
    yield Chart(error_persistence(found), "Errors that persist add up in stocks.")


def _cells(plan: Plan) -> Iterator[Block]:
    for cell, name in {each.cell: each.name for each in _of_kind(plan, AlkalineElectrolyser)}.items():
        yield Chart(charts.cell_surface(cell), f"As Figure 3, for a cell of {name}.")
        yield Chart(charts.polarisation_curve(cell), "The voltages from which that surface follows.")
        yield Chart(charts.power_to_heat_ratio(cell), "As Figure 4.")
        yield Chart(charts.power_to_hydrogen_ratio(cell), "As Figure 5.")
