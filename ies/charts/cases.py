"""Charts that take one plan, or several by name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

from ies.errors import InputError

_Case = TypeVar("_Case")


def by_case(given: _Case | Mapping[str, _Case], kind: type[_Case]) -> dict[str, _Case]:
    """A single object becomes the one case, with an empty name."""
    cases = {str(name): each for name, each in given.items()} if isinstance(given, Mapping) else {"": given}
    if not cases:
        raise InputError(f"the chart needs at least one {kind.__name__}")
    for each in cases.values():
        if not isinstance(each, kind):
            raise InputError(
                f"the chart needs a {kind.__name__}, or a mapping of names to them, got {type(each).__name__}"
            )
    return cases
