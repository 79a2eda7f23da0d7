"""One call for any case file or saved file."""

from __future__ import annotations

from typing import TypeVar, get_args, overload

from ies.errors import InputError
from ies.io.case.loader import load_any_case, load_case
from ies.io.files import FilePath, as_path
from ies.io.saved.archive import Saved, load_saved
from ies.plan import Plan
from ies.stages.periods import Stages
from ies.stages.plan import StagesPlan
from ies.system import System
from ies.years.plan import YearsPlan
from ies.years.possible import Years

_Kind = TypeVar("_Kind", bound=Saved)


@overload
def load(path: FilePath) -> System | Plan | Years | YearsPlan | Stages | StagesPlan: ...
@overload
def load(path: FilePath, kind: type[_Kind]) -> _Kind: ...
def load(path: FilePath, kind: type | None = None) -> Saved:
    """What a case file describes, or what a saved file holds.

    Args:
        path: a case file, whose name ends in `.toml`, or a file that `save` wrote.
        kind: the class that it must be, which also tells the type checker: `System`, `Years`, `Stages`, or
            the plan of one of these. A saved plan also gives what it was made for.
    """
    if kind is not None and kind not in get_args(Saved):
        names = ", ".join(each.__name__ for each in get_args(Saved))
        raise InputError(f"load: kind must be one of the classes {names}, got {kind!r}")
    if as_path(path).suffix.lower() != ".toml":
        found = load_saved(path)
    else:
        found = load_case(path) if kind is System else load_any_case(path)
    if kind is None or isinstance(found, kind):
        return found
    inner = next(
        (getattr(found, each) for each in ("system", "years", "stages") if hasattr(found, each)), None
    )
    if not (isinstance(inner, kind) and isinstance(inner, Saved)):
        raise InputError(f"{path} holds an ies.{type(found).__name__}, not an ies.{kind.__name__}")
    return inner
