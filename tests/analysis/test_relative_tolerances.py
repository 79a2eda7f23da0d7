"""What counts as rounding is the same share of a house and of a country."""

import numpy as np
import pytest

import ies

SIZES_MW = [1e-3, 1, 1e4]


def house(mw):
    return ies.System(
        time=ies.TimeAxis([365], step_h=24),
        components=[
            ies.ElectricDemand("house", power_mw=mw, error_std_mw=1e-3 * mw),
            ies.GridConnection("grid", import_price_per_mwh=50, import_limit_mw=1.01 * mw),
        ],
    ).solve(workers=0)


@pytest.mark.parametrize("mw", SIZES_MW)
@pytest.mark.parametrize(("excess", "counts"), [(1e-3, True), (1e-8, False)])
def test_an_excess_counts_by_its_share_of_the_plant(mw, excess, counts):
    plan, actual = house(mw), (1.01 + excess) * mw
    scenarios, unserved = {"house": np.full((1, 1, 1), actual)}, pytest.approx(counts * excess * mw * 8760)
    assert ies.validate(plan, scenarios).any_limit_broken == counts
    assert bool(ies.set_points(plan, actual - mw, hour=0).broken_limits) == counts
    assert ies.simulate(plan, scenarios).unserved["electricity"] == unserved
    assert ies.operate(plan, actual={"house": actual}, workers=0).realised.unserved["electricity"] == unserved


def test_a_tolerance_that_is_given_is_in_the_limits_unit():
    plan, scenarios = house(1e-3), {"house": np.full((1, 1, 1), 1.015e-3)}
    assert ies.validate(plan, scenarios, tolerance=1e-5).any_limit_broken == 0
    assert ies.simulate(plan, scenarios, tolerance=1e-4).unserved["electricity"] == 0
