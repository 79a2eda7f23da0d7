"""A backtest's days against the exact proof of the Danish case, in one run.

python benchmarks/backtest.py DATA

DATA holds denmark/study.toml and forecast_year/case.toml. Run it on an idle machine.
"""

import argparse
import statistics
import time
from pathlib import Path

import attrs

import ies
from ies.io.case.record import load_record

TARGET = 30  # the most proofs that the year's days may take
PROOFS = 5


def timed(work):
    began = time.perf_counter()
    result = work()
    return result, time.perf_counter() - began


def with_settings(system, **settings):
    return attrs.evolve(system, uncertainty=attrs.evolve(system.uncertainty, **settings))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    danish = with_settings(ies.load_case(data / "denmark" / "study.toml"), formulation="exact")
    proof_s = statistics.median(timed(danish.solve)[1] for _ in range(PROOFS))
    print(f"Danish exact proof: {proof_s:.2f} s", flush=True)

    record = load_record(data / "forecast_year" / "case.toml")
    system = with_settings(record.system, ambiguity="bounded")
    plan, plan_s = timed(system.solve)
    print(f"plan of the forecast year: {plan.status} in {plan_s:.1f} s", flush=True)
    given = {"days": record.days, "actual": record.actual, "history": record.history}
    proofs = {}
    for compare, what in ((False, "the plan's"), (True, "with the deterministic plan and its")):
        found, seconds = timed(lambda compare=compare: ies.backtest(plan, **given, compare=compare))
        proofs[compare] = seconds / proof_s
        print(f"{what} {len(found.operation.plans)} days: {seconds:.1f} s, {proofs[compare]:.1f} proofs")
    print(f"planned {found.planned_annual_cost:,.0f}, realised {found.realised_annual_cost:,.0f}")
    raise SystemExit(0 if proofs[False] <= TARGET else "the target is missed")


if __name__ == "__main__":
    main()
