"""Stopping, crashing, and what is left running afterwards."""

import concurrent.futures
import gzip
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import highspy
import psutil
import pytest

import ies
from ies.solvers.adapters.automatic import Automatic
from ies.solvers.adapters.linear_model import _runs_soundly
from ies.solvers.adapters.protocol import Answer
from ies.solvers.execution.pool import WorkerCrash
from ies.solvers.execution.runner import Runner
from tests.solvers.random_systems import assert_same_optimum, random_system

ROOT = Path(__file__).parents[2]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def system():
    """Its hull leaves days open, so the adapter is called."""
    return random_system(0)


@pytest.fixture(scope="module")
def optimum(system):
    return system.solve(workers=0)


def workers_of(process):
    return [
        child
        for child in process.children(recursive=True)
        if "ies.solvers.execution.child" in child.cmdline()
    ]


@pytest.fixture(autouse=True)
def no_worker_is_left():
    yield
    assert not workers_of(psutil.Process())


class Hanging:
    name = "hanging"

    def __init__(self, marker):
        self.marker = Path(marker)

    def solve(self, problem, request):
        self.marker.touch()
        time.sleep(600)


class Crashing:
    """Kills its process: on the first call, or on every call if `always`."""

    name = "crashing"

    def __init__(self, marker, always=False):
        self.marker, self.always = marker, always

    def solve(self, problem, request):
        if self.always or not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return Automatic().solve(problem, request)


def assert_honest(plan, optimum, status):
    assert plan.status == status
    assert plan.lower_bound <= optimum.annual_cost
    assert plan.annual_cost >= optimum.lower_bound
    assert plan.gap == pytest.approx((plan.annual_cost - plan.lower_bound) / plan.turnover)
    assert plan.gap > 1e-4
    assert plan.validate().every_bus_balances


def test_time_limit_gives_the_best_plan(system, optimum, tmp_path):
    with ies.Workers(1) as pool:
        system.solve(workers=pool)  # so that start-up on a busy machine does not use the limit
        plan = system.solve(solver=Hanging(tmp_path / "busy"), time_limit_s=4, workers=pool)
    assert_honest(plan, optimum, "time_limit")


def test_time_limit_before_any_plan(system):
    with pytest.raises(ies.SolverError, match="time limit passed before any plan"):
        system.solve(time_limit_s=1e-6)


def test_cancel_from_another_thread(system, optimum, tmp_path):
    marker, cancel, seen = tmp_path / "busy", threading.Event(), []

    def watch(progress):
        seen.append(progress)
        if marker.exists():
            threading.Thread(target=cancel.set).start()

    assert_honest(system.solve(solver=Hanging(marker), cancel=cancel, progress=watch), optimum, "interrupted")
    assert [each.annual_cost for each in seen] == sorted((each.annual_cost for each in seen), reverse=True)
    assert all(each.lower_bound <= optimum.annual_cost for each in seen)


def test_cancel_keeps_what_a_whole_model_solver_has_found(system, optimum):
    cancel, bound = threading.Event(), optimum.lower_bound - 2e-4 * optimum.turnover

    class Stalling:
        name = "stalling"

        def solve(self, problem, request):
            request.report(
                Answer(status="stopped", bound=bound, values=Automatic().solve(problem, request).values)
            )
            time.sleep(600)

    plan = system.solve(
        solver=Stalling(),
        decompose=False,
        cancel=cancel,
        progress=lambda now: now.lower_bound > bound - 1 and cancel.set(),
    )
    assert_honest(plan, optimum, "interrupted")


def test_a_whole_model_solver_that_says_nothing_keeps_the_relaxations_bound(system, optimum, tmp_path):
    marker, cancel = tmp_path / "busy", threading.Event()
    plan = system.solve(
        solver=Hanging(marker),
        decompose=False,
        start=optimum,
        cancel=cancel,
        progress=lambda _: marker.exists() and cancel.set(),
    )
    assert_honest(plan, optimum, "interrupted")
    assert plan.gap < 0.5


@pytest.fixture
def unguarded_script(tmp_path):
    """A script with no main guard, at the moment when its solver hangs."""
    marker, script = tmp_path / "busy", tmp_path / "script.py"
    script.write_text(
        f"import signal, sys; sys.path.insert(0, {str(ROOT)!r})\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from tests.solvers.test_faults import Hanging, random_system\n"
        f"print(random_system(0).solve(solver=Hanging({str(marker)!r}), workers=2).status)\n"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, text=True) as process:
        while not marker.exists() and process.poll() is None:
            time.sleep(0.05)
        workers = workers_of(psutil.Process(process.pid))
        assert len(workers) == 2
        yield process, workers
        process.kill()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@posix
def test_ctrl_c_gives_the_best_plan(unguarded_script):
    process, workers = unguarded_script
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=120)[0] == "interrupted\n"
    assert all(map(has_ended, workers))


@posix
def test_workers_end_when_their_parent_is_killed(unguarded_script):
    process, workers = unguarded_script
    process.kill()
    deadline = time.monotonic() + 60
    while not all(map(has_ended, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert all(map(has_ended, workers))


@posix
def test_one_crash_costs_only_time(system, optimum, tmp_path):
    plan = system.solve(solver=Crashing(tmp_path / "crashed"), workers=2)
    assert (tmp_path / "crashed").exists()
    assert_same_optimum(plan, optimum)


@posix
def test_a_solver_that_always_crashes(system, optimum, tmp_path):
    solver = Crashing(tmp_path / "crashed", always=True)
    with pytest.warns(RuntimeWarning, match="crashed 3 times"):
        assert_honest(system.solve(solver=solver, workers=1), optimum, "feasible")
    with pytest.raises(ies.SolverError, match="exit status -9"):
        system.solve(solver=solver, decompose=False, workers=1)


def test_a_solvers_exception_is_passed_on(system):
    class Unlicensed:
        name = "unlicensed"

        def solve(self, problem, request):
            print("noise on standard output")
            raise RuntimeError("licence expired")

    with pytest.raises(ies.SolverError, match="licence expired"):
        system.solve(solver=Unlicensed(), decompose=False)


def test_the_plan_does_not_depend_on_the_number_of_workers(system, optimum):
    assert system.solve(workers=1) == system.solve(workers=3)
    assert_same_optimum(system.solve(workers=1), optimum)


@posix
def test_dask_cluster_survives_a_killed_worker(system, optimum, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        assert_same_optimum(system.solve(workers=client), optimum)
        plan = system.solve(solver=Crashing(tmp_path / "crashed"), workers=client)
    assert (tmp_path / "crashed").exists()
    assert_same_optimum(plan, optimum)


@posix
@pytest.mark.slow
def test_a_task_that_keeps_killing_dask_workers_leaves_the_best_plan(system, optimum, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"allowed_failures": 0},
    )
    with (
        cluster,
        distributed.Client(cluster) as client,
        pytest.warns(RuntimeWarning, match="best plan before"),
    ):
        plan = system.solve(solver=Crashing(tmp_path / "crashed", always=True), workers=client)
    assert_honest(plan, optimum, "feasible")


def test_dask_giving_up_on_a_task_is_a_worker_crash():
    distributed = pytest.importorskip("distributed")

    class GivingUp:
        def submit(self, task, *, pure):
            future = concurrent.futures.Future()
            future.set_exception(distributed.KilledWorker("task", None, 3))
            return future

    with pytest.raises(WorkerCrash):
        Runner(GivingUp()).one(int)


def test_highs_is_stopped_where_it_would_go_on_for_ever(tmp_path):
    model = tmp_path / "day.mps"
    model.write_bytes(gzip.decompress(Path(__file__).with_name("day_that_loops_highs.mps.gz").read_bytes()))
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.readModel(str(model))
    highs.setOptionValue("time_limit", 120.0)
    assert not _runs_soundly(highs) or highs.getModelStatus() != highspy.HighsModelStatus.kTimeLimit
