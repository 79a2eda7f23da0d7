"""The figures by which engineers judge a plan. All are of the nominal, which is the expected, schedule."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import cast

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.economics.hydrogen_cost import hydrogen_cost
from ies.arrays import Booleans, Floats
from ies.components import CHPCorner, CHPPlant
from ies.components.parts.chp_region import as_one_unit
from ies.modelling import Connection, RatedFlow, Schedule
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.units import ELECTRICITY, HYDROGEN, format_number
from ies.support.wording import label

_EDGE_WIDTH = 1e-3  # of the plant's largest power
# For a component that declares no rated flow: each usual name of a rating, and the results that it may rate.
_RATED_FLOWS = {
    "capacity_mw": ("power_mw", "throughput_mw", "sent_mw", "heat_mw"),
    "thermal_capacity_mw": ("heat_mw",),
    "discharge_rating_mw": ("discharge_mw",),
    "rating_mw": ("discharge_mw", "power_mw"),
}


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Indicators(Summarised):
    """Energies and hours are per year. A table is empty where the system has no such device.

    Attributes:
        grid_exchange: for each grid connection, the energy, peak and hours of export (reverse power flow)
            and of import.
        chp: for each plant, its running hours and the share of them on the heat-bound edge, where it
            cannot lower its power without giving less heat.
        chp_points: each plant's operating point in every step in which it runs.
        participation: by (day, hour), the share of the total error in the electricity forecast that each
            component takes. A row sums to 1, and is NaN where no error is expected.
        mean_participation: its mean over the year.
        full_load_hours: a year's output over the rating, for each component that has one.
        hydrogen_cost: the parts of the levelised cost of hydrogen, per kg.
        marginal_prices: for each bus, the mean, lowest and highest cost of more demand, with on/off fixed.
    """

    grid_exchange: pd.DataFrame
    chp: pd.DataFrame
    chp_points: pd.DataFrame
    participation: pd.DataFrame
    mean_participation: pd.Series[float]
    full_load_hours: pd.Series[float]
    hydrogen_cost: pd.Series[float]
    marginal_prices: pd.DataFrame

    @property
    def export_mwh(self) -> float:
        """What all grid connections export, in MWh per year."""
        return float(self.grid_exchange["export_mwh"].sum())

    @property
    def hydrogen_cost_per_kg(self) -> float:
        """NaN if no hydrogen is made."""
        return float(self.hydrogen_cost.sum(skipna=False, min_count=1))

    def summary(self) -> Summary:
        facts = {}
        if len(self.grid_exchange):
            exported = self.export_mwh if self.grid_exchange["export_hours"].any() else 0.0
            facts["Reverse power flow"] = format_number(exported, "MWh a year")
        if math.isfinite(self.hydrogen_cost_per_kg):
            facts["Levelised cost of hydrogen"] = f"{self.hydrogen_cost_per_kg:,.2f} per kg"
        tables = {
            "Grid exchange": self.grid_exchange,
            "CHP plants": self.chp,
            "Full-load hours": self.full_load_hours.reset_index(),
            "Share of forecast errors taken": self.mean_participation.round(3).reset_index(),
            "Hydrogen cost": self.hydrogen_cost.reset_index(),
            "Marginal prices": self.marginal_prices,
        }
        shown = {name: each.rename(columns=label) for name, each in tables.items() if len(each)}
        return Summary(title="Indicators", facts=facts, tables=shown)


def indicators(plan: Plan, *, prices: Mapping[str, float] | None = None) -> Indicators:
    """Reverse power flow, CHP flexibility, participation, full-load hours, hydrogen cost and prices.

    Args:
        plan: the plan to describe.
        prices: by carrier, per MWh, the value of what hydrogen making takes and gives off. A carrier that is
            left out counts at the plan's marginal prices.
    """
    check_arguments(indicators, checks.instance_of(Plan), plan=plan)
    points = _chp_points(plan)
    running = points.assign(bound=points["hours"] * points["heat_bound"]).groupby("component")
    plants = [each.name for each in plan.system.components if isinstance(each, CHPPlant)]
    hours = running[["hours", "bound"]].sum().reindex(plants, fill_value=0.0).astype(float)
    chp = pd.DataFrame({"running_hours": hours["hours"], "heat_bound_share": hours["bound"] / hours["hours"]})
    participation = participation_factors(plan)
    weights = plan.system.time.series(plan.system.time.hours_per_year)
    mean = participation.mul(weights, axis=0).sum() / participation.notna().mul(weights, axis=0).sum()
    ratings = {each.name: _rated_flow(plan, each.name) for each in plan.system.components}
    magnitudes = Magnitudes.of(plan.flows)
    full_load_hours = {
        name: _annual(plan, np.abs(rated[0].values)) / rated[1]
        for name, rated in ratings.items()
        if rated and rated[1] > magnitudes.flow_rounding(name)
    }
    return Indicators(
        grid_exchange=_grid_exchange(plan, magnitudes),
        chp=chp.rename_axis("component").reset_index(),
        chp_points=points,
        participation=participation,
        mean_participation=mean.dropna().astype(float).rename("share").rename_axis("component"),
        full_load_hours=pd.Series(full_load_hours, name="hours", dtype=float).rename_axis("component"),
        hydrogen_cost=hydrogen_cost(plan, prices or {}),
        marginal_prices=_marginal_prices(plan),
    )


def participation_factors(plan: Plan) -> pd.DataFrame:
    """Each component's response, regressed on the step's total error in the electricity forecast.

    Under rules on the summed error that is the response itself; it also serves rules for each source.
    Piecewise rules count with the mean of their two factors.
    """
    system, errors = plan.system, plan.errors
    forecasts = [system.component(name).source() for name in errors.sources]
    surplus = np.array(
        [each.direction if each and system.buses[each.bus] == ELECTRICITY else 0.0 for each in forecasts]
    )
    with_total = np.einsum("dytzt,z->ydt", errors.covariance_mw2, surplus)
    variance = np.tensordot(surplus, with_total, axes=1)
    # By source, its error's slope on the total.
    slopes = with_total / np.where(variance > 0, variance, np.nan)
    taken: dict[str, Floats] = {}
    for flow in plan.flows:
        if flow.carrier == ELECTRICITY and 0 in flow.injection.lags:
            response = flow.injection.coefficients[flow.injection.lags.index(0)]
            taken[flow.component] = taken.get(flow.component, 0.0) - (response * slopes).sum(axis=0)
    for name, direction, slope in zip(errors.sources, surplus, slopes, strict=True):
        if name in taken:  # a source takes part only by what it curtails or sheds
            taken[name] = taken[name] + direction * slope
    columns = {name: each.ravel() for name, each in taken.items() if (np.abs(each) > 1e-9).any()}
    return pd.DataFrame(columns, index=system.time.index, dtype=float)


def _annual(plan: Plan, per_h: Floats | Booleans) -> float:
    return float((per_h * plan.system.time.hours_per_year).sum())


def _grid_exchange(plan: Plan, magnitudes: Magnitudes) -> pd.DataFrame:
    rows = []
    for name, grid in plan.system.assembly.statements.declarations(Connection):
        row: list[object] = [name]
        imported = next(
            each.injection.values for each in plan.flows if (each.component, each.bus) == (name, grid.bus)
        )
        for sign in (-1, 1):
            power = np.maximum(sign * imported, 0.0)
            row += [
                _annual(plan, power),
                float(power.max()),
                _annual(plan, power > magnitudes.bus_rounding(grid.bus)),
            ]
        rows.append(row)
    figures = [
        name for way in ("export", "import") for name in (f"{way}_mwh", f"peak_{way}_mw", f"{way}_hours")
    ]
    return pd.DataFrame(rows, columns=["component", *figures])


def _chp_points(plan: Plan) -> pd.DataFrame:
    time, rows = plan.system.time, []
    for plant in plan.system.components:
        if isinstance(plant, CHPPlant):
            result = plan[plant]
            power, heat = result.power_mw.values, result.heat_mw.values
            bound = _heat_bound(plant.corners, as_one_unit(result, power), as_one_unit(result, heat))
            hours = time.hours_per_year
            for day, step in np.argwhere(result.on.values > 0.5):
                figures = (each[day, step] for each in (hours, power, heat, bound))
                rows.append((plant.name, time.days[day], step * time.step_h, *figures))
    columns = ["component", "day", "hour", "hours", "power_mw", "heat_mw", "heat_bound"]
    return pd.DataFrame(rows, columns=columns)


def _heat_bound(corners: tuple[CHPCorner, ...], power: Floats, heat: Floats) -> Booleans:
    """At the least power that the region allows for this heat, on an edge where more heat forces more."""
    width = _EDGE_WIDTH * max(corner.power_mw for corner in corners)
    lowest = min(corners, key=lambda corner: (corner.power_mw, -corner.heat_mw))
    ordered = sorted(corners, key=lambda corner: corner.heat_mw)
    within = np.clip(heat, ordered[0].heat_mw, ordered[-1].heat_mw)
    least = np.full(power.shape, np.inf if ordered[0].heat_mw < ordered[-1].heat_mw else lowest.power_mw)
    for left, right in itertools.combinations(ordered, 2):
        if left.heat_mw < right.heat_mw:
            ends = [left.heat_mw, right.heat_mw], [left.power_mw, right.power_mw]
            least = np.minimum(least, np.interp(within, *ends, left=np.inf, right=np.inf))
    return np.asarray((power <= least + width) & (heat >= lowest.heat_mw - width) & (heat > width))


def _rated_flow(plan: Plan, component: str) -> tuple[Schedule, float] | None:
    result = plan[component]
    if declared := plan.system.assembly.statements.declaring(RatedFlow).get(component):
        rated, *sizes = (getattr(result, name, None) for name in declared._results)
        is_rated = isinstance(rated, Schedule) and all(map(checks.is_number, sizes))
        return (
            (cast(Schedule, rated), declared.factor * math.prod(cast(list[float], sizes)))
            if is_rated
            else None
        )
    for size, flows in _RATED_FLOWS.items():
        rating = plan.sizes.get(component, {}).get(size, getattr(result, size, None))
        for flow in (getattr(result, name, None) for name in flows):
            if isinstance(flow, Schedule) and isinstance(rating, int | float):
                return flow, rating
    return None


def _marginal_prices(plan: Plan) -> pd.DataFrame:
    hours, rows = plan.system.time.hours_per_year, []
    for bus, price in plan.prices.items():
        if (known := np.isfinite(price.values) & (hours > 0)).any():
            values = price.values[known]
            unit = "per kg" if plan.system.buses[bus] == HYDROGEN else "per MWh"
            rows.append((bus, np.average(values, weights=hours[known]), values.min(), values.max(), unit))
    return pd.DataFrame(rows, columns=["bus", "mean", "lowest", "highest", "unit"])
