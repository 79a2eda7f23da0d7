"""States the same deterministic systems in ies, PyPSA and oemof.solph, and compares optimum and time.

    pip install ".[benchmarks]"
    python benchmarks/peers.py [--quick] [--repeats N] [--only WORD] [--studies FOLDER]

All solve to the same gap, in this process (for ies, `workers=0`). The peers use HiGHS. "ies" gives a
problem without integers to Clarabel, as it does by default; "ies, whole" hands every problem to HiGHS,
between a Clarabel solve that checks it and one that prices the plan. "build" runs from
the data to the tool's own finished model; "solve" is the rest: the hand-over to HiGHS, the search, and
reading the solution. Imports and a warm-up are not timed. The exit status is 1 if an optimum differs
from that of ies.

`--studies` adds two studies that the peers publish, each against its own peer, with stores that cycle over
the year. The folder holds hydrogen_year.toml and district_heat.toml with their data, which are not ours.
"""

import argparse
import gc
import logging
import sys
import time
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import peers_cases
import peers_ies

try:
    import peers_commitment
    import peers_oemof
    import peers_pypsa
except ModuleNotFoundError as error:
    sys.exit(f'{error}; the peers come with: pip install ".[benchmarks]"')

TOLERANCE = 1e-5
# oemof.solph's study loses heat between steps, and ies continuously.
STUDY_TOLERANCE = 1e-4
GAP = 1e-6
peers_ies.sizing, peers_oemof.sizing = peers_commitment.in_ies, peers_commitment.in_oemof
IES_WHOLE = SimpleNamespace(**{**vars(peers_ies), "solve": partial(peers_ies.solve, decompose=False)})
TOOLS = {"ies": peers_ies, "ies, whole": IES_WHOLE, "PyPSA": peers_pypsa, "oemof.solph": peers_oemof}


def cases(quick):
    """By title: the name of the function that states it, and its data."""
    year, season, week = (72, 48, 24) if quick else (8760, 2016, 168)
    return {
        f"storage, daily cycle, {year} h": ("storage", peers_cases.storage_case(year, 24)),
        f"storage, one cycle, {season} h": ("storage", peers_cases.storage_case(season, season)),
        f"unit commitment, 8 units, {week} h": ("commitment", peers_cases.commitment_case(week)),
        f"sized on/off unit, fixed costs, {week} h": ("sizing", peers_commitment.sizing_case(week)),
        f"meshed grid, 3 buses, {year} h": ("grid", peers_cases.grid_case(year)),
    }


def studies(folder):
    return {
        f"{name.replace('_', ' ')}, yearly cycle": (name, peers_cases.study(folder / f"{name}.toml"))
        for name in ("hydrogen_year", "district_heat")
    }


def measure(tool, kind, case):
    """The optimum, and the seconds to build and to solve."""
    gc.collect()
    began = time.perf_counter()
    model = getattr(tool, kind)(case)
    stated = time.perf_counter()
    optimum, compiling_s = tool.solve(model, GAP)
    return optimum, stated - began + compiling_s, time.perf_counter() - stated - compiling_s


def compare(title, kind, case, repeats):
    """Prints a row for each tool's fastest run; returns the tools that disagree with ies."""
    print(f"\n{title}")
    print(f"  {'':12}{'optimum':>17}{'difference':>12}{'build s':>9}{'solve s':>9}{'total s':>9}")
    optima, disagreeing = {}, []
    tolerance = STUDY_TOLERANCE if isinstance(case, peers_cases.Study) else TOLERANCE
    for name, tool in TOOLS.items():
        if not hasattr(tool, kind):
            print(f"  {name:12}  not stated")
            continue
        runs = [measure(tool, kind, case) for _ in range(repeats)]
        optima[name], build_s, solve_s = min(runs, key=lambda run: run[1] + run[2])
        difference = max(abs(run[0] / optima["ies"] - 1) for run in runs)
        times = f"{build_s:9.2f}{solve_s:9.2f}{build_s + solve_s:9.2f}"
        print(f"  {name:12}{optima[name]:17,.2f}{difference:12.1e}{times}", flush=True)
        if not difference <= tolerance:
            disagreeing.append(f"{name} on {title}, by more than {tolerance:g}")
    return disagreeing


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a few days only: checks optima, not speed")
    parser.add_argument("--repeats", type=int, default=1, help="show the fastest of this many runs")
    parser.add_argument("--only", default="", metavar="WORD", help="the cases with this in their title")
    parser.add_argument("--studies", type=Path, metavar="FOLDER", help="with the peers' own studies")
    options = parser.parse_args()
    known = cases(options.quick) | (studies(options.studies) if options.studies else {})
    chosen = {title: each for title, each in known.items() if options.only in title}
    if not chosen or options.repeats < 1:
        parser.error("--only must match a title, and --repeats must be at least 1")
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", module="pypsa|linopy|oemof")

    print(", ".join(f"{name} {version(name)}" for name in ("ies", "PyPSA", "oemof.solph", "highspy")))
    for kind, case in cases(quick=True).values():
        for tool in TOOLS.values():
            if hasattr(tool, kind):
                measure(tool, kind, case)
    mismatches = [each for title, job in chosen.items() for each in compare(title, *job, options.repeats)]
    if mismatches:
        sys.exit(f"\nOptima differ: {'; '.join(mismatches)}")
    print("\nAll optima agree.")


if __name__ == "__main__":
    main()
