"""Huge or odd input is refused by name, and whatever ies writes for a case file loads."""

import pandas as pd
import pytest

import ies
from ies.cli import main
from tests.builders import solved

MANY = [n / 1000 for n in range(1, 1001)]


def size(**terms):
    return ies.Investment(**{"capex": 1e5, "lifetime_years": 20, "maximum": 5, **terms})


def town(capacity_mw=5, **terms):
    engine = ies.Converter("engine", capacity_mw=capacity_mw, outputs={"electricity": 1}, **terms)
    others = [ies.ElectricDemand("town", power_mw=3), ies.GridConnection("grid", import_price_per_mwh=90)]
    return ies.System(time=ies.TimeAxis([365], step_h=6), components=[engine, *others])


@pytest.mark.parametrize(
    "build",
    [
        lambda: ies.Commitment(units=10**9),
        lambda: town(size(), commitment=ies.Commitment(units=101)),
        lambda: size(capex_tiers=[(share, 1e5 - share) for share in MANY]),
        lambda: town(part_load={"electricity": [(share, 1 + share) for share in (0, *MANY)]}),
        lambda: ies.Electrolyser("x", capacity_mw=1, kwh_per_kg=[(share, 50) for share in (0, *MANY)]),
        lambda: ies.CHPPlant("x", corners=[ies.CHPCorner(power_mw=1, heat_mw=1)], units=10**9),
        lambda: ies.CHPPlant("x", corners=[ies.CHPCorner(power_mw=mw, heat_mw=1) for mw in MANY]),
        lambda: ies.business_case(solved(town(size(capex=1e-4, lifetime_years=1e-9))), workers=0),
    ],
)
def test_counts_have_a_ceiling(build):
    with pytest.raises(ies.InputError, match="the limit of"):
        build()


HEAD = """time = { weights = [365] }
components.grid = { type = "GridConnection", import_price_per_mwh = 90 }
components.town.type = "ElectricDemand"
components.town.power_mw = """


@pytest.mark.parametrize(
    "tail",
    ["[" * 100 + "1" + "]" * 100, "1\nname" + ".a" * 100_000 + " = 1", "1\n[name" + ' . "a"' * 100_000 + "]"],
    ids=["brackets", "dotted key", "dotted header"],
)
def test_a_deep_case_file_is_refused(tail, tmp_path):
    (tmp_path / "case.toml").write_text(HEAD + tail)
    with pytest.raises(ies.InputError, match="above the limit of 20"):
        ies.load_case(tmp_path / "case.toml")


@pytest.mark.parametrize("space", [" ", "\xa0"])
def test_a_padded_case_file_loads(space, tmp_path):
    (tmp_path / "case.toml").write_text(f"{HEAD}1{space * 500_000}# MW\n", encoding="utf-8")
    assert ies.load_case(tmp_path / "case.toml").component("town").power_mw == 1


@pytest.mark.parametrize("name", ["電力\u3000実績.csv", "a\xa0=\xa0b.csv", "~meter.csv", "del\x7f\u200e.csv"])
def test_the_lines_that_inspect_and_init_write_load(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2030-01-01", periods=8760, freq="h", name="time")
    (tmp_path / name).write_text(pd.Series(3.0, times, name="load\xa0(MW)").to_csv(), encoding="utf-8")
    (line,) = ies.inspect_file(name).case_lines.values()
    rest = '[time]\nrepresentative_days = 1\n[components]\ngrid = { type = "GridConnection" }\n'
    rest += 'town = { type = "ElectricDemand", power_mw = { series = "load" } }'
    (tmp_path / "own.toml").write_text(f"[series]\n{line}\n{rest}", encoding="utf-8")
    assert ies.load_case("own.toml").time.shape == (1, 24)
    assert main(["init", "new", "--demand", name]) == 0, capsys.readouterr().err
    assert ies.load_case("new/case.toml").components


def test_a_name_cannot_steer_the_terminal(tmp_path, capsys):
    engine = (
        '{ type = "Converter", capacity_mw = { capex = 1e6, lifetime_years = 20 }, outputs.electricity = 1 }'
    )
    (tmp_path / "case.toml").write_text(
        f'{HEAD}1\ncomponents.a = {engine}\ncomponents."\\u001b[2J" = {engine}'
    )
    assert main(["study", str(tmp_path / "case.toml"), "--out", str(tmp_path), "--workers", "0"]) == 0
    said = capsys.readouterr().err
    assert "\x1b" not in said
    assert r"\x1b[2J" in said
