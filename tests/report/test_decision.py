"""The report's first page, against figures worked by hand."""

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from ies.cli import main
from ies.report.energy_flow import bands
from tests.report.pages import Page


def town(gas_mw=12, **size):
    """A MW of heat pump saves 8760 h x (36 / 0.9 - 60 / 3) = 175,200 a year."""
    pump = ies.Investment(**{"capex": 800_000, "lifetime_years": 20, "maximum": 4, **size})
    return ies.System(
        time=ies.TimeAxis([365], step_h=12),
        components=[
            ies.HeatDemand("town", power_mw=10),
            ies.GasBoiler("gas", capacity_mw=gas_mw, efficiency=0.9, fuel_price_per_mwh=36),
            ies.GridConnection("grid", import_price_per_mwh=60),
            ies.HeatPump("pump", cop=3, thermal_capacity_mw=pump),
        ],
        currency="EUR",
    )


def first_page(path):
    return Page(path).text.split("Decision\n")[2].split("Energy flows\n")[0]


def decision(system, folder, **options):
    return first_page(ies.write_report(system, folder, workers=0, **options))


def test_it_opens_with_the_figures_of_a_hand_calculation(tmp_path):
    text = decision(town(), tmp_path)
    # 700,800 a year for 20 years at 5% is worth 8,733,517, less the capex of 3,200,000.
    assert text.startswith("On these inputs the project pays: over 20 years it is 5.53 million EUR better")
    for words in ("3.2 million EUR", "701,000 EUR", "4.6 years", "4 MW thermal", "saving is 63% lower"):
        assert words in text
    for words in ("at the maximum of 4 MW", "not been tested", "takes every forecast as certain"):
        assert words in text


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (town(capex=3e6), "Build nothing"),
        (town(capex=3e6, minimum=1), "does not pay: over 20 years it is 817,000 EUR worse"),
        (town(gas_mw=8), "The saving is not known, because the baseline"),
        (town().without("pump", "grid"), "no size to choose"),
    ],
)
def test_it_claims_no_saving_where_there_is_none(system, words, tmp_path):
    text = decision(system, tmp_path)
    assert words in text
    assert "project pays" not in text


def test_the_first_variant_is_the_baseline(tmp_path):
    text = decision(town(), tmp_path, variants={"small": town(maximum=3)})
    assert "1.38 million EUR better than the variant 'small'" in text


def test_what_exists_stays_in_the_variant_without_investment(tmp_path):
    system = town(existing=1)
    ies.write_report(system, tmp_path, workers=0)
    variants = pd.read_csv(tmp_path / "tables" / "variants.csv", index_col="variant")
    today = system.with_components(attrs.evolve(system.component("pump"), thermal_capacity_mw=1))
    assert variants["annual_cost"]["no investment"] == pytest.approx(today.solve(workers=0).annual_cost)


def test_the_energy_flows_balance_at_the_heat_pump():
    found = {(each.source.name, each.target.name): each.mwh / 8760 for each in bands(town().solve(workers=0))}
    assert found == pytest.approx(
        {
            **{
                ("heat", "town"): 10,
                ("gas", "heat"): 6,
                ("pump", "heat"): 4,
                ("ambient heat", "pump"): 8 / 3,
            },
            **{("grid, import", "electricity"): 4 / 3, ("electricity", "pump"): 4 / 3},
        },
        rel=1e-4,
    )


CASE = """
currency = "EUR"
[series]
sun = { file = "record.csv", column = "forecast" }
[time]
representative_days = 1
[components.works]
type = "ElectricDemand"
power_mw = 10
[components.grid]
type = "GridConnection"
import_price_per_mwh = 100
import_limit_mw = LIMIT
export_limit_mw = 0
[components.PV]
type = "SolarFarm"
capacity_mw = { capex = 4_000_000, lifetime_years = 20, maximum = 2 }
forecast = { series = "sun" }
actual = { file = "record.csv", column = "actual" }
"""


def dull_year(folder, limit_mw=20, actual_days=3):
    """Half of the forecast output comes true."""
    times = pd.date_range("2029-01-01", periods=6, freq="12h", name="time")
    actual = np.where(np.arange(6) < 2 * actual_days, 0.25, np.nan)
    pd.DataFrame({"forecast": 0.5, "actual": actual}, index=times).to_csv(folder / "record.csv")
    (folder / "case.toml").write_text(CASE.replace("LIMIT", str(limit_mw)))
    return folder / "case.toml"


def test_a_project_that_pays_only_on_its_forecast_is_not_built(tmp_path):
    assert main(["study", str(dull_year(tmp_path)), "--out", str(tmp_path), "--workers", "0"]) == 0
    assert first_page(tmp_path / "report.html").startswith("Build nothing")
    assert list((tmp_path / "plans").glob("*.ies"))


def test_a_size_that_must_be_built_is_judged_by_its_realised_saving(tmp_path):
    case = dull_year(tmp_path)
    case.write_text(case.read_text().replace("maximum = 2", "minimum = 2, maximum = 2"))
    text = decision(case, tmp_path)
    assert "does not pay: over 20 years it is 2.54 million EUR worse" in text.splitlines()[0]
    # 2 MW x 0.25 x 8760 h x 100, which is worth 5,458,448 over 20 years.
    assert all(words in text for words in ("fall by 438,000 EUR a year", "only 3 days"))


def test_demand_that_the_backtest_left_unmet_is_named(tmp_path):
    text = decision(dull_year(tmp_path, limit_mw=9.25), tmp_path)
    assert "Some demand was not met: 2,190 MWh of electricity a year" in text
    assert "All demand was met" not in text


def test_the_backtest_can_be_skipped_or_given(tmp_path):
    case = dull_year(tmp_path)
    assert main(["study", str(case), "--out", str(tmp_path), "--workers", "0", "--no-backtest"]) == 0
    assert "the backtest was skipped" in first_page(tmp_path / "report.html")
    found = ies.backtest(case, compare=False, workers=0)
    assert "In the backtest, 3 days" in decision(ies.load_case(case), tmp_path, backtest=found)
    with pytest.raises(ies.InputError, match="another system"):
        ies.write_report(attrs.evolve(found.plan.system, discount_rate=0.1), tmp_path, backtest=found)


def test_a_faulty_history_does_not_cost_the_report(tmp_path):
    with pytest.warns(UserWarning) as warned:  # noqa: PT030
        text = decision(dull_year(tmp_path, actual_days=2), tmp_path)
    assert "its history cannot be used" in text
    assert any("the report has no backtest" in str(each.message) for each in warned)
