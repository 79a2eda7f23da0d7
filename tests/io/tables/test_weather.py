from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from ies.errors import InputError
from ies.io.tables.weather import read_weather

DATA = Path(pvlib.__file__).parent / "data"
PVLIB_NAMES = ["ghi", "dni", "dhi", "temp_air", "wind_speed"]
TWO_DAYS = "".join((DATA / "703165TY.csv").read_text().splitlines(keepends=True)[:50])


def epw(ghi=lambda hour: 10 * hour):
    heading = ["LOCATION,Ærø,-,DNK,IWEC,061800,54.88,10.41,1.0,5.0", "DESIGN CONDITIONS,0"]
    heading += ["TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0", "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0"]
    heading += ["COMMENTS 1,made up", "COMMENTS 2,", "DATA PERIODS,1,1,Data,Sunday, 1/31, 2/ 1"]
    rows = [
        f"{date},{hour},60,?9?9?9?9E0?9,{hour / 2 - 3},1.0,80,101000,0,1415,300,{ghi(hour)},"
        f"{5 * hour},{3 * hour},0,0,0,0,200,{hour / 4},5,5,10.0,900,9,999999999,0,0.1,0,88,0.2,0.0,0.0"
        for date in ("1984,1,31", "1999,2,1")
        for hour in range(1, 25)
    ]
    return "\n".join(heading + rows) + "\n"


@pytest.mark.parametrize("name", ["703165TY.csv", "723170TYA.CSV"])
def test_tmy3_agrees_with_pvlib(name):
    weather = read_weather(DATA / name)
    peer, site = pvlib.iotools.read_tmy3(DATA / name)
    np.testing.assert_array_equal(weather.table, peer[PVLIB_NAMES])
    assert (weather.latitude_deg, weather.longitude_deg) == (site["latitude"], site["longitude"])
    # TMY3 labels an hour by its end.
    assert weather.table.index[0] == peer.index[0].replace(year=2019) - pd.Timedelta(hours=1)


def test_epw_agrees_with_pvlib(tmp_path):
    (tmp_path / "site.epw").write_text(epw().replace("Ærø", "Aero"))
    peer, site = pvlib.iotools.read_epw(tmp_path / "site.epw", coerce_year=2021)
    (tmp_path / "site.epw").write_text(epw(), encoding="cp1252", newline="\r\n")
    weather = read_weather(tmp_path / "site.epw", year=2021)
    np.testing.assert_array_equal(weather.table, peer[PVLIB_NAMES])
    assert list(weather.table.index) == list(peer.index)
    assert (weather.latitude_deg, weather.altitude_m) == (site["latitude"], site["altitude"])


@pytest.mark.parametrize("text", [TWO_DAYS, epw()], ids=["tmy3", "epw"])
def test_a_file_saved_again_by_a_continental_spreadsheet(tmp_path, text):
    (tmp_path / "clean").write_text(text, encoding="utf-8")
    (tmp_path / "saved").write_text(text.replace(",", ";").replace(".", ","), encoding="utf-16")
    assert read_weather(tmp_path / "saved") == read_weather(tmp_path / "clean")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (epw(lambda hour: 9999 if hour == 3 else 0), "row 11.*ghi_w_per_m2 is missing or impossible: 9999"),
        (epw().replace("1984,1,31,5,", "1984,1,31,6,"), "row 13: this is not the hour after"),
        ("time,load\n2019-01-01,5\n", "is not a TMY3 or EPW file"),
    ],
    ids=["missing", "jump", "other"],
)
def test_bad_weather_files(tmp_path, text, message):
    (tmp_path / "site.epw").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_weather(tmp_path / "site.epw")
