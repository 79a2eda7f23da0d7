"""What the devices with one rated flow share: on/off, ramps and variable O&M."""

import abc
import math
from collections.abc import Mapping
from typing import Protocol, Self, TypeVar

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Profile, fingerprint, keep_profile
from ies.errors import InputError
from ies.modelling import Commitment, Component, Model, Quantity, Run, Schedule, Size, Solution, investment
from ies.modelling.units import Ramps, Rating, Units
from ies.support.limits import no_limit_as_none

_optional_limit = checks.optional(checks.non_negative)


class _Switching(Protocol):
    @property
    def on(self) -> Schedule | None: ...


_Result_co = TypeVar("_Result_co", bound=_Switching, covariant=True)


@attrs.frozen(eq=False)
class Load:
    """A device's rated flow, in MW, as it was stated."""

    capacity: Quantity
    flow: Quantity
    units: Units

    def read_on(self, solution: Solution) -> Schedule | None:
        return self.units.read_on(solution) if self.units.terms else None


@attrs.frozen(kw_only=True)
class Dispatchable(Component[_Result_co]):
    """A device that the plan runs between a least load and its capacity.

    Attributes:
        commitment: lets it switch off, with a minimum load, start costs and minimum times.
        ramp_up_share_per_h: the most that its load rises in an hour while it runs, as a share of capacity.
        ramp_down_share_per_h: the same for a fall.
        initial_load_mw: its load before the day. Without it the first step has no ramp limit.
        cost_per_mwh: variable O&M, per MWh of the flow that it is rated by.
    """

    commitment: Commitment | None = attrs.field(
        default=None, validator=checks.optional(checks.instance_of(Commitment))
    )
    ramp_up_share_per_h: float | None = attrs.field(
        default=None, converter=no_limit_as_none, validator=_optional_limit
    )
    ramp_down_share_per_h: float | None = attrs.field(
        default=None, converter=no_limit_as_none, validator=_optional_limit
    )
    initial_load_mw: float | None = attrs.field(default=None, validator=_optional_limit)
    cost_per_mwh: Profile = attrs.field(
        default=0.0, converter=keep_profile, validator=checks.values(), eq=fingerprint, repr=False
    )

    @property
    @abc.abstractmethod
    def _size(self) -> tuple[str, Size]:
        """The field that holds the capacity, and its value."""

    def __attrs_post_init__(self) -> None:
        if self.cost_per_mwh is None:
            checks.refuse(self, "cost_per_mwh", "one or more numbers", None)
        if terms := self.commitment:
            self._need_maximum("a commitment")
            if terms.units > 1 and self._ramps.apply:
                raise InputError(
                    f"{checks.describe(self)}: ramp limits hold for each unit, which a count of units cannot "
                    "show; give each unit as a component of its own"
                )
        if self.initial_load_mw is not None:
            if terms and not any(is_on for is_on, _ in terms._initial_units()):
                raise InputError(f"{checks.describe(self)}: initial_load_mw needs initial_state='on'")
            if self.initial_load_mw > (most := investment.largest(self._size[1])):
                checks.refuse(
                    self, "initial_load_mw", f"at most the capacity of {most:g}", self.initial_load_mw
                )

    def _state_within(self, sizes: Mapping[str, Size]) -> dict[str, float]:
        if self.initial_load_mw is None:
            return {}
        size = sizes.get(*self._size)
        if self.ramp_down_share_per_h is None:  # from full load or above, any load can be reached
            return {"initial_load_mw": min(self.initial_load_mw, investment.largest(size))}
        return {"initial_load_mw": investment.fitted(self.initial_load_mw, size)}

    def _need_maximum(self, reason: str) -> None:
        field, size = self._size
        if investment.largest(size) == math.inf:
            checks.refuse(
                self, f"{field}.maximum", f"given beside {reason}: the most that could be built", None
            )

    @property
    def _ramps(self) -> Ramps:
        return Ramps(
            up_per_h=self.ramp_up_share_per_h,
            down_per_h=self.ramp_down_share_per_h,
            initial=self.initial_load_mw,
        )

    def _load_range(self, view: Model | Run) -> tuple[Floats | float, Floats | float]:
        """The least and the most load, as shares of the capacity that runs."""
        return self.commitment.min_load_share if self.commitment else 0.0, 1.0

    def _state_load(self, model: Model, name: str, floor: str) -> Load:
        """The rated flow as a decision of this name, whose lower limit is called `floor`."""
        rating = Rating.of(model, *self._size)
        units = Units.state(
            model, self.commitment, rating / (self.commitment.units if self.commitment else 1)
        )
        flow, (least, most) = model.rule(name), self._load_range(model)
        model.limit(floor, flow >= (units.running * least if np.any(least) else 0))
        model.limit("capacity", flow <= units.running * most)
        units.limit_ramps(flow, self._ramps, *units.commit())
        if self.initial_load_mw and self.ramp_down_share_per_h is not None:
            least_mw = self.initial_load_mw if rating.is_chosen else -math.inf
            model.limit("initial load", rating.size >= least_mw, where=model.first_step)
        if (price := model.profile("cost_per_mwh", self.cost_per_mwh)).any():
            model.cost("running", flow * price)
        return Load(rating.size, flow, units)

    def _running_mw(self, run: Run) -> Floats:
        """The capacity that the plan has switched on."""
        planned = run.result(self)
        share = planned.on.values / self.commitment.units if planned.on and self.commitment else 1.0
        return np.zeros(run.time.shape) + share * float(getattr(planned, self._size[0]))

    def _units_running(self, run: Run) -> Floats | None:
        if not np.any(self._load_range(run)[0]):
            return None
        return on.values.round() if (on := run.result(self).on) else np.ones(run.time.shape)

    def _run_at(self, run: Run, wanted_mw: Floats) -> Floats:
        """The nearest load that the device can reach, whose running cost is then booked."""
        running, (least, most) = self._running_mw(run), self._load_range(run)
        load = np.clip(wanted_mw, running * least, running * most)
        if self._ramps.apply:
            if size := float(running.max()):
                share = self._ramps.follow(load / size, running > 0, self.commitment, size, run.time.step_h)
                load = np.clip(share * size, running * least, running * most)
            run.record("load_mw", load)
        if (price := run.profile("cost_per_mwh", self.cost_per_mwh)).any():
            run.cost("running", load * price)
        return load

    def next_day(self, run: Run) -> Self:
        before, terms, on = run.as_simulated(self), self.commitment, run.result(self).on
        if terms and before.commitment and on:
            terms = terms._after(before.commitment, on.values[-1], run.time.step_h)
            if (terms.initial_duration_h or 0.0) >= max(terms.min_up_h, terms.min_down_h):
                terms = attrs.evolve(terms, initial_duration_h=None)  # so that equal states compare equal
        load_mw = None
        if self._ramps.apply and before._ramps.apply and (not terms or terms.initial_state == "on"):
            least_mw = float((before._running_mw(run) * before._load_range(run)[0])[-1, -1])  # after a trip
            load_mw = min(max(run.final("load_mw"), least_mw), investment.largest(self._size[1]))
        if terms is self.commitment and load_mw == self.initial_load_mw:
            return self
        return attrs.evolve(self, commitment=terms, initial_load_mw=load_mw)
