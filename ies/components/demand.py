"""Demand for power, heat or hydrogen."""

import abc
from collections.abc import Callable
from typing import ClassVar, NamedTuple, TypeVar

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Profile, ScenarioTable, fingerprint, keep_optional_profile, keep_scenarios
from ies.components.reduction import reduction
from ies.errors import InputError
from ies.modelling import Component, Forecast, Model, Quantity, Run, Schedule, Solution
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN, flow_unit

_amounts = checks.values(minimum=0)
_optional_cost = checks.optional(checks.non_negative)
_Result_co = TypeVar("_Result_co", covariant=True)


@attrs.frozen(kw_only=True)
class DemandResult:
    """`power_mw` is what is served; `unserved_mw` is the rest of the demand."""

    power_mw: Schedule
    unserved_mw: Schedule


@attrs.frozen(kw_only=True)
class HydrogenDemandResult:
    """`flow_kg_per_h` is what is served; `unserved_kg_per_h` is the rest of the demand."""

    flow_kg_per_h: Schedule
    unserved_kg_per_h: Schedule


class _Terms(NamedTuple):
    """A demand's fields, whatever their unit. `field` is the name of the one that holds `expected`."""

    field: str
    expected: "Profile | None"
    error_std: "Profile | None"
    unserved_cost: float | None


@attrs.frozen(kw_only=True)
class _Offtake(Component[_Result_co]):
    carrier: ClassVar[str]

    scenarios: "ScenarioTable | None" = attrs.field(
        default=None, converter=keep_scenarios, validator=_amounts, eq=fingerprint, repr=False
    )
    bus: str = attrs.field(validator=checks.text)

    @property
    @abc.abstractmethod
    def _terms(self) -> _Terms: ...

    @abc.abstractmethod
    def _planned(self, run: Run) -> tuple[Schedule, Schedule]:
        """What is served, and what is not."""

    def __attrs_post_init__(self) -> None:
        terms = self._terms
        if (self.scenarios is None) == (terms.expected is None):
            raise InputError(f"{checks.describe(self)}: give either {terms.field} or scenarios")
        if self.scenarios is not None and terms.error_std is not None:
            raise InputError(
                f"{checks.describe(self)}: a standard deviation goes with {terms.field}, not with scenarios"
            )

    def source(self) -> Forecast | None:
        terms = self._terms
        if self.scenarios is None and terms.error_std is None:
            return None
        return Forecast(
            bus=self.bus,
            direction=-1,
            scenarios=self.scenarios,
            expected=terms.expected,
            error_std=terms.error_std,
            minimum=0.0,
        )

    def _draw(self, model: Model) -> tuple[Quantity, Quantity]:
        terms = self._terms
        if terms.expected is None or self.source():
            wanted = model.uncertain()
        else:
            wanted = model.constant(model.profile(terms.field, terms.expected))
        unserved = model.constant(0.0)
        if terms.unserved_cost is not None:
            unserved = reduction(model, "unserved load", wanted, unit=flow_unit(self.carrier))
            model.cost("unserved load", terms.unserved_cost * unserved)
        model.withdraw(self.bus, wanted - unserved, self.carrier)
        return wanted - unserved, unserved

    def _wanted(self, run: Run) -> Floats:
        served, unserved = self._planned(run)
        return np.maximum(run.follow(served) + run.follow(unserved), 0.0)

    def simulate(self, run: Run) -> None:
        served, _ = self._planned(run)
        run.withdraw(self.bus, np.clip(run.follow(served), 0, self._wanted(run)))

    def relieve(self, run: Run) -> None:
        cost = self._terms.unserved_cost
        if cost is not None:
            wanted = self._wanted(run)
            served = np.clip(run.surplus(self.bus) - run.flow(self.bus), 0, wanted)
            run.withdraw(self.bus, served)
            run.cost("unserved load", cost * (wanted - served))
            run.incident("unserved", wanted - served, unit=flow_unit(self.carrier))


@attrs.frozen(kw_only=True)
class Demand(_Offtake[DemandResult]):
    power_mw: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    error_std_mw: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    unserved_cost_per_mwh: float | None = attrs.field(default=None, validator=_optional_cost)

    @property
    def _terms(self) -> _Terms:
        return _Terms("power_mw", self.power_mw, self.error_std_mw, self.unserved_cost_per_mwh)

    def _planned(self, run: Run) -> tuple[Schedule, Schedule]:
        return run.result(self).power_mw, run.result(self).unserved_mw

    def contribute(self, model: Model) -> Callable[[Solution], DemandResult]:
        served, unserved = self._draw(model)
        return lambda solution: DemandResult(
            power_mw=solution.schedule(served), unserved_mw=solution.schedule(unserved)
        )


@attrs.frozen(kw_only=True)
class ElectricDemand(Demand):
    """Power to serve: `power_mw` with an optional `error_std_mw`, or `scenarios` in MW.

    All of it must be served, unless `unserved_cost_per_mwh` puts a price on what is not.
    """

    carrier: ClassVar[str] = ELECTRICITY
    bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)


@attrs.frozen(kw_only=True)
class HeatDemand(Demand):
    """Heat to serve: `power_mw` with an optional `error_std_mw`, or `scenarios` in MW.

    All of it must be served, unless `unserved_cost_per_mwh` puts a price on what is not.
    """

    carrier: ClassVar[str] = HEAT
    bus: str = attrs.field(default=HEAT, validator=checks.text)


@attrs.frozen(kw_only=True)
class HydrogenDemand(_Offtake[HydrogenDemandResult]):
    """Hydrogen to serve: `flow_kg_per_h` with an optional `error_std_kg_per_h`, or `scenarios` in kg/h.

    All of it must be served, unless `unserved_cost_per_kg` puts a price on what is not.
    """

    carrier: ClassVar[str] = HYDROGEN

    flow_kg_per_h: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    error_std_kg_per_h: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    unserved_cost_per_kg: float | None = attrs.field(default=None, validator=_optional_cost)
    bus: str = attrs.field(default=HYDROGEN, validator=checks.text)

    @property
    def _terms(self) -> _Terms:
        return _Terms("flow_kg_per_h", self.flow_kg_per_h, self.error_std_kg_per_h, self.unserved_cost_per_kg)

    def _planned(self, run: Run) -> tuple[Schedule, Schedule]:
        return run.result(self).flow_kg_per_h, run.result(self).unserved_kg_per_h

    def contribute(self, model: Model) -> Callable[[Solution], HydrogenDemandResult]:
        served, unserved = self._draw(model)
        return lambda solution: HydrogenDemandResult(
            flow_kg_per_h=solution.schedule(served), unserved_kg_per_h=solution.schedule(unserved)
        )
