"""Changes one parameter of a system, named by its path."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import attrs

from ies import checks
from ies.errors import InputError, suggest
from ies.modelling import Investment
from ies.system import System
from ies.uncertainty.settings import Uncertainty

Setter = Callable[[object], object]


def parameter_setter(system: System, path: str) -> Callable[[object], System]:
    """A function from a value to the changed system. A path that leads nowhere is refused at once.

    A path is a field of the system or its uncertainty (`discount_rate`, `epsilon`), or a component's name
    followed by fields and positions (`boiler.capacity_mw.capex`, `chp.corners.0.cost_per_h`).
    """
    names = [each.name for each in system.components]
    local = path.removeprefix("components.")
    owner = max((name for name in names if local.startswith(f"{name}.")), key=len, default=None)
    parts, settings = path.split("."), attrs.fields_dict(Uncertainty)
    if owner is not None:
        parts = ["components", str(names.index(owner)), *local[len(owner) + 1 :].split(".")]
    elif parts[0] in settings:
        parts = ["uncertainty", *parts]
    elif local in names:
        fields = ", ".join(f"'{local}.{each}'" for each in _fields(system.component(local)) if each != "name")
        raise InputError(f"parameter {path!r} is a whole component; name one of its fields: {fields}")
    elif parts[0] not in _fields(system) or parts[0] == "components":
        start, known = local.partition(".")[0], [*names, *settings, *_fields(system)]
        raise InputError(f"parameter {path!r}: {start!r} is no component or setting. {suggest(start, known)}")
    change = _setter(system, parts, path)

    def changed(value: object) -> System:
        result = change(value)
        assert isinstance(result, System)
        return result

    return changed


def _fields(holder: object) -> list[str]:
    kind = type(holder)
    return [each.name for each in attrs.fields(kind) if each.init] if attrs.has(kind) else []


def _setter(holder: object, parts: list[str], path: str) -> Setter:
    if not parts:
        return lambda value: _pinned(holder, value) if isinstance(holder, Investment) else value
    part, rest = parts[0], parts[1:]
    if isinstance(holder, Mapping):
        return lambda value: {**holder, ".".join(parts): value}
    if isinstance(holder, tuple):
        if not (part.isdecimal() and int(part) < len(holder)):
            raise InputError(f"parameter {path!r}: {part!r} must be a position from 0 to {len(holder) - 1}")
        item = _setter(holder[int(part)], rest, path)
        return lambda value: (*holder[: int(part)], item(value), *holder[int(part) + 1 :])
    if part not in _fields(holder):
        hint = suggest(part, _fields(holder)) if _fields(holder) else ""
        raise InputError(f"parameter {path!r}: a {type(holder).__name__} has no {part!r}. {hint}".strip())
    field = _setter(getattr(holder, part), rest, path)
    evolve: Callable[..., object] = attrs.evolve
    return lambda value: evolve(holder, **{part: field(value)})


def _pinned(size: Investment, value: object) -> object:
    """A number in place of an Investment is still paid for, or a sweep would beat the optimum."""
    evolve: Callable[..., Investment] = attrs.evolve
    if not checks.is_number(value):
        return value
    return evolve(size, minimum=value, maximum=value)


def dropped_investments(system: System, changed: System) -> list[str]:
    """The sizes that were chosen and paid for, and that the changed system has for free."""
    given = {
        (each.owner, each.field): each.least
        for each in changed.assembly.statements.sizes
        if each.annual_cost is None
    }
    return [
        f"{each.field} of {each.owner!r}"
        for each in system.assembly.statements.sizes
        if each.annual_cost is not None
        and given.get((each.owner, each.field), 0.0)
        > getattr(getattr(system.component(each.owner), each.field, None), "existing", 0.0)
    ]
