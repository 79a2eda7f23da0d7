"""The search beside one solver call on the whole Danish model.

    python -m benchmarks.whole_model FOLDER

FOLDER holds the Danish data. Run it on an idle machine.
"""

import contextlib
import sys
from pathlib import Path

import ies
from benchmarks.literal import solve_literal
from benchmarks.plants import head, row, timed
from ies.solvers.adapters.scip import Scip


def main(folder):
    system = ies.load_case(folder / "study.toml")
    plan, ours_s, _ = timed(system)
    head("model", "seconds", "proven", "best plan", "bound", "gap")

    def report(name, seconds, proven, cost, bound):
        gap = (cost - bound) / plan.turnover
        row(name, f"{seconds:.0f}", "yes" if proven else "no", f"{cost:,.0f}", f"{bound:,.0f}", f"{gap:.1e}")

    report("ies", ours_s, plan.status == "optimal", plan.annual_cost, plan.lower_bound)
    limit_s = 30 * ours_s
    literal = solve_literal(system, time_limit_s=limit_s)
    report("literal, in SCIP", literal.seconds, literal.proven, literal.cost, literal.bound)
    for name, solver in (("simplified, in SCIP", Scip(tighten=False)), ("step hull, in SCIP", Scip())):
        seen = []
        with contextlib.suppress(ies.SolverError):  # no plan in that time is a result too
            system.solve(solver=solver, decompose=False, time_limit_s=limit_s, progress=seen.append)
        last = seen[-1]
        report(name, last.elapsed_s, last.gap <= 1e-4, last.annual_cost, last.lower_bound)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
