import json
import math
import threading

import attrs
import numpy as np
import pytest

import ies
from tests.builders import yearly
from tests.years.plants import OPTIONS, hard_plant, proven, town, town_cost, towns

PER_H = 8760


def ends(plan, **options):
    (row,) = ies.size_ranges(plan, **OPTIONS | options).table.to_dict("records")
    assert row["proven"]
    return row["least"], row["greatest"], row["least_if_built"]


def test_the_ends_and_the_curve_by_hand():
    """A MW too few costs 65 an hour, and one too many 35."""
    found = ies.size_ranges(proven(town(3)), slack=0.1, **OPTIONS)
    assert found.budget == pytest.approx(1.1 * 165 * PER_H)
    assert found.table.loc[0, ["least", "greatest"]].tolist() == pytest.approx(
        [3 - 16.5 / 65, 3 + 16.5 / 35], abs=1e-5
    )
    assert len(found.curve) == 5
    assert found.curve["annual_cost"].tolist() == pytest.approx(
        [town_cost(3, each) for each in found.curve["size"]]
    )
    assert "2.75 to 3.47 MW" in str(found)
    assert json.loads(json.dumps(found.as_dict(), allow_nan=False))["table"][0]["component"] == "engine"
    assert len(ies.charts.size_ranges(found).data) == 3


@pytest.mark.parametrize(
    ("terms", "slack_per_h", "expected"),
    [
        ({"step": 0.5}, 40, (2.5, 4, 2.5)),
        ({"choices": [1, 2.5, 3, 4, 6]}, 40, (2.5, 4, 2.5)),
        ({"existing": 2.8, "maximum": 3.5}, 40, (2.8, 3.5, 2.8)),
        ({"fixed_capex": 180 * PER_H, "maximum": 9}, 26, (0, 3 + 26 / 35, 2.6)),
        ({"fixed_capex": 300 * PER_H, "maximum": 9}, 26, (0, 0, math.nan)),
        ({"min_if_built": 2.5, "maximum": 9}, 200, (0, 3 + 200 / 35, 2.5)),
    ],
)
def test_only_sizes_that_can_be_built_count(terms, slack_per_h, expected):
    plan = proven(town(3, yearly(35 * PER_H, **terms)))
    assert ends(plan, slack_per_year=slack_per_h * PER_H) == pytest.approx(expected, abs=1e-4, nan_ok=True)


def test_a_size_that_costs_nothing_has_no_greatest():
    found = ies.size_ranges(proven(town(3, yearly(0))), **OPTIONS)
    assert found.table["greatest"].item() == math.inf
    assert "or more" in str(found)
    assert ies.charts.size_ranges(found).data


def test_among_years_the_slack_is_on_the_risk_adjusted_cost():
    """From 3 to 5 MW, one more costs 35 an hour and saves 100 in the cold year, which then counts 0.6."""
    plan = proven(towns(cvar_weight=0.5, cvar_level=0.8))
    assert ends(plan, slack_per_year=7 * PER_H)[:2] == pytest.approx((5 - 7 / 25, 5.2), abs=1e-4)


def test_with_switches_no_size_beyond_the_ends_is_within_the_slack():
    def cost(boiler_mw):
        return (
            proven(hard_plant(1.0, 60, boiler_mw, yearly(4_000)), gap=1e-5).annual_cost + 25_000 * boiler_mw
        )

    plan = proven(hard_plant(1.0, 60, yearly(25_000), yearly(4_000)), gap=1e-5)
    least, greatest, _ = ends(plan, slack=0.01, components=["boiler"], curve_points=0, gap=1e-5)
    budget = 1.01 * plan.annual_cost
    assert max(cost(least), cost(greatest)) <= budget * (1 + 3e-5)
    assert min(map(cost, [*np.linspace(0, least - 0.03, 4), greatest + 0.03, greatest + 1])) > budget


def test_a_stop_keeps_the_sizes_that_are_done():
    plan, cancel = proven(hard_plant(1.0, 60, yearly(25_000), yearly(4_000)), gap=1e-3), threading.Event()
    found = ies.size_ranges(
        plan, curve_points=0, gap=1e-3, workers=0, cancel=cancel, progress=lambda _: cancel.set()
    )
    assert found.stopped
    assert found.table["component"].tolist() == ["boiler"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"slack": 2}, "such as 0.02"),
        ({"slack": 0.1, "slack_per_year": 5}, "not both"),
        ({"slack_per_year": 1}, "lost in the gap"),
        ({"components": ["grid"]}, "'grid' is no component with an Investment"),
        ({"curve_points": 1}, "curve_points"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ies.InputError, match=words):
        ies.size_ranges(proven(town(3)), **options)


def test_a_share_of_a_cost_near_zero_is_refused_and_money_serves():
    system = town(3)
    grid = ies.GridConnection("grid", import_price_per_mwh=120, export_price_per_mwh=110, export_limit_mw=3)
    plan = proven(attrs.evolve(system).with_components(grid))
    with pytest.raises(ies.InputError, match=r"near zero.*slack_per_year"):
        ies.size_ranges(plan)
    assert ends(plan, slack_per_year=11 * PER_H)[:2] == pytest.approx((5.8, 6 + 11 / 35), abs=1e-4)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"choices": []}, "list of sizes"),
        ({"choices": "2, 3"}, "list of sizes"),
        ({"choices": [2, -1]}, "list of sizes"),
        ({"choices": [2], "step": 1}, "beside choices"),
        ({"choices": [2, 5], "minimum": 3, "maximum": 4}, "between minimum and maximum"),
    ],
)
def test_a_bad_list_of_sizes_is_refused(terms, words):
    with pytest.raises(ies.InputError, match=words):
        yearly(1, **terms)


def test_a_list_adds_to_what_exists_and_tells_what_the_next_size_would_save():
    plan = proven(town(6, yearly(35 * PER_H, existing=1, choices=[4.5, 1, 2.5], maximum=4)))
    assert plan.sizes["engine"]["capacity_mw"] == 3.5
    row = ies.business_case(plan, workers=0).investments.iloc[0]
    assert (row["added"], row["at_maximum"]) == (2.5, True)
    assert row["worth_per_unit_year"] == pytest.approx(65 * PER_H)
