"""`recommend` beside ordinary practice and perfect foresight, on five plants with real forecasts.

python benchmarks/real_year.py DATA [CASE ...]

DATA holds denmark/, forecast_year/ and markets/. Times are in exact proofs of the Danish case, so run it on
an idle machine. It takes about 20 minutes.
"""

import argparse
import statistics
from pathlib import Path

import ordinary_plants as plants
import pandas as pd
from backtest import PROOFS, timed, with_settings
from ordinary_practice import annual_cost

import ies
from ies.io.case.record import load_record

# The plant, the most that the recommendation may cost, and the most proofs that it may take.
CASES = {
    "forecast_year/case": (plants.Town, 6.40e6, 100),
    "forecast_year/island": (plants.Island, 34.6e6, 100),
    "markets/wind_battery": (plants.WindBattery, -21.65e6, 40),
    "markets/hydrogen": (plants.Hydrogen, 1.76e6, 40),
    "markets/factory": (plants.Factory, 5.26e6, 40),
}
ADDED_PROOFS = 5  # by a year's re-dispatch of a market case


def measure(data, case, proof_s):
    record = load_record(data / f"{case}.toml")
    system = with_settings(record.system, ambiguity="bounded")
    given = {"days": record.days, "actual": record.actual, "history": record.history}
    found, seconds = timed(lambda: ies.recommend(system, **given))
    ordinary, foresight = annual_cost(CASES[case][0](data)), found.perfect_foresight_annual_cost
    row = {
        **{name: cost / 1e6 for name, cost in {**found.comparison, "ordinary practice": ordinary}.items()},
        "on other weeks": found.held_out_annual_cost / 1e6,
        "distance closed": (ordinary - found.realised_annual_cost) / (ordinary - foresight),
        "proofs": seconds / proof_s,
    }
    if case.startswith("markets"):
        plan = system.solve()
        rules_s, optimise_s = (
            timed(lambda way=way: ies.backtest(plan, **given, compare=False, dispatch=way))[1]
            for way in ("rules", "optimise")
        )
        row["proofs added by re-dispatch"] = (optimise_s - rules_s) / proof_s
    print(f"{case}: {found.choice}; unserved {found.unserved}", flush=True)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all")
    options = parser.parse_args()
    danish = with_settings(ies.load_case(options.data / "denmark" / "study.toml"), formulation="exact")
    proof_s = statistics.median(timed(danish.solve)[1] for _ in range(PROOFS))
    print(f"Danish exact proof: {proof_s:.2f} s", flush=True)
    rows = {case: measure(options.data, case, proof_s) for case in options.cases or CASES}
    print("Annual costs in millions", pd.DataFrame(rows).round(3).to_string(), sep="\n")
    missed = [
        case
        for case, row in rows.items()
        if row["recommended"] * 1e6 > CASES[case][1]
        or row["proofs"] > CASES[case][2]
        or row.get("proofs added by re-dispatch", 0) > ADDED_PROOFS
    ]
    raise SystemExit(f"a target is missed on {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
