"""Against a plain LP and PyPSA, whose answers are in reference/expected.json."""

import json
from pathlib import Path

import pytest

import ies
from benchmarks import reference
from ies.solvers.years import search

FOLDER = Path(__file__).parent / "reference"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("year_by_year", [False, True])
def test_one_set_of_sizes_for_five_years(monkeypatch, year_by_year):
    if year_by_year:
        monkeypatch.setattr(search, "_MANY_COLUMNS", 0)
        monkeypatch.delattr(search.YearsSearch, "together")
    found = reference.answers(FOLDER, "A")
    assert found.pop("A0") == pytest.approx(EXPECTED["A0"], rel=1e-5)
    for name, answer in found.items():
        right = EXPECTED[name]
        assert answer.keys() == right.keys() - {"size_tolerance"}
        assert answer["objective"] == pytest.approx(right["objective"], rel=1e-5)
        # Sizes within the gap shift cost between building and running.
        assert answer["running"] == pytest.approx(right["running"], abs=3e4 if year_by_year else 100)
        for size, tolerance in right["size_tolerance"].items():
            assert answer["sizes"][size] == pytest.approx(right["sizes"][size], abs=2 * tolerance + 1e-3)


@pytest.mark.parametrize("period_by_period", [False, True])
def test_a_pathway_over_three_periods(monkeypatch, period_by_period):
    if period_by_period:
        monkeypatch.setattr(search, "_MANY_COLUMNS", 0)
        monkeypatch.delattr(search.YearsSearch, "together")
    for name, answer in reference.answers(FOLDER, "B").items():
        right = EXPECTED[name]
        for key in answer.keys() - {"added", "periods"}:
            assert answer[key] == pytest.approx(right[key], rel=1e-5)
        for size, tolerance in right["size_tolerance"].items():
            assert answer["added"][size] == pytest.approx(right["added"][size], abs=2 * tolerance + 1e-3)
        for year, period in () if period_by_period else right["periods"].items():
            for key, value in period.items():
                assert answer["periods"][year][key] == pytest.approx(value, rel=1e-4, abs=1e-3)


def test_how_far_the_sizes_can_move():
    found, right = reference.answers(FOLDER, "C")["C"], EXPECTED["C"]
    for ours, theirs in ((found, right), (found["fixed_capex"], right["fixed_capex"])):
        assert ours.keys() == theirs.keys()
        assert ours["annual_cost"] == pytest.approx(theirs["annual_cost"], rel=1e-5)
        for slack, ends in theirs["ranges"].items():
            for name, end in ends.items():
                assert ours["ranges"][slack][name] == pytest.approx(end, abs=0.01, rel=1e-6)


@pytest.mark.slow
def test_eight_finnish_years(denmark):
    plan = ies.load(denmark.parent / "markets" / "eight_years.toml", ies.Years).solve()
    assert plan.status == "optimal"
    assert plan.lower_bound <= 3_736_979
    assert plan.annual_cost == pytest.approx(3_736_979, rel=1e-4)
