"""A store's limits on power: one for both directions, or one for each."""

import math
from typing import Self

import attrs

from ies import checks
from ies.modelling import Model, Quantity, Size, Solution, investment


def rating(owner: object, field: checks.Field, value: checks.Value) -> None:
    """Validator for a Size that may be left out, or be `inf`."""
    if value is not None and not (isinstance(value, float) and value == math.inf):
        investment.size(owner, field, value)


def largest(size: Size | None) -> float:
    return math.inf if size is None else investment.largest(size)


@attrs.frozen(eq=False)
class Ratings:
    """None stands for no limit. Where one rating serves both directions, they are the same object."""

    charge: Quantity | None
    discharge: Quantity | None

    @classmethod
    def state(
        cls, model: Model, common: Quantity | Size | None, charge: Size | None, discharge: Size | None
    ) -> Self:
        def sized(field: str, size: Size | None) -> Quantity | None:
            return None if size is None or size == math.inf else model.size(field, size)

        both = common if isinstance(common, Quantity) else sized("rating_mw", common)
        return cls(
            both if charge is None else sized("charge_rating_mw", charge),
            both if discharge is None else sized("discharge_rating_mw", discharge),
        )

    def limit(self, model: Model, power: Quantity) -> None:
        model.limit("discharge rating", power <= (self.discharge or math.inf))
        model.limit("charge rating", -power <= (self.charge or math.inf))

    def limit_throughput(self, model: Model, charge: Quantity, discharge: Quantity) -> None:
        """One machine can do both only by taking turns within the step. Two can run side by side."""
        if self.charge is self.discharge:
            model.limit("throughput", charge + discharge <= (self.charge or math.inf))
        else:
            model.limit("planned charge", charge <= (self.charge or math.inf))
            model.limit("planned discharge", discharge <= (self.discharge or math.inf))

    def read(self, solution: Solution) -> tuple[float | None, ...]:
        """In MW: for both directions, for charging and for discharging."""
        shared = self.charge if self.charge is self.discharge else None
        return tuple(
            None if each is None else solution.number(each) for each in (shared, self.charge, self.discharge)
        )
