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
