"""The names of fields, as an engineer would say them."""

from __future__ import annotations

import re

from ies.support.units import split_unit

_FIELDS = {
    "kwh_per_kg": ("electricity use", "kWh/kg"),
    "lifetime_years": ("lifetime", "years"),
    "simultaneous_mw": ("both ways at once", "MW"),
}
_WORDS = {
    "carnot": "Carnot",
    "co2": "CO2",
    "cop": "COP",
    "corners": "corner",
    "max": "maximum",
    "min down": "minimum down time",
    "min up": "minimum up time",
    "min": "minimum",
    "shut down": "shut-down",
    "start up": "start-up",
    "std": "standard deviation",
    "upkeep": "fixed O&M",
}
_ANY_WORD = re.compile(rf"\b({'|'.join(_WORDS)})\b")


def spoken(field: str) -> tuple[str, str]:
    """A field's words and its unit.

    >>> spoken("min_up_h"), spoken("cop")
    (('minimum up time', 'h'), ('COP', ''))
    """
    words, unit = split_unit(field)
    return _FIELDS.get(field) or (_ANY_WORD.sub(lambda found: _WORDS[found[0]], words), unit)


def limit_words(name: str) -> str:
    """Most limits are named in words, but those of the model's own variables are named like fields.

    >>> limit_words("expected_import_mw"), limit_words("min up time")
    ('expected import', 'min up time')
    """
    return spoken(name)[0] if "_" in name else name


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def label(field: str) -> str:
    """A field as a heading.

    >>> label("capacity_mw"), label("co2_t_per_year")
    ('Capacity (MW)', 'CO2 (t/year)')
    """
    words, unit = spoken(field)
    return with_unit(words[:1].upper() + words[1:], unit)
