"""Every chart, as a function that returns a plotly figure."""

from ies.charts.backtests import backtest_costs, backtest_limits, recommendation
from ies.charts.buses import dispatch, participation, prices
from ies.charts.business import cash_flows
from ies.charts.cell import (
    cell_surface,
    hull_error,
    polarisation_curve,
    power_to_heat_ratio,
    power_to_hydrogen_ratio,
)
from ies.charts.choices import pathway, risk_tradeoff, size_ranges, year_costs
from ies.charts.devices import chp_region, electrolyser_temperature, reverse_flow
from ies.charts.diagnostics import demand_profiles, error_pairs, error_persistence, error_quantiles
from ies.charts.forecasts import calibration
from ies.charts.outages import hours_survived
from ies.charts.results import schedules, stocks
from ies.charts.seasons import year_flows, year_levels
from ies.charts.study import participation_chart, sweep_chart
from ies.charts.theme import Figure
from ies.charts.totals import costs, profits, sizes, violations

__all__ = [
    "Figure",
    "backtest_costs",
    "backtest_limits",
    "calibration",
    "cash_flows",
    "cell_surface",
    "chp_region",
    "costs",
    "demand_profiles",
    "dispatch",
    "electrolyser_temperature",
    "error_pairs",
    "error_persistence",
    "error_quantiles",
    "hours_survived",
    "hull_error",
    "participation",
    "participation_chart",
    "pathway",
    "polarisation_curve",
    "power_to_heat_ratio",
    "power_to_hydrogen_ratio",
    "prices",
    "profits",
    "recommendation",
    "reverse_flow",
    "risk_tradeoff",
    "schedules",
    "size_ranges",
    "sizes",
    "stocks",
    "sweep_chart",
    "violations",
    "year_costs",
    "year_flows",
    "year_levels",
]
