"""Each kind of export, written from known times and values, gives those back."""

import ast
import datetime
import re

import numpy as np
import pandas as pd
import pytest

from ies import InputError, read_scenarios, read_series

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HOUR = pd.Timedelta(hours=1)
WINTER = pd.date_range("2021-01-13", periods=72, freq="h")
LOAD = np.random.default_rng(0).uniform(10, 90, 9000).round(1)


def text(header, row, times=WINTER, values=LOAD, footer=""):
    return "\n".join([header, *map(row, times, values)]) + "\n" + footer


def plain(t, v):
    return f"{t:%F %R},{v}"


def assert_read(series, times, values=LOAD):
    assert list(series.index) == list(times)
    np.testing.assert_allclose(series, values[: len(times)])


def advised(name, path, **options):
    """The value that the refusal offers for an option."""
    with pytest.raises(InputError) as error:
        read_series(path, **options)
    return ast.literal_eval(re.search(rf"{name}=(\[.*?\]|{{.*?}}|[\d.]+)", str(error.value))[1])


@pytest.mark.parametrize(
    "names", ["Anfang,Ende", "Début,Fin", "Fra,Til", "Van,Tot", "Alkaa,Päättyy", "Od,Do", "x,end", "p,q"]
)
def test_start_and_end_are_told_by_their_values(write, names):
    start, end = names.split(",")
    for header, row in {
        f"Dato,{start},{end}": lambda t: f"{t:%F,%R},{t + HOUR:%R}",
        f"Dato,{end},{start}": lambda t: f"{t:%F},{t + HOUR:%R},{t:%R}",
        f"{end},{start}": lambda t: f"{t + HOUR},{t}",
        f"d1,{start},d2,{end}": lambda t: f"{t:%F,%R},{t + HOUR:%F,%R}",
        f"{start},{end}": lambda t: f"{t},{t + HOUR - pd.Timedelta(seconds=1)}",
    }.items():
        assert_read(read_series(write(text(f"{header},v", lambda t, v, row=row: f"{row(t)},{v}"))), WINTER)


@pytest.mark.parametrize("name", ["Datum bis", "Heure de fin", "Sluttid", "IntervalEnd", "Valid to (CET)"])
def test_an_end_alone_is_told_by_its_name(write, name):
    assert_read(read_series(write(text(f"{name},v", plain, WINTER + HOUR))), WINTER)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("time_utc,time_local", {}),
        ("TimeUtc,TimeDk", {}),
        ("# Timestamps are in UTC\ntime,local_time", {}),
        ("# a in UTC, b in Europe/Paris\na,b", {}),
        ("utc_timestamp,cet_cest_timestamp", {}),
        ("time,local_time", {"timezone": "Europe/Paris"}),
        ("time,local_time", {"timezone": "UTC"}),
        ("time,time (CET)", {"timezone": "+01:00"}),
    ],
)
def test_two_clocks_are_no_start_and_end(write, header, options):
    path = write(text(f"{header},v", lambda t, v: f"{t},{t + HOUR},{v}"))
    assert_read(read_series(path, **options), WINTER.tz_localize("UTC"))


@pytest.mark.parametrize(
    ("header", "zone"),
    [
        ("Time (UTC+2)", "+02:00"),
        ("MTU (CET/CEST)", "+01:00"),
        ("Time (America/Denver)", "-07:00"),
        ("Time zone:,Etc/GMT-3\ntime", "+03:00"),
        ("# All times are in GMT\ntime", "UTC"),
        ("Zeitzone: MEZ/MESZ\nZeit", "+01:00"),
        ("Source,Time Zone\nNSRDB,-5\ntime", "-05:00"),
        ("Exported on 2021-02-01 at 10:00 UTC\ntime", None),
        ("Export date: 2021-02-01 10:00 UTC\ntime", None),
        ("Time (CET)", None),
    ],
)
def test_a_stated_zone_is_used(write, header, zone):
    path = write(text(f"{header},v", plain))
    assert_read(read_series(path), WINTER.tz_localize(zone))
    assert_read(
        read_series(path, timezone="UTC"), WINTER.tz_localize(zone or ("CET" if "CET" in header else "UTC"))
    )


def local_days(first, zone, freq="h"):
    return pd.date_range(first, pd.Timestamp(first) + pd.Timedelta(days=3), freq=freq, tz=zone)[:-1]


def number(t, minutes):
    return (t - t.normalize()) // pd.Timedelta(minutes=minutes) + 1


CHANGING_CLOCKS = {
    "hour ending, marked DST": (
        "h",
        "Hour Ending",
        lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold}",
    ),
    "flag": ("h", "Date,HourEnding,DSTFlag", lambda t: f"{t:%F},{t.hour + 1:02}:00,{t.fold}"),
    "X": ("h", "Date,Hr_End", lambda t: f"{t:%F},{t.hour + 1:02}{'X' * t.fold}"),
    "star": ("h", "Date,Hour", lambda t: f"{t:%F},{t.hour + 1}{'*' * t.fold}"),
    "B": ("15min", "Datum,von", lambda t: f"{t:%F},{t.hour}{'B' * t.fold}:{t:%M}"),
    "abbreviations": ("h", "time", lambda t: f"{t:%F %R %Z}"),
    "column of zones": ("h", "time,Time Zone", lambda t: f"{t:%F %R,%Z}"),
    "range, marked once": (
        "h",
        "MTU",
        lambda t: f"{t:%F %T}{t.strftime(' (%Z)') * t.fold} - {t + HOUR:%F %T}",
    ),
    "hour and interval": (
        "15min",
        "DeliveryDate,DeliveryHour,DeliveryInterval",
        lambda t: f"{t:%F},{t.hour + 1},{t.minute // 15 + 1}",
    ),
    "half-hours": ("30min", "SettlementDate,SettlementPeriod", lambda t: f"{t:%F},{number(t, 30)}"),
    "quarter-hours": ("15min", "Year,Month,Day,Period", lambda t: f"{t:%Y,%m,%d},{number(t, 15)}"),
    "published later": (
        "30min",
        "PublishTime,StartTime",
        lambda t: f"{(t + 2 * HOUR).isoformat()},{t.isoformat()}",
    ),
}


@pytest.mark.parametrize("form", CHANGING_CLOCKS)
@pytest.mark.parametrize(
    ("first", "zone"),
    [("2021-03-13", "America/Chicago"), ("2021-11-06", "America/Chicago"), ("2021-10-30", "Europe/Berlin")],
)
def test_short_and_long_days(write, form, first, zone):
    freq, header, row = CHANGING_CLOCKS[form]
    times = local_days(first, zone, freq)
    times = [
        pd.Timestamp(time.to_pydatetime().astimezone(datetime.UTC).astimezone(times.tz)) for time in times
    ]
    path = write(text(f"{header},v", lambda t, v: f"{row(t)},{v}", times))
    assert_read(read_series(path, timezone=zone), times)
    try:
        assert_read(read_series(path), times)
    except InputError as error:
        assert re.search("^(?!.*fill_gaps_h).*timezone=", str(error))  # noqa: PT017


def test_a_lone_abbreviation_counts_once_the_clock_is_seen_to_change(write):
    times = local_days("2021-10-30", "Europe/Berlin")
    assert_read(read_series(write(text("Time (CET),v", plain, times))), times)
    with pytest.raises(InputError, match="not whether it has summer time"):
        read_series(write(text("Time (CET),v", plain, times[:24])), timezone="UTC")


@pytest.mark.parametrize(
    ("header", "row", "freq"),
    [
        ("Jahr,Monat,Tag,Stunde", lambda t: f"{t:%Y,%m,%d},{t.hour + 1}", "h"),
        ("Heure,Jour,Mois,Année", lambda t: f"{t:%H,%d,%m,%Y}", "h"),
        ("YY,MM,DD,hh,mm", lambda t: f"{t:%y,%m,%d,%H,%M}", "10min"),
        ("YEAR,DOY,HR", lambda t: f"{t:%Y,%j,%H}", "h"),
        ("year,month,day,time", lambda t: f"{t:%Y,%b,%d,%R}", "30min"),
        ("year,month,day,period", lambda t: f"{t:%Y,%m,%d},{t.hour + 1}", "h"),
        ("year,month,day,period", lambda t: f"{t:%Y,%m,%d},{number(t, 10) - 1}", "10min"),
        ("year,month,day,hour,period", lambda t: f"{t:%Y,%m,%d,%H},{number(t, 30)}", "30min"),
        ("Year,Month,Day", lambda t: f"{t:%Y,%m,%d}", "D"),
        ("date,time", lambda t: f"{t:%F},{t + HOUR:%R}", "h"),
        ("MESS_DATUM", lambda t: f"{t:%Y%m%d%H}", "h"),
    ],
)
def test_times_in_parts(write, header, row, freq):
    times = pd.date_range("2021-01-30", "2021-02-02", freq=freq, inclusive="left")
    path = write(text(f"{header},v", lambda t, v: f"{row(t)},{v}", times))
    assert_read(read_series(path), times)
    assert_read(read_scenarios(path)["v"], times)


def test_parts_with_other_names_can_be_given(write):
    path = write(text("a,b,c,e,v", lambda t, v: f"{t:%Y,%m,%d,%H},{v}"))
    assert_read(read_series(path, time_column=["a", "b", "c", "e"]), WINTER)


@pytest.mark.parametrize("years", [[2011, 2004, 2016] * 4, [2010, 2011] * 6, range(2001, 2013)])
def test_a_typical_year(write, years):
    year = pd.date_range("2019", periods=365 * 2, freq="12h")
    stamps = [time.replace(year=years[time.month - 1]) for time in year]
    assert_read(read_series(write(text("t,v", plain, stamps))), year)


def test_a_record_that_lacks_a_year_is_no_typical_year(write):
    times = pd.date_range("2018-01-01", "2018-06-30").append(pd.date_range("2019-07-01", "2019-12-31"))
    with pytest.raises(InputError, match="too long to bridge"):
        read_series(write(text("t,v", plain, times)))


@pytest.mark.parametrize(
    "footer",
    [
        "\nv: load at the gate (MW)\nQuality\n1,measured\n\nAn agency (c), 2001-2024\n",
        "Min,10\nMax,90\nPeak,50\nOff-peak 1,40\n",
        "\n\nmonth,energy\n1,200\n2,300\n3,100\n",
        "Data from the operator of the grid, 2021\n",
    ],
)
def test_legends_and_summaries(write, footer):
    assert_read(read_series(write(text("t,v", plain, footer=footer))), WINTER)


def test_two_tables(write):
    first, second = text("Wind\nt,output", plain), text("\nSun\nt,yield", plain, values=LOAD[::-1])
    path = write(first + second)
    assert_read(read_series(path, "yield"), WINTER, LOAD[::-1])
    with pytest.raises(InputError, match=r"2 tables.*table=1 from row 3 \(t, output\); table=2"):
        read_series(path)
    with pytest.raises(InputError, match="table is 3, but there are 2"):
        read_series(path, table=3)
    same = write(first + second.replace("yield", "output"))
    with pytest.raises(InputError, match="2 tables"):
        read_series(same, "output")
    assert_read(read_series(same, table=2), WINTER, LOAD[::-1])


def test_joined_exports_are_one_table_and_a_note_within_one_does_not_end_it(write):
    first, second = text("Load\nt,v", plain, WINTER[:24]), text("Load\nt,v", plain, WINTER[24:], LOAD[24:])
    assert_read(read_series(write(f"{first}\n{second}")), WINTER)
    with pytest.raises(InputError, match=r"row 28.*not a date"):
        read_series(write(first + second.replace("Load\nt,v", "\nNote:,meter changed")), "v")


@pytest.mark.parametrize("form", ['"{},""{}"""', '"{},{}";;', '"{};{}"'])
def test_rows_that_are_wholly_quoted(write, form):
    assert_read(read_series(write(text(form.format("t", "v"), form.format))), WINTER)


@pytest.mark.parametrize("mark", ["-", "", "n/e", "N/A", "-999"])
def test_placeholders_up_to_today(write, mark):
    times = local_days("2021-10-30", "Europe/Berlin")
    path = write(text("t,v", plain, times, [*LOAD[:20], *[mark] * 60]))
    with pytest.warns(UserWarning, match="53 later rows"):
        assert_read(read_series(path), times[:20].tz_localize(None))
    with pytest.warns(UserWarning, match="53 later rows"):
        assert_read(read_scenarios(path, timezone="Europe/Berlin")["v"], times[:20])


def test_a_period_is_of_local_days_and_hides_faults_outside_it(write):
    times = local_days("2021-07-01", "Europe/Berlin")
    path = write(text("t,v", plain, times, ["oops", *LOAD[1:]]))
    for period in ("2021-07-02", datetime.date(2021, 7, 2), ["2021-07-02 00:00", "2021-07-02 23:00"]):
        assert_read(read_series(path, period=period, timezone="Europe/Berlin"), times[24:48], LOAD[24:])
    with pytest.warns(UserWarning, match="has only 2021-07-03 00:00:00 to 2021-07-03 23"):
        assert len(read_series(path, period=["2021-07-03", 2021])) == 24
    with pytest.raises(InputError, match=r"runs from 2021-07-01.*period 2020"):
        read_series(path, period=2020)
    for wrong in ("July", ["2021-07-03", "2021-07-01"], [], "2021-13", True):
        with pytest.raises(InputError, match="period must be like"):
            read_series(path, period=wrong)


def test_advice_on_gaps_gives_true_values(write):
    def without(*rows):
        kept = np.delete(np.arange(72), np.r_[rows])
        return write(text("t,v", plain, WINTER[kept], LOAD[kept]))

    path = without(3, slice(9, 12))
    assert len(read_series(path, fill_gaps_h=advised("fill_gaps_h", path))) == 72
    path = without(3, slice(9, 33))
    assert_read(read_series(path, period=advised("period", path)), WINTER[33:], LOAD[33:])
    path = write(text("t,v", plain, values=["", "-", *LOAD[2:]]))
    assert_read(read_series(path, period=advised("period", path)), WINTER[2:], LOAD[2:])


def test_bridging_a_clock_change_is_warned_of(write):
    path = write(text("t,v", plain, local_days("2021-03-27", "Europe/Berlin")))
    with pytest.warns(UserWarning, match=r"may invent an hour.*timezone="):
        read_series(path, fill_gaps_h=1)


def test_long_tables(write):
    times = local_days("2021-10-30", "Europe/Berlin")

    def rows(t, v):
        return "\n".join(
            f"{t:%F %R},{meter},{kind},kWh,{v * 1000 * (meter == 8 and kind == 'out'):g}"
            for meter in (7, 8)
            for kind in ("in", "out")
        )

    path = write(text("t,meter,kind,Unit,v", rows, times))
    assert advised("where", path, timezone="Europe/Berlin") == {"kind": "in", "meter": "7"}
    assert_read(read_series(path, where={"Meter": 8, "kind": "OUT"}, timezone="Europe/Berlin"), times)
    with pytest.raises(InputError, match=r"no row has 'outt' in column 'kind'. Did you mean 'out'"):
        read_series(path, where={"kind": "outt"})


def test_a_column_for_the_25th_hour(write):
    times = local_days("2021-10-30", "Europe/Berlin")
    days = pd.Series(LOAD[:73], times).groupby(times.date)
    rows = [f"{day},{meter},{','.join(map(str, values))}" for meter in (4, 5) for day, values in days]
    path = write("\n".join([f"date,meter,{','.join(f'H{n}' for n in range(1, 26))}", *rows]))
    assert advised("where", path) == {"meter": "4"}
    assert_read(read_series(path, where={"meter": 5}, timezone="Europe/Berlin"), times)


def test_scenarios_take_the_options_of_a_series(write):
    times = local_days("2021-10-30", "Europe/Berlin", "30min")
    values = np.repeat(LOAD, 2) * 500
    path = write(text("t,scenario,kwh", lambda t, v: f"{t:%F %R},A,{v}\n{t:%F %R},B,{2 * v}", times, values))
    table = read_scenarios(path, timezone="Europe/Berlin", unit="kWh", step_h=1)
    assert_read(table["a"], times[::2])
    assert_read(table["b"], times[::2], 2 * LOAD)
    bare = write("a,b\n1,2\n,4\n3,6\n")
    assert read_scenarios(bare, start="2021-01-01", fill_gaps_h=1)["a"].tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="row 3, column 'a': the value is missing"):
        read_scenarios(bare, start="2021-01-01")


REGISTER = 5000 + np.concatenate([[0], LOAD[:71].cumsum()])


def register(write, readings, name="Energy (kWh)"):
    return write(text(f"t,{name}", plain, values=readings))


@pytest.mark.parametrize("name", ["Energy (kWh)", "Zählerstand", "m3"])
def test_a_register(write, name):
    path = register(write, REGISTER, name)
    with pytest.raises(InputError, match="cumulative=True"):
        read_series(path)
    assert_read(read_series(path, cumulative=True, unit="kWh"), WINTER[:-1], LOAD / 1000)
    assert_read(read_series(path, cumulative=False, unit="none"), WINTER, REGISTER)


@pytest.mark.parametrize(
    ("readings", "lost"),
    [
        (np.where(np.arange(72) < 30, REGISTER, REGISTER - REGISTER[29]), []),
        (REGISTER % 7000, [int((REGISTER >= 7000).argmax()) - 1]),
        (np.where(np.arange(72) < 30, REGISTER, REGISTER - 4000), [29]),
        (np.where(np.arange(72) < 30, REGISTER, REGISTER + 90_000), [29]),
        (np.concatenate([[0], LOAD[:72].reshape(3, 24).cumsum(axis=1).ravel()]), []),
    ],
    ids=["reset", "rollover", "lower meter", "higher meter", "daily counter"],
)
def test_a_register_that_starts_again(write, readings, lost):
    path = register(write, readings)
    with pytest.raises(InputError, match="cumulative=True"):
        read_series(path)
    with pytest.warns(UserWarning, match="a reset or a new meter"):
        use = read_series(path, cumulative=True).to_numpy() * 1000
    np.testing.assert_allclose(np.delete(use, lost), np.delete(LOAD[:71], lost))
    assert ((use > 0) & (use <= 90)).all()


def test_missing_or_faulty_readings_lose_no_energy(write):
    gap = register(write, [*REGISTER[:10], "", "", *REGISTER[12:]])
    assert read_series(gap, cumulative=True, fill_gaps_h=2).sum() * 1000 == pytest.approx(LOAD[:71].sum())
    with pytest.warns(UserWarning, match="2 readings.*out of line"):
        use = read_series(register(write, [*REGISTER[:10], 0, 0, *REGISTER[12:]]), cumulative=True)
    assert use.sum() * 1000 == pytest.approx(LOAD[:71].sum())


def test_a_charger_keeps_its_rare_peaks(write):
    use = np.where(np.arange(71) % 24 == 18, 50, LOAD[:71] / 1000)
    path = register(write, 5000 + np.concatenate([[0], use.cumsum()]))
    assert_read(read_series(path, cumulative=True), WINTER[:-1], use / 1000)


def test_a_register_beside_a_span_was_read_at_its_end(write):
    path = write(text("from,to,kWh", lambda t, v: f"{t - HOUR},{t},{v}", values=REGISTER))
    assert_read(read_series(path, cumulative=True), WINTER[:-1], LOAD / 1000)


def test_what_is_no_register(write):
    for name in ("Installed (MW)", "Price (EUR/MWh)"):
        assert_read(read_series(register(write, REGISTER, name)), WINTER, REGISTER)
    with pytest.raises(InputError, match="so it is no register"):
        read_series(register(write, LOAD), cumulative=True)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,hour,min,v", lambda t, v: f"{t:%F,%H},{v // 3:.0f}"),
        ("date,hour,period,v", lambda t, v: f"{t:%F,%H},{1 + (t.hour > 7)}"),
        ("date,time,time of peak,v", lambda t, v: f"{t:%F,%R,%H}:{v // 2:02.0f}"),
        ("time,Hour Ending,v", lambda t, v: f"{t},{t.hour + 1}"),
        ("time,Hour Ending,v", lambda t, v: f"{t + HOUR},{t.hour + 1}"),
        ("Dato,Time fra,Time til,v", lambda t, v: f"{t:%F,%H},{t.hour + 1}"),
        ("Datum,Ende,Anfang,v", lambda t, v: f"{t:%F},{t + HOUR:%H.%M},{t:%H.%M}"),
        ("gas day,time,v", lambda t, v: f"{t - 6 * HOUR:%F},{t:%R}"),
        ("date,UTC,local,v", lambda t, v: f"{t:%F},{t - HOUR:%R},{t:%R}"),
        ("date,local,UTC,v", lambda t, v: f"{t:%F},{t:%R},{t - 2 * HOUR:%R}"),
        ("Meter,No,Fitted\nA,1,2019-01-01\nB,2,2019-01-02\nC,3,2019-01-03\n\nt,v", lambda t, v: str(t)),
    ],
)
def test_columns_that_only_look_like_those_of_another_layout(write, header, row):
    times = WINTER + 6 * HOUR
    assert_read(read_series(write(text(header, lambda t, v: f"{row(t, v)},{v}", times)), "v"), times)


def test_short_names_are_parts_of_a_date_only_by_their_values(write):
    assert list(read_scenarios(write(text("t,h,m,d,std", lambda t, v: f"{t}{f',{v}' * 4}")))) == [
        *"hmd",
        "std",
    ]
    for header in ("Y,M,D,H,v", ""):
        assert_read(read_series(write(text(header, lambda t, v: f"{t:%Y,%m,%d,%H},{v}"))), WINTER)


def test_hours_under_an_unknown_name_are_no_labels(write):
    with pytest.raises(InputError, match="no column of hours was found"):
        read_series(write(text("date,x,v", lambda t, v: f"{t:%F,%H},{v}")))


def test_minutes_under_an_unknown_name_are_no_labels(write):
    times = pd.date_range("2021-01-13", periods=96, freq="15min")
    path = write(text("date,hour,x,v", lambda t, v: f"{t:%F,%H,%M},{v}", times))
    with pytest.raises(InputError, match="'x': it seems to hold minutes"):
        read_series(path)
    assert_read(read_series(path, time_column=["date", "hour", "x"]), times)


def test_a_header_whose_clock_changes_the_rows_do_not_follow(write):
    times = pd.date_range("2021-10-30", periods=72, freq="h")
    assert_read(read_series(write(text("Time (CET/CEST),v", plain, times))), times)


def test_a_last_row_without_its_date_is_refused_even_after_an_empty_one(write):
    with pytest.raises(InputError, match=r"row 75.*date is missing"):
        read_series(write(text("t,v", plain, footer="\n,55\n")))
