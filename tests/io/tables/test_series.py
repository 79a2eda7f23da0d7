"""Each form that exports take gives the clean file's result, or an error that says what settles it."""

import datetime

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from pandas.testing import assert_frame_equal, assert_index_equal

from ies.errors import InputError
from ies.io.tables import cells
from ies.io.tables.series import read_scenarios, read_series

TIMES = pd.date_range("2019-02-01", periods=72, freq="h", unit="us")
VALUES = np.arange(72) * 37.25 + 812.5
HOUR = pd.Timedelta(hours=1)


def lines(row, header="time,load\n", times=TIMES, values=VALUES, footer=""):
    return header + "".join(row(t, v) + "\n" for t, v in zip(times, values, strict=False)) + footer


def clean(t, v):
    return f"{t},{v}"


def danish(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def assert_clean(series):
    assert_index_equal(series.index, TIMES, check_names=False)
    np.testing.assert_allclose(series, VALUES, rtol=1e-14)


FORMS = {
    "clean": lines(clean),
    "windows line ends": lines(clean).replace("\n", "\r\n"),
    "old mac line ends": lines(clean).replace("\n", "\r"),
    "tabs": lines(clean).replace(",", "\t"),
    "pipes": lines(clean).replace(",", " | "),
    "semicolons and decimal commas": lines(lambda t, v: f"{t};{danish(v)}", "time;load\n"),
    "quoted decimal commas": lines(lambda t, v: f'"{t}","{danish(v)}"'),
    "thousands commas": lines(lambda t, v: f'{t},"{v:,}"'),
    "thousands spaces": lines(lambda t, v: f"{t};{danish(v).replace('.', chr(0xA0))}", "time;load\n"),
    "thousands apostrophes": lines(lambda t, v: f"{t};{v:_}".replace("_", "'"), "time;load\n"),
    "separator line": "sep=;\n" + lines(clean).replace(",", ";"),
    "titles": "Consumption, by hour\n2019\nMeter:,571313\nExported,2020-01-05\n\n" + lines(clean),
    "no header": lines(clean, ""),
    "title and no header": "Load at the plant\n" + lines(clean, ""),
    "blank rows": lines(clean).replace("\n", "\n,\n\n"),
    "trailing delimiters": lines(clean).replace("\n", ",\n"),
    "totals and notes": lines(clean, footer="Total,153711\nSource: the meter\n"),
    "comments": "# export\n" + lines(clean).replace("\n2019-02-02 00", "\n# day 2\n2019-02-02 00"),
    "repeated header": lines(clean).replace("\n2019-02-02 00", "\ntime,load\n2019-02-02 00"),
    "newest first": lines(clean, times=TIMES[::-1], values=VALUES[::-1]),
    "row counter": lines(lambda t, v: f"{t.hour + 24 * t.day},{t},{v}", ",time,load\n"),
    "value first": lines(lambda t, v: f"{v},{t}", "load,time\n"),
    "day first": lines(lambda t, v: f"{t:%d/%m/%Y %H:%M},{v}"),
    "month first": lines(lambda t, v: f"{t.month}/{t.day}/{t:%Y %I:%M %p},{v}"),
    "two-digit year": lines(lambda t, v: f"{t:%d.%m.%y %H.%M},{v}"),
    "month names": lines(lambda t, v: f"{t:%a %d-%b-%Y %H:%M},{v}"),
    "compact": lines(lambda t, v: f"{t:%Y%m%d%H%M},{v}"),
    "excel day numbers": lines(lambda t, v: f"{43496 + t.day + t.hour / 24:.5f},{v}"),
    "hour from 0": lines(lambda t, v: f"{t:%F},{t.hour},{v}", "Date,Hour,load\n"),
    "hour from 1": lines(lambda t, v: f"{t:%F},{t.hour + 1},{v}", "Day,Hour,load\n"),
    "hour ending 24:00": lines(lambda t, v: f"{t:%F} {t.hour + 1:02}:00,{v}"),
    "named as the end": lines(lambda t, v: f"{t + HOUR},{v}", "Interval end,load\n"),
    "hour range": lines(lambda t, v: f"{t:%d-%m-%Y},{t:%H}\xa0-\xa0{t + HOUR:%H},{v}", ",Hours,load\n"),
    "clock range": lines(lambda t, v: f"{t:%F %H:%M}-{t + HOUR:%H:%M},{v}"),
    "range of stamps": lines(lambda t, v: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M},{v}"),
    "from and to": lines(lambda t, v: f"{t},{t + HOUR},{v}", "from,to,load\n"),
    "date, from and to": lines(lambda t, v: f"{t:%F},{t:%H:%M},{t + HOUR:%H:%M},{v}", "date,from,to,load\n"),
    "date once a day": lines(lambda t, v: f"{'' if t.hour else t.date()},{t:%H:%M},{v}", "date,time,load\n"),
    "headerless hours": lines(lambda t, v: f"{t:%Y%m%d},{t.hour},{v}", ""),
    "date in parts": lines(lambda t, v: f"{t:%Y,%m,%d,%H},{v}", "Year,Month,Day,Hour,load\n"),
    "a column per hour": lines(
        lambda t, v: ",".join(map(str, [t.date(), *v])),
        f"date,{','.join(map(str, range(1, 25)))}\n",
        TIMES[::24],
        VALUES.reshape(3, 24),
    ),
    "kW in the header": lines(lambda t, v: f"{t},{v * 1000}", "time,Load (kW)\n"),
    "kW under the header": lines(lambda t, v: f"{t},{v * 1000}", "time,load\n,kW\n"),
    "kWh in the name": lines(lambda t, v: f"{t},{v * 1000}", "time,ConsumptionkWh\n"),
    "kWh per hour": lines(lambda t, v: f"{t},{v * 1000}", "time,Meter 1 kWh per hour\n"),
    "a price per MWh": lines(clean, "time,Price (EUR/MWh)\n"),
    "a price per kWh": lines(lambda t, v: f"{t},{v / 1000}", "time,Price (EUR/kWh)\n"),
    "irradiance is not converted": lines(clean, "time,Sun (kW/m2)\n"),
}


@pytest.mark.filterwarnings("ignore:.*as a meter's register does")  # VALUES is a straight line
@pytest.mark.parametrize("form", FORMS)
def test_usual_forms_give_the_clean_result(write, form):
    assert_clean(read_series(write(FORMS[form])))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(write, encoding):
    path = write(lines(lambda t, v: f"{t},1,{v}", "time,el,Fjernvarme Ø\n"), encoding)
    assert_clean(read_series(path, "Fjernvarme Ø"))


@pytest.mark.parametrize("column", ["heat_load", "HEAT LOAD", "Heat  Load [MW]", "C"])
def test_a_column_is_found_whatever_its_case_and_spacing(write, column):
    assert_clean(read_series(write(lines(lambda t, v: f"{t},1,{v}", "time,el, Heat  Load [MW] \n")), column))


def test_excel_with_real_dates_titles_and_a_sheet_of_notes(tmp_path):
    book = Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in [["Meter 7"], [], ["Date", "Time", "Load"]]:
        sheet.append(row)
    for time, value in zip(TIMES, VALUES, strict=True):
        ending = datetime.time(time.hour + 1) if time.hour < 23 else datetime.timedelta(hours=24)
        sheet.append([time.date(), ending, value])
    book.save(tmp_path / "meter.xlsx")
    assert_clean(read_series(tmp_path / "meter.xlsx"))

    book.copy_worksheet(sheet)["C4"] = "oops"
    book.save(tmp_path / "meter.xlsx")
    with pytest.raises(InputError, match="'Data', 'Data Copy'; give sheet="):
        read_series(tmp_path / "meter.xlsx")
    with pytest.raises(InputError, match="sheet 'Data Copy', row 4, column 'Load': 'oops'"):
        read_series(tmp_path / "meter.xlsx", sheet="data copy")


def test_parquet(tmp_path):
    pd.DataFrame({"load_kw": VALUES * 1000}, index=TIMES).to_parquet(tmp_path / "meter.parquet")
    assert_clean(read_series(tmp_path / "meter.parquet"))


@pytest.mark.parametrize("name", ["meter.xlsx", "meter.parquet"])
def test_a_truncated_binary_file(tmp_path, name):
    path, table = tmp_path / name, pd.DataFrame({"load": VALUES}, index=TIMES)
    table.to_excel(path) if name.endswith("xlsx") else table.to_parquet(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match=f"{name} is not a readable"):
        read_series(path)


def test_quarter_hours_of_energy_become_mean_power(write):
    quarters = pd.date_range(TIMES[0], periods=288, freq="15min")
    kwh = np.repeat(VALUES, 4) * 250 + np.tile([-3, 1, 0, 2], 72)
    stamped = write(lines(clean, "time,energy_kwh\n", quarters, kwh))
    assert read_series(stamped).iloc[:2].tolist() == pytest.approx([812.488, 812.504])
    assert_clean(read_series(stamped, step_h=1))
    numbered = lines(
        lambda t, v: f"{t:%F},{t.hour * 4 + t.minute // 15 + 1},{v}", "date,period,e\n", quarters, kwh
    )
    assert_clean(read_series(write(numbered), step_h=1, unit="kWh"))


def test_a_bare_column_needs_a_start(write):
    path = write(lines(lambda t, v: str(v).replace(".", ","), "load\n"))
    assert_clean(read_series(path, start="2019-02-01"))
    with pytest.raises(InputError, match="start="):
        read_series(path)
    with pytest.raises(InputError, match="row 3: an empty row follows"):
        read_series(write("load\n1\n2\n\n4\n"), start="2019-02-01")


LOCAL = pd.date_range("2020-01-01", "2020-12-31 23:00", freq="h", tz="Europe/Copenhagen")
HOUR_NUMBERS = dict(zip(LOCAL.asi8, pd.Series(0, LOCAL).groupby(LOCAL.date).cumcount() + 1, strict=True))
CLOCKS = {
    "wall clock": (lambda t, v: f"{t:%F %H:%M},{v}", "time,load\n"),
    "offsets": (lambda t, v: f"{t.isoformat()},{v}", "time,load\n"),
    "end by the new clock": (lambda t, v: f"{t + HOUR:%F %R},{v}", "end,load\n"),
    "end by the old clock": (lambda t, v: f"{t:%F},{t.hour + 1}:00,{v}", "date,hour ending,load\n"),
    "zone names": (lambda t, v: f"{t:%F %H:%M %Z},{v}", "time,load\n"),
    "utc": (lambda t, v: f"{t.tz_convert('UTC'):%FT%TZ},{v}", "time,load\n"),
    "utc header": (lambda t, v: f"{t.tz_convert('UTC'):%F %R},{t:%F %R},{v}", "HourUTC,HourDK,load\n"),
    "unix": (lambda t, v: f"{t.timestamp():.0f},{v}", "timestamp,load\n"),
    "hours to 23 and 25": (lambda t, v: f"{t:%F},{HOUR_NUMBERS[t.asm8.view('i8')]},{v}", "date,hour,load\n"),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_leap_year_with_clock_changes_keeps_every_hour(write, clock):
    series = read_series(write(lines(*CLOCKS[clock], LOCAL, range(8784))), timezone="Europe/Copenhagen")
    assert series.tolist() == list(range(8784))
    assert series.index[0].isoformat() == "2020-01-01T00:00:00+01:00"
    assert set(series.groupby(series.index.date).size()) == {24}


def test_clock_changes_without_a_zone_ask_for_one(write):
    with pytest.raises(InputError, match=r"row 7156: 2020-10-25 02:00:00 is also in row 7155.*timezone="):
        read_series(write(lines(*CLOCKS["wall clock"], LOCAL, range(8784))))


def test_the_skipped_hour_may_be_an_empty_row_but_not_a_value(write):
    text = "time,load\n2019-03-31 00:00,1\n2019-03-31 01:00,2\n2019-03-31 02:00,{}\n2019-03-31 03:00,3\n"
    assert read_series(write(text.format("")), timezone="Europe/Berlin").tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=r"row 4.*hour that the clock skips"):
        read_series(write(text.format("9")), timezone="Europe/Berlin")


@pytest.mark.parametrize("rows", ["2019-02-01 02:00:00,\n2019-02-01 03:00:00,n/a\n", ""])
def test_gaps_are_filled_only_on_request(write, rows):
    path = write(lines(clean).replace(lines(clean, "", TIMES[2:4], VALUES[2:4]), rows))
    for too_short in (0, 1):
        with pytest.raises(InputError, match=r"row 4.*2 h from 2019-02-01 02:00:00. fill_gaps_h=2"):
            read_series(path, fill_gaps_h=too_short)
    assert_clean(read_series(path, fill_gaps_h=2))


@pytest.mark.parametrize(
    ("text", "message", "option", "first"),
    [
        ("t;v\n2019-01-01 00:00;1.234\n2019-01-01 01:00;987\n", "row 2.*decimal=", {"decimal": ","}, 1234),
        ("t,v\n01/02/2019 00:00,5\n01/02/2019 01:00,6\n", "row 2.*day_first=", {"day_first": True}, 5),
        (lines(lambda t, v: f"{t + HOUR},{v}"), "row 2.*stamps='end'", {"stamps": "end"}, 812.5),
        ("All in kW\n" + lines(clean), "title mentions kW.*unit=", {"unit": "kW"}, 0.8125),
        (lines(lambda t, v: f"{t},{v},7", "t,a,b\n"), "'a', 'b'; give column=", {"column": "b"}, 7),
        (
            lines(lambda t, v: f"{t - 36 * HOUR},{t},{v}", "issued,valid,v\n"),
            "time_column=",
            {"time_column": "valid"},
            812.5,
        ),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(write, text, message, option, first):
    with pytest.raises(InputError, match=f"meter.csv.*{message}"):
        read_series(write(text))
    assert read_series(write(text), **option).iloc[0] == first


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",812.5", ",abc", "row 2, column 'load': 'abc' is not a number"),
        (",812.5", ",", "row 2.*either end"),
        (",3457.25", ",", "row 73.*either end"),
        (",849.75", ",8_49", "row 3.*not a number"),
        (",849.75", ",849,75", "row 3: more cells than the 2 of the header"),
        (",849.75", ',"849,75"', "row 3.*decimal mark"),
        (",849.75", ',"849.75', "row 3: a quote is not closed"),
        ("2019-02-01 00:00:00", "soon", "row 2.*'soon' is not a date"),
        ("2019-02-03 23:00:00", "soon", "row 73.*'soon' is not a date"),
        ("2019-02-01 05", "2019-02-30 05", "row 7.*not a date"),
        ("2019-02-01 05:00", "2019-02-01 05:07", "row 7.*not on the steps of 1 h"),
        ("2019-02-01 05:00", "2019-02-01 04:00", "row 7.*also in row 6"),
        ("time,load", "time,lode", "no column 'load'. Did you mean 'lode'"),
    ],
)
def test_damage_is_refused_by_row(write, old, new, message):
    with pytest.raises(InputError, match=message):
        read_series(write(lines(clean).replace(old, new)), "load")


def test_mistyped_names_get_the_near_match(write):
    path = write(lines(clean))
    with pytest.raises(InputError, match=r"Did you mean 'meter\.csv'"):
        read_series(path.with_name("metre.csv"))
    with pytest.raises(InputError, match="Did you mean 'day_first'"):
        read_series(path, dayfirst=True)
    with pytest.raises(InputError, match="Did you mean 'Europe/Copenhagen'"):
        read_series(path, timezone="Europe/Kopenhagen")


def test_limits(write, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(2**30 + 1)
    with pytest.raises(InputError, match="size in bytes: 1,073,741,825 is above the limit"):
        read_series(tmp_path / "huge.csv")
    far_apart = "t,v\n1800-01-01 00:00:00,1\n1800-01-01 00:00:01,1\n2100-01-01 00:00:00,1\n"
    with pytest.raises(InputError, match=r"steps: .* is above the limit"):
        read_series(write(far_apart), fill_gaps_h=1e9)
    monkeypatch.setattr(cells, "MAX_FILE_CELLS", 100)
    with pytest.raises(InputError, match="cells: 146 is above the limit"):
        read_series(write(lines(clean)))


WIND = pd.DataFrame(
    np.random.default_rng(0).uniform(size=(48, 3)).round(4),
    index=pd.MultiIndex.from_product([["winter", "summer"], range(24)], names=["day", "hour"]),
    columns=["s0", "s1", "s2"],
)


@pytest.mark.parametrize(
    "text",
    [
        WIND.to_csv(),
        "Wind scenarios\n" + WIND.rename(columns=str.upper).to_csv(sep=";", decimal=","),
        WIND.rename(lambda hour: hour + 1, level="hour").to_csv(),
        WIND.assign(remarks="checked", weight=3).to_csv(),
        WIND.rename_axis(columns="Scenario").stack().rename("output").to_csv(),
    ],
    ids=["clean", "continental", "hours from 1", "other columns", "long"],
)
def test_scenario_tables(write, text):
    assert_frame_equal(read_scenarios(write(text)), WIND)


def test_a_day_named_like_a_total_is_kept(write):
    table = WIND.rename({"summer": "average"})
    assert_frame_equal(read_scenarios(write(table.to_csv() + "Average,,0.5,0.5,0.5\n")), table)


def test_scenario_tables_with_holes_or_repeats(write):
    long = WIND.rename_axis(columns="scenario").stack().rename("output")
    with pytest.raises(InputError, match="row 5: scenario 's1' has no value"):
        read_scenarios(write(long.drop(("winter", 1, "s1")).to_csv()))
    with pytest.raises(InputError, match="row 4: it is for the same time as row 2"):
        read_scenarios(write(WIND.iloc[[0, 1, 0]].to_csv()))
    with pytest.raises(InputError, match="two scenarios named 's0'"):
        read_scenarios(write(WIND.to_csv().replace("s1", "S0")))


def test_the_danish_workbook_loads_as_it_stands(denmark):
    path = denmark / "electric_load_2019.xlsx"
    total = read_series(path, "E")
    assert total.tolist() == pd.read_excel(path, header=None)[4].tolist()
    assert_index_equal(total.index, pd.date_range("2019", periods=8760, freq="h", unit="us", name="time"))
    with pytest.raises(InputError, match="row 2139, column 'C': no value for 1 h from 2019-03-31 02:00"):
        read_series(path, "C")
