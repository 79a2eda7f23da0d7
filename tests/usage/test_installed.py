"""The package as a user gets it: installed outside the checkout, and type-checked without our stubs."""

import importlib.util
import inspect
import json
import re
import shutil
import site
import sys
import sysconfig
import venv
from pathlib import Path

import attrs
import nbformat
import pytest

import ies
from tests.usage.checkout import ROOT, run

OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check")
USER_SCRIPT = Path(__file__).with_name("user_script.py")
TYPED_TUTORIAL = nbformat.read(ROOT / "tutorials" / "08_typed_integration.ipynb", as_version=4)


class Installation:
    """A new environment that borrows the running one's dependencies, but not its `ies`."""

    def __init__(self, folder):
        self.home, self.folder = folder / "venv", folder / "work"
        self.folder.mkdir()
        venv.create(self.home, with_pip=importlib.util.find_spec("pip") is None)
        paths = sysconfig.get_paths("venv", vars={"base": self.home, "platbase": self.home})
        self._scripts = paths["scripts"]
        # Python does not read the .pth files of a folder added this way, so an editable install stays hidden.
        Path(paths["purelib"], "borrowed.pth").write_text("\n".join(site.getsitepackages()))

    def run(self, program, *arguments, status=0):
        return run(shutil.which(program, path=self._scripts), *arguments, folder=self.folder, status=status)

    def install(self, source):
        self.run("python", "-m", "pip", "install", "--ignore-installed", *OFFLINE, source)
        origin = self.run("python", "-c", "import ies; print(ies.__file__)").strip()
        assert Path(origin).resolve().is_relative_to(self.home.resolve())

    def mypy(self, code, *options, status=0):
        (self.folder / "script.py").write_text(code, encoding="utf-8")
        command = ("-m", "mypy", "--config-file=", "--strict", *options, "script.py")
        return self.run("python", *command, status=status)


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    user = Installation(tmp_path_factory.mktemp("wheel"))
    user.run("python", "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", "dist", ROOT)
    (wheel,) = (user.folder / "dist").glob("ies-*.whl")
    user.install(wheel)
    return user


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git repository")
    user = Installation(tmp_path_factory.mktemp("git"))
    user.install(f"git+{ROOT.as_uri()}")  # the last commit, so a file that was never added is missed here
    return user


@pytest.fixture(params=["from_wheel", "from_git"])
def installed(request):
    return request.getfixturevalue(request.param)


def test_demo_runs(installed):
    plan = json.loads(installed.run("ies", "demo", "--json"))
    assert plan["status"] == "optimal"
    assert plan["sizes"]["boiler"]["capacity_mw"] > 0


def test_widgets_find_their_files(installed):
    code = "import ies; print(type(ies.widgets.explore_electrolyser()).__name__)"
    assert installed.run("python", "-c", code).strip() == "ElectrolyserExplorer"


def test_a_users_script_runs_and_has_no_any(installed):
    installed.mypy(USER_SCRIPT.read_text(encoding="utf-8"), "--disallow-any-expr")
    # The boiler meets the peak of 5 MW, and the grid gives what 2.5 MW of wind leave of it.
    assert installed.run("python", "script.py").split() == ["5.000", "2.500"]


def test_mistakes_fail_mypy(from_wheel):
    mistakes = {
        "ies.ElectricBoiler('b', efficiency=0.9, capacity_mw=1, efficency=1)": "call-arg",
        "ies.ElectricBoiler('b', efficiency='high', capacity_mw=1)": "arg-type",
        "ies.ElectricBoiler('b', efficiency=0.9)": "call-arg",
        "attrs.evolve(boiler, capacity=3)": "call-arg",
        "boiler.efficiency = 0.5": "misc",
        "plan[boiler].hydrogen_kg_per_h": "attr-defined",
        "plan[boiler].power_mw.nomial": "attr-defined",
        "plan.anual_cost": "attr-defined",
        "validation.any_limit_broke": "attr-defined",
        "points[result.capacity_mw]": "index",
        "study.plans['high']": "index",
        "ies.ElectricBoyler": "attr-defined",
    }
    correct = USER_SCRIPT.read_text(encoding="utf-8")
    report = from_wheel.mypy(correct + "\n".join(mistakes), status=1)
    assert errors(report) == dict(enumerate(mistakes.values(), start=correct.count("\n") + 1))


def errors(report):
    return {int(line): code for line, code in re.findall(r"script.py:(\d+): error: .*\[([\w-]+)\]", report)}


def test_the_typed_tutorial_passes_mypy_and_its_mistakes_fail(from_wheel):
    cells = TYPED_TUTORIAL.cells
    code = "".join(f"{cell.source}\n" for cell in cells if cell.cell_type == "code")
    from_wheel.mypy(code, "--disallow-any-expr")

    (mistakes,) = re.findall(r"```python\n(.*?)\n```", "\n".join(cell.source for cell in cells), re.DOTALL)
    first = code.count("\n") + 1
    refused = errors(from_wheel.mypy(code + mistakes, status=1))
    assert list(refused) == list(range(first, first + len(mistakes.splitlines())))


def public_members(kind):
    """Those that ies defines, and not a library's base class."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("ies.")]
    names = {name for base in ours for name in vars(base)}
    names |= set(attrs.fields_dict(kind)) if attrs.has(kind) else set()
    return sorted(name for name in names if not name.startswith("_"))


def test_no_public_name_has_any_in_its_type(from_wheel):
    lines = ["import ies", "from typing import cast"]
    for module in (ies, ies.modelling, ies.charts, ies.widgets, ies.examples):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(value):
                lines.append(f"reveal_type({path})")
            elif inspect.isclass(value):
                kind = f"{path}[str]" if getattr(value, "__parameters__", ()) else path
                lines += [f"reveal_type(cast('{kind}', None).{member})" for member in public_members(value)]

    report = from_wheel.mypy("\n".join(lines))

    revealed = {
        lines[int(line) - 1]: kind for line, kind in re.findall(r":(\d+): note: Revealed (.*)", report)
    }
    assert set(revealed) == set(lines[2:])
    untyped = [line for line, kind in revealed.items() if re.search(r"\bAny\b", kind)]
    models = [
        f"reveal_type(cast('ies.Compiled{each}', None).model)" for each in ("Stages", "System", "Years")
    ]
    assert untyped == models  # Pyomo ships no types


def test_importing_and_solving_load_no_widget_or_plotting_code(tmp_path):
    code = f"""
import runpy, sys
import ies
print(*sys.modules)
print(runpy.run_path({str(USER_SCRIPT)!r})["plan"])
print(ies.examples.sand_point(days=1, scenarios=20, step_h=12).solve(workers=0))
print(*sys.modules)
"""
    lines = run(sys.executable, "-c", code, folder=tmp_path).splitlines()
    imported, solved = set(lines[0].split()), set(lines[-1].split())
    views = {"ies.charts", "ies.widgets", "plotly", "matplotlib", "ipywidgets", "anywidget", "IPython"}
    assert "ies.plan" in solved
    assert not views & solved
    assert not {"pandas", "scipy", "pyomo", "sklearn", "pvlib"} & imported


def test_each_alias_in_quotes_is_one_literal():
    """pyright takes an alias that is joined from several for an unknown type."""
    for path in Path(ies.__file__).parent.rglob("*.py"):
        assert not re.search(r'TypeAlias = \(\s*"[^"]*"\s*"', path.read_text(encoding="utf-8")), path.name
