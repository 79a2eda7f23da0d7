"""Fields that name other components."""

from collections.abc import Iterable, Sequence
from typing import cast

from ies import checks


def as_names(given: Iterable[str]) -> Sequence[str]:
    """attrs converter. What is no list is left for the validator to refuse."""
    return tuple(given) if isinstance(given, list) else cast(Sequence[str], given)


def distinct_names(owner: object, field: checks.Field, value: checks.Value) -> None:
    is_texts = isinstance(value, tuple) and all(isinstance(each, str) for each in value)
    if not (isinstance(value, tuple) and is_texts and len(set(value)) == len(value)):
        checks.refuse(owner, field.name, 'a list of components\' names, each once, such as ["wind"]', value)
