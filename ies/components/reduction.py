"""Giving up part of a supply or a demand: curtailment and unserved load."""

from ies.modelling import Model, Quantity


def reduction(
    model: Model, name: str, full: Quantity, size: Quantity | None = None, unit: str = "MW"
) -> Quantity:
    """A decision between zero and `full`, the component's own value. Zero is always feasible.

    An uncertain value is never negative, but a chance limit cannot know that, and fails even for zero where
    the forecast is small beside its error. So a share is given up a day ahead, which holds for any error,
    and a real-time rule acts on the rest only where some of it is assured.

    Args:
        size: as for `Model.uncertain`.
    """
    most = f"maximum {name}"
    if not model.in_doubt.any():
        some = full.nominal.present
        rule = model.rule(name, where=some)
        model.limit(f"minimum {name}", rule >= 0, unit=unit, where=some)
        model.limit(most, rule <= full, unit=unit, where=some)
        return rule
    if size is None:
        share = model.day_ahead(f"{name} share", minimum=0, maximum=1, where=model.in_doubt)
    else:
        share = model.day_ahead(f"{name} share", minimum=0, where=model.in_doubt)
        model.limit(f"{name} share", share <= size, where=model.in_doubt)
    ahead, assured = model.uncertain_part(share), model.assured(most) > 0
    rule = model.rule(name, where=assured)
    model.limit(f"minimum {name}", rule >= 0, unit=unit, where=assured)
    model.limit(most, rule <= full - ahead, unit=unit, where=assured)
    return ahead + rule
