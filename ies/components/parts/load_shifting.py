"""Demand that moves between the steps of a day."""

from typing import NamedTuple

import numpy as np

from ies import checks
from ies.arrays import Floats, Profile
from ies.errors import InputError
from ies.modelling import Model, Quantity

SHIFTING = "load shifting"
"""The name of the cost line."""
SHIFTED = "shifted so far"


class Shifting(NamedTuple):
    """A demand's fields, whatever their unit. `limit_field` is the name of the one that holds `limit`."""

    share: "Profile | None"
    limit_field: str
    limit: "Profile | None"
    cost: float

    def check(self, demand: object) -> None:
        if self.share is None and (self.limit is not None or self.cost):
            raise InputError(
                f"{checks.describe(demand)}: a limit or a cost of shifting needs a shift_share, "
                "the share of a step's demand that may move"
            )

    def state(self, model: Model, wanted: Quantity, so_far: float) -> Quantity | None:
        """What each step gains. It is decided a day ahead, so the day's sum is zero whatever the errors."""
        if self.share is None:
            return None
        most = np.inf if self.limit is None else model.profile(self.limit_field, self.limit)
        movable = np.minimum(model.profile("shift_share", self.share) * wanted.nominal.constant, most)
        if model.in_doubt.any():  # only what will be there can be taken away
            assured = np.maximum(model.assured("maximum unserved load"), 0.0)
            movable = np.where(model.in_doubt, np.minimum(movable, assured), movable)
        most = np.minimum(most, movable.sum(axis=1, keepdims=True) + max(-so_far, 0.0) / model.time.step_h)
        shifted = model.day_ahead("shifted", minimum=-movable, maximum=most, where=most > 0)
        model.equal("daily energy", model.stock(SHIFTED, shifted, initial=so_far), 0.0, where=model.last_step)
        if self.cost:
            model.cost(SHIFTING, self.cost * model.positive_part("load moved away", -shifted))
        return shifted


def true_shift(planned: Floats, demand: Floats, earlier: float) -> Floats:
    """Where a step has less demand than was to move, the steps that were to take it get less.

    Args:
        earlier: the sum of what the day's earlier steps have gained.
    """
    away, taken = np.minimum(np.maximum(-planned, 0.0), demand), np.maximum(planned, 0.0)
    total = taken.sum(axis=-1, keepdims=True)
    owed = np.maximum(away.sum(axis=-1, keepdims=True) - earlier, 0.0)
    return np.asarray(taken * owed / np.where(total > 0, total, np.inf) - away)
