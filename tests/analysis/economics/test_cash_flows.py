"""The arithmetic of an appraisal, against hand calculations and numpy-financial."""

import numpy as np
import numpy_financial as npf
import pytest

from ies.analysis.economics.cash_flows import Outlay, cash_flows, payback_years, rates_of_return


def test_replacements_and_residual_value_by_hand():
    flows = cash_flows([Outlay(100, 5), Outlay(30, 2)], saving=50, rate=0.1, horizon_years=5)
    assert list(flows["replacements"]) == [0, 0, -30, 0, -30, 0]
    assert list(flows["net"]) == pytest.approx([-130, 50, 20, 50, 20, 50 + 15])


def test_what_falls_within_a_year_is_discounted_from_its_own_date():
    flows = cash_flows([Outlay(100, 2.5)], saving=0, rate=0.1, horizon_years=3.5)
    assert flows["discounted"].sum() == pytest.approx(-100 - 100 / 1.1**2.5 + 60 / 1.1**3.5)


def test_a_life_that_ends_with_the_horizon_is_not_replaced_for_rounding():
    flows = cash_flows([Outlay(1, 0.7)], saving=0, rate=0, horizon_years=2.1)
    assert (flows["replacements"].sum(), flows["residual_value"].sum()) == (-2, 0)


def test_npv_and_irr_agree_with_numpy_financial():
    random, single = np.random.default_rng(0), 0
    for _ in range(50):
        outlays = [Outlay(random.uniform(1e3, 1e7), random.uniform(3, 30)) for _ in range(3)]
        rate, saving = random.uniform(0, 0.15), random.uniform(1e5, 5e6)
        flows = cash_flows(outlays, saving, rate, max(each.lifetime_years for each in outlays))
        net = flows["net"].to_numpy()
        assert flows["discounted"].sum() == pytest.approx(npf.npv(rate, net))
        if len(rates := rates_of_return(net)) == 1:
            single += 1
            assert rates[0] == pytest.approx(npf.irr(net))
    assert single > 40


@pytest.mark.parametrize(
    ("net", "rates"),
    [([-100, 230, -132], [0.1, 0.2]), ([-100, -5, -5], []), ([-100, 50], [-0.5]), ([-100, 0, 0], [])],
)
def test_every_rate_of_return_is_found(net, rates):
    assert rates_of_return(np.array(net, dtype=float)) == pytest.approx(rates)


@pytest.mark.parametrize(
    ("outlays", "saving", "years"),
    [
        ([Outlay(100, 20)], 40, 2.5),
        ([Outlay(100, 20), Outlay(20, 5)], 20, 7),
        ([Outlay(100, 20)], 4, None),
        ([Outlay(100, 20)], -1, None),
        ([Outlay(100, 20), Outlay(-80, 10)], 1, 10),
        ([Outlay(-100, 20)], 1, 0),
        ([], 0, None),
    ],
)
def test_payback(outlays, saving, years):
    assert payback_years(outlays, saving, 20) == pytest.approx(years)
