"""What is not understood is never passed as MW."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ies

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LAYOUTS = Path(__file__).parent / "layouts"
TIMES = pd.date_range("2021-01-14", periods=96, freq="30min")


@pytest.mark.parametrize(
    "case", json.loads((LAYOUTS / "expected.json").read_text()), ids=lambda each: each["file"]
)
def test_invented_files_in_real_layouts(case, monkeypatch):
    monkeypatch.chdir(LAYOUTS)
    series = eval(case["call"], {"ies": ies})
    found = {"length": len(series), "first": str(series.index[0]), "last": str(series.index[-1])}
    assert found | {"sum": pytest.approx(series.sum(), rel=1e-3)} == case["right"]


def written(path, header, values=2.0, times=TIMES, top="", **labels):
    table = pd.DataFrame({header: values, **labels}, index=times.rename("time"))
    (path := path / "file.csv").write_text(top + table.to_csv(), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("header", "mw"),
    [
        ("Use in kilowatt-hours", 0.004),
        ("Kilowattstunden", 0.004),
        ("Load (kW·h)", 0.004),
        ("MWhr", 4),
        ("Watts", 2e-6),
        ("PV (kW per installed kWp)", 2),
        ("PV (W/kWp)", 0.002),
        ("Yield (kWh/kWp)", 4),
        ("Gas (EUR/GJ)", 2),
    ],
)
def test_units_that_are_understood(header, mw, tmp_path):
    assert ies.read_series(written(tmp_path, header)).mean() == pytest.approx(mw)


@pytest.mark.parametrize(
    "layout",
    [
        {"header": "Heat (GJ)"},
        {"header": "Demand kVA"},
        {"header": "Мощность, кВт"},
        {"header": "value", "Unit": "GJ"},
        {"header": "value", "kind": "Heat delivered (Gcal)"},
        {"header": "value", "Unit": ["kWh", "Wh"] * 48},
        {"header": "value", "top": "All figures in MJ\n\n"},
        {"header": "value", "top": "meter,site,unit\n123,456,W\n"},
    ],
)
def test_others_are_refused_and_the_advice_reads_them(layout, tmp_path):
    path = written(tmp_path, **layout)
    with pytest.raises(ies.InputError, match="unit="):
        ies.read_series(path)
    assert ies.read_series(path, unit="GJ").mean() == pytest.approx(4 / 3.6)


@pytest.mark.parametrize("row", [0, 20, 60])
def test_a_missing_value_is_a_gap_also_where_the_step_changes(row, tmp_path):
    times = TIMES[::2].append(pd.date_range("2021-01-16", periods=96, freq="15min"))
    values = np.where(np.arange(len(times)) == row, np.nan, 2.0)
    with pytest.raises(ies.InputError, match="no value for"):
        ies.read_series(written(tmp_path, "kWh", values, times))


def test_a_size_in_a_name_is_no_unit(tmp_path):
    assert ies.read_series(written(tmp_path, "output", 0.5, plant="Roof 50 kW")).mean() == 0.5


def test_the_advised_labels_take_turns():
    (line,) = ies.inspect_file(LAYOUTS / "day_and_night_registers.csv").case_lines.values()
    assert 'Register = ["Offtake Night", "Offtake Day"]' in line


def test_a_repeat_with_another_value_and_blocks_that_overlap_are_refused(tmp_path):
    with pytest.raises(ies.InputError, match="is also in row"):
        ies.read_series(written(tmp_path, "MW", np.arange(97) % 5, TIMES.append(TIMES[-1:])))
    block = written(tmp_path, "MW").read_text()
    (path := tmp_path / "two.csv").write_text(f"North\n{block}\nSouth\n{block}")
    with pytest.raises(ies.InputError, match="table=2"):
        ies.read_series(path)


def test_a_price_holds_until_the_next_quote_also_from_before_the_period(tmp_path):
    dates = pd.bdate_range("2028-12-01", "2030-01-31").drop(pd.Timestamp("2029-01-01"))
    prices = pd.Series(30.0 + np.arange(len(dates)) % 7, dates)
    year = ies.read_series(written(tmp_path, "Close", prices.to_numpy(), dates), fill_gaps_h=120, period=2029)
    assert year.tolist() == prices.resample("D").ffill().loc["2029"].tolist()


@pytest.mark.parametrize("seed", range(60))
def test_any_layout_gives_the_right_total_or_a_refusal(seed, tmp_path):
    rng = np.random.default_rng(seed)
    minutes = np.concatenate(
        [[each] * (2880 // each) for each in rng.choice([15, 30, 60], rng.integers(1, 4))]
    )
    ends = pd.Timestamp("2022-01-13") + pd.to_timedelta(minutes.cumsum(), unit="min")
    mw, is_end = rng.uniform(1, 5, len(minutes)), rng.random() < 0.5
    sizes = {
        "kW": 1e3,
        "MW": 1,
        "W": 1e6,
        "kWh": 1e3,
        "Wh": 1e6,
        "kilowatt-hours": 1e3,
        "GJ": 3.6,
        "kVAh": 1e3,
    }
    unit = str(rng.choice(list(sizes)))
    values = mw * sizes[unit] * (1 if unit.endswith("W") else minutes / 60)
    place = str(rng.choice(["header", "column", "label", "title"]))
    labels = {"column": {"Unit": unit}, "label": {"Kind": f"Import ({unit})"}}.get(place, {})
    times = pd.DatetimeIndex(ends if is_end else ends - pd.to_timedelta(minutes, unit="min"))
    table = pd.DataFrame({f"Load ({unit})" if place == "header" else "Load": values, **labels}, times)
    table = pd.concat([table, table[-rng.integers(1, 9) :]]) if rng.random() < 0.3 else table
    text = (
        table[:: rng.choice([1, -1])]
        .rename_axis("End" if is_end else "Start")
        .to_csv(sep=rng.choice([",", ";"]))
    )
    (path := tmp_path / "file.csv").write_text(f"Readings ({unit})\n\n" * (place == "title") + text)
    if unit in ("GJ", "kVAh") or (place == "title" and unit != "MW"):
        with pytest.raises(ies.InputError, match="unit="):
            ies.read_series(path)
        return
    hours = ies.read_series(path, step_h=1)
    assert (hours.index[0], hours.sum()) == (pd.Timestamp("2022-01-13"), pytest.approx(mw @ minutes / 60))


def test_advice_is_tried_and_names_all_that_is_needed(tmp_path):
    times, zones = TIMES.delete(9).repeat(2), ["North", "South"] * 95
    with pytest.raises(ies.InputError, match=r"it is read with where=\{'zone': 'North'\}, fill_gaps_h=0.5$"):
        ies.read_series(written(tmp_path, "MW", times=times, zone=zones))
    with pytest.raises(ies.InputError, match=r"does not read it: .*unit="):
        ies.read_series(written(tmp_path, "GJ", times=times, zone=zones))


def test_start_is_not_advised_for_dates_that_were_not_read(tmp_path):
    rows = "".join(f"{each:%Y_%j %H:%M},2\n" for each in TIMES)
    (path := tmp_path / "odd.csv").write_text(f"when,MW\n{rows}")
    with pytest.raises(ies.InputError, match="not a date that can be read"):
        ies.read_series(path)
