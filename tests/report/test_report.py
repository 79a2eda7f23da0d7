import base64
import json

import attrs
import pandas as pd
import pytest

import ies
from ies.report import write_report
from tests.analysis.study_systems import heated_town, skewed_wind
from tests.builders import close, paper_system, system_of, yearly
from tests.report.pages import Page, table


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    return write_report(paper_system(0, steps=2), folder, epsilons=[0.2], paper_references=True)


def test_the_report_has_the_papers_tables_and_figures(report):
    page = Page(report)
    for number in (3, 4, 5, *range(8, 16), *range(17, 21)):
        assert any(f"Figure {number}{end}" in page.text for end in ".,:")
    for words in ("Figures 7 and 16", "Table 3", "Table 4", "Hold-out", "Realised annual cost"):
        assert words in page.text
    assert len(page.charts) == sum(tag == "figure" for tag, _ in page.tags)


def test_its_tables_hold_what_separate_solves_give(report):
    system, variants = paper_system(0, steps=2), table(report, "variants")
    assert variants["variant"].tolist() == [
        *("no investment", "with boiler", "with electrolyser, tank", "full system")
    ]
    alone = system.without("electrolyser", "tank").solve()
    assert variants["annual_cost"][1] == pytest.approx(alone.annual_cost, abs=2e-4 * alone.turnover)
    assert table(report, "epsilon_sweep")["epsilon"].tolist() == [0.05, 0.2]
    assert table(report, "robust_against_gaussian")["ambiguity"].tolist() == ["moments", "gaussian"] * 2


def test_at_given_prices_the_gains_sum_to_the_saving(report, tmp_path):
    options = {"prices": {"electricity": 55, "heat": 45}, "resume_from": report.parent / "plans"}
    path = write_report(paper_system(0, steps=2), tmp_path, epsilons=[0.2], **options)
    assert table(path, "profits")["gain"].sum() == close(-table(path, "variants")["annual_cost"].diff().sum())
    assert not any(words in Page(path).text for words in ("Figure", "Table 3", "Zhan"))


def test_it_needs_no_other_file_and_carries_its_tables(report):
    tags = Page(report).tags
    assert not [tag for tag, attributes in tags if "src" in attributes or tag == "link"]
    links = [each for _, each in tags if not each.get("href", "#").startswith("#")]
    carried = {each["download"]: base64.b64decode(each["href"].split(",")[1]) for each in links}
    assert carried == {path.name: path.read_bytes() for path in (report.parent / "tables").iterdir()}


def test_a_second_run_solves_nothing(report, monkeypatch):
    before, seen = table(report, "variants"), []
    monkeypatch.delattr(ies.System, "solve")
    write_report(paper_system(0, steps=2), report.parent, epsilons=[0.2], progress=seen.append)
    pd.testing.assert_frame_equal(table(report, "variants"), before)
    assert [(each.finished, each.total) for each in seen] == [(n + 1, 11) for n in range(11)]


def test_names_stay_text(tmp_path):
    markup, formula = "</script><img src=x onerror=alert(1)>", "=cmd|' /C calc'!A0"
    system = heated_town(
        skewed_wind(0, 20),
        ies.WindFarm(markup, capacity_mw=1, scenarios=skewed_wind(1, 20)),
        ies.Battery(formula, capacity_mwh=yearly(5), duration_h=1),
    )
    path = write_report(
        attrs.evolve(system, name=markup),
        tmp_path,
        epsilons=[],
        variants={markup: system.without(formula)},
        owners={formula: [markup]},
    )
    page = Page(path)
    assert "img" not in [tag for tag, _ in page.tags]
    assert markup in page.text
    assert "<img" not in json.dumps(
        [[chart["layout"], [t.get("name") for t in chart["data"]]] for chart in page.charts]
    )
    assert f"'{formula}" in table(path, "profits")["owner"].tolist()
    for file in (tmp_path / "tables").iterdir():
        assert not pd.read_csv(file, header=None, dtype=str).stack().str.startswith("=").any()


def test_a_bare_system_gets_a_short_report_without_an_earlier_ones_tables(tmp_path):
    write_report(heated_town(skewed_wind(0, 20)), tmp_path, epsilons=[])
    bare = system_of(ies.ElectricDemand("town", power_mw=2), ies.GridConnection("grid"))
    page = Page(write_report(bare, tmp_path, paper_references=True))
    assert "Figure 17" in page.text
    assert not any(words in page.text for words in ("Table 4", "Figure 15", "Figures 7", "Figure 9"))
    assert not (tmp_path / "tables" / "epsilon_sweep.csv").exists()


def test_a_variant_that_cannot_exist_is_explained(tmp_path):
    system = heated_town(skewed_wind(0, 20), ambiguity="deterministic").without("gas")
    path = write_report(system, tmp_path, epsilons=[])
    assert table(path, "variants")["status"].tolist() == ["failed", "optimal"]
    assert "Cases without a plan" in Page(path).text
    assert "bus 'heat' is short of" in Page(path).text


def test_a_system_without_a_plan_gets_an_error_and_no_report(tmp_path):
    system = system_of(ies.ElectricDemand("town", power_mw=9), ies.GridConnection("grid", import_limit_mw=5))
    with pytest.raises(ies.IESError, match="the system has no plan"):
        write_report(system, tmp_path)
    assert not (tmp_path / "report.html").exists()


def test_a_system_of_other_devices_gets_a_report(tmp_path):
    system = heated_town(
        skewed_wind(0, 20),
        ies.SolarFarm("sun", capacity_mw=yearly(1, maximum=2), forecast=[0, 0.5, 0], error_std=[0, 0.1, 0]),
        ies.PowerLine("line", from_bus="electricity", to_bus="port", capacity_mw=5),
        ies.Converter("maker", capacity_mw=3, inputs={"port": 1}, outputs={"hydrogen": 20}),
        ies.HydrogenDemand("ferry", flow_kg_per_h=10),
    )
    assert (
        "the plan's marginal prices"
        in Page(write_report(system, tmp_path, epsilons=[], prices="marginal")).text
    )
    unpriced = write_report(system, tmp_path, epsilons=[], prices={"electricity": 50, "heat": 40})
    assert "hydrogen passes between" in Page(unpriced).text
    path = write_report(system, tmp_path, epsilons=[], prices={"electricity": 50, "heat": 40, "hydrogen": 4})
    assert table(path, "variants")["variant"].tolist()[1:3] == ["with boiler", "with sun"]
    assert "maker" in table(path, "profits")["owner"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("case", ["demo", "danish"])
def test_every_plan_of_a_full_report_is_proven(case, request, tmp_path):
    system = ies.examples.sand_point() if case == "demo" else request.getfixturevalue("danish_system")
    path = write_report(system, tmp_path)
    for name, cases in {"variants": 4, "epsilon_sweep": 6, "robust_against_gaussian": 4}.items():
        assert table(path, name)["status"].tolist() == ["optimal"] * cases
