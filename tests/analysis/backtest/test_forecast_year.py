"""The guarantee on a year of real forecasts."""

import attrs
import pytest

import ies
from ies.io.case.record import load_record
from tests.conftest import DENMARK

pytestmark = pytest.mark.slow

STORES = (
    ies.HeatStorage(
        "heat_store", capacity_mwh=ies.Investment(capex=3000, lifetime_years=25), loss_per_h=0.002
    ),
    ies.Battery("battery", capacity_mwh=20, rating_mw=10),
)


def year_with(*added):
    case = DENMARK.parent / "forecast_year" / "case.toml"
    if not case.is_file():
        pytest.skip("the forecast year is other people's data, so it is not part of this repository")
    record = load_record(case)
    system, days = (each.with_components(*added) for each in (record.system, record.days))
    system = attrs.evolve(system, uncertainty=attrs.evolve(system.uncertainty, ambiguity="bounded"))
    return ies.backtest(system, days, actual=record.actual, history=record.history, compare=False)


def test_the_year_costs_what_was_planned_and_keeps_its_limits():
    found = year_with()
    assert found.realised_annual_cost == pytest.approx(found.planned_annual_cost, rel=0.03)
    assert found.realised_annual_cost <= 7.0e6
    assert (found.limits["rate"] <= found.limits["epsilon"]).all()
    assert (found.days_unscheduled, len(found.operation.plans)) == (0, 365)
    stack_c = found.operation.realised.series("electrolyser", "end_temperature_c")["mean"]
    assert stack_c.between(59.5, 80.5).mean() >= 0.99


def test_so_it_does_with_a_heat_store_and_a_battery():
    found = year_with(*STORES)
    assert found.realised_annual_cost == pytest.approx(found.planned_annual_cost, rel=0.05)
    assert (found.days_unscheduled, len(found.operation.plans)) == (0, 365)
