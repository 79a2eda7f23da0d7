"""The errors that ies raises on purpose."""

import difflib
from collections.abc import Iterable


class IESError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(IESError, ValueError):
    """A parameter, series or file that cannot be used as given."""


class InfeasibleError(IESError):
    """No plan meets every balance and limit."""


class UnboundedError(IESError):
    """Cost falls without end, so some size or flow needs a maximum."""


class SolverError(IESError):
    """The solver failed, or was stopped before it had any plan."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence offering the near match for a mistyped name, or else the known names."""
    names = sorted(known)
    by_lower_case = {name.lower(): name for name in names}
    near = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if near:
        return f"Did you mean {by_lower_case[near[0]]!r}?"
    return f"Known: {', '.join(map(repr, names)) or 'none'}."
