import warnings

import attrs

import ies
from tests.properties.contracts import with_markets, with_outage, with_tariff
from tests.properties.plants import drawn_plant

# A covariance has its own tests, `random_plan` sets the cap, and the last two are only labels.
NOT_DRAWN = {"covariance", "co2_cap_t_per_year", "name", "currency"}


def parts_of(holder):
    if attrs.has(type(holder)):
        yield holder
        for field in attrs.fields(type(holder)):
            value = getattr(holder, field.name)
            for each in value if isinstance(value, tuple) else [value]:
                yield from parts_of(each)


def default_of(field):
    return (
        field.default.factory()
        if isinstance(field.default, attrs.Factory) and field.default.factory is dict
        else field.default
    )


def test_the_random_plants_draw_every_device_and_option():
    exported = [getattr(ies, name) for name in ies.__all__]
    devices = [each for each in exported if isinstance(each, type) and ies.Component in each.__mro__[1:]]
    kinds = [*devices, ies.Commitment, ies.Investment, ies.Uncertainty, ies.Finance, ies.System]
    missing = {
        (kind, field.name): field.default
        for kind in kinds
        for field in attrs.fields(kind)
        if field.name not in NOT_DRAWN and not field.name.startswith("_") and not field.name.endswith("bus")
    }
    with warnings.catch_warnings(action="ignore"):
        plants = [drawn_plant(seed) for seed in range(150)]
        plants += [
            add(plants[seed], seed) for seed in range(12) for add in (with_tariff, with_markets, with_outage)
        ]
        for part in (each for plant in plants for each in parts_of(plant)):
            for field in attrs.fields(type(part)):
                value = getattr(part, field.name)
                if (type(part), field.name) in missing and repr(value) != repr(default_of(field)):
                    del missing[type(part), field.name]
    assert not [f"{kind.__name__}.{name}" for kind, name in missing]
