"""Units, read from the endings of field names, and the carriers that buses transport."""

import math

ELECTRICITY = "electricity"
HEAT = "heat"
HYDROGEN = "hydrogen"
LOWER_HEATING_KWH_PER_KG = 33.3  # of hydrogen

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
_CARRIER_COLOURS = {ELECTRICITY: "#0072b2", HEAT: "#d55e00", HYDROGEN: "#009e73"}
_OTHER_CARRIER_COLOUR = "#cc79a7"

_UNITS_BY_WORD = {
    "a": "A",
    "bar": "bar",
    "c": "°C",
    "cm2": "cm²",
    "h": "h",
    "k": "K",
    "kg": "kg",
    "kw": "kW",
    "kwh": "kWh",
    "m3": "m³",
    "mw": "MW",
    "mw2": "MW²",
    "mwh": "MWh",
    "s": "s",
    "t": "t",
    "v": "V",
}
_DIVISORS = _UNITS_BY_WORD | {"day": "day", "year": "year"}


def split_unit(field: str) -> tuple[str, str]:
    """A field's words and its unit, which is empty where the name carries none.

    >>> split_unit("compressor_kg_per_h"), split_unit("sale_price_per_kg"), split_unit("cells")
    (('compressor', 'kg/h'), ('sale price', 'per kg'), ('cells', ''))
    """
    head, per, tail = field.rpartition("_per_")
    divisor = ""
    if per and all(word in _DIVISORS for word in tail.split("_")):
        field, divisor = head, " ".join(_DIVISORS[word] for word in tail.split("_"))
    stem, _, last = field.rpartition("_")
    if stem and last in _UNITS_BY_WORD:
        return stem.replace("_", " "), _UNITS_BY_WORD[last] + (divisor and f"/{divisor}")
    return field.replace("_", " "), divisor and f"per {divisor}"


def format_number(value: float, unit: str = "") -> str:
    """Three significant digits, or every digit before the point.

    >>> format_number(-175505.3), format_number(3.9612, "MW"), format_number(0.05)
    ('-175,505', '3.96 MW', '0.05')
    """
    if math.isnan(value):
        return "n/a"
    digits = f"{value:,.0f}" if 99.95 <= abs(value) < 1e15 else f"{value + 0.0:.3g}"
    return f"{digits} {unit}" if unit else digits


def format_share(share: float) -> str:
    """0.021 as `2.1%`."""
    return f"{format_number(100 * share)}%" if math.isfinite(share) else "n/a"


def flow_unit(carrier: str) -> str:
    return "kg/h" if carrier == HYDROGEN else "MW"


def amount_unit(carrier: str) -> str:
    """The unit of a flow summed over time."""
    return "kg" if carrier == HYDROGEN else "MWh"


def carrier_colour(carrier: str) -> str:
    """The one colour of a carrier in every diagram and chart. Users' own carriers share a fourth."""
    return _CARRIER_COLOURS.get(carrier, _OTHER_CARRIER_COLOUR)
