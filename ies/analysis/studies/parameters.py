"""Changes one parameter of a system, named by its path."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import attrs

from ies.errors import InputError, suggest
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
        return lambda value: value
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
