import shutil
from pathlib import Path

import pandas as pd
import pytest

import ies
from ies.cli import main

EXPORTS = Path(__file__).parent / "exports"
METER = """time;Load (kWh);Price (EUR/kWh);Remark
2021-01-13 00:00+01:00;100,0;0,05;
2021-01-13 00:30+01:00;;0,05;door open
2021-01-13 01:00+01:00;300,0;0,07;
2021-01-13 01:30+01:00;50,0;0,07;
"""


def test_the_figures_by_hand(write):
    found = ies.inspect_file(write(METER))
    assert found.headers == ("time", "Load (kWh)", "Price (EUR/kWh)", "Remark")
    assert (found.first, found.last) == tuple(pd.to_datetime(["2021-01-12 23:00Z", "2021-01-13 00:30Z"]))
    assert (found.step_h, found.timezone) == (0.5, "UTC+01:00")
    load, price = found.columns.to_numpy().tolist()
    assert load == pytest.approx(["kWh", "MW", 0.65, 0.325, 0.1, 0.6, 1, 0.5])
    assert price == pytest.approx(["per kWh", "per MWh", 120, 60, 50, 70, 0, 0])
    assert found.case_lines["Load (kWh)"].endswith('meter.csv", column = "Load (kWh)", fill_gaps_h = 0.5 }')
    assert "row 3" in found.notes[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "flags", "total"),
    [
        ("heat_meter_cumulative.csv", [], 0.1608),
        ("long_by_zone.csv", ["--column", "Load"], 24552),
        ("long_by_zone.csv", ["--column", "Load", "--where", "PTID=1"], 36552),
        ("caiso_two_tables.txt", ["--table", "2", "--no-day-first"], 48000),
        ("smard_anfang_ende.csv", ["--period", "2022-01-10", "--timezone", "Europe/Berlin"], 960558),
        ("pvgis_tmy.csv", [], 160.8),
    ],
)
def test_the_printed_line_reads_the_same_in_a_case_file(tmp_path, monkeypatch, capsys, name, flags, total):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXPORTS / name, name)
    assert main(["inspect", name, *flags]) == 0
    line = capsys.readouterr().out.splitlines()[-1]
    Path("case.toml").write_text(
        f'[time]\nrepresentative_days = "all"\n[series]\n{line}\n'
        f'[components.town]\ntype = "ElectricDemand"\npower_mw = {{ series = "{line.split()[0]}" }}\n'
        '[components.grid]\ntype = "GridConnection"\nimport_price_per_mwh = 60\n',
        encoding="utf-8",
    )
    assert ies.load_case("case.toml").components[0].power_mw.sum() == pytest.approx(total)


def test_a_file_that_cannot_be_read_still_shows_its_columns_and_the_cause(capsys):
    assert main(["inspect", str(EXPORTS / "settlement_spring.csv")]) == 2
    shown = capsys.readouterr().out
    assert "SETTLEMENT_DATE, SETTLEMENT_PERIOD, ND" in shown
    assert "timezone=" in shown


def test_a_table_by_day_and_hour_with_markup_in_a_name(write):
    found = ies.inspect_file(write("day,hour,<b>s0\nwinter,0,1\nwinter,12,3\n"))
    assert (found.first, found.step_h, found.columns["peak"].tolist()) == (None, 12, [3])
    assert "&lt;b&gt;s0" in found._repr_html_()
    assert "<b>" not in found._repr_html_()
