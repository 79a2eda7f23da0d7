"""Every speed figure of docs/benchmarks.md about solving, as ratios measured in one run.

    python -m benchmarks.speed FOLDER [--only PART ...]

FOLDER holds the Danish data. Run it on an idle machine; all parts take about 20 minutes on two cores.
"""

import argparse
import contextlib
import os
import statistics
import threading
import time
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import attrs
import psutil

import ies
from benchmarks import systems
from benchmarks.literal import solve_literal
from ies.solvers.adapters.scip import Scip
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.relaxations.convex import Attempt, StandardForm

REPEATS = 3
WORKERS = 2


@attrs.frozen
class Run:
    plan: ies.Plan
    seconds: float
    first_good_s: float
    peak_gb: float


@contextlib.contextmanager
def peak_memory():
    """The largest resident size of this process and its workers together, sampled ten times a second."""
    peak, done, me = [0], threading.Event(), psutil.Process()

    def sample():
        while not done.wait(0.1):
            with contextlib.suppress(psutil.Error):
                peak[0] = max(peak[0], sum(each.memory_info().rss for each in [me, *me.children()]))

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield peak
    finally:
        done.set()
        thread.join()


def once(system, **options):
    """Timed from the call to the plan, with start-up."""
    seen = []
    with peak_memory() as peak:
        began = time.perf_counter()
        plan = system.solve(**{"workers": WORKERS, **options}, progress=seen.append)
        seconds = time.perf_counter() - began
    good = plan.lower_bound + 1e-3 * plan.turnover
    first_s = next((each.elapsed_s for each in seen if each.annual_cost <= good), float("nan"))
    return Run(plan, seconds, first_s, peak[0] / 1e9)


def in_turns(*solves, repeats=REPEATS):
    """Each one's median run. They take turns, so that a slow minute hits both sides of a ratio."""
    rounds = [[solve() for solve in solves] for _ in range(repeats)]
    return [sorted(runs, key=lambda run: run.seconds)[repeats // 2] for runs in zip(*rounds, strict=True)]


def relaxation_s(system):
    """One solve of the continuous relaxation, at Clarabel's default settings."""
    form = StandardForm(compile_program(system.assembly.statements).problem)
    times = []
    for _ in range(5):
        began = time.perf_counter()
        form.run(Attempt())
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def next_sweep_point_s(system, plan):
    """As in a sweep: running workers, and the last point's plan as the start. Then the same point cold."""
    nearby = attrs.evolve(system, uncertainty=attrs.evolve(system.uncertainty, epsilon=0.04))
    with ies.Workers(WORKERS) as pool:
        ies.examples.sand_point(days=2, scenarios=20, step_h=4).solve(workers=pool)
        warm, cold = in_turns(partial(once, nearby, workers=pool, start=plan), partial(once, nearby))
    return warm.seconds, cold.seconds


def proofs(folder):
    head(
        *("system", "status", "annual cost", "relaxation s", "proof s", "proof / relaxation"),
        *("first good plan / relaxation", "building", "one worker / two", "warm / cold", "GB"),
    )
    for name, system in systems.systems(folder).items():
        unit = relaxation_s(system)
        two, one = in_turns(partial(once, system), partial(once, system, workers=1))
        began = time.perf_counter()
        attrs.evolve(system)  # creating a system estimates the moments and collects the statements
        build_s = time.perf_counter() - began + two.plan.timing.build_s
        warm, cold = next_sweep_point_s(system, two.plan)
        row(
            *(name, two.plan.status, f"{two.plan.annual_cost:,.0f}", f"{unit:.2f}", f"{two.seconds:.1f}"),
            *(f"{two.seconds / unit:.0f}", f"{two.first_good_s / unit:.0f}", f"{build_s / two.seconds:.0%}"),
            *(f"{one.seconds / two.seconds:.2f}", f"{warm / cold:.2f}", f"{two.peak_gb:.2f}"),
        )


def whole_models(folder):
    system = ies.load_case(folder / "study.toml")
    [ours] = in_turns(partial(once, system))
    head("model", "seconds", "proven", "best plan", "bound", "gap")

    def report(name, seconds, proven, cost, bound):
        gap = (cost - bound) / ours.plan.turnover
        row(name, f"{seconds:.0f}", "yes" if proven else "no", f"{cost:,.0f}", f"{bound:,.0f}", f"{gap:.1e}")

    report("ies", ours.seconds, ours.plan.status == "optimal", ours.plan.annual_cost, ours.plan.lower_bound)
    limit_s = 30 * ours.seconds
    literal = solve_literal(system, time_limit_s=limit_s)
    report("literal, in SCIP", literal.seconds, literal.proven, literal.cost, literal.bound)
    for name, solver in (("simplified, in SCIP", Scip(tighten=False)), ("step hull, in SCIP", Scip())):
        seen = []
        with contextlib.suppress(ies.SolverError):  # no plan in that time is a result too
            system.solve(solver=solver, decompose=False, time_limit_s=limit_s, progress=seen.append)
        last = seen[-1]
        report(name, last.elapsed_s, last.gap <= 1e-4, last.annual_cost, last.lower_bound)


def scaling(folder):
    head("days", "target gap", "status", "seconds", "time / 10 days", "GB", "memory / 10 days")
    gaps = {10: 1e-4, 100: 1e-4, 365: 1e-3}
    system, gb = cache(partial(systems.with_days, folder)), {}

    def solve(days):
        now = once(system(days), gap=gaps[days])
        gb.setdefault(days, now.peak_gb)  # later runs also hold the larger systems
        return now

    runs = in_turns(*(partial(solve, days) for days in gaps))
    for (days, gap), now in zip(gaps.items(), runs, strict=True):
        row(
            *(
                days,
                f"{gap:.0e}",
                now.plan.status,
                f"{now.seconds:.1f}",
                f"{now.seconds / runs[0].seconds:.1f}",
            ),
            *(f"{gb[days]:.2f}", f"{gb[days] / gb[10]:.1f}"),
        )


def storage(folder):
    head("formulation", "storage", "status", "annual cost", "seconds", "time / none")
    published = ies.load_case(folder / "study.toml")
    for base in (published, systems.exact_version(published)):
        variants = {"none": base, **systems.with_storage(base)}
        runs = in_turns(*(partial(once, each) for each in variants.values()), repeats=7)
        for name, now in zip(variants, runs, strict=True):
            row(
                *(base.uncertainty.formulation, name, now.plan.status, f"{now.plan.annual_cost:,.0f}"),
                *(f"{now.seconds:.1f}", f"{now.seconds / runs[0].seconds:.1f}"),
            )


def hard_case(folder):
    head("cheap storage, target gap", "status", "annual cost", "gap", "seconds")
    for gap in (1e-3, 1e-4):
        now = once(systems.cheap_storage(folder), gap=gap, time_limit_s=300)
        row(
            f"{gap:.0e}",
            now.plan.status,
            f"{now.plan.annual_cost:,.0f}",
            f"{now.plan.gap:.1e}",
            f"{now.seconds:.0f}",
        )


PARTS = {part.__name__: part for part in (proofs, storage, hard_case, scaling, whole_models)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    packages = ", ".join(f"{name} {version(name)}" for name in ("clarabel", "pyscipopt", "highspy"))
    print(f"{os.cpu_count()} cores, {WORKERS} workers; {packages}")
    for part in arguments.only:
        PARTS[part](arguments.folder)
