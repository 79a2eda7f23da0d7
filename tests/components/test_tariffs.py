"""Ratchets, peak hours, tiers and standing charges, against bills that are worked by hand."""

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from tests.builders import solved, yearly

DATES = pd.date_range("2030-01-01", periods=365)


def site(load_mw, *others, steps=1, **tariff):
    time = ies.TimeAxis([1] * 365, days=DATES, step_h=24 / steps)
    parts = [ies.ElectricDemand("works", power_mw=load_mw), ies.GridConnection("grid", **tariff), *others]
    return ies.System(time=time, components=parts, discount_rate=0)


def peaks(base, **by_month):
    load = np.full((365, 1), float(base))
    for month, mw in by_month.items():
        load[DATES.get_loc(pd.Timestamp(f"15 {month} 2030"))] = mw
    return load


def bill(system):
    """The plan's, which the true plant must confirm."""
    plan = solved(system)
    assert plan.simulate().mean_annual_cost == pytest.approx(plan.annual_cost, rel=1e-5)
    return plan.annual_cost


def test_the_look_back_charge_of_reopt():
    prices = 1000 * np.array([10, 10, 20, 50, 20, 10, 20, 20, 20, 20, 20, 5])
    terms = {"peak_ratchet_share": 0.75, "peak_ratchet_months": [1, 4, 12]}
    load = peaks(0.1, jan=0.2, apr=0.4, jun=0.5, dec=0.3)
    assert bill(site(load, monthly_peak_price_per_mw=prices, **terms)) == pytest.approx(74_500)


@pytest.mark.parametrize(("months", "billed_mw"), [(11, 5 + 11 * 3), (2, 5 + 2 * 3 + 9)])
def test_a_ratchet_looks_back_on_true_peaks_and_round_the_year(months, billed_mw):
    terms = {"peak_ratchet_share": 0.6, "peak_ratchet_months": months}
    assert bill(site(peaks(1, dec=5), monthly_peak_price_per_mw=1000, **terms)) == pytest.approx(
        1000 * billed_mw
    )


def test_a_month_without_a_price_still_sets_the_ratchet_and_so_the_sizes():
    engine = ies.Converter("engine", capacity_mw=yearly(4000), outputs={"electricity": 1}, cost_per_mwh=1)
    system = site(
        peaks(1, dec=5), engine, monthly_peak_price_per_mw=[1000] * 11 + [0], peak_ratchet_share=0.5
    )
    assert solved(system).sizes["engine"]["capacity_mw"] > 2.99


@pytest.mark.parametrize("dispatch", ["rules", "optimise"])
def test_only_the_set_hours_count_for_a_peak(dispatch):
    system = site(
        [9, 2], steps=2, yearly_peak_price_per_mw=365, peak_hours=[0, 1], standing_charge_per_day=10
    )
    assert bill(system) == pytest.approx(2 * 365 + 3650)
    run = ies.operate(solved(system), until=DATES[2], dispatch=dispatch, workers=0)
    assert run.realised_cost == pytest.approx(3 * 12)


@pytest.mark.parametrize("export", [{"export_limit_mw": 0}, {"export_price_per_mwh": 10}])
@pytest.mark.parametrize("tiers", [[(500, 20), (700, 30)], [(500, -20), (700, 5)], [(900, -20)]])
def test_tiers_are_billed_by_month(tiers, export):
    def month(mwh):
        return sum(
            50 + next((more for start, more in tiers[::-1] if each >= start), 0) for each in range(mwh)
        )

    system = site(
        1, import_price_per_mwh=50, billing="meter", import_tiers=tiers, import_limit_mw=3, **export
    )
    days = DATES.to_series().groupby(DATES.month).size()
    assert bill(system) == pytest.approx(sum(month(24 * each) for each in days))


@pytest.mark.parametrize(("own_price", "bought_mwh"), [(38, 0), (42, 8760)])
def test_a_discount_is_taken_only_if_reaching_it_pays(own_price, bought_mwh):
    """All from the grid costs 40 on average, though its last MWh costs 30."""
    engine = ies.Converter("engine", capacity_mw=1, outputs={"electricity": 1}, cost_per_mwh=own_price)
    terms = {"import_tiers": [(4380, -20)], "tier_period": "year", "import_limit_mw": 2, "export_limit_mw": 0}
    plan = solved(site(1, engine, import_price_per_mwh=50, billing="meter", **terms))
    assert 24 * plan["grid"].power_mw.values.sum() == pytest.approx(bought_mwh, abs=0.1)
    assert plan.annual_cost == pytest.approx(8760 * min(own_price, 40))


METER = {"billing": "meter", "import_price_per_mwh": 50}


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ({"peak_ratchet_share": 0.5}, "monthly_peak_price_per_mw must be given"),
        ({"peak_ratchet_share": 60}, "between 0 and 1"),
        ({"peak_ratchet_months": [0, 1]}, "from 1 to 12"),
        ({"peak_ratchet_months": 3}, "peak_ratchet_share must be given"),
        ({"peak_hours": [1]}, "no peak price"),
        ({"peak_hours": [17], "yearly_peak_price_per_mw": 1}, "peak_hours"),
        ({"import_tiers": [(500, 20)]}, '"meter"'),
        ({"import_tiers": [(500, 20), (400, 1)], **METER}, "rising MWh"),
        ({"import_tiers": [(500, -20)], **METER}, "needs an import_limit_mw"),
        ({"import_tiers": [(500, -20)], "export_price_per_mwh": 40, **METER}, "buy and sell at once"),
    ],
)
def test_refusals(tariff, words):
    with pytest.raises(ies.InputError, match=words):
        site(1, **tariff)


@pytest.mark.parametrize("terms", [{"peak_ratchet_share": 0.5}, {"import_tiers": [(500, 20)]}])
def test_operation_refuses_what_it_cannot_bill(terms):
    system = site(1, monthly_peak_price_per_mw=1, **METER)
    plan = solved(system.with_components(attrs.evolve(system.component("grid"), **terms)))
    with pytest.raises(ies.InputError, match=f"'grid' has {next(iter(terms))}"):
        ies.operate(plan, workers=0)
