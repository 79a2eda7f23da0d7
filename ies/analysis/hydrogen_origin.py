"""How much of an electrolyser's power its sources matched, and the CO2 in its hydrogen."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.backtest.outcome import Backtest
from ies.analysis.operation.rolling import Operation
from ies.arrays import Floats
from ies.errors import InputError
from ies.modelling import Storage, TwoWayFlow
from ies.modelling.billing_periods import shares_by_month
from ies.modelling.matching import Matching, matched_groups
from ies.plan import Plan
from ies.support.units import ELECTRICITY, HYDROGEN
from ies.system import System

_LEAST = 1e-6


def hydrogen_origin(result: Plan | Operation | Backtest) -> pd.DataFrame:
    """By electrolyser: `drawn_mwh`, `hydrogen_kg`, its matched shares, and `co2_kg_per_kg`.

    `matched_by_step`, `matched_by_month` and `matched_by_year` are the shares of its power that its sources
    gave in the same period. Without `matched_with`, those are the wind and solar farms that no other
    electrolyser names. Without dates there is no share by month.

    The CO2 is that of the power in each step: first the sources', then the mix of all that is left.

    Args:
        result: a plan, for what it expects in a year, or an operation or backtest, for what really happened.
    """
    result = result.operation if isinstance(result, Backtest) else result
    if not isinstance(result, Plan | Operation):
        raise InputError(
            f"hydrogen_origin takes a Plan, an Operation or a Backtest, got {checks.brief(result)}"
        )
    system, site = result.system, _Site.of(result)
    if not (makers := system.assembly.statements.declaring(Matching)):
        raise InputError("hydrogen_origin: the system has no electrolyser")
    groups = {
        consumers: set(each.sources) for consumers, each in matched_groups(system.assembly.statements).items()
    }
    farms = {each.name for each in system.components if (source := each.source()) and source.direction > 0}
    if others := tuple(name for name, each in makers.items() if not each.sources):
        groups[others] = farms.difference(*groups.values())

    drawn = {group: site.drawn(group) for group in groups}
    given = {group: site.given(sources) for group, sources in groups.items()}
    matched = {group: np.minimum(drawn[group], given[group]) for group in groups}
    matched_t = {
        group: _ratio(site.emitted(groups[group]), given[group]) * matched[group] for group in groups
    }
    mix = site.mix(np.sum(list(matched.values()), axis=0), np.sum(list(matched_t.values()), axis=0))
    rows = {}
    for group in groups:
        co2_t_per_mwh = _ratio(matched_t[group] + (drawn[group] - matched[group]) * mix, drawn[group])
        for name in group:
            own, hours = site.drawn([name]), site.hours
            kg, mwh = (float((each * hours).sum()) for each in (site.flow(name, HYDROGEN), own))
            share = _ratio(own, drawn[group])
            rows[name] = {
                "drawn_mwh": mwh,
                "hydrogen_kg": kg,
                "matched_by_step": _share(float((matched[group] * share * hours).sum()), mwh),
                **{
                    f"matched_by_{period}": site.matched(drawn[group], given[group], parts)
                    for period, parts in site.periods.items()
                },
                "co2_kg_per_kg": _share(1000 * float((own * co2_t_per_mwh * hours).sum()), kg),
            }
    return pd.DataFrame.from_dict(rows, orient="index").loc[list(makers)].rename_axis("component")


@attrs.frozen(eq=False)
class _Site:
    """Flows by component and bus, and emissions by component, as days x steps."""

    system: System
    hours: Floats
    flows: Mapping[tuple[str, str], Floats]
    co2_t_per_h: Mapping[str, Floats]
    periods: Mapping[str, list[Floats]]

    @classmethod
    def of(cls, result: Plan | Operation) -> _Site:
        time = result.system.time
        has_months = time._calendar_dates is not None and time.steps_per_day * time.step_h <= 24
        days = np.arange(len(time.days))
        if isinstance(result, Plan):
            flows = {(each.component, each.bus): each.injection.values for each in result.flows}
            co2 = {name: each.values for name, each in result.co2_t_per_h.items()}
        else:
            days = days[[day in result.plans for day in time.days]]
            flows, co2 = (
                {
                    key: each.table()["mean"].to_numpy().reshape(len(days), -1)
                    for key, each in result.realised._flows.items()
                },
                dict(result.realised._co2_t_per_h),
            )
        months = shares_by_month(time, "hydrogen_origin") if has_months else {}
        periods = {"month": [each[days] for each in months.values()], "year": [np.ones((1, 1))]}
        return cls(result.system, time.hours_per_year[days], flows, co2, periods)

    def flow(self, name: str, carrier: str) -> Floats:
        buses = self.system.buses
        own = (each for (owner, bus), each in self.flows.items() if owner == name and buses[bus] == carrier)
        return sum(own, np.zeros(self.hours.shape))

    def given(self, names: Collection[str]) -> Floats:
        return sum((self.flow(name, ELECTRICITY).clip(min=0) for name in names), np.zeros(self.hours.shape))

    def drawn(self, names: Collection[str]) -> Floats:
        return sum(
            ((-self.flow(name, ELECTRICITY)).clip(min=0) for name in names), np.zeros(self.hours.shape)
        )

    def emitted(self, names: Collection[str]) -> Floats:
        """For their power. A device that also gives heat divides its CO2 by MWh."""
        emitted = np.zeros(self.hours.shape)
        for name in (each for each in names if each in self.co2_t_per_h):
            outputs = [
                self.flow(name, each).clip(min=0) for each in set(self.system.buses.values()) - {HYDROGEN}
            ]
            emitted += self.co2_t_per_h[name] * _ratio(self.given([name]), np.sum(outputs, axis=0))
        return emitted

    def mix(self, taken_mw: Floats, taken_t_per_h: Floats) -> Floats:
        """In t per MWh, of the power that is left. What stores give bears the CO2 of all that they drew."""
        statements = self.system.assembly.statements
        stores = list(statements.declaring(Storage))
        makers = {each.name for each in self.system.components if not each.joins()} - {
            *stores,
            *statements.declaring(TwoWayFlow),
        }
        power, co2 = self.given(makers) - taken_mw, self.emitted(makers) - taken_t_per_h
        stored_t, released = (self.drawn(stores) * _ratio(co2, power) * self.hours).sum(), self.given(stores)
        return _ratio(co2 + released * _ratio(stored_t, (released * self.hours).sum()), power + released)

    def matched(self, drawn: Floats, given: Floats, parts: list[Floats]) -> float:
        sums = [[float((each * part * self.hours).sum()) for each in (drawn, given)] for part in parts]
        return _share(sum(map(min, sums)), sum(each[0] for each in sums))


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.where(whole > _LEAST, part, 0.0) / np.maximum(whole, _LEAST))


def _share(part: float, whole: float) -> float:
    return part / whole if whole > _LEAST else np.nan
