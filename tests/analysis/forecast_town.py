"""A small town with some weeks of wind forecasts, whose errors grow with the forecast."""

import numpy as np
import pandas as pd

import ies

STEP_H = 6

CASE = """
[series]
load = { file = "record.csv", column = "load" }
wind = { file = "record.csv", column = "forecast" }

[time]
representative_days = 2

[uncertainty]
ambiguity = "bounded"

[components.town]
type = "ElectricDemand"
power_mw = { series = "load" }

[components.wind]
type = "WindFarm"
capacity_mw = 10

[components.wind.scenarios]
forecast = { series = "wind" }
past_forecast = { file = "record.csv", column = "forecast" }
past_actual = { file = "record.csv", column = "actual" }

[components.grid]
type = "GridConnection"
import_price_per_mwh = 50
export_price_per_mwh = 50
import_limit_mw = 7

[components.engine]
type = "Converter"
capacity_mw = { capex = 100000, lifetime_years = 20 }
outputs = { electricity = 1 }
cost_per_mwh = 120
"""


def record(days=21, seed=0):
    """It starts on a Monday, and crosses into February."""
    rng = np.random.default_rng(seed)
    stamps = pd.date_range("2029-01-22", periods=days * 24 // STEP_H, freq=f"{STEP_H}h", name="time")
    forecast = rng.uniform(0.05, 0.9, len(stamps)).round(4)
    actual = (forecast * (1 + rng.normal(0, 0.25, len(stamps)))).clip(0, 1).round(4)
    load = rng.uniform(9, 11, len(stamps)).round(3)
    return pd.DataFrame({"load": load, "forecast": forecast, "actual": actual}, index=stamps)


def write_case(folder, text=CASE, table=None):
    (record() if table is None else table).to_csv(folder / "record.csv")
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return folder / "case.toml"


def composed(table, *others, **settings):
    """The system of the case file in code, and its calendar days."""

    def system(time, load, **wind):
        parts = [
            ies.ElectricDemand("town", power_mw=load),
            ies.WindFarm("wind", capacity_mw=10, **wind),
            ies.GridConnection("grid", import_price_per_mwh=50, export_price_per_mwh=50, import_limit_mw=7),
            ies.Converter(
                "engine",
                capacity_mw=ies.Investment(capex=100000, lifetime_years=20),
                outputs={"electricity": 1},
                cost_per_mwh=120,
            ),
        ]
        uncertainty = ies.Uncertainty(ambiguity="bounded")
        return ies.System(time=time, components=[*parts, *others], uncertainty=uncertainty, **settings)

    found = ies.cluster_days({"load": table["load"], "wind": table["forecast"]}, days=2)
    past = {"past_forecast": table["forecast"], "past_actual": table["actual"]}
    scenarios = ies.scenarios_from_history(found.time, found["wind"], **past)
    dates = table.index.normalize().unique()
    calendar = ies.TimeAxis([365 / len(dates)] * len(dates), days=dates, step_h=STEP_H)
    return (
        system(found.time, found["load"], scenarios=scenarios),
        system(calendar, table["load"], forecast=table["forecast"]),
    )
