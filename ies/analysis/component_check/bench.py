"""A small system round one component, in which it has reason to run and to respond to errors."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Floats, fingerprint
from ies.components import ElectricDemand, HeatDemand, HydrogenDemand
from ies.errors import InputError
from ies.modelling import Component, Connection, Model, Run, Solution, Stage
from ies.modelling.assembly import stated_alone
from ies.modelling.statements import Statements
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN
from ies.system import System
from ies.time_axis import TimeAxis

_ERROR_SHARE = 0.02  # of the component's largest number


@attrs.frozen(kw_only=True)
class Market(Component[None]):
    """Buys and sells on any bus. It charges for taking errors, so that the component takes what it can."""

    stage: ClassVar[Stage] = "slack"

    bus: str
    price: Floats = attrs.field(eq=fingerprint)
    limit: float

    def contribute(self, model: Model) -> Callable[[Solution], None]:
        flow, price = model.rule("flow", slack=True), model.profile("price", self.price)
        model.limit("selling", flow <= self.limit)
        model.limit("buying", -flow <= self.limit)
        model.inject(self.bus, flow)
        model.cost("energy", flow * price)
        model.squared_cost("errors", flow - flow.without_errors(), 100 * price / self.limit)
        model.declare(self, Connection(bus=self.bus))
        return lambda _: None

    def simulate(self, run: Run) -> None:
        run.inject(self.bus, run.flow(self.bus) - run.surplus(self.bus))


def bench_for(component: Component[object], time: TimeAxis | None) -> System:
    """Each of its buses gets a market, whose prices peak at a time of their own, and an uncertain demand."""
    time, stated = _on_a_fitting_axis(component, time)
    quantities = [each.quantity for each in stated.limits] + [each.quantity for each in stated.injections]
    numbers = [each.nominal.constant for each in quantities]
    sizes = (each.most for each in stated.sizes if each.most < np.inf)
    scale = max([*(float(np.abs(each).max()) for each in numbers), *sizes], default=0.0) or 1.0
    parts, day = [component], np.arange(time.steps_per_day) / time.steps_per_day
    for number, (bus, carrier) in enumerate({each.bus: each.carrier for each in stated.injections}.items()):
        carrier = carrier or bus
        wave = np.sin(2 * np.pi * (day + number / 2) + np.arange(len(time.days))[:, None] + 0.5)
        price = (6.0 if carrier == HYDROGEN else 70.0) * (1 + 0.8 * wave)
        parts.append(Market(f"market on {bus}", bus=bus, price=price, limit=100 * scale))
        name, std = f"demand on {bus}", _ERROR_SHARE * scale
        if carrier == HYDROGEN:
            parts.append(HydrogenDemand(name, bus=bus, flow_kg_per_h=scale, error_std_kg_per_h=std))
        elif carrier in (ELECTRICITY, HEAT):
            kind = HeatDemand if carrier == HEAT else ElectricDemand
            parts.append(kind(name, bus=bus, power_mw=scale, error_std_mw=std))
    return System(time=time, components=parts)


def _on_a_fitting_axis(component: Component[object], time: TimeAxis | None) -> tuple[TimeAxis, Statements]:
    if time is not None:
        return time, stated_alone(component, time)
    coarse, hourly = (
        TimeAxis([182.5] * 2, days=pd.date_range("2030-01-01", periods=2), step_h=h) for h in (6, 1)
    )
    try:
        return coarse, stated_alone(component, coarse)
    except (InputError, ValueError):  # its profiles may be hourly
        return hourly, stated_alone(component, hourly)
