"""Small files laid out like real exports, with invented numbers, and the values that they hold."""

import datetime
import io
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import ies

EXPORTS = Path(__file__).parent / "exports"
JANUARY_2019 = (48, "2019-01-01 00:00:00", 72)


def outline(series):
    return len(series), str(series.index[0]), pytest.approx(series.sum())


@pytest.mark.filterwarnings("ignore:.*(28th is repeated|rows without any are left out)")
@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("smard_anfang_ende.csv", {"timezone": "Europe/Berlin"}, (48, "2022-01-10 00:00:00+01:00", 1921140)),
        ("smard_anfang_ende.csv", {"time_column": ["Datum", "Anfang"]}, (48, "2022-01-10 00:00:00", 1921140)),
        ("smard_anfang_ende.csv", {"time_column": ["Datum", "Ende"]}, (48, "2022-01-10 00:00:00", 1921140)),
        ("smard_trailing_dashes.csv", {}, (24, "2025-05-10 00:00:00", 960558)),
        ("year_month_day_period_5min.csv", {}, (576, "2020-01-01 00:00:00", 77472)),
        ("year_month_day_period_5min.csv", {"start": "2020-01-01"}, (576, "2020-01-01 00:00:00", 77472)),
        ("ninja_point.csv", {"unit": "kW", "timezone": "+01:00"}, (48, "2025-01-10 01:00:00+01:00", 15.552)),
        ("ninja_point.csv", {}, (48, "2025-01-10 00:00:00+00:00", 15.552)),
        ("ninja_point.csv", {"time_column": "local_time"}, (48, "2025-01-10 01:00:00+01:00", 15.552)),
        ("tmy_in_leap_year.csv", {}, (72, "2020-02-28 00:00:00", 9114)),
        ("tmy_in_leap_year.csv", {"fill_gaps_h": 24}, (72, "2020-02-28 00:00:00", 9114)),
        ("pvgis_hourly.csv", {"column": "WS10m"}, (48, "2016-06-01 00:10:00", 160.8)),
        ("pvgis_hourly.csv", {"column": "WS10m", "step_h": 1}, (48, "2016-06-01 00:00:00", 160.8)),
        ("pvgis_hourly.csv", {"column": "C", "timezone": "+01:00"}, (48, "2016-06-01 01:10:00+01:00", 160.8)),
        ("pvgis_tmy.csv", {"column": "WS10m"}, (48, "2019-01-31 00:00:00+00:00", 160.8)),
        ("nsrdb_tmy.csv", {}, (48, "2019-01-31 00:00:00", 5928)),
        ("nsrdb_tmy.csv", {"start": "2019-01-31"}, (48, "2019-01-31 00:00:00", 5928)),
        (
            "ercot_mixed_clock.xlsx",
            {"timezone": "America/Chicago", "fill_gaps_h": 6000},
            (5784, "2016-03-12 00:00:00-06:00", 52324752),
        ),
        ("whole_row_quoted.csv", {"column": "Actual Total Load [MW]"}, (48, "2018-01-10 00:00:00", 385128)),
        ("dwd_try.dat", {"column": "WG"}, (48, "2019-01-01 00:00:00", 160.8)),
        ("legacy.xls", {}, (48, "2013-01-01 00:00:00", 337128)),
        ("epoch_1904.xlsx", {}, JANUARY_2019),
    ],
)
def test_exports_are_read(name, options, right):
    assert outline(ies.read_series(EXPORTS / name, **options)) == right


@pytest.mark.parametrize(
    ("name", "column", "message", "cure", "right"),
    [
        (
            "heat_meter_cumulative.csv",
            None,
            "register.*cumulative=True",
            {"cumulative": True},
            (48, "2019-01-10 00:00:00+00:00", 0.1608),
        ),
        (
            "settlement_spring.csv",
            "ND",
            "^(?!.*fill_gaps_h).*timezone=",
            {"timezone": "Europe/London"},
            (142, "2022-03-26 00:00:00+00:00", 2843572),
        ),
        (
            "long_by_zone.csv",
            None,
            r"'Name' \(NORTH, SOUTH\). Choose with where={'Name': 'NORTH'}",
            {"where": {"Name": "NORTH"}, "column": "Load"},
            (24, "2017-11-22 00:00:00", 24552),
        ),
        (
            "caiso_two_tables.txt",
            "WIND TOTAL",
            "2 tables.*day_first=",
            {"day_first": False},
            (24, "2017-11-04 00:00:00", 24552),
        ),
        (
            "formulas_not_computed.xlsx",
            None,
            "'Load .MW.': it holds formulas with no saved values",
            {"column": "Meter"},
            (48, "2019-01-01 00:00:00", 336),
        ),
    ],
)
def test_a_refusal_names_the_option_that_gives_the_right_values(name, column, message, cure, right):
    with pytest.raises(ies.InputError, match=message):
        ies.read_series(EXPORTS / name, column)
    assert outline(ies.read_series(EXPORTS / name, **{"column": column, **cure})) == right


def workbook(path, row, change=("", ""), **settings):
    book = Workbook()
    for name, value in settings.items():
        setattr(book, name, value)
    book.active.append(["Date", "Time", "Load"])
    for time in pd.date_range("2019", periods=48, freq="h"):
        book.active.append(row(time))
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w") as new:
        for member in old.namelist():
            new.writestr(member, old.read(member).decode().replace("<v></v>", "<v />").replace(*change))
    return path


def test_real_dates_and_times_in_a_1904_workbook(tmp_path):
    def row(time):
        return [time.date(), datetime.timedelta(hours=time.hour + 1), 1.5]

    path = workbook(tmp_path / "mac.xlsx", row, epoch=CALENDAR_MAC_1904)
    assert outline(ies.read_series(path)) == JANUARY_2019


def test_formulas_are_read_only_by_their_saved_values(tmp_path):
    def saved(value):
        return workbook(tmp_path / "f.xlsx", lambda t: [t.date(), t.time(), "=3/2"], ("<v />", value))

    assert outline(ies.read_series(saved("<v>1.5</v>"))) == JANUARY_2019
    for placeholder in ("<v />", "<v>0</v>"):
        with pytest.raises(ies.InputError, match="row 2, column 'Load': it holds formulas with no saved"):
            ies.read_series(saved(placeholder), "Load", fill_gaps_h=5)
    with pytest.raises(ies.InputError, match="column 'Date': it holds formulas"):
        ies.read_series(workbook(tmp_path / "f.xlsx", lambda t: ["=A1+1", t.time(), 1.5]))


def test_a_zip_archive_is_no_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "prices.zip", "w") as archive:
        archive.writestr("prices.csv", "time,price\n")
    with pytest.raises(ies.InputError, match="unpack it"):
        ies.read_series(tmp_path / "prices.zip")


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_stray_cells_far_away_take_no_memory(tmp_path):
    corner = '<row r="1048576"><c r="XFD1048576"><v>7</v></c></row></sheetData>'
    path = workbook(tmp_path / "far.xlsx", lambda t: [t.date(), t.time(), 1.5], ("</sheetData>", corner))
    program = """
import resource, sys, openpyxl, psutil
from ies import read_series
cap = psutil.Process().memory_info().vms + 200 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
print(*(read_series(path).sum() for path in sys.argv[1:]))
"""
    command = [sys.executable, "-c", program, path, EXPORTS / "stray_far_cell.xlsx"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stdout.split() == ["72.0", "72.0"], done.stderr
