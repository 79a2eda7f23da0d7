"""Any device whose flows follow from one throughput."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import cast

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Profile, fingerprint, keep_profile
from ies.components.parts.part_load import PartLoad, check_curve
from ies.errors import InputError, suggest
from ies.modelling import Dispatchable, Dump, Model, Run, Schedule, Size, Solution, investment
from ies.modelling.points import Points, as_points, points


def _own_copy(factors: Mapping[str, Profile]) -> Mapping[str, Profile]:
    return (
        {bus: keep_profile(each) for bus, each in factors.items()}
        if isinstance(factors, Mapping)
        else factors
    )


def _own_curves(
    curves: Mapping[str, Iterable[Iterable[float]] | Mapping[float, float]],
) -> Mapping[str, Points]:
    if not isinstance(curves, Mapping):
        return cast(Mapping[str, Points], curves)
    return {bus: as_points(each) for bus, each in curves.items()}


def _fingerprints(factors: Mapping[str, Profile]) -> dict[str, Hashable]:
    return {bus: fingerprint(each) for bus, each in factors.items()}


@attrs.frozen
class _Entry:
    """Stands for a field in a message about one of its entries."""

    name: str


def _factors(owner: object, field: checks.Field, value: checks.Value) -> None:
    if not isinstance(value, Mapping):
        checks.refuse(owner, field.name, "a mapping from bus to factor, such as {'heat': 0.9}", value)
    for bus, factor in value.items():
        if not isinstance(bus, str) or not bus.strip():
            checks.refuse(owner, f"each key of {field.name}", "the name of a bus", bus)
        varies = isinstance(factor, Iterable) and not isinstance(factor, str)
        (checks.values(0) if varies else checks.positive)(owner, _Entry(f"{field.name}[{bus!r}]"), factor)


def _curves(owner: object, field: checks.Field, value: checks.Value) -> None:
    if not isinstance(value, Mapping):
        checks.refuse(
            owner, field.name, "a mapping from bus to curve, such as {'gas': [(0.4, 1.2), (1, 1)]}", value
        )
    for bus, curve in value.items():
        points("load share", "multiplier")(owner, _Entry(f"{field.name}[{bus!r}]"), curve)


@attrs.frozen(kw_only=True)
class ConverterResult:
    """What a `Converter` does.

    Attributes:
        capacity_mw: its size, in MW.
        throughput_mw: the flow by which it is rated, in MW.
        inputs: what it draws, by bus, in MW or kg/h.
        outputs: what it delivers, by bus, in MW or kg/h.
        on: how many units run; None without a commitment.
    """

    capacity_mw: float
    throughput_mw: Schedule
    inputs: Mapping[str, Schedule] = attrs.field(hash=False)
    outputs: Mapping[str, Schedule] = attrs.field(hash=False)
    on: Schedule | None = None


@attrs.frozen(kw_only=True)
class Converter(Dispatchable[ConverterResult]):
    """Each flow is its factor times one throughput, to which capacity, cost and CO2 refer.

    Give the factor 1 to the flow that the device is rated by. Factors are MWh, or kg of hydrogen,
    per MWh of throughput. Without inputs it is a generator; without outputs, a cooler or a sale.

    Attributes:
        name: unique in the system.
        capacity_mw: the most throughput, in MW, or an `Investment` per MW.
        inputs: by bus, the factor of what it draws: a number or a profile.
        outputs: the same for what it delivers.
        part_load: by bus, pairs of a load share and a multiplier on that bus's factor there, from the least
            load to a share of 1. The flow is linear in the throughput between them.
        co2_t_per_mwh: in t per MWh of throughput.
        availability: the share of the capacity that can be used in each step.
        min_load_share: the share of the available capacity below which it never falls. For a device that may
            switch off, give that of `commitment`.
        commitment: lets it switch off, with a minimum load, start costs and minimum times.
        ramp_up_share_per_h: the most that its throughput rises in an hour, as a share of capacity.
        ramp_down_share_per_h: the most that it falls in an hour, as a share of capacity.
        initial_load_mw: its throughput before the day, in MW, for the ramp limits.
        cost_per_mwh: variable O&M per MWh of throughput. It may be a profile.

    >>> fuel_cell = Converter(
    ...     "fuel cell", capacity_mw=2, inputs={"hydrogen": 60}, outputs={"electricity": 1, "heat": 0.7}
    ... )
    """

    capacity_mw: Size = attrs.field(validator=investment.size)
    inputs: Mapping[str, Profile] = attrs.field(
        factory=dict, converter=_own_copy, validator=_factors, eq=_fingerprints, hash=False
    )
    outputs: Mapping[str, Profile] = attrs.field(
        factory=dict, converter=_own_copy, validator=_factors, eq=_fingerprints, hash=False
    )
    part_load: Mapping[str, Points] = attrs.field(
        factory=dict, converter=_own_curves, validator=_curves, hash=False
    )
    co2_t_per_mwh: float = attrs.field(default=0.0, validator=checks.finite)
    availability: Profile = attrs.field(
        default=1.0, converter=keep_profile, validator=checks.values(0, 1), eq=fingerprint, repr=False
    )
    min_load_share: float = attrs.field(default=0.0, validator=checks.share)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not self.inputs and not self.outputs:
            raise InputError(f"{checks.describe(self)}: give inputs, outputs or both")
        if both := sorted(self.inputs.keys() & self.outputs.keys()):
            raise InputError(
                f"{checks.describe(self)}: bus {both[0]!r} is both an input and an output; give its net flow"
            )
        if self.availability is None:
            checks.refuse(self, "availability", "one or more numbers", None)
        if self.commitment and self.min_load_share:
            raise InputError(
                f"{checks.describe(self)}: min_load_share forbids it to switch off; give it to the commitment"
            )
        for bus, curve in self._curves.items():
            if bus not in (buses := [*self.inputs, *self.outputs]):
                hint = suggest(str(bus), buses)
                raise InputError(f"{checks.describe(self)}: part_load names no flow with {bus!r}. {hint}")
            check_curve(self, f"part_load[{bus!r}]", curve, self._least_share)
        if self._part_load.bends:
            self.need_maximum("a part-load curve")

    @property
    def rated_size(self) -> tuple[str, Size]:
        return "capacity_mw", self.capacity_mw

    @property
    def _least_share(self) -> float:
        if self.commitment:
            return self.commitment.min_load_share
        return self.min_load_share * float(np.min(np.asarray(self.availability)))

    @property
    def _curves(self) -> dict[str, Points]:
        return {
            bus: tuple((share, share * by) for share, by in curve) for bus, curve in self.part_load.items()
        }

    @property
    def _part_load(self) -> PartLoad:
        return PartLoad.of(self._curves, self._least_share)

    def load_range(self, view: Model | Run) -> tuple[Floats | float, Floats | float]:
        available = view.profile("availability", self.availability)
        return (
            self.commitment.min_load_share if self.commitment else available * self.min_load_share,
            available,
        )

    def _injected(self, view: Model | Run) -> dict[str, Floats]:
        """By bus, the factor of the flow into it."""
        return {
            bus: sign * view.profile(f"{field}[{bus!r}]", factor)
            for field, factors, sign in (("inputs", self.inputs, -1), ("outputs", self.outputs, 1))
            for bus, factor in factors.items()
        }

    def contribute(self, model: Model) -> Callable[[Solution], ConverterResult]:
        load = self.state_load(model, "throughput_mw", "minimum load")
        curved = self._part_load.state(model, load)
        factors = self._injected(model)
        flows = {bus: curved.get(bus, load.flow) * np.abs(each) for bus, each in factors.items()}
        model.declare(self, *(load.headroom(bus, each) for bus, each in factors.items() if bus not in curved))
        if not self.outputs:
            model.declare(self, Dump())
        for bus, flow in flows.items():
            (model.withdraw if bus in self.inputs else model.inject)(bus, flow)
        if self.co2_t_per_mwh:
            model.emit(load.flow * self.co2_t_per_mwh)
        return lambda solution: ConverterResult(
            capacity_mw=solution.number(load.capacity),
            throughput_mw=solution.schedule(load.flow),
            inputs={bus: solution.schedule(flows[bus]) for bus in self.inputs},
            outputs={bus: solution.schedule(flows[bus]) for bus in self.outputs},
            on=load.read_on(solution),
        )

    def simulate(self, run: Run) -> None:
        self._operate(run, run.follow(run.result(self).throughput_mw))

    def relieve(self, run: Run) -> None:
        if len(buses := [*self.inputs, *self.outputs]) == 1:
            self.shift_flow(run, buses[0], -run.surplus(buses[0]))

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        factor = self._injected(run)[bus]
        wanted = (run.flow(bus) + change) / np.where(factor == 0, np.inf, factor)
        if bus in self.part_load:
            wanted = self._part_load.load_mw(bus, wanted, self.running_mw(run))
        if self._hides_throughput:
            wanted = np.where((factor == 0) | (change == 0), run.recorded("throughput_mw"), wanted)
        self._operate(run, wanted)

    @property
    def _hides_throughput(self) -> bool:
        """Whether a flow may fail to tell the throughput: on a flat curve, or at a factor of zero."""
        factors = (*self.inputs.values(), *self.outputs.values())
        return bool(self.part_load) or not all(np.all(np.asarray(each)) for each in factors)

    def _operate(self, run: Run, wanted_mw: Floats) -> None:
        throughput = self.run_at(run, wanted_mw)
        for bus, factor in self._injected(run).items():
            curved = bus in self.part_load
            run.inject(
                bus,
                factor
                * (self._part_load.flow(bus, throughput, self.running_mw(run)) if curved else throughput),
            )
        if self._hides_throughput:
            run.record("throughput_mw", throughput)
        if self.co2_t_per_mwh:
            run.emit(throughput * self.co2_t_per_mwh)
