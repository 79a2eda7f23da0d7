"""The base of every device, built in or a user's own."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Generic, TypeVar

import attrs

from ies import checks
from ies.modelling.model import Model
from ies.modelling.solution import Solution
from ies.uncertainty.forecast import Forecast

Result_co = TypeVar("Result_co", covariant=True)


@attrs.frozen
class Component(abc.ABC, Generic[Result_co]):
    """A frozen attrs class of parameters. Its type argument is what `plan[component]` returns."""

    name: str = attrs.field(validator=checks.text)

    @abc.abstractmethod
    def contribute(self, model: Model) -> Callable[[Solution], Result_co]:
        """State decisions, limits, flows and costs; return the function that reads the result."""

    def source(self) -> Forecast | None:
        """The forecast of a component that brings uncertainty; `Model.uncertain` then gives its value."""
        return None

    def joins(self) -> tuple[str, str] | None:
        """Two buses between which this component carries any flow without loss."""
        return None
