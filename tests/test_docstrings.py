"""Every public class and function says what each of its parameters means, and in which unit."""

import inspect
import re
from types import FunctionType, MethodType

import attrs
import pytest

from docs.site import fields, reference

# What the ending of a name promises. The first ending that fits counts.
UNITS = {
    "_per_mw2_h": "MW²",
    "_a_per_cm2": "A/cm²",
    "_m_per_s": "m/s",
    "_kg_per_h": "kg/h",
    "_t_per_h": "t/h",
    "_per_h": "hours?|hourly|h",
    "_per_year": "year",
    "_mwh": "MWh",
    "_mw": "MW",
    "_mw2": "MW²",
    "_kw": "kW",
    "_kg": "kg",
    "_t": "t|tonne",
    "_h": "hours?",
    "_s": "seconds",
    "_years": "years",
    "_c": "°C",
    "_m": "m|metres",
    "_cm2": "cm²",
    "_v": "V",
    "_bar": "bar",
    "_deg": "degrees",
    "_pu": "per unit",
}


def faults(value):
    if not inspect.getdoc(value):
        yield "it has no docstring"
    described, parameters = fields.described(value), fields.parameters(value)
    for name in parameters:
        unit = next((unit for ending, unit in UNITS.items() if f"_{name}".endswith(ending)), None)
        if not described.get(name):
            yield f"{name} is not described"
        elif unit and not re.search(rf"(?<![A-Za-z])({unit})(?![A-Za-z])", described[name]):
            yield f"{name} lacks its unit, {unit}"
    is_open = not inspect.isclass(value) and inspect.getfullargspec(value).varkw
    for name in described.keys() - parameters.keys():
        if not (is_open or hasattr(value, name) or name in getattr(value, "__annotations__", {})):
            yield f"{name} is described, but does not exist"


def methods(kind):
    """The public ones that have parameters."""
    for name, method in inspect.getmembers_static(kind):
        method = getattr(kind, name) if isinstance(method, classmethod | staticmethod) else method
        ours = isinstance(method, FunctionType | MethodType) and (method.__module__ or "").startswith("ies.")
        if ours and not re.match(reference.hidden(kind), name) and fields.parameters(method):
            yield method


@pytest.mark.parametrize("page", reference.contents())
def test_each_parameter_is_documented_with_its_unit(page):
    found = {}
    for name, value in reference.contents()[page].items():
        found[name] = list(faults(value))
        for method in methods(value) if inspect.isclass(value) else ():
            found[method.__qualname__] = list(faults(method))
    assert found
    assert not (text := "\n".join(f"{name}: {'; '.join(each)}" for name, each in found.items() if each)), text


def test_each_kind_of_fault_is_noticed():
    @attrs.frozen
    class Pump:
        """A pump.

        Attributes:
            capacity_mw: in MWh.
            lift_m: how high it pumps, in m.
            speed: renamed since.
        """

        capacity_mw: float
        lift_m: float
        bus: str

    assert list(faults(Pump)) == [
        "capacity_mw lacks its unit, MW",
        "bus is not described",
        "speed is described, but does not exist",
    ]


@pytest.mark.parametrize("page", sorted(fields.DOCS.glob("*.md")), ids=lambda page: page.name)
def test_tables_of_fields_are_current(page):
    text = page.read_text(encoding="utf-8")
    assert text == fields.refreshed(text), "run python -m docs.site.fields"
