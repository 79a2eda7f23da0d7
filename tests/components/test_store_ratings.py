"""Separate and absent ratings, and the ceiling on the final level."""

import math

import numpy as np
import pytest

import ies
from tests.builders import close, solved, system_of, yearly
from tests.components.parts import market

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def traded(prices, **fields):
    battery = ies.Battery("battery", **{"capacity_mwh": 6, **fields})
    return solved(system_of(battery, market(prices), steps=len(prices)))


def test_each_direction_is_sized_by_its_own_need():
    plan = traded([10, 10, 10, 90], charge_rating_mw=yearly(1), discharge_rating_mw=yearly(2), **LOSSLESS)
    result = plan["battery"]
    assert (result.charge_rating_mw, result.discharge_rating_mw) == close((2, 6))
    assert result.rating_mw is None
    assert plan.annual_cost == close(-6 * 80 + 2 + 12)
    assert ies.operate(plan, workers=0).realised_cost == close(-6 * 80)


def test_one_direction_may_differ_from_the_common_rating():
    result = traded([10, 10, 90], duration_h=6, discharge_rating_mw=math.inf, **LOSSLESS)["battery"]
    assert result.power_mw.values == close(np.array([[-1, -1, 2]]))
    assert (result.charge_rating_mw, result.discharge_rating_mw) == (1, None)


def test_two_machines_waste_energy_only_up_to_their_ratings():
    plan = traded(
        [-10], charge_rating_mw=4, discharge_rating_mw=1, charge_efficiency=0.5, discharge_efficiency=1
    )
    assert plan["battery"].power_mw.values == close(np.array([[-1]]))


@pytest.mark.parametrize("rating", [10, 1e12, math.inf, yearly(0)])
def test_a_loose_rating_changes_nothing_where_the_store_takes_turns(rating):
    lossy = {"charge_efficiency": 0.8, "discharge_efficiency": 0.9}
    plan = traded([-50, -40, 70], rating_mw=rating, allow_simultaneous=False, **lossy)
    assert plan.annual_cost == close(-50 * 6 / 0.8 - 70 * 6 * 0.9)


def test_an_endless_rating_is_saved(tmp_path):
    plan = traded([10, 90], rating_mw=math.inf, **LOSSLESS)
    ies.save(plan, tmp_path / "plan.ies")
    assert ies.load_plan(tmp_path / "plan.ies") == plan


def test_the_final_level_keeps_below_its_ceiling():
    plan = traded([-10, -10], rating_mw=9, initial_level_share=0.25, max_final_level_share=0.5, **LOSSLESS)
    assert plan["battery"].level_mwh.values[0, -1] == close(3)
    assert ies.operate(plan, workers=0).realised_cost == close(-15)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"charge_rating_mw": 1}, "or both charge_rating_mw and discharge_rating_mw"),
        ({"rating_mw": 1, "charge_rating_mw": 1, "discharge_rating_mw": 1}, "rating_mw must be left out"),
        ({"rating_mw": 1, "charge_rating_mw": -math.inf}, "charge_rating_mw must be a number of at least 0"),
        ({"rating_mw": 1, "max_final_level_share": 0.5}, "initial_level_share must be given"),
        ({"rating_mw": 1, "initial_level_share": 0.6, "max_final_level_share": 0.5}, "at least 0.6"),
        ({"rating_mw": 1, "cycle": "week"}, "cycle cannot be"),
    ],
)
def test_bad_fields_are_refused_by_name(fields, message):
    with pytest.raises(ies.InputError, match=message):
        ies.Battery("battery", capacity_mwh=4, **fields)
