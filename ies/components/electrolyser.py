"""An electrolyser as its datasheet gives it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import get_args

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.components.parts.part_load import PartLoad, check_curve
from ies.modelling import Dispatchable, Model, Run, Schedule, Size, Solution, investment
from ies.modelling.matching import Matching, MatchingPeriod
from ies.modelling.points import Points, as_points, points
from ies.support.names import as_names, distinct_names
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN, LOWER_HEATING_KWH_PER_KG

_HIGHER_HEATING_KWH_PER_KG = 39.4


def _number_or_points(given: float | Iterable[Iterable[float]] | Mapping[float, float]) -> float | Points:
    return as_points(given) if isinstance(given, Iterable) else given


def _consumption(owner: object, field: checks.Field, value: checks.Value) -> None:
    least = LOWER_HEATING_KWH_PER_KG
    check = checks.number(f"at least {least:g}, the energy in a kg of hydrogen", lambda each: each >= least)
    if isinstance(value, tuple):
        points("load share", "kWh per kg")(owner, field, value)
    for each in [point[1] for point in value] if isinstance(value, tuple) else [value]:
        check(owner, field, each)


@attrs.frozen(kw_only=True)
class ElectrolyserResult:
    """What an `Electrolyser` does.

    Attributes:
        capacity_mw: its total electric capacity, in MW.
        power_mw: what it draws, in MW.
        hydrogen_kg_per_h: what it makes, in kg/h.
        heat_mw: the heat that it delivers, in MW.
        on: how many units run; None without a commitment.
    """

    capacity_mw: float
    power_mw: Schedule
    hydrogen_kg_per_h: Schedule
    heat_mw: Schedule
    on: Schedule | None = None


@attrs.frozen(kw_only=True)
class Electrolyser(Dispatchable[ElectrolyserResult]):
    """Makes hydrogen from power, by the figures of a datasheet. It has no temperature, as suits a PEM plant.

    Attributes:
        name: unique in the system.
        capacity_mw: the most that the whole plant draws, in MW, or an `Investment` per MW.
        kwh_per_kg: what the whole plant draws for a kg: one number, or its efficiency curve as pairs of a
            load share and that number, up to a share of 1. Hydrogen is linear in power between them.
        heat_recovery_share: the share of its losses, beyond hydrogen's higher heating value, that it can
            deliver as heat. What finds no use is cooled away for free.
        commitment: its minimum load, start costs and minimum times, and the number of stacks.
        ramp_up_share_per_h: the most that its power rises in an hour, as a share of capacity.
        ramp_down_share_per_h: the most that it falls in an hour, as a share of capacity.
        initial_load_mw: its power before the day, in MW, for the ramp limits.
        cost_per_mwh: variable O&M, such as water and stack wear, per MWh drawn. It may be a profile.
        electricity_bus: where it draws.
        hydrogen_bus: where it delivers hydrogen.
        heat_bus: where it delivers heat, if it recovers any.
        matched_with: the names of the sources whose power it may draw, as for green hydrogen.
        matching: whether it draws no more than they give in each "step", "month" or "year".

    >>> Electrolyser("pem", capacity_mw=5, kwh_per_kg=[(0, 50), (0.5, 50), (1, 55)]).hydrogen_bus
    'hydrogen'
    """

    capacity_mw: Size = attrs.field(validator=investment.size)
    kwh_per_kg: float | Points = attrs.field(converter=_number_or_points, validator=_consumption)
    heat_recovery_share: float = attrs.field(default=0.0, validator=checks.share)
    electricity_bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)
    hydrogen_bus: str = attrs.field(default=HYDROGEN, validator=checks.text)
    heat_bus: str = attrs.field(default=HEAT, validator=checks.text)
    matched_with: Sequence[str] = attrs.field(
        default=(), converter=as_names, validator=distinct_names, repr=False
    )
    matching: MatchingPeriod = attrs.field(
        default="step", validator=checks.one_of(*get_args(MatchingPeriod)), repr=False
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        check_curve(self, "kwh_per_kg", self._curves[HYDROGEN], self._least_share)
        if self._part_load.bends:
            self.need_maximum("an efficiency curve")

    @property
    def rated_size(self) -> tuple[str, Size]:
        return "capacity_mw", self.capacity_mw

    @property
    def _least_share(self) -> float:
        return self.commitment.min_load_share if self.commitment else 0.0

    @property
    def _curves(self) -> dict[str, Points]:
        given = self.kwh_per_kg
        curve = given if isinstance(given, tuple) else ((0.0, given), (1.0, given))
        losses = [(share, share * max(1 - _HIGHER_HEATING_KWH_PER_KG / kwh, 0.0)) for share, kwh in curve]
        return {
            HYDROGEN: tuple((share, 1000 * share / kwh) for share, kwh in curve),
            HEAT: tuple((share, self.heat_recovery_share * loss) for share, loss in losses),
        }

    @property
    def _part_load(self) -> PartLoad:
        return PartLoad.of(self._curves, self._least_share)

    def contribute(self, model: Model) -> Callable[[Solution], ElectrolyserResult]:
        load = self.state_load(model, "power_mw", "minimum power")
        made, heat = self._part_load.state(model, load), model.constant(0.0)
        model.withdraw(self.electricity_bus, load.flow, ELECTRICITY)
        model.inject(self.hydrogen_bus, made[HYDROGEN], HYDROGEN)
        if self.heat_recovery_share:
            heat = model.rule("heat_mw")
            model.limit("minimum heat", heat >= 0)
            model.limit("recoverable heat", heat <= made[HEAT])
            model.inject(self.heat_bus, heat, HEAT, spare=True)
        model.declare(self, Matching(sources=self.matched_with, period=self.matching))
        model.declare(self, load.headroom(self.electricity_bus, -1))
        return lambda solution: ElectrolyserResult(
            capacity_mw=solution.number(load.capacity),
            power_mw=solution.schedule(load.flow),
            hydrogen_kg_per_h=solution.schedule(made[HYDROGEN]),
            heat_mw=solution.schedule(heat),
            on=load.read_on(solution),
        )

    def simulate(self, run: Run) -> None:
        planned = run.result(self)
        self._operate(run, run.follow(planned.power_mw), run.follow(planned.heat_mw))

    def relieve(self, run: Run) -> None:
        if self.heat_recovery_share:
            self.shift_flow(run, self.heat_bus, -run.surplus(self.heat_bus))

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        """For heat it only cools more or less: it makes no hydrogen for the sake of its losses."""
        power = -run.flow(self.electricity_bus)
        heat = run.flow(self.heat_bus) if self.heat_recovery_share else np.zeros(run.shape)
        if bus == self.electricity_bus:
            power = power - change
        elif bus == self.hydrogen_bus:
            needed = self._part_load.load_mw(HYDROGEN, run.flow(bus) + change, self.running_mw(run))
            power = np.where(change == 0, power, needed)
        else:
            heat = heat + change
        self._operate(run, power, heat)

    def _operate(self, run: Run, power_mw: Floats, heat_mw: Floats) -> None:
        power, running, curves = self.run_at(run, power_mw), self.running_mw(run), self._part_load
        run.withdraw(self.electricity_bus, power)
        run.inject(self.hydrogen_bus, curves.flow(HYDROGEN, power, running))
        if self.heat_recovery_share:
            run.inject(self.heat_bus, np.clip(heat_mw, 0, curves.flow(HEAT, power, running)))
