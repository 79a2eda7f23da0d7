"""What the devices with one rated flow share: on/off, ramps and variable O&M."""

import abc
import math
from collections.abc import Mapping
from typing import Self, TypeVar

import attrs
import numpy as np

import ies.modelling.investment as investment
from ies import checks
from ies.arrays import Floats, Profile, fingerprint, keep_profile
from ies.errors import InputError
from ies.modelling.commitment import CYCLIC, Commitment
from ies.modelling.component import Component
from ies.modelling.declarations import Headroom, RatedFlow
from ies.modelling.investment import Size
from ies.modelling.model import Model
from ies.modelling.quantity import Quantity
from ies.modelling.run import Run
from ies.modelling.schedule import Schedule
from ies.modelling.solution import Solution
from ies.modelling.units import Ramps, Rating, Units
from ies.support.limits import no_limit_as_none

_optional_limit = checks.optional(checks.non_negative)


_Result_co = TypeVar("_Result_co", covariant=True)


@attrs.frozen(eq=False)
class Load:
    """A device's rated flow, as `Dispatchable.state_load` gives it.

    Attributes:
        capacity: its size, in MW.
        flow: the load, in MW.
        units: its on/off decisions.
        above: how much more load the running units could take, in MW.
        below: how much less, in MW.
    """

    capacity: Quantity
    flow: Quantity
    units: Units
    above: Quantity
    below: Quantity

    def read_on(self, solution: Solution) -> Schedule | None:
        """For the result's `on`: how many units run, or None without a commitment.

        Args:
            solution: as the component's reader gets it.
        """
        return self.units.read_on(solution) if self.units.terms else None

    def headroom(self, bus: str, factor: Floats | float, *, ranks_as_supplier: bool = False) -> Headroom:
        """The declaration for a flow that is in proportion to the load.

        Args:
            bus: that flow's bus.
            factor: what a MW of load puts into it; negative for an input.
            ranks_as_supplier: as for `Headroom`.
        """
        up, down = ([each * np.abs(factor)] for each in (self.above, self.below))
        if np.min(factor) < 0:
            up, down = down, up
        return Headroom(bus=bus, up=up, down=down, ranks_as_supplier=ranks_as_supplier)


@attrs.frozen(kw_only=True)
class Dispatchable(Component[_Result_co]):
    """The base of a device that the plan runs between a least load and its capacity.

    Its result needs `on`, the size under its field's name, and the load under the name that it was given.

    Attributes:
        name: unique in the system.
        commitment: lets it switch off, with a minimum load, start costs and minimum times.
        ramp_up_share_per_h: the most that its load rises in an hour while it runs, as a share of capacity.
        ramp_down_share_per_h: the most that it falls in an hour, likewise.
        initial_load_mw: its load before the day, in MW. Without it the first step has no ramp limit.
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
    def rated_size(self) -> tuple[str, Size]:
        """The field that holds the capacity, and its value."""

    def __attrs_post_init__(self) -> None:
        if self.cost_per_mwh is None:
            checks.refuse(self, "cost_per_mwh", "one or more numbers", None)
        if terms := self.commitment:
            self.need_maximum("a commitment")
            if terms.units > 1 and self._ramps.apply:
                raise InputError(
                    f"{checks.describe(self)}: ramp limits hold for each unit, which a count of units cannot "
                    "show; give each unit as a component of its own"
                )
        if self.initial_load_mw is not None:
            if terms and not any(is_on for is_on, _ in terms._initial_units()):
                raise InputError(f"{checks.describe(self)}: initial_load_mw needs initial_state='on'")
            if self.initial_load_mw > (most := investment.largest(self.rated_size[1])):
                checks.refuse(
                    self, "initial_load_mw", f"at most the capacity of {most:g}", self.initial_load_mw
                )

    def state_within(self, sizes: Mapping[str, Size]) -> dict[str, float]:
        if self.initial_load_mw is None:
            return {}
        size = sizes.get(*self.rated_size)
        if self.ramp_down_share_per_h is None:  # from full load or above, any load can be reached
            return {"initial_load_mw": min(self.initial_load_mw, investment.largest(size))}
        return {"initial_load_mw": investment.fitted(self.initial_load_mw, size)}

    def _always_running(self) -> Self:
        terms = self.commitment and attrs.evolve(self.commitment, **CYCLIC)
        return attrs.evolve(self, commitment=terms, initial_load_mw=None)

    def need_maximum(self, reason: str) -> None:
        """Refuses a size that is chosen without a maximum.

        Args:
            reason: what needs one, such as "a part-load curve".
        """
        field, size = self.rated_size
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

    def load_range(self, view: Model | Run) -> tuple[Floats | float, Floats | float]:
        """The least and the most load, as shares of the capacity that runs.

        Args:
            view: the model or the simulation, for reading a profile.
        """
        return self.commitment.min_load_share if self.commitment else 0.0, 1.0

    def state_load(self, model: Model, name: str, floor: str = "minimum load") -> Load:
        """States the size, the load and its limits, on/off, ramps and variable O&M.

        Args:
            model: takes the statements.
            name: of the load's decision, and of its schedule in the result.
            floor: what its lower limit is called.
        """
        rating = Rating.of(model, *self.rated_size)
        units = Units.state(
            model, self.commitment, rating / (self.commitment.units if self.commitment else 1)
        )
        flow, (least, most) = model.rule(name), self.load_range(model)
        lower, upper = flow >= (units.running * least if np.any(least) else 0), flow <= units.running * most
        model.limit(floor, lower)
        model.limit("capacity", upper)
        model.declare(self, RatedFlow(flow=name, rating=self.rated_size[0]))
        units.limit_ramps(flow, self._ramps, *units.commit())
        if self.initial_load_mw and self.ramp_down_share_per_h is not None:
            least_mw = self.initial_load_mw if rating.is_chosen else -math.inf
            model.limit("initial load", rating.size >= least_mw, where=model.first_step)
        if (price := model.profile("cost_per_mwh", self.cost_per_mwh)).any():
            model.cost("running", flow * price)
        return Load(rating.size, flow, units, upper.margin.without_errors(), lower.margin.without_errors())

    def _on(self, run: Run) -> Schedule | None:
        on = getattr(run.result(self), "on", None)
        if self.commitment and not isinstance(on, Schedule):
            raise InputError(f"{checks.describe(self)}: its result needs `on`, from Load.read_on")
        return on

    def running_mw(self, run: Run) -> Floats:
        """The capacity that the plan has switched on, in MW.

        Args:
            run: the simulation.
        """
        planned = run.result(self)
        share = on.values / self.commitment.units if (on := self._on(run)) and self.commitment else 1.0
        return np.zeros(run.time.shape) + share * float(getattr(planned, self.rated_size[0]))

    def units_that_trip(self, run: Run) -> Floats | None:
        if not np.any(self.load_range(run)[0]):
            return None
        return on.values.round() if (on := self._on(run)) else np.ones(run.time.shape)

    def run_at(self, run: Run, wanted_mw: Floats) -> Floats:
        """The nearest load that the device can reach, whose running cost is then booked.

        Args:
            run: the simulation.
            wanted_mw: the load that is asked for, in MW.
        """
        running, (least, most) = self.running_mw(run), self.load_range(run)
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
        before, terms = run.as_simulated(self), self.commitment
        on = before._on(run)
        if terms and before.commitment and on:
            terms = terms.after(before.commitment, on.values[-1], run.time.step_h)
        load_mw = None
        if self._ramps.apply and before._ramps.apply and (not terms or terms.initial_state == "on"):
            least_mw = float((before.running_mw(run) * before.load_range(run)[0])[-1, -1])  # after a trip
            load_mw = min(max(run.final("load_mw"), least_mw), investment.largest(self.rated_size[1]))
        handed = super().next_day(run)
        if terms is self.commitment and load_mw == self.initial_load_mw:
            return handed
        return attrs.evolve(handed, commitment=terms, initial_load_mw=load_mw)
