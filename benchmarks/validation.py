"""Validation against the solve in time, and its memory as the scenarios grow.

python benchmarks/validation.py [CASE.toml]
"""

import argparse
import functools
import time
import tracemalloc

from ies.analysis.scenarios import Bootstrap
from ies.analysis.validation.rates import validate
from ies.examples import sand_point
from ies.io.case.loader import load_case
from ies.uncertainty.generator import generate_scenarios

COUNTS = (1_000, 10_000, 100_000)
FLAT = 1.25  # the most that peak memory may grow from 10,000 to 100,000 scenarios


def measure(work):
    """Seconds, then peak MB allocated in a second run, since tracing slows it."""
    began = time.perf_counter()
    work()
    seconds = time.perf_counter() - began
    tracemalloc.start()
    work()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, peak_mb


def fresh_tables(plan, count):
    """Tables as a user would bring them. Their own memory is not counted."""
    errors = plan.errors
    forecasts = dict(zip(errors.sources, errors.forecast_mw / errors.mw_per_unit[:, None, None], strict=True))
    return generate_scenarios(plan.system.time, forecasts, error_std=0.05, scenarios=count)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", help="a case file with wind farms; by default the demo")
    case = parser.parse_args().case
    system = load_case(case) if case else sand_point()
    began = time.perf_counter()
    plan = system.solve()
    solve_s = time.perf_counter() - began
    print(f"{system.name}: {plan.status} in {solve_s:.1f} s")
    validate(plan, Bootstrap(count=1))  # imports are not validation
    met = True
    for kind, make in {"bootstrap": Bootstrap, "tables": functools.partial(fresh_tables, plan)}.items():
        found = {}
        for count in COUNTS:
            seconds, peak_mb = found[count] = measure(functools.partial(validate, plan, make(count=count)))
            print(f"{kind:<10}{count:>8,} scenarios {seconds:7.2f} s {peak_mb:7.1f} MB", flush=True)
        share, growth = found[10_000][0] / solve_s, found[100_000][1] / found[10_000][1]
        print(f"{kind}: 10,000 take {share:.2f} of the solve; 100,000 take {growth:.2f} times their memory")
        met &= share < 1 and growth <= FLAT
    raise SystemExit(0 if met else "a target is missed")


if __name__ == "__main__":
    main()
