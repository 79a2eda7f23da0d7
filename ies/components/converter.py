"""Any device whose flows keep fixed proportions."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Profile, fingerprint, keep_profile
from ies.errors import InputError
from ies.modelling import Component, Model, Run, Schedule, Size, Solution, investment


def _own_copy(factors: Mapping[str, float]) -> Mapping[str, float]:
    return dict(factors) if isinstance(factors, Mapping) else factors


def _factors(owner: object, field: checks.Field, value: checks.Value) -> None:
    if not isinstance(value, Mapping):
        checks.refuse(owner, field.name, "a mapping from bus to factor, such as {'heat': 0.9}", value)
    for bus, factor in value.items():
        if not isinstance(bus, str) or not bus.strip():
            checks.refuse(owner, f"each key of {field.name}", "the name of a bus", bus)
        if not (checks.is_number(factor) and factor > 0):
            checks.refuse(owner, f"{field.name}[{bus!r}]", "a finite number above 0", factor)


@attrs.frozen(kw_only=True)
class ConverterResult:
    """`inputs` and `outputs` are by bus, each in its bus's unit."""

    capacity_mw: float
    throughput_mw: Schedule
    inputs: Mapping[str, Schedule] = attrs.field(hash=False)
    outputs: Mapping[str, Schedule] = attrs.field(hash=False)


@attrs.frozen(kw_only=True)
class Converter(Component[ConverterResult]):
    """Each flow is its factor times one throughput, to which capacity, cost and CO2 refer.

    Give the factor 1 to the flow that the device is rated by. Factors are MWh, or kg of hydrogen,
    per MWh of throughput. Without inputs it is a generator; without outputs, a cooler or a sale.

    Attributes:
        availability: the share of the capacity that can be used in each step.
        min_load_share: the share of the available capacity below which it never runs.

    >>> fuel_cell = Converter(
    ...     "fuel cell", capacity_mw=2, inputs={"hydrogen": 60}, outputs={"electricity": 1, "heat": 0.7}
    ... )
    """

    capacity_mw: Size = attrs.field(validator=investment.size)
    inputs: Mapping[str, float] = attrs.field(
        factory=dict, converter=_own_copy, validator=_factors, hash=False
    )
    outputs: Mapping[str, float] = attrs.field(
        factory=dict, converter=_own_copy, validator=_factors, hash=False
    )
    cost_per_mwh: Profile = attrs.field(
        default=0.0, converter=keep_profile, validator=checks.values(), eq=fingerprint, repr=False
    )
    co2_t_per_mwh: float = attrs.field(default=0.0, validator=checks.finite)
    availability: Profile = attrs.field(
        default=1.0, converter=keep_profile, validator=checks.values(0, 1), eq=fingerprint, repr=False
    )
    min_load_share: float = attrs.field(default=0.0, validator=checks.share)

    def __attrs_post_init__(self) -> None:
        if not self.inputs and not self.outputs:
            raise InputError(f"{checks.describe(self)}: give inputs, outputs or both")
        if both := sorted(self.inputs.keys() & self.outputs.keys()):
            raise InputError(
                f"{checks.describe(self)}: bus {both[0]!r} is both an input and an output; give its net flow"
            )
        for field in ("cost_per_mwh", "availability"):
            if getattr(self, field) is None:
                checks.refuse(self, field, "one or more numbers", None)

    def contribute(self, model: Model) -> Callable[[Solution], ConverterResult]:
        capacity = model.size("capacity_mw", self.capacity_mw)
        available = capacity * model.profile("availability", self.availability)
        throughput = model.rule("throughput_mw")
        model.limit("minimum load", throughput >= available * self.min_load_share)
        model.limit("capacity", throughput <= available)
        inputs = {bus: throughput * factor for bus, factor in self.inputs.items()}
        outputs = {bus: throughput * factor for bus, factor in self.outputs.items()}
        for bus, flow in inputs.items():
            model.withdraw(bus, flow)
        for bus, flow in outputs.items():
            model.inject(bus, flow)
        if (price := model.profile("cost_per_mwh", self.cost_per_mwh)).any():
            model.cost("running", throughput * price)
        if self.co2_t_per_mwh:
            model.emit(throughput * self.co2_t_per_mwh)
        return lambda solution: ConverterResult(
            capacity_mw=solution.number(capacity),
            throughput_mw=solution.schedule(throughput),
            inputs={bus: solution.schedule(flow) for bus, flow in inputs.items()},
            outputs={bus: solution.schedule(flow) for bus, flow in outputs.items()},
        )

    def simulate(self, run: Run) -> None:
        self._operate(run, run.follow(run.result(self).throughput_mw))

    def relieve(self, run: Run) -> None:
        if len(self._injected) == 1:
            (bus,) = self._injected
            self.shift_flow(run, bus, -run.surplus(bus))

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        self._operate(run, (run.flow(bus) + change) / self._injected[bus])

    @property
    def _injected(self) -> dict[str, float]:
        return {**{bus: -factor for bus, factor in self.inputs.items()}, **self.outputs}

    def _operate(self, run: Run, wanted_mw: Floats) -> None:
        available = run.result(self).capacity_mw * run.profile("availability", self.availability)
        throughput = np.clip(wanted_mw, available * self.min_load_share, available)
        for bus, factor in self._injected.items():
            run.inject(bus, throughput * factor)
        if (price := run.profile("cost_per_mwh", self.cost_per_mwh)).any():
            run.cost("running", throughput * price)
        if self.co2_t_per_mwh:
            run.emit(throughput * self.co2_t_per_mwh)
