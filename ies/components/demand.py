"""Demand for power, heat or hydrogen."""

import abc
from collections.abc import Callable
from typing import ClassVar, NamedTuple, TypeVar

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Profile, ScenarioTable, fingerprint, keep_optional_profile, keep_scenarios
from ies.components.parts.load_shifting import SHIFTED, SHIFTING, Shifting, true_shift
from ies.errors import InputError
from ies.modelling import Component, Forecast, Model, Quantity, Run, Schedule, Solution, State
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN, flow_unit

_amounts = checks.values(minimum=0)
_shares = checks.values(minimum=0, maximum=1)
_optional_cost = checks.optional(checks.non_negative)
_Result_co = TypeVar("_Result_co", covariant=True)


@attrs.frozen(kw_only=True)
class DemandResult:
    """How much of an electric or heat demand is served.

    Attributes:
        power_mw: what is served, in MW.
        unserved_mw: the rest of the demand, in MW.
        shifted_mw: what load shifting adds to a step, or takes from it, in MW; None for a demand that cannot
            shift.
    """

    power_mw: Schedule
    unserved_mw: Schedule
    shifted_mw: Schedule | None = None


@attrs.frozen(kw_only=True)
class HydrogenDemandResult:
    """How much of a hydrogen demand is served.

    Attributes:
        flow_kg_per_h: what is served, in kg/h.
        unserved_kg_per_h: the rest of the demand, in kg/h.
        shifted_kg_per_h: what load shifting adds to a step, or takes from it, in kg/h; None for a demand that
            cannot shift.
    """

    flow_kg_per_h: Schedule
    unserved_kg_per_h: Schedule
    shifted_kg_per_h: Schedule | None = None


class _Terms(NamedTuple):
    """A demand's fields, whatever their unit. The first two name those that hold the next two."""

    field: str
    error_std_field: str
    expected: "Profile | None"
    error_std: "Profile | None"
    unserved_cost: float | None
    shifting: Shifting


@attrs.frozen(kw_only=True)
class _Offtake(Component[_Result_co]):
    carrier: ClassVar[str]

    scenarios: "ScenarioTable | None" = attrs.field(
        default=None, converter=keep_scenarios, validator=_amounts, eq=fingerprint, repr=False
    )
    bus: str = attrs.field(validator=checks.text)
    shift_share: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_shares, eq=fingerprint, repr=False
    )

    # What shifting has added so far, where operation starts a block within the day.
    _shifted: float = attrs.field(default=0.0, alias="_shifted", validator=checks.finite, repr=False)

    @property
    @abc.abstractmethod
    def _terms(self) -> _Terms: ...

    @abc.abstractmethod
    def _planned(self, run: Run) -> tuple[Schedule, Schedule, Schedule | None]:
        """What is served, what is not, and what is shifted."""

    def __attrs_post_init__(self) -> None:
        terms = self._terms
        if (self.scenarios is None) == (terms.expected is None):
            raise InputError(f"{checks.describe(self)}: give either {terms.field} or scenarios")
        if self.scenarios is not None and terms.error_std is not None:
            raise InputError(
                f"{checks.describe(self)}: a standard deviation goes with {terms.field}, not with scenarios"
            )
        terms.shifting.check(self)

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

    def _draw(self, model: Model) -> tuple[Quantity, Quantity, Quantity | None]:
        terms = self._terms
        if terms.expected is None or self.source():
            wanted = model.uncertain()
        else:
            wanted = model.constant(model.profile(terms.field, terms.expected))
        shifted = terms.shifting.state(model, wanted, self._shifted)
        if shifted is not None:
            wanted += shifted
            model.declare(self, State(field="_shifted", series=SHIFTED, daily=True))
        unserved = model.demand(
            self,
            self.bus,
            wanted,
            self.carrier,
            unserved_cost=terms.unserved_cost,
            field=terms.field,
            error_std_field=terms.error_std_field,
        )
        return wanted - unserved, unserved, shifted

    def _wanted(self, run: Run) -> Floats:
        served, unserved, shifted = self._planned(run)
        wanted = run.follow(served) + run.follow(unserved)
        if shifted is None:
            return np.maximum(wanted, 0.0)
        unshifted = np.maximum(wanted - shifted.values, 0.0)
        moved = true_shift(shifted.values, unshifted, self._shifted / run.time.step_h)
        run.record(SHIFTED, self._shifted + moved.cumsum(axis=-1) * run.time.step_h)
        if cost := self._terms.shifting.cost:
            run.cost(SHIFTING, cost * np.maximum(-moved, 0.0))
        return unshifted + moved

    def simulate(self, run: Run) -> None:
        (_, unserved, _), wanted = self._planned(run), self._wanted(run)
        run.withdraw(self.bus, np.clip(wanted - run.follow(unserved), 0, wanted))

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
    shift_limit_mw: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    shift_cost_per_mwh: float = attrs.field(default=0.0, validator=checks.non_negative)

    @property
    def _terms(self) -> _Terms:
        shifting = Shifting(self.shift_share, "shift_limit_mw", self.shift_limit_mw, self.shift_cost_per_mwh)
        return _Terms(
            "power_mw", "error_std_mw", self.power_mw, self.error_std_mw, self.unserved_cost_per_mwh, shifting
        )

    def _planned(self, run: Run) -> tuple[Schedule, Schedule, Schedule | None]:
        result = run.result(self)
        return result.power_mw, result.unserved_mw, result.shifted_mw

    def contribute(self, model: Model) -> Callable[[Solution], DemandResult]:
        served, unserved, shifted = self._draw(model)
        return lambda solution: DemandResult(
            power_mw=solution.schedule(served),
            unserved_mw=solution.schedule(unserved),
            shifted_mw=None if shifted is None else solution.schedule(shifted),
        )


@attrs.frozen(kw_only=True)
class ElectricDemand(Demand):
    """Electric load to serve.

    Attributes:
        name: unique in the system.
        power_mw: the demand, a profile in MW.
        error_std_mw: the standard deviation of its forecast error, a profile in MW.
        scenarios: in place of those two, a table in MW. Its mean is the forecast.
        unserved_cost_per_mwh: lets demand go unserved, at this cost per MWh. Without it, all must be served.
        shift_share: a profile: the share of a step's forecast that may move to other steps of its day.
        shift_limit_mw: a profile: the most that a step gains or loses by that, in MW. Without it, one step
            may take all that moves.
        shift_cost_per_mwh: per MWh that moves, counted once.
        bus: where it draws.
    """

    carrier: ClassVar[str] = ELECTRICITY
    bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)


@attrs.frozen(kw_only=True)
class HeatDemand(Demand):
    """Heat load to serve.

    Attributes:
        name: unique in the system.
        power_mw: the demand, a profile in MW.
        error_std_mw: the standard deviation of its forecast error, a profile in MW.
        scenarios: in place of those two, a table in MW. Its mean is the forecast.
        unserved_cost_per_mwh: lets demand go unserved, at this cost per MWh. Without it, all must be served.
        shift_share: a profile: the share of a step's forecast that may move to other steps of its day.
        shift_limit_mw: a profile: the most that a step gains or loses by that, in MW. Without it, one step
            may take all that moves.
        shift_cost_per_mwh: per MWh that moves, counted once.
        bus: where it draws.
    """

    carrier: ClassVar[str] = HEAT
    bus: str = attrs.field(default=HEAT, validator=checks.text)


@attrs.frozen(kw_only=True)
class HydrogenDemand(_Offtake[HydrogenDemandResult]):
    """Hydrogen to deliver.

    Attributes:
        name: unique in the system.
        flow_kg_per_h: the demand, a profile in kg/h.
        error_std_kg_per_h: the standard deviation of its forecast error, a profile in kg/h.
        scenarios: in place of those two, a table in kg/h. Its mean is the forecast.
        unserved_cost_per_kg: lets demand go unserved, at this cost per kg. Without it, all must be served.
        shift_share: a profile: the share of a step's forecast that may move to other steps of its day.
        shift_limit_kg_per_h: a profile: the most that a step gains or loses by that, in kg/h.
        shift_cost_per_kg: per kg that moves, counted once.
        bus: where it draws.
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
    shift_limit_kg_per_h: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    shift_cost_per_kg: float = attrs.field(default=0.0, validator=checks.non_negative)

    @property
    def _terms(self) -> _Terms:
        shifting = Shifting(
            self.shift_share, "shift_limit_kg_per_h", self.shift_limit_kg_per_h, self.shift_cost_per_kg
        )
        return _Terms(
            "flow_kg_per_h",
            "error_std_kg_per_h",
            self.flow_kg_per_h,
            self.error_std_kg_per_h,
            self.unserved_cost_per_kg,
            shifting,
        )

    def _planned(self, run: Run) -> tuple[Schedule, Schedule, Schedule | None]:
        result = run.result(self)
        return result.flow_kg_per_h, result.unserved_kg_per_h, result.shifted_kg_per_h

    def contribute(self, model: Model) -> Callable[[Solution], HydrogenDemandResult]:
        served, unserved, shifted = self._draw(model)
        return lambda solution: HydrogenDemandResult(
            flow_kg_per_h=solution.schedule(served),
            unserved_kg_per_h=solution.schedule(unserved),
            shifted_kg_per_h=None if shifted is None else solution.schedule(shifted),
        )
