"""Writes the manual's tables of fields from the docstrings:

    python -m docs.site.fields

A page asks for one with `<!-- fields: ies.Battery -->`, followed by `<!-- end -->`.
"""

import inspect
import pkgutil
import re
import typing
from pathlib import Path

import attrs
import griffe

import ies

DOCS = Path(__file__).resolve().parents[1]
TABLE = re.compile(r"(<!-- fields: ([\w.]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def described(value):
    """What the docstring of a class or function says of each name under `Args:` or `Attributes:`."""
    sections = griffe.Docstring(inspect.getdoc(value) or "").parse("google", warnings=False)
    return {
        entry.name.lstrip("*"): " ".join(entry.description.split())
        for section in sections
        if section.kind.value in ("parameters", "other parameters", "attributes")
        for entry in section.value
    }


def parameters(value):
    """The public parameters or fields by name, each with its default as code, or None if it is required."""
    if typing.is_typeddict(value):
        return dict.fromkeys(value.__annotations__, "")
    if attrs.has(value):
        fields = [each for each in attrs.fields(value) if each.init and not each.name.startswith("_")]
        return {each.name: _as_code(each.default) for each in fields}
    if inspect.isclass(value) and not hasattr(value, "_fields"):
        value = value.__init__
        if not getattr(value, "__module__", "").startswith("ies."):
            return {}
    found = inspect.signature(value).parameters.values()
    return {each.name: _as_code(each.default) for each in found if each.name != "self"}


def _as_code(default):
    if default is attrs.NOTHING or default is inspect.Parameter.empty:
        return None
    if isinstance(default, attrs.Factory):
        return "" if default.takes_self else _as_code(default.factory())
    if attrs.has(type(default)):
        return f"{type(default).__name__}()"
    return f"{default:g}" if type(default) is float else repr(default).replace("'", '"')


def table(value):
    defaults = parameters(value)
    rows = [f"| {'Field' if inspect.isclass(value) else 'Argument'} | Default | Meaning |", "|---|---|---|"]
    for name, meaning in described(value).items():
        if name in defaults and not (name == "name" and issubclass(value, ies.Component)):
            default = "required" if defaults[name] is None else defaults[name] and f"`{defaults[name]}`"
            rows.append(f"| `{name}` | {default} | {meaning.replace('|', '&#124;')} |")
    return "\n".join(rows)


def refreshed(text):
    return TABLE.sub(lambda old: f"{old[1]}\n{table(pkgutil.resolve_name(old[2]))}\n\n{old[3]}", text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(refreshed(page.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
