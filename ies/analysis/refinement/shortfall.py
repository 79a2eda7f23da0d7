"""A stand-in for whatever a plant lacks, which shows where and when it is lacking."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from ies.arrays import Floats
from ies.modelling import Component, Model, Solution
from ies.plan import Plan
from ies.results.magnitudes import peak_flows

_ABOVE_HIGHEST_PRICE = 10
_ABOVE_USUAL_PRICE = 1000


@attrs.frozen(kw_only=True)
class Shortfall(Component[Floats]):
    """Gives or takes any power or reserve on every bus, dearly.

    Its result is the most that each day used, as a share of the bus's usual flow.

    Attributes:
        terms: by bus, the price of a MWh (or kg) and the usual flow in MW (or kg/h).
    """

    terms: Mapping[str, tuple[float, float]] = attrs.field(hash=False)

    @classmethod
    def beside(cls, plan: Plan) -> Shortfall:
        """Dearer than anything that the plan would pay."""
        largest = max(peak_flows(plan.flows).values(), default=0.0) or 1.0
        usual = max(plan.turnover, plan.least_turnover) / (plan.system.time.hours_per_year.sum() * largest)
        terms = {}
        for bus, price in plan.prices.items():
            highest = np.abs(np.nan_to_num(price.values)).max()
            flow = max(np.abs(each.injection.values).max() for each in plan.flows if each.bus == bus)
            dear = max(_ABOVE_HIGHEST_PRICE * highest, _ABOVE_USUAL_PRICE * usual)
            terms[bus] = float(dear), float(max(flow, largest / _ABOVE_USUAL_PRICE))
        name = "shortfall"
        while name in plan.results:
            name += "_"
        return cls(name=name, terms=terms)

    def contribute(self, model: Model) -> Callable[[Solution], Floats]:
        shares = []
        for bus, (price, usual) in self.terms.items():
            flow, lacking = model.rule(f"flow to {bus}"), model.day_ahead(f"lack on {bus}", minimum=0)
            model.limit(f"shortage on {bus}", flow <= lacking)
            model.limit(f"surplus on {bus}", -flow <= lacking)
            model.inject(bus, flow, spare=True)
            model.cost(bus, lacking * price)
            shares.append(lacking / usual)
        return lambda solution: np.max([solution.schedule(each).values for each in shares], axis=(0, 2))
