"""One call of the adapter on the whole model: for days that are coupled, or on request."""

from __future__ import annotations

import contextlib
import math
from functools import partial

import attrs

from ies.arrays import Floats
from ies.solvers.adapters.protocol import Answer, Request, Solver
from ies.solvers.conic import ConicProblem
from ies.solvers.execution import child
from ies.solvers.execution.runner import Runner, Stopped
from ies.solvers.search.plan_finder import suggest_plan
from ies.solvers.search.record import NeedsRescaling, SearchState


def solve_whole(problem: ConicProblem, solver: Solver, runner: Runner, record: SearchState) -> None:
    found: list[Floats] = []

    def hear(answer: object) -> None:
        assert isinstance(answer, Answer)
        if answer.values is not None:
            found[:] = [answer.values]
            record.offer(answer.values)
        record.raise_bound(answer.bound)

    def overhear(answer: object) -> None:
        with contextlib.suppress(
            NeedsRescaling
        ):  # a solver's callback cannot pass it on; its answer raises it anew
            hear(answer)

    asked = math.inf
    # The target is a share of the plan's turnover, so a plan with a smaller one needs a second call.
    while record.bound < record.cutoff and record.tolerance < asked:
        asked = 0.9 * record.tolerance
        # The adapter stops a little early, since one that reports nothing would otherwise lose its plan.
        request = Request(
            absolute_gap=asked,
            known_cost=record.cost,
            time_limit_s=0.9 * runner.time_left_s,
            report=child.report,
        )
        try:
            answer = runner.one(partial(solver.solve, problem, request), overhear)
            hear(answer)
        finally:
            if found:
                patient = attrs.evolve(runner, deadline=math.inf, cancel=None)
                suggest_plan(record, patient, found.pop())
                patient.catch_up()
        if answer.status == "stopped" and runner.time_left_s < request.time_limit_s / 2:
            raise Stopped("time_limit")
