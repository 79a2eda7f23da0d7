"""A program written against a release keeps working."""

import re
from pathlib import Path

import pytest

import ies
from tests.release import interface

RECORDS = sorted(Path(__file__).parent.glob("interface_*.txt"))


def breaks(record):
    for line in record.read_text(encoding="utf-8").splitlines()[1:]:
        path, _, listed = line.partition(" ")
        try:
            now = interface.parameters(interface.resolve(path)) if ":" in path else interface.flags()[path]
        except (ImportError, AttributeError, KeyError):
            yield f"{path} is gone"
        else:
            if listed:
                yield from (f"{path}: {fault}" for fault in changes(listed.strip("()").split(), now or []))


def changes(before, now):
    def parsed(words):
        return {
            name: (mark or position, default)
            for position, word in enumerate(words)
            for mark, name, default in re.findall(r"^(\*\*|\*|\.\.\.|)([^=]+)(.*)$", word)
        }

    old, new = parsed(before), parsed(now)
    for name, (place, default) in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif place != "*" and place != new[name][0]:
            yield f"{name} has moved"
        elif default and default != new[name][1]:
            yield f"{name} has " + ("another default" if new[name][1] else "become required")
    for name, (place, default) in new.items():
        if name not in old and not default and place not in ("**", "..."):
            yield f"{name} is new and required"


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_a_released_interface_still_holds(record):
    assert list(breaks(record)) == []


def test_a_dropped_name_is_noticed(monkeypatch):
    monkeypatch.delattr(ies.Plan, "dispatch")
    monkeypatch.delattr(ies.checks, "share")
    assert {"ies:Plan.dispatch is gone", "ies.checks:share is gone"} == set(breaks(RECORDS[0]))


@pytest.mark.parametrize(
    ("now", "faults"),
    [
        ("plan gap=0.1 *seed=0 *new=None", []),
        ("plan gap=0.1", ["seed is gone"]),
        ("plan *gap=0.1 *seed=0", ["gap has moved"]),
        ("plan gap *seed=1", ["gap has become required", "seed has another default"]),
        ("plan gap=0.1 *seed=0 *new", ["new is new and required"]),
    ],
)
def test_a_changed_signature_is_noticed(now, faults):
    assert list(changes(["plan", "gap=0.1", "*seed=0"], now.split())) == faults


def test_the_version_is_the_same_everywhere():
    citation = (Path(__file__).parents[2] / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {ies.__version__}\n" in citation


def test_results_can_be_built_with_the_arguments_of_the_first_release():
    battery = ies.Battery("battery", capacity_mwh=8, rating_mw=1)
    parts = [
        ies.GridConnection("grid", import_price_per_mwh=[10, 90]),
        ies.ElectricDemand("town", power_mw=1),
    ]
    plan = ies.System(time=ies.TimeAxis([1], step_h=12), components=[*parts, battery]).solve(workers=0)
    run = ies.operate(plan, workers=0)

    def rebuilt(result):
        (line,) = [
            each
            for each in RECORDS[0].read_text().splitlines()
            if each.startswith(f"ies:{type(result).__name__} (")
        ]
        names = re.findall(r"\*(\w+)", line)
        fields = {each: f"_{each}" if hasattr(result, f"_{each}") else each for each in names}
        return type(result)(**{each: getattr(result, field) for each, field in fields.items()})

    assert rebuilt(run.realised).summary().facts == run.realised.summary().facts
    assert rebuilt(run).summary().facts == run.summary().facts
    next_days = [ies.operate(plan, after=each, workers=0).realised_cost for each in (run, rebuilt(run))]
    assert next_days[0] == pytest.approx(next_days[1])


def test_a_plan_that_the_second_release_saved_opens_whole():
    plan = ies.load_plan(Path(__file__).with_name("plan_0.2.0.ies"))
    assert plan.annual_cost == pytest.approx(2_623_210.3)
    assert plan["grid"].peak_mw == pytest.approx({"2030-01": 4.497552, "2030-02": 3.597552})
    assert str(plan.system.component("works").power_mw.index.tz) == "Europe/Berlin"
    assert plan["tank"].level_kg.through_year.size == 8
    assert plan.validate().every_bus_balances
