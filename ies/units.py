"""Units, read from the endings of field names, and the carriers that buses transport."""

ELECTRICITY = "electricity"
HEAT = "heat"
HYDROGEN = "hydrogen"

_UNITS_BY_ENDING = {
    "_kg_per_h": "kg/h",
    "_mw_per_h": "MW/h",
    "_t_per_h": "t/h",
    "_a_per_cm2": "A/cm²",
    "_mwh": "MWh",
    "_mw": "MW",
    "_kw": "kW",
    "_kg": "kg",
    "_c": "°C",
    "_h": "h",
}


def split_unit(field: str) -> tuple[str, str]:
    """`capacity_mw` as ("capacity", "MW"); the unit is empty where the name carries none."""
    for ending, unit in _UNITS_BY_ENDING.items():
        stem = field.removesuffix(ending)
        if stem != field and not stem.endswith("_per"):
            return stem.replace("_", " "), unit
    return field.replace("_", " "), ""


def flow_unit(carrier: str) -> str:
    return "kg/h" if carrier == HYDROGEN else "MW"
