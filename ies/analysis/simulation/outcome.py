"""Runs a plan on the true plant, whose devices saturate and whose physics is not linear."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TypeVar

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.scenarios import Scenarios, scenario_errors
from ies.analysis.simulation.engine import run_plant
from ies.analysis.simulation.tallies import ErrorTally, Incident, IncidentTally, SeriesTally
from ies.arrays import Floats
from ies.errors import InputError, suggest
from ies.modelling import Component
from ies.modelling.ledger import Key, Ledger
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.results.records import CostLine
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.units import amount_unit, flow_unit, format_number, format_share
from ies.time_axis import TimeAxis
from ies.time_axis.axis import check_one_clock

__all__ = ["Incident", "Simulation", "simulate"]

# An object of its own, so that it can be told from a 1e-4 that the user gave.
TOLERANCE = float("1e-4")
"""Stands for the plant's own rounding, and is the tolerance for units that have no size, such as K."""

_Found = TypeVar("_Found")


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Simulation(Summarised):
    """What the plant really does under a plan. Yearly figures count each day at its weight.

    Attributes:
        scenario_count: how many scenarios were tried.
        origin: where they come from, in words.
        annual_costs: the realised cost in each scenario. A shortage has no price: see `unserved`.
        costs: a row per cost line, with its `planned` value and its realised `mean` and `std`.
        co2_t_per_year: the mean emissions, in t per year.
        unserved: by bus, the mean yearly demand that is not met, priced or not, in MWh or kg of hydrogen.
        approximations: a row per quantity that the optimiser approximates. `mean_error` is modelled less
            actual, and `relative_error` the mean absolute error over the mean actual size.
    """

    scenario_count: int
    origin: str
    annual_costs: pd.Series[float]
    costs: pd.DataFrame
    co2_t_per_year: float
    unserved: Mapping[str, float]
    approximations: pd.DataFrame
    _carriers: Mapping[str, str]
    _incidents: Mapping[Key, Incident]
    _flows: Mapping[Key, SeriesTally]
    _series: Mapping[Key, SeriesTally]
    _inexact: frozenset[Key] | None = None
    _co2_t_per_h: Mapping[str, Floats] = attrs.Factory(dict)

    @property
    def planned_annual_cost(self) -> float:
        """The annual cost that the plan expected."""
        return float(self.costs["planned"].sum())

    @property
    def mean_annual_cost(self) -> float:
        """The mean of `annual_costs`."""
        return float(self.annual_costs.mean())

    @property
    def annual_cost_std(self) -> float:
        """The standard deviation of `annual_costs`."""
        return float(self.annual_costs.std(ddof=0))

    @property
    def incidents(self) -> pd.DataFrame:
        """A row for each `Incident` that happened, the most frequent first."""
        rows = [attrs.astuple(each) for each in self._incidents.values() if each.share_of_scenarios]
        table = pd.DataFrame(rows, columns=list(attrs.fields_dict(Incident)))
        return table.sort_values("share_of_days", ascending=False, kind="stable", ignore_index=True)

    def incident(self, component: Component[object] | str, name: str) -> Incident:
        """One of a component's incidents, or a bus's "shortage" or "surplus", even if it never happened.

        Args:
            component: the component, or its name, or the name of a bus.
            name: that of the incident.
        """
        return _find(self._incidents, component, name, "incident")

    def flow(self, component: Component[object] | str, bus: str) -> pd.DataFrame:
        """What a component really puts into a bus, by (day, hour): mean, std, min and max.

        Args:
            component: the component, or its name.
            bus: the name of the bus. Flows are in MW, or in kg/h for hydrogen.
        """
        return _find(self._flows, component, bus, "flow on bus").table()

    def series(self, component: Component[object] | str, name: str) -> pd.DataFrame:
        """A state that a component records, such as "level_kg", by (day, hour): mean, std, min and max.

        Args:
            component: the component, or its name.
            name: that of the series, which ends with its unit.
        """
        return _find(self._series, component, name, "series").table()

    def summary(self) -> Summary:
        low, high = np.quantile(self.annual_costs, [0.05, 0.95])
        facts = {
            "Scenarios": f"{self.scenario_count:,}: {self.origin}",
            "Planned annual cost": format_number(self.planned_annual_cost),
            "Realised annual cost": format_number(self.mean_annual_cost),
        }
        if self.scenario_count > 1:
            facts["5% to 95% of scenarios"] = f"{format_number(low)} to {format_number(high)}"
        for bus, amount in self.unserved.items():
            facts[f"Unserved a year on {bus}"] = format_number(amount, amount_unit(self._carriers[bus]))
        if self.co2_t_per_year:
            facts["CO2 a year"] = format_number(self.co2_t_per_year, "t")
        incidents = [
            (
                *(each.component, each.name, format_share(each.share_of_days), each.hours_per_year),
                *(format_number(each.annual_total, each.total_unit), format_number(each.largest, each.unit)),
            )
            for each in sorted(self._incidents.values(), key=lambda each: -each.share_of_days)
            if each.share_of_scenarios
        ]
        tables = {
            "Incidents": pd.DataFrame(
                incidents, columns=["Where", "What", "Days", "Hours", "Total", "Largest"]
            )
        }
        errors = [
            (component, quantity, format_share(share), format_number(largest, unit))
            for component, quantity, _, largest, share, unit in self.approximations.itertuples(index=False)
            if self._inexact is None or (component, quantity) in self._inexact
        ]
        if errors:
            headings = ["Component", "Quantity", "Mean error", "Largest"]
            tables["The model beside the true physics"] = pd.DataFrame(errors, columns=headings)
        return Summary(title="Simulation", facts=facts, tables=tables)


def simulate(plan: Plan, scenarios: Scenarios | None = None, *, tolerance: float = TOLERANCE) -> Simulation:
    """Step the plant through scenarios with its true physics. Each day starts as the plan assumes.

    Devices follow their rules as far as their limits let them, and stores and the grid take the rest.

    Args:
        plan: what is run.
        scenarios: a table by source name, or a `Bootstrap`. By default, those the plan was made with.
        tolerance: the size, in an incident's own unit, that is taken for the solver's rounding. Left out,
            it is 1e-5 of the largest planned flow on the bus, whatever the size of the plant.
    """
    check_arguments(simulate, checks.instance_of(Plan), plan=plan)
    check_arguments(simulate, checks.positive, tolerance=tolerance)
    if isinstance(scenarios, Mapping):
        check_one_clock(plan.system.time, scenarios, "scenarios")
    errors = scenario_errors(plan, scenarios)
    books = Books(plan.system.time, {flow.bus: flow.carrier for flow in plan.flows}, tolerance)
    for chunk in errors.chunks():
        books.add(run_plant(plan, chunk))
    return books.close(plan.cost_lines, errors.origin)


@attrs.define(eq=False)
class Books:
    """Gathers ledgers, each of some scenarios, into a Simulation."""

    time: TimeAxis
    carriers: Mapping[str, str]
    tolerance: float
    _count: int = 0
    _co2_t: float = 0.0
    _costs: dict[Key, list[Floats]] = attrs.Factory(lambda: defaultdict(list))
    _incidents: dict[Key, IncidentTally] = attrs.Factory(dict)
    _errors: dict[Key, ErrorTally] = attrs.Factory(dict)
    _flows: dict[Key, SeriesTally] = attrs.Factory(dict)
    _series: dict[Key, SeriesTally] = attrs.Factory(dict)
    _inexact: set[Key] = attrs.Factory(set)
    _emitted: dict[str, Floats] = attrs.Factory(dict)

    def add(self, ledger: Ledger) -> None:
        count, hours = ledger.shape[0], self.time.hours_per_year
        for key in dict.fromkeys([*self._costs, *ledger.costs]):
            earlier = [] if key in self._costs else [np.zeros(self._count)]
            per_h = ledger.costs.get(key, np.zeros(ledger.shape))
            self._costs[key] += [*earlier, np.tensordot(per_h, hours, axes=2)]
        self._count += count
        self._co2_t += sum(float((rate * hours).sum()) for rate in ledger.emissions.values())
        for name, rate in ledger.emissions.items():
            self._emitted[name] = rate.sum(axis=0) + self._emitted.get(name, 0.0)
        magnitudes = Magnitudes(ledger.peaks, self.carriers)
        incidents = {
            key: (amount, unit, magnitudes.rounding(key[0], unit) or TOLERANCE)
            for key, (amount, unit) in ledger.incidents.items()
        }
        for bus, carrier in self.carriers.items():
            surplus, measure = ledger.surplus(bus), (flow_unit(carrier), magnitudes.bus_rounding(bus))
            incidents |= {(bus, "shortage"): (-surplus, *measure), (bus, "surplus"): (surplus, *measure)}
        for key, (amount, unit, rounding) in incidents.items():
            tolerance = rounding if self.tolerance is TOLERANCE else self.tolerance
            self._incidents.setdefault(key, IncidentTally(self.time, unit)).add(amount, tolerance)
        for key, (modelled, actual, unit) in ledger.comparisons.items():
            self._errors.setdefault(key, ErrorTally(self.time, unit)).add(modelled, actual)
            if np.abs(modelled - actual).max() > (magnitudes.rounding(key[0], unit) or TOLERANCE):
                self._inexact.add(key)
        for tallies, arrays in ((self._flows, ledger.flows), (self._series, ledger.series)):
            for key, values in arrays.items():
                tallies.setdefault(key, SeriesTally.about(self.time, values[0])).add(values)

    def close(self, lines: Iterable[CostLine], origin: str) -> Simulation:
        planned: dict[tuple[str, str, str], float] = defaultdict(float)
        for line in lines:
            planned[line.component, line.name, line.kind] += line.annual_cost
        realised = {key: np.full(self._count, cost) for key, cost in planned.items()}
        realised |= {(*key, "operation"): np.concatenate(parts) for key, parts in self._costs.items()}
        costs = [(*key, planned[key], each.mean(), each.std()) for key, each in realised.items()]
        totals = sum(realised.values(), np.zeros(self._count))
        incidents = {key: tally.incident(*key, self._count) for key, tally in self._incidents.items()}
        unserved = {bus: incidents[bus, "shortage"].annual_total for bus in self.carriers}
        for component, bus in self._flows:
            if shed := incidents.get((component, "unserved")):
                unserved[bus] += shed.annual_total
        return Simulation(
            scenario_count=self._count,
            origin=origin,
            annual_costs=pd.Series(totals, name="annual_cost").rename_axis("scenario"),
            costs=pd.DataFrame(costs, columns=["component", "item", "kind", "planned", "mean", "std"]),
            co2_t_per_year=self._co2_t / self._count,
            unserved=unserved,
            approximations=pd.DataFrame(
                [(*key, *tally.row(self._count)) for key, tally in self._errors.items()],
                columns=["component", "quantity", "mean_error", "largest_error", "relative_error", "unit"],
            ),
            carriers=self.carriers,
            incidents=incidents,
            flows=self._flows,
            series=self._series,
            inexact=frozenset(self._inexact),
            co2_t_per_h={name: each / self._count for name, each in self._emitted.items()},
        )


def _find(found: Mapping[Key, _Found], component: Component[object] | str, name: str, what: str) -> _Found:
    owner = component if isinstance(component, str) else component.name
    if (owner, name) not in found:
        own = [its_name for its_owner, its_name in found if its_owner == owner]
        hint = suggest(name, own) if own else suggest(owner, {its_owner for its_owner, _ in found})
        raise InputError(f"the simulation has no {what} {name!r} of {owner!r}. {hint}")
    return found[owner, name]
