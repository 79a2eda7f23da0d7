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


def real_case(name):
    case = DENMARK.parent / f"{name}.toml"
    if not case.is_file():
        pytest.skip("real years are other people's data, so they are not part of this repository")
    return case


def year_with(*added):
    record = load_record(real_case("forecast_year/case"))
    system, days = (each.with_components(*added) for each in (record.system, record.days))
    system = attrs.evolve(system, uncertainty=attrs.evolve(system.uncertainty, ambiguity="bounded"))
    return ies.backtest(system, days, actual=record.actual, history=record.history, compare=False)


def test_the_year_costs_what_was_planned_and_keeps_its_limits():
    found = year_with()
    # Representative days are smoother than real ones, which makes the plan 3.8% too cheap.
    assert found.realised_annual_cost == pytest.approx(found.planned_annual_cost, rel=0.045)
    assert found.realised_annual_cost <= 7.0e6
    assert (found.limits["rate"] <= found.limits["epsilon"]).all()
    assert (found.days_unscheduled, len(found.operation.plans)) == (0, 365)
    stack_c = found.operation.realised.series("electrolyser", "end_temperature_c")["mean"]
    assert stack_c.between(59.5, 80.5).mean() >= 0.99


def test_so_it_does_with_a_heat_store_and_a_battery():
    found = year_with(*STORES)
    assert found.realised_annual_cost == pytest.approx(found.planned_annual_cost, rel=0.075)  # here 6.6%
    assert found.realised_annual_cost <= 6.3e6
    assert (found.days_unscheduled, len(found.operation.plans)) == (0, 365)


def test_piecewise_rules_earn_more_behind_a_weak_line_and_keep_their_limits():
    record = load_record(real_case("markets/wind_battery"))
    system = attrs.evolve(record.system, uncertainty=attrs.evolve(record.system.uncertainty, piecewise=True))
    found = ies.backtest(system, record.days, actual=record.actual, history=record.history, compare=False)
    assert max(found.planned_annual_cost, found.realised_annual_cost) <= -20.3e6
    assert (found.limits["rate"] <= found.limits["epsilon"]).all()


@pytest.mark.parametrize(
    ("case", "foresight", "most"),
    [
        ("forecast_year/island", 30.23e6, 34.6e6),
        ("markets/wind_battery", -22.64e6, -21.65e6),
        ("markets/hydrogen", 1.32e6, 1.76e6),
        ("markets/factory", 5.06e6, 5.26e6),
    ],
)
def test_a_recommendation_lies_between_perfect_foresight_and_ordinary_practice(case, foresight, most):
    found = ies.recommend(real_case(case))
    assert found.perfect_foresight_annual_cost == pytest.approx(foresight, abs=5e3)
    assert foresight < found.realised_annual_cost <= most
