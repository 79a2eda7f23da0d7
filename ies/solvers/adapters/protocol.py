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
class Leaf:
    """A part of a search tree: bounds on the integer columns.

    Attributes:
        bound: no solution in this part costs less.
        values: its relaxed optimum if `is_relaxed`, and otherwise a point that is likely to be near that.
    """

    lower: Floats
    upper: Floats
    bound: float = -math.inf
    values: Floats | None = None
    is_relaxed: bool = False


@attrs.frozen(kw_only=True, eq=False)
class Answer:
    """`bound` is a cost that no solution beats; `values` is the best solution found, if any.

    A solver that keeps a tree may return its `leaves`, which must hold every solution that was asked for.
    """

    status: Literal["finished", "stopped", "infeasible", "unbounded"]
    bound: float = -math.inf
    values: Floats | None = None
    leaves: tuple[Leaf, ...] = ()


INFEASIBLE = Answer(status="infeasible", bound=math.inf)


def _ignore(_: Answer) -> None:
    return None


@attrs.frozen(kw_only=True)
class Request:
    """Finish once cost and bound are within `absolute_gap`. Passing improvements to `report` is optional.

    So is using `known_cost`, which some solution already reaches: only cheaper ones need be returned.
    And so is using `leaves`: if there are any, only solutions within them are of interest.
    A solver that returns its leaves may stop after `node_limit` nodes, and is then asked again if need be.
    """

    absolute_gap: float
    known_cost: float = math.inf
    time_limit_s: float = math.inf
    leaves: tuple[Leaf, ...] = ()
    node_limit: int | None = None
    report: Callable[[Answer], None] = _ignore


@runtime_checkable
class Solver(Protocol):
    """Solves one day, or a whole model. It is pickled and called in a worker process."""

    @property
    def name(self) -> str: ...

    def solve(self, problem: ConicProblem, request: Request) -> Answer:
        """The best solution found, with a bound on the optimum.

        Args:
            problem: the cone program, as arrays.
            request: what is asked of this solve, such as its gap and time limit.
        """
