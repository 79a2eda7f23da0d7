"""The base of every device, built in or a user's own."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Collection, Mapping
from typing import ClassVar, Generic, Self, TypeVar

import attrs

from ies import checks
from ies.arrays import Floats
from ies.modelling.handing_on import handed_on
from ies.modelling.investment import Size
from ies.modelling.model import Model
from ies.modelling.run import Run, Stage
from ies.modelling.solution import Solution
from ies.uncertainty.forecast import Forecast

Result_co = TypeVar("Result_co", covariant=True)


@attrs.frozen
class Component(abc.ABC, Generic[Result_co]):
    """A frozen attrs class of parameters. Its type argument is what `plan[component]` returns.

    Attributes:
        name: unique in the system.
    """

    stage: ClassVar[Stage] = "device"

    name: str = attrs.field(validator=checks.text)

    @abc.abstractmethod
    def contribute(self, model: Model) -> Callable[[Solution], Result_co]:
        """State decisions, limits, flows and costs; return the function that reads the result.

        Args:
            model: takes the statements.
        """

    def _resized(self, sizes: Mapping[str, Size]) -> Self:
        """A copy with these sizes, by field, and with an initial state that still fits them."""
        evolve: Callable[..., Self] = attrs.evolve
        return evolve(self, **sizes, **self.state_within(sizes)) if sizes else self

    def _without(self, names: Collection[str]) -> Self | None:
        """A copy for a system that loses those components. None if it is of no use without them."""
        return self

    def _always_running(self) -> Self:
        """A copy whose days do not each begin with a start that running on would have spared."""
        return self

    def state_within(self, sizes: Mapping[str, Size]) -> dict[str, float]:
        """The fields of its initial state that must shrink with these sizes, with their new values.

        Args:
            sizes: by field, those that it is about to get.
        """
        return {}

    def source(self) -> Forecast | None:
        """The forecast of a component that brings uncertainty; `Model.uncertain` then gives its value."""
        return None

    def joins(self) -> tuple[str, str] | None:
        """Two buses between which this component carries any flow without loss."""
        return None

    def admittance(self) -> float:
        """For a component that joins buses: 1 / reactance, by which parallel paths share a flow."""
        return 1.0

    def carrying_limit(self, run: Run) -> float:
        """For a component that joins buses: the most that it carries either way, in their unit.

        Args:
            run: the simulation, whose `result` holds the size that was built.
        """
        return math.inf

    def simulate(self, run: Run) -> None:
        """State the true physics. By default the component follows its rules, even beyond its limits.

        Args:
            run: gives the set-points, and takes what really happens.
        """
        if buses := self.joins():
            run.inject(buses[0], run.flow(buses[0]) - run.carried)
            run.inject(buses[1], run.flow(buses[1]) + run.carried)

    def relieve(self, run: Run) -> None:
        """Change output as a last resort, if `run.surplus` is not zero once stores and grids have acted.

        It may be called more than once.

        Args:
            run: the simulation as it stands.
        """
        return None

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        """For a device on several buses: offer spare range to one of them; the other flows follow.

        The simulation tries the move, and takes back what the other buses cannot follow.

        Args:
            run: the simulation as things stand.
            bus: the bus that is out of balance.
            change: how much more it should put into that bus, in the bus's unit. It gives what it can.
        """
        return None

    def units_that_trip(self, run: Run) -> Floats | None:
        """How many units run, each of which trips whole if its input fails. None if it can take any load.

        Args:
            run: the simulation as things stand.
        """
        return None

    def next_day(self, run: Run) -> Self:
        """A copy that starts where `run`, a simulation of one block in one scenario, ended.

        It is called on the next block's component, whose sizes are numbers. By default it carries the state
        that the component declares, and nothing else.

        Args:
            run: the simulation of the block before, which is usually a whole day.
        """
        evolve: Callable[..., Self] = attrs.evolve
        return evolve(self, **fields) if (fields := handed_on(self, run)) else self
