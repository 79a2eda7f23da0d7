"""Each room imports only from itself and the rooms before it."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "ies"
ROOMS = [
    {"arguments", "arrays", "ceilings", "checks", "errors", "summary", "units"},
    {"physics"},
    {"time_axis", "timestamps", "representative_days"},
    {"uncertainty"},
    {"modelling"},
    {"components"},
    {"results"},
    {"solvers"},
    {"system", "plan", "planning", "compiled", "shortcuts"},
    {"io"},
    {"analysis", "examples"},
    {"display"},
    {"charts"},
    {"report", "widgets"},
    {"cli", "__init__", "__main__"},
]
RANK = {name: rank for rank, room in enumerate(ROOMS) for name in room}
FILES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def room_of(path):
    return path.parts[0].removesuffix(".py")


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "relative imports would escape this test"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for parts in ((prefix + alias.name).split(".") for alias in node.names):
                if parts[0] == "ies":
                    yield parts[1] if len(parts) > 1 and parts[1] in RANK else "__init__"


def test_imports_point_one_way():
    wrong = []
    for path in FILES:
        tree = ast.parse((PACKAGE / path).read_text(encoding="utf-8"))
        # shortcuts.py may reach further, but only once one of its methods is called.
        nodes = tree.body if path.name == "shortcuts.py" else ast.walk(tree)
        wrong += [f"{path} imports {name}" for name in imported(nodes) if RANK[name] > RANK[room_of(path)]]
    assert not wrong


@pytest.mark.parametrize("room", ["results", "solvers"])
def test_solvers_and_results_name_no_device(room):
    for path in (PACKAGE / room).rglob("*.py"):
        assert "components" not in set(imported(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))), path
