"""How fast ordinary plants are planned, in units of the Danish exact proof of release 0.1.0.

    python -m benchmarks.plants FOLDER [--only PART ...]

FOLDER holds cases/plants/, data/denmark/ and data/peer_studies/. Run it from a clone, on an idle machine.
"""

import argparse
import io
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import ies
from benchmarks import systems

RELEASE = "a979e3e"
ROOT = Path(__file__).resolve().parents[1]
WORKERS = 2
MOST_UNITS = 15
DANISH = """
import sys, time, attrs, ies
system = ies.load_case(sys.argv[1])
for formulation in ("exact", "published") * 2:
    stated = attrs.evolve(system, uncertainty=attrs.evolve(system.uncertainty, formulation=formulation))
    began = time.perf_counter()
    assert stated.solve(workers=2).status == "optimal"
    print(time.perf_counter() - began)
"""


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def danish(case):
    """Prints the release beside the present code, which take turns. Returns the unit, in seconds."""
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.run(
            ["git", "archive", RELEASE, "ies"], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released, filter="data")
        seconds = {released: [], ROOT: []}
        for folder in (released, ROOT) * 3:  # `python -c` imports from the folder that it runs in
            output = subprocess.check_output([sys.executable, "-c", DANISH, case], cwd=folder, text=True)
            seconds[folder] += map(float, output.split())
    head("Danish case", "0.1.0, s", "now, s", "ratio")
    for first, name in enumerate(("exact", "published")):
        then, now = (statistics.median(each[first::2]) for each in seconds.values())
        row(name, f"{then:.2f}", f"{now:.2f}", f"{now / then:.2f}")
    return statistics.median(seconds[released][::2])


def timed(system, **options):
    """The plan, its seconds, and those until a plan within 1% of turnover of it."""
    seen, began = [], time.perf_counter()
    plan = system.solve(workers=WORKERS, progress=seen.append, **options)
    seconds, good = time.perf_counter() - began, plan.annual_cost + 0.01 * plan.turnover
    return plan, seconds, next(each.elapsed_s for each in seen if each.annual_cost <= good)


def plants(folder, unit):
    cases = {path.parent.name: path for path in sorted(folder.glob("cases/plants/*/case.toml"))}
    cases["heat_plant"] = folder / "data/peer_studies/heat_plant.toml"
    head("plant", "asked", "annual cost", "gap", "good plan, units", "proof, units", "proof, s")
    late = [0.0]
    for name, source in {**cases, **systems.OWN_PLANTS}.items():
        gap, units = {"island_diesel": (1e-2, MOST_UNITS), "heat_plant": (1e-4, 30)}.get(
            name, (1e-3, MOST_UNITS)
        )
        system = source() if callable(source) else ies.load_case(source)
        plan, seconds, good_s = timed(system, gap=gap, time_limit_s=units * unit)
        proof = (
            (f"{seconds / unit:.1f}", f"{seconds:.1f}") if plan.status == "optimal" else (f"over {units}", "")
        )
        row(name, f"{gap:.0e}", f"{plan.annual_cost:,.0f}", f"{plan.gap:.1e}", f"{good_s / unit:.1f}", *proof)
        late.append(seconds - units * unit)
    late.append(timed(ies.load_case(cases["green_hydrogen"]), time_limit_s=2 * unit)[1] - 2 * unit)
    print(f"\nThe latest return after a time limit: {max(late):.2f} s")


def growth(folder, unit):
    head("system", "smaller, s", "larger, s", "ratio")
    pairs = {
        "100 days against 10": (
            [systems.with_days(folder / "data/denmark", days) for days in (10, 100)],
            1e-4,
        ),
        "96 steps against 24": ([systems.heated_town(step_h=step_h) for step_h in (1, 0.25)], 1e-3),
    }
    for name, ((smaller, larger), gap) in pairs.items():
        small = statistics.median(timed(smaller, gap=gap)[1] for _ in range(3))
        large = timed(larger, gap=gap)[1]
        row(name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.1f}")


PARTS = {part.__name__: part for part in (plants, growth)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=lambda path: Path(path).resolve())
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    unit_s = danish(arguments.folder / "data/denmark/study.toml")
    for part in arguments.only:
        PARTS[part](arguments.folder, unit_s)
