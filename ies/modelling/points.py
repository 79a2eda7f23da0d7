"""Fields that hold a curve as pairs of numbers."""

import itertools
from collections.abc import Iterable, Mapping
from typing import TypeAlias, cast

from ies import checks
from ies.support.ceilings import MAX_CURVE_POINTS, check_ceiling

Points: TypeAlias = tuple[tuple[float, float], ...]


def as_points(given: Iterable[Iterable[float]] | Mapping[float, float]) -> Points:
    """attrs converter. What has another form is left for the validator to refuse."""
    pairs = given.items() if hasattr(given, "items") else given
    if isinstance(pairs, str) or not isinstance(pairs, Iterable):
        return cast(Points, given)
    return cast(Points, tuple(tuple(each) if isinstance(each, Iterable) else each for each in pairs))


def points(first: str, second: str) -> checks.Validator:
    """Pairs of numbers of at least 0, of which the first rises."""

    def check(owner: object, field: checks.Field, value: checks.Value) -> None:
        if not isinstance(value, tuple) or not all(map(_is_point, value)):
            checks.refuse(owner, field.name, f"pairs ({first}, {second}) of numbers of at least 0", value)
        check_ceiling(f"{checks.describe(owner)}: pairs in {field.name}", len(value), MAX_CURVE_POINTS)
        if any(later[0] <= earlier[0] for earlier, later in itertools.pairwise(value)):
            checks.refuse(owner, field.name, f"monotone, in the order of rising {first}", value)

    return check


def _is_point(pair: object) -> bool:
    return isinstance(pair, tuple) and len(pair) == 2 and all(checks.is_number(x) and x >= 0 for x in pair)
