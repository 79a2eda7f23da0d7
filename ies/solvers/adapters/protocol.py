"""What a solver adapter is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, Protocol, runtime_checkable

import attrs

from ies.solvers.conic import ConicProblem

if TYPE_CHECKING:
    from ies.arrays import Floats


@attrs.frozen(kw_only=True, eq=False)
class Answer:
    """`bound` is a cost that no solution beats; `values` is the best solution found, if any."""

    status: Literal["finished", "stopped", "infeasible", "unbounded"]
    bound: float = -math.inf
    values: Floats | None = None


INFEASIBLE = Answer(status="infeasible", bound=math.inf)


def _ignore(_: Answer) -> None:
    return None


@attrs.frozen(kw_only=True)
class Request:
    """Finish once cost and bound are within `absolute_gap`. Passing improvements to `report` is optional.

    So is using `known_cost`, which some solution already reaches: only cheaper ones need be returned.
    """

    absolute_gap: float
    known_cost: float = math.inf
    time_limit_s: float = math.inf
    report: Callable[[Answer], None] = _ignore


@runtime_checkable
class Solver(Protocol):
    """Solves one day, or a whole model. It is pickled and called in a worker process."""

    @property
    def name(self) -> str: ...

    def solve(self, problem: ConicProblem, request: Request) -> Answer: ...
