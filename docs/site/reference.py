"""The API reference: what is on which page, and a Griffe extension that lets it read attrs classes."""

import functools
import inspect
import pkgutil
import re

import attrs
import griffe

import ies
from docs.site import fields

# A public name goes on the first page that has the start of its module's name.
TOPICS = {
    "Components": ("components", "modelling", "analysis.component_check"),
    "Time and uncertainty": ("time_axis", "uncertainty", "analysis.calibration", "analysis.diagnostics"),
    "Data and files": ("io", "physics"),
    "Economics and studies": (
        "analysis.economics",
        "analysis.studies",
        "analysis.choices",
        "analysis.solves",
        "report",
    ),
    "Testing and operating": ("analysis",),
    "Systems and plans": ("",),
}
MODULES = ("ies.charts", "ies.widgets", "ies.examples", "ies.modelling", "ies.checks")
# What plans and results are made of. No module exports them, since ies builds them.
RECORDS = ("Limit", "Flow", "CostLine", "PositivePart", "SpareRange", "Timing")


def public(module_name):
    """The classes and functions that a module offers, by the name that a user writes."""
    module = pkgutil.resolve_name(module_name)
    own = [name for name, value in vars(module).items() if getattr(value, "__module__", "") == module_name]
    values = {name: getattr(module, name) for name in getattr(module, "__all__", own) if name[0] != "_"}
    return {
        f"{module_name}.{name}": value
        for name, value in values.items()
        if (inspect.isclass(value) or inspect.isfunction(value)) and value.__qualname__ == name
    }


@functools.cache
def contents():
    """By page title, each public class and function."""
    found = {title: {} for title in ("Systems and plans", *TOPICS)}
    for name, value in sorted(public("ies").items(), key=lambda each: each[0].lower()):
        home = value.__module__.removeprefix("ies.")
        found[next(title for title, homes in TOPICS.items() if home.startswith(homes))][name] = value
    found["Systems and plans"] |= {
        name: pkgutil.resolve_name(f"ies.results.records.{name}") for name in RECORDS
    }
    for module in MODULES:
        offered = public(module).items()
        found[module] = {
            name: each for name, each in offered if getattr(ies, each.__name__, None) is not each
        }
    return found


def hidden(value):
    """A pattern for the members to leave out. The methods that ies calls on a device stand at `Component`."""
    is_device = inspect.isclass(value) and ies.Component in value.__mro__[1:]
    hooks = [f"{name}$" for name, _ in inspect.getmembers(ies.Component, inspect.isfunction) if is_device]
    return f"^({'|'.join(['_', *hooks])})"


def pages():
    """The Markdown of each page, by its path in the site."""
    written = {}
    for title, values in contents().items():
        parts = [f"# {title}"]
        if title in MODULES:
            parts.append(inspect.getdoc(pkgutil.resolve_name(title)))
        for name, value in values.items():
            options = f"heading: {name}, toc_label: {value.__name__}, filters: ['!{hidden(value)}']"
            parts.append(f"::: {value.__module__}.{value.__name__}\n    options: {{{options}}}")
        written["reference/" + re.sub(r"\W", "-", title.lower()) + ".md"] = "\n\n".join(parts)
    return written


class AttrsFields(griffe.Extension):
    """Gives each field of an attrs class its type and default, and sets examples as code."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            example = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)
            obj.docstring.value = example.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

    def on_class(self, *, cls, **_):
        values = (value for page in contents().values() for value in page.values())
        value = next((each for each in values if f"{each.__module__}.{each.__name__}" == cls.path), None)
        if value is None or not attrs.has(value):
            return
        defaults = fields.parameters(value)
        rows = [
            griffe.DocstringParameter(
                name,
                description=meaning,
                annotation=cls.all_members[name].annotation,
                value=defaults[name],
            )
            for name, meaning in fields.described(value).items()
            if name in defaults
        ]
        for position, section in enumerate(cls.docstring.parsed if cls.docstring else []):
            if section.kind.value in ("attributes", "parameters"):
                cls.docstring.parsed[position] = griffe.DocstringSectionParameters(rows, title="Fields:")
