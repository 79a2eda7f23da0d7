"""The systems of peers.py as plain data, from which each tool states its own model.

Demand, wind and sun are the Sand Point example's. Prices and costs are invented. Sizes cost what is
given here for the whole horizon, per MW or MWh.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

import ies
from ies.examples import sand_point_year

YEAR_H = 8760


class StorageCase(NamedTuple):
    """Five sizes under hourly prices. Stores cycle over `cycle_h`; if that repeats, they end it empty."""

    series: pd.DataFrame
    cycle_h: int
    cost: dict[str, float]
    battery_duration_h: float = 4.0
    battery_efficiency: float = 0.95
    heat_loss_per_h: float = 0.004
    gas_price: float = 60.0
    boiler_efficiency: float = 0.92
    import_fee: float = 12.0
    grid_mw: float = 45.0

    @property
    def repeats(self):
        return len(self.series) > self.cycle_h

    @property
    def open_share(self):
        """The share of a store that may be full at each hour's end."""
        return np.where(self.repeats & ((np.arange(len(self.series)) + 1) % self.cycle_h == 0), 0.0, 1.0)

    @property
    def heat_kept(self):
        """ies loses heat continuously, the peers between steps: a MWh of theirs is this many of ours."""
        return -self.heat_loss_per_h / np.log1p(-self.heat_loss_per_h)


class Study(NamedTuple):
    """A peer's published study, as read from a case file whose stores cycle daily."""

    system: ies.System
    series: pd.DataFrame

    def __call__(self, name):
        return self.system.component(name)

    def cost(self, size):
        return size.annual_cost(self.system.discount_rate)


def study(path):
    system = ies.load_case(path)
    profiles = sorted(system.assembly.statements.profiles)
    columns = {
        f"{owner}.{field}": system.time.align(value, field).ravel()
        for owner, field in profiles
        if (value := getattr(system.component(owner), field, None)) is not None
    }
    sources = zip(system.errors.sources, system.errors.forecast_mw, strict=True)
    return Study(system, pd.DataFrame(columns | {name: forecast.ravel() for name, forecast in sources}))


class Unit(NamedTuple):
    name: str
    min_mw: float
    max_mw: float
    cost_per_mwh: float
    idle_cost_per_h: float
    start_up_cost: float
    min_up_h: int
    min_down_h: int


class CommitmentCase(NamedTuple):
    """Thermal units, all off at first, with wind that may be curtailed and dear imports."""

    series: pd.DataFrame
    units: tuple[Unit, ...]
    wind_mw: float = 250.0
    import_price: float = 400.0


class Line(NamedTuple):
    name: str
    start: str
    end: str
    reactance: float
    cost: float


class GridCase(NamedTuple):
    """A loop of three lines, sized together with a remote wind farm."""

    series: pd.DataFrame
    lines: tuple[Line, ...]
    wind_cost: float
    plants: dict[str, tuple[float, float]]  # by bus: MW, and cost per MWh
    loads: dict[str, float]  # by bus: a multiple of the series


def _series(hours):
    series = sand_point_year().iloc[:hours].reset_index(drop=True)
    scarcity = series["electric_mw"] / 30 - 0.45 * series["wind_1"] - 0.3 * series["solar"]
    noise = np.random.default_rng(0).lognormal(sigma=0.25, size=hours)
    series["price"] = 10 + 190 * scarcity.clip(lower=0.05) ** 2 * noise
    series["source_c"] = 15 - 1.5 * series["heat_mw"]
    series["cop"] = 0.5 * (70 + 273.15) / (70 - series["source_c"])
    return series


def storage_case(hours, cycle_h):
    yearly = {"solar": 30_000, "battery": 9_000, "heat store": 400, "heat pump": 70_000, "boiler": 6_000}
    return StorageCase(_series(hours), cycle_h, {name: c * hours / YEAR_H for name, c in yearly.items()})


def commitment_case(hours):
    series = _series(hours)
    series["electric_mw"] *= 30
    units = (
        Unit("base 1", 120, 260, 21, 900, 9000, 8, 8),
        Unit("base 2", 100, 220, 24, 850, 8000, 8, 6),
        Unit("mid 1", 50, 130, 38, 620, 2400, 5, 4),
        Unit("mid 2", 45, 120, 41, 560, 2100, 4, 4),
        Unit("mid 3", 30, 90, 47, 430, 1200, 3, 3),
        Unit("peak 1", 15, 60, 72, 300, 350, 2, 2),
        Unit("peak 2", 10, 45, 83, 220, 200, 1, 2),
        Unit("peak 3", 5, 25, 97, 120, 60, 1, 1),
    )
    return CommitmentCase(series, units)


def grid_case(hours):
    share = hours / YEAR_H
    lines = (
        Line("coast-town", "coast", "town", 0.10, 22_000 * share),
        Line("coast-works", "coast", "works", 0.25, 9_000 * share),
        Line("works-town", "works", "town", 0.15, 12_000 * share),
    )
    plants = {"works": (120.0, 55.0), "town": (150.0, 140.0)}
    return GridCase(_series(hours), lines, 110_000 * share, plants, {"town": 5.0, "works": 2.0})
