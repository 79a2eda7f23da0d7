"""`inf` is another way to write that there is no limit."""

import math

import pytest

import ies
from tests.builders import corners

CHP_LIMITS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "start_up_limit_mw", "shut_down_limit_mw")
CASE = """
format = 1
co2_cap_t_per_year = inf
[time]
weights = [365]
[components.grid]
type = "GridConnection"
[components.roof]
type = "SolarFarm"
forecast = 0.5
capacity_mw = { capex = 1, lifetime_years = 1, maximum = inf }
[components.chp]
type = "CHPPlant"
corners = [{ power_mw = 1, heat_mw = 0, cost_per_h = 9 }]
""" + "".join(f"{name} = inf\n" for name in CHP_LIMITS)


def plant(limit):
    roof = ies.Investment(capex=1, lifetime_years=1, maximum=limit)
    return ies.System(
        time=ies.TimeAxis([365]),
        co2_cap_t_per_year=limit,
        components=[
            ies.GridConnection("grid"),
            ies.SolarFarm("roof", forecast=0.5, capacity_mw=roof),
            ies.CHPPlant("chp", corners=corners((1, 0, 9)), **dict.fromkeys(CHP_LIMITS, limit)),
        ],
    )


def test_inf_is_none_in_python_in_saved_files_and_in_case_files(tmp_path):
    ies.save(plant(math.inf), tmp_path / "plant.ies")
    (tmp_path / "case.toml").write_text(CASE)
    assert plant(math.inf) == plant(None) == ies.load_system(tmp_path / "plant.ies")
    read = ies.load_case(tmp_path / "case.toml")
    assert (read.components, read.co2_cap_t_per_year) == (plant(None).components, None)


@pytest.mark.parametrize("limit", [-math.inf, math.nan])
def test_other_numbers_that_are_not_finite_are_refused(limit):
    with pytest.raises(ies.InputError, match="maximum must be"):
        plant(limit)
