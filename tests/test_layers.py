"""Each layer imports only from itself and the layers before it, and no modules import each other."""

import ast
import graphlib
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "ies"
LAYERS = {
    "ies": [
        "arrays checks errors summary support",
        "physics",
        "time_axis",
        "uncertainty",
        "modelling",
        "components",
        "results",
        "solvers",
        "system plan pipeline line_choice compiled years stages",
        "io",
        "analysis examples templates",
        "display",
        "charts",
        "report widgets",
        "cli __main__",
    ],
    "ies.solvers": [
        "conic program two_stage",
        "compilation",
        "pyomo_model",
        "relaxations",
        "conditioning",
        "adapters",
        "execution",
        "days",
        "search",
        "years",
    ],
    "ies.io": ["files options registry", "tables", "case", "saved", "export loading"],
    "ies.analysis": [
        "scenarios diagnostics calibration plan_store solves",
        "validation",
        "simulation",
        "economics",
        "operation",
        "studies backtest refinement choices",
        "component_check recommendation survival hydrogen_origin",
    ],
}
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
# A plan holds its system, and a system's methods return plans.
SOLVED_SYSTEM = {"ies.plan", "ies.pipeline", "ies.line_choice", "ies.compiled"}
SOLVED_YEARS = {"ies.years.plan", "ies.years.pipeline", "ies.years.compiled"}
SOLVED_STAGES = {"ies.stages.plan", "ies.stages.pathway", "ies.stages.compiled"}


def imports(module):
    tree = ast.parse(FILES[module].read_text(encoding="utf-8"))
    # The shortcuts may reach further, but only once one of their methods is called.
    for node in tree.body if module == "ies.support.shortcuts" else ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "relative imports would escape this test"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (prefix + alias.name for alias in node.names):
                if name.split(".")[0] == "ies":
                    yield name if name in FILES else name.rpartition(".")[0]


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    ranks = {name: rank for rank, layer in enumerate(LAYERS[package]) for name in layer.split()}

    def rank(module):
        return len(ranks) if module == "ies" else ranks[module.removeprefix(f"{package}.").split(".")[0]]

    inside = {module for module in FILES if module.startswith(f"{package}.")}
    watched = inside | ({"ies"} if package == "ies" else set())
    wrong = [
        f"{module} imports {name}"
        for module in sorted(inside)
        if not module.startswith("ies.cli")  # it uses the package as a user does
        for name in imports(module)
        if name in watched and rank(name) > rank(module)
    ]
    assert not wrong


def test_no_modules_import_each_other():
    graph = {module: set(imports(module)) - {module} for module in FILES}
    for module in SOLVED_SYSTEM:
        graph[module].remove("ies.system")
    for module in SOLVED_YEARS:
        graph[module].remove("ies.years.possible")
    for module in SOLVED_STAGES:
        graph[module].remove("ies.stages.periods")
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("layer", ["ies.results", "ies.solvers"])
def test_solvers_and_results_name_no_device(layer):
    for module in (each for each in FILES if each.startswith(layer)):
        assert not any(name.startswith("ies.components") for name in imports(module)), module
