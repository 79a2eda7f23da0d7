"""Time zones that differ, and weights that are no year."""

import warnings

import attrs
import pandas as pd
import pytest

import ies
from ies.time_axis.clock import differing_clocks_allowed

BERLIN, WINTER = "Europe/Berlin", "+01:00"


def evening(zone, day="2030-07-01"):
    stamps = pd.date_range(day, periods=24, freq="h", tz=zone)
    return pd.Series((stamps.hour == 18).astype(float), index=stamps)


def table(zone):
    return pd.DataFrame({"low": evening(zone) / 2, "high": evening(zone)})


def site(price, day="2030-07-01", *others, **load):
    parts = ies.GridConnection("grid", import_price_per_mwh=price), ies.ElectricDemand("load", **load)
    return ies.System(time=ies.TimeAxis([1], days=[day]), components=[*parts, *others])


@pytest.mark.parametrize(
    "load",
    [
        {"power_mw": evening(WINTER)},
        {"power_mw": 1, "error_std_mw": evening("UTC")},
        {"scenarios": table(WINTER)},
    ],
)
def test_clocks_that_differ_are_refused(load):
    with pytest.raises(ies.InputError, match=r"import_price_per_mwh and 'load'|'load': power_mw and Grid"):
        site(evening(BERLIN), **load)


@pytest.mark.parametrize(("zone", "day"), [("Europe/Oslo", "2030-07-01"), (WINTER, "2030-01-01")])
def test_zones_that_show_the_same_time_match(zone, day):
    system = site(1000 * evening(BERLIN, day), day, power_mw=evening(zone, day))
    assert system.solve(workers=0).annual_cost == pytest.approx(1000)


def test_what_came_true_must_be_on_the_plans_clock(tmp_path):
    site(evening(BERLIN), power_mw=1, error_std_mw=0.1).solve(workers=0).save(tmp_path / "plan.ies")
    plan = ies.load_plan(tmp_path / "plan.ies")
    assert ies.validate(plan, {"load": table(BERLIN)}).scenario_count == 2
    for use in (ies.validate, ies.simulate):
        with pytest.raises(ies.InputError, match=r"at UTC\+1 in the first and at UTC\+2"):
            use(plan, {"load": table(WINTER)})
    with pytest.raises(ies.InputError, match="clocks differ"):
        ies.operate(plan, actual={"load": evening(WINTER)}, workers=0)


def test_scenarios_must_share_a_clock_even_if_the_plan_has_none():
    other = ies.ElectricDemand("other", power_mw=1, error_std_mw=0.1)
    plan = site(1, "2030-07-01", other, power_mw=1, error_std_mw=0.1).solve(workers=0)
    with pytest.raises(ies.InputError, match="clocks differ"):
        ies.validate(plan, {"load": table(BERLIN), "other": table(WINTER)})
    for zone in (BERLIN, WINTER):
        assert ies.validate(plan, {"load": table(zone), "other": table(zone)}).scenario_count == 2


def test_a_variant_may_move_to_another_clock():
    system = site(1, power_mw=evening(BERLIN))
    assert system.with_components(ies.ElectricDemand("load", power_mw=evening(WINTER))).time == system.time


def test_a_saved_file_with_differing_clocks_opens_with_a_warning(tmp_path):
    with differing_clocks_allowed(), pytest.warns(UserWarning, match="clocks differ"):
        ies.save(site(evening(BERLIN), power_mw=evening(WINTER)), tmp_path / "old.ies")
    with pytest.warns(UserWarning, match="clocks differ"):
        assert len(ies.load_system(tmp_path / "old.ies").components) == 2


def test_weights_far_from_a_year_get_a_warning_where_something_is_sized():
    farm = ies.SolarFarm("roof", forecast=0.2, capacity_mw=ies.Investment(capex=1e5, lifetime_years=9))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        one_day = site(50, power_mw=1)
        year = attrs.evolve(one_day, time=ies.TimeAxis([182, 182])).with_components(farm)
        ies.examples.sand_point(days=2, scenarios=5, step_h=6)
    with pytest.warns(UserWarning, match=r"24 hours.*capacity_mw of 'roof'.*too little.*by 365"):
        one_day.with_components(farm)
    with pytest.warns(UserWarning, match="too much"):
        attrs.evolve(year, time=ies.TimeAxis([365, 365]))
