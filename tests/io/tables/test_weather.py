from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from ies.errors import InputError
from ies.io.tables.weather import read_weather
from ies.physics.solar import solar_output

# The irradiance of epw() is made up.
pytestmark = pytest.mark.filterwarnings("ignore:.*(site.epw|clean|saved). the irradiance")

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
@pytest.mark.filterwarnings("error::UserWarning")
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


def sky(instants, latitude=46.0, longitude=9.0):
    """GHI, DNI and DHI under drifting cloud at these instants, and the sun's height in degrees."""
    sun = pvlib.solarposition.get_solarposition(instants, latitude, longitude)
    height = np.cos(np.radians(sun["zenith"].to_numpy())).clip(0)
    dni = np.random.default_rng(0).uniform(100, 900, len(height)) * (height > 0.02)
    return np.column_stack([(dni + 150) * height, dni, 150 * height, sun["elevation"].clip(0)]).round(2)


def sunny_epw(zone=1, written_in=1, minutes=60, at=0.5, comment="", latitude=46.0, longitude=9.0):
    starts = pd.date_range("2019-06-20", "2019-06-22", freq=f"{minutes}min", inclusive="left", tz="UTC")
    light = sky(starts + pd.Timedelta(hours=at * minutes / 60 - written_in), 46.0, longitude)
    heading = epw().splitlines()[1:8]
    heading[5] += comment
    rows = [
        f"{t:%Y,%m,%d},{t.hour + 1},{t.minute + minutes},?,15,1,80,101000,0,0,300,"
        f"{ghi},{dni},{dhi},0,0,0,0,0,3"
        for t, (ghi, dni, dhi, _) in zip(starts, light, strict=True)
    ]
    return "\n".join([f"LOCATION,a,-,-,-,-,{latitude},{longitude},{zone},200", *heading, *rows]) + "\n"


def assert_true_instants(weather, longitude=9.0):
    """The file's three irradiances add up only with the sun where it was when they were made."""
    table = weather.table
    offset_h = weather.irradiance_offset_h
    instants = table.index + (table.index.diff()[1] / 2 if offset_h is None else pd.Timedelta(hours=offset_h))
    height = np.sin(np.radians(sky(instants, longitude=longitude)[:, 3]))
    direct = table["ghi_w_per_m2"] - table["dhi_w_per_m2"]
    assert direct.max() > 300
    np.testing.assert_allclose(direct, table["dni_w_per_m2"] * height, atol=5)


strict = pytest.mark.filterwarnings("error::UserWarning")


@strict
@pytest.mark.parametrize("minutes", [60, 30, 10])
def test_epw_at_any_step(write, minutes):
    weather = read_weather(write(sunny_epw(minutes=minutes)))
    assert len(weather.table) == 48 * 60 // minutes
    assert_true_instants(weather)


@strict
@pytest.mark.parametrize(
    ("zone", "written_in", "longitude"), [(1, 0, 9), (-5, 0, -75), (5.5, 0, 80), (0, 0, -3), (2, 2, 25)]
)
def test_an_epw_from_pvgis(write, zone, written_in, longitude):
    comment = "Irradiance Time Offset (h):-0.8239"
    text = sunny_epw(zone, written_in, at=0.1761, comment=comment, longitude=longitude)
    assert_true_instants(read_weather(write(text)), longitude)


@strict
def test_the_yield_of_an_east_facing_array():
    weather = read_weather(Path(__file__).parent / "exports" / "pvgis_offset.epw")
    assert solar_output(weather, tilt_deg=35, azimuth_deg=90).sum() == pytest.approx(10.10037, abs=1e-5)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"written_in": 0}, "60 minutes later"),
        ({"at": 0}, "30 minutes earlier"),
        ({"zone": -1}, "120 minutes earlier"),
        ({"latitude": -46}, "Check the latitude"),
    ],
)
def test_irradiance_that_does_not_fit_the_sun_is_warned_of(write, fault, message):
    with pytest.warns(UserWarning, match=message):
        read_weather(write(sunny_epw(**fault)))


@strict
@pytest.mark.parametrize(("first", "freq", "zone"), [("00:30", "h", 1), ("00:00", "30min", 0)])
def test_nsrdb(write, first, freq, zone):
    instants = pd.date_range(f"2019-05-31 {first}", periods=48, freq=freq, tz=f"+0{zone}:00")
    rows = [
        f"{1990 + t.month},{t:%m,%d,%H,%M},{dni},{dhi},{ghi},12.5,3.5,,"
        for t, (ghi, dni, dhi, _) in zip(instants, sky(instants), strict=True)
    ]
    heading = ["Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units"]
    heading += [f"NSRDB,1,-,46,9,{zone},200.5,1,w/m2"]
    heading += ["Year,Month,Day,Hour,Minute,DNI,DHI,GHI,Temperature,Wind Speed,,"]
    weather = read_weather(write("\n".join(heading + rows)))
    assert weather.table.index[0] == instants[0].normalize()
    assert (weather.altitude_m, *weather.table.iloc[0, 3:]) == (200.5, 12.5, 3.5)
    assert_true_instants(weather)


PVGIS = "Latitude (decimal degrees):\t46.000\nLongitude (decimal degrees):\t9.000\nElevation (m):\t200\n"
PVGIS_HOURS = pd.date_range("2019-05-31 00:10", periods=48, freq="h", tz="UTC")


@strict
def test_a_typical_year_from_pvgis(write):
    months = "".join(f"{month},{2000 + month}\n" for month in range(1, 13))
    rows = "".join(
        f"{2000 + t.month}{t:%m%d:%H}00,12.5,{ghi},{dni},{dhi},3.5\n"
        for t, (ghi, dni, dhi, _) in zip(PVGIS_HOURS, sky(PVGIS_HOURS), strict=True)
    )
    heading = f"{PVGIS}Irradiance Time Offset (h): 0.1667\nmonth,year\n{months}"
    path = write(f"{heading}time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m\n{rows}\nT2m: air\n\nAn agency, 2001-2024\n")
    assert_true_instants(read_weather(path))


@strict
def test_hours_from_pvgis_need_level_ground(write):
    rows = "".join(
        f"{t:%Y%m%d:%H%M},{ghi - dhi:.2f},{dhi},0.0,{height},12.5,3.5,0.0\n"
        for t, (ghi, _, dhi, height) in zip(PVGIS_HOURS, sky(PVGIS_HOURS), strict=True)
    )
    text = f"{PVGIS}\n\nSlope: 0 deg. \ntime,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n{rows}"
    assert_true_instants(read_weather(write(text)))
    with pytest.raises(InputError, match="slope of 0"):
        read_weather(write(text.replace("Slope: 0", "Slope: 30")))


def test_tmy3_with_further_header_fields(write):
    longer = TWO_DAYS.replace("\n", ',"Version 3, typical",2,1,7,8\n', 1)
    assert read_weather(write(longer, name="longer.csv")) == read_weather(write(TWO_DAYS))
