"""What Windows does differently, as far as it can be brought about on any system."""

import os
import subprocess
import sys
import types
from pathlib import Path

import psutil
import pytest

import ies
from ies.io.export.writers import safe_names
from ies.solvers.execution import process_tree
from ies.solvers.execution.runner import Runner


@pytest.fixture(scope="module")
def system():
    return ies.System(
        time=ies.TimeAxis([365], step_h=12),
        components=[
            ies.ElectricDemand("town", power_mw=2, error_std_mw=0.1),
            ies.GridConnection("grid", import_price_per_mwh=50),
        ],
    )


def lock(monkeypatch, name):
    """As Excel does to a file that it shows."""
    replace = Path.replace

    def refusing(draft, target):
        if Path(target).name == name:
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refusing)


def test_a_worker_leaves_standard_input_alone():
    def standard_input():
        return os.path.samestat(os.fstat(0), os.stat(os.devnull)), sys.stdin.read()

    with ies.Workers(1) as pool:
        assert Runner(pool).one(standard_input) == (True, "")


def test_a_worker_gets_a_process_group_on_windows(monkeypatch):
    windows = types.SimpleNamespace(
        CREATE_NEW_PROCESS_GROUP=0x200, CREATE_NO_WINDOW=0x8000000, PIPE=-1, Popen=lambda _, **given: given
    )
    monkeypatch.setattr(process_tree, "subprocess", windows)
    monkeypatch.setattr(process_tree, "sys", types.SimpleNamespace(platform="win32"))
    given = process_tree.start(["python"], {}, None)
    assert given["creationflags"] & 0x200
    assert not given["start_new_session"]


def test_a_solver_that_a_worker_started_ends_without_process_groups(monkeypatch):
    solver = "import time; print(flush=True); time.sleep(60)"
    code = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {solver!r}])"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as worker:
        worker.stdout.readline()
        started = psutil.Process(worker.pid).children(recursive=True)
        monkeypatch.setattr(process_tree, "sys", types.SimpleNamespace(platform="win32"))
        process_tree.end(worker.pid)
        assert started
        assert psutil.wait_procs(started, timeout=30)[1] == []


def test_an_open_table_does_not_cost_the_report(system, tmp_path, monkeypatch):
    ies.write_report(system, tmp_path / "free", epsilons=[0.1], workers=0)
    locked, *others = sorted(path.name for path in (tmp_path / "free" / "tables").iterdir())
    lock(monkeypatch, locked)
    with pytest.warns(UserWarning, match=f"{locked} cannot be written.*Excel"):
        report = ies.write_report(system, tmp_path / "held", epsilons=[0.1], workers=0)
    assert report.stat().st_size > 0
    assert sorted(path.name for path in (tmp_path / "held" / "tables").iterdir()) == others


def test_an_open_table_does_not_cost_the_rest_of_an_export(system, tmp_path, monkeypatch):
    lock(monkeypatch, "summary.csv")
    with pytest.raises(ies.InputError, match=r"summary\.csv cannot be written.*Excel"):
        ies.export_plan(system.solve(workers=0), tmp_path)
    assert (tmp_path / "schedules.csv").exists()


def test_no_file_is_named_as_a_device():
    assert safe_names(["aux", "COM1.a", "auxiliary"]) == ["_aux", "_COM1.a", "auxiliary"]
