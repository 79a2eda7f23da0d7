"""Kirchhoff's voltage law, for flows that physics shares out among parallel paths."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import attrs

from ies.errors import InputError
from ies.modelling.quantity import Quantity, total


@attrs.frozen(kw_only=True, eq=False)
class Branch:
    """Its flow counts from `start` to `end`. Only a branch in a loop needs a reactance."""

    owner: str
    start: str
    end: str
    reactance: float | None
    has_losses: bool = False


@attrs.define(eq=False)
class Network:
    """A spanning forest of the branches so far.

    Only its flows are decisions. A branch that closes a loop carries what the angle across it drives,
    so there are no angles to solve for, no reference bus, and no loop equations.

    Attributes:
        unbuilt: lines whose size is held at zero, though it could be chosen.
        undecided: lines that carry any flow within their size. That bounds the cost, built or not.
    """

    unbuilt: frozenset[str] = frozenset()
    undecided: frozenset[str] = frozenset()
    _neighbours: dict[str, list[tuple[str, Branch, Quantity]]] = attrs.Factory(dict)

    def flow(self, branch: Branch, decide: Callable[[], Quantity]) -> Quantity:
        if branch.owner in self.undecided:
            return decide()
        path = self._path(branch.start, branch.end)
        if path is None:
            flow = decide()
            self._neighbours.setdefault(branch.start, []).append((branch.end, branch, flow))
            self._neighbours.setdefault(branch.end, []).append((branch.start, branch, -flow))
            return flow
        loop = [*(each for each, _ in path), branch]
        if lossy := next((each for each in loop if each.has_losses), None):
            names = ", ".join(repr(each.owner) for each in loop)
            raise InputError(
                f"{lossy.owner!r} cannot have a loss_share: it lies in the loop of {names}, and the power "
                "flow in a loop is without losses. State parallel circuits as one line"
            )
        angle = total(flow * _reactance(each, loop) for each, flow in path)
        return angle / _reactance(branch, loop)

    def _path(self, start: str, end: str) -> list[tuple[Branch, Quantity]] | None:
        """The branches from one bus to another, each with its flow in that direction."""
        paths: dict[str, list[tuple[Branch, Quantity]]] = {start: []}
        waiting = deque([start])
        while waiting and end not in paths:
            bus = waiting.popleft()
            for neighbour, branch, flow in self._neighbours.get(bus, []):
                if neighbour not in paths:
                    paths[neighbour] = [*paths[bus], (branch, flow)]
                    waiting.append(neighbour)
        return paths.get(end)


def _reactance(branch: Branch, loop: list[Branch]) -> float:
    if branch.reactance is None:
        names = ", ".join(repr(each.owner) for each in loop)
        raise InputError(
            f"{branch.owner!r} needs a reactance: it lies in the loop of {names}, "
            "where reactances decide how the flow divides"
        )
    return branch.reactance
