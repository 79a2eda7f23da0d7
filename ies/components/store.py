"""What batteries and heat stores share."""

import math
from collections.abc import Callable
from typing import ClassVar, get_args

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.components.parts.store_ratings import Ratings, largest, rating
from ies.modelling import (
    Component,
    Cycle,
    Headroom,
    Level,
    Model,
    Quantity,
    RatedFlow,
    Run,
    Schedule,
    Size,
    Solution,
    Storage,
    TwoWayFlow,
    investment,
)
from ies.modelling.stock import step_factors

_optional_share = checks.optional(checks.share)
# Flows below this share of the plant's largest are a solver's rounding, not a wish to waste energy.
_NEGLIGIBLE = 1e-5
# How many times its capacity a store may move in an hour. A stated rating is trusted far beyond the usual.
_TURNS_PER_H, _RATED_TURNS_PER_H = 4, 60


@attrs.frozen(kw_only=True)
class StoreResult:
    """What a `Battery` or `HeatStorage` does. Powers are measured at the bus.

    Attributes:
        capacity_mwh: its size, in MWh.
        rating_mw: that of both directions, in MW. None where the power has no limit, or each direction has
            its own.
        charge_rating_mw: the most that it can draw, in MW; None for no limit.
        discharge_rating_mw: the most that it can deliver, in MW; None for no limit.
        power_mw: discharge less charge, in MW, with its response to forecast errors.
        charge_mw: the charging that is planned a day ahead, in MW.
        discharge_mw: the discharging that is planned a day ahead, in MW.
        simultaneous_mw: the part of both that cancels at the bus, and so only wastes energy, in MW.
        level_mwh: the state of charge at each step's end, in MWh. With a yearly cycle,
            `level_mwh.through_year` gives it on every date.
        start_level_mwh: the state of charge at the start of each step's day, in MWh.
    """

    capacity_mwh: float
    rating_mw: float | None
    power_mw: Schedule
    charge_mw: Schedule
    discharge_mw: Schedule
    simultaneous_mw: Schedule
    level_mwh: Schedule
    start_level_mwh: Schedule
    charge_rating_mw: float | None = attrs.Factory(lambda self: self.rating_mw, takes_self=True)
    discharge_rating_mw: float | None = attrs.Factory(lambda self: self.rating_mw, takes_self=True)

    @property
    def simultaneous_h_per_year(self) -> float:
        """How long the plan charges and discharges at once."""
        both = self.simultaneous_mw
        return float(both.time.hours_per_year[both.values > 0].sum())


@attrs.frozen(kw_only=True)
class Store(Component[StoreResult]):
    """A store answers errors with its net power, so it can balance while idle, in either direction.

    The expected level ends each cycle where it began. Errors move it off that path within its limits:
    a cycle that closed for every error would forbid any response.
    """

    carrier: ClassVar[str]

    capacity_mwh: Size = attrs.field(validator=investment.size)
    rating_mw: Size | None = attrs.field(default=None, validator=rating)
    duration_h: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))
    charge_efficiency: float = attrs.field(default=1.0, validator=checks.efficiency)
    discharge_efficiency: float = attrs.field(default=1.0, validator=checks.efficiency)
    loss_per_h: float = attrs.field(
        default=0.0, validator=checks.number("at least 0 and below 1", lambda value: 0 <= value < 1)
    )
    min_level_share: float = attrs.field(default=0.0, validator=checks.share)
    max_level_share: float = attrs.field(default=1.0, validator=checks.share)
    initial_level_share: float | None = attrs.field(default=None, validator=_optional_share)
    min_final_level_share: float | None = attrs.field(default=None, validator=_optional_share)
    wear_cost_per_mwh: float = attrs.field(default=0.0, validator=checks.non_negative)
    allow_simultaneous: bool = attrs.field(default=True, validator=checks.flag)
    bus: str = attrs.field(validator=checks.text)
    cycle: Cycle = attrs.field(default="day", validator=checks.one_of(*get_args(Cycle)))
    charge_rating_mw: Size | None = attrs.field(default=None, validator=rating)
    discharge_rating_mw: Size | None = attrs.field(default=None, validator=rating)
    max_final_level_share: float | None = attrs.field(default=None, validator=_optional_share)

    def __attrs_post_init__(self) -> None:
        low, high = self.min_level_share, self.max_level_share
        if high < low:
            checks.refuse(self, "max_level_share", f"at least min_level_share, {low:g}", high)
        for field in ("initial_level_share", "min_final_level_share", "max_final_level_share"):
            share = getattr(self, field)
            if share is not None and not low <= share <= high:
                checks.refuse(self, field, f"within the level's limits of {low:g} to {high:g}", share)
            if share is not None and self.initial_level_share is None:
                checks.refuse(self, "initial_level_share", f"given with {field}", None)
        floor = self.initial_level_share if self.min_final_level_share is None else self.min_final_level_share
        if (
            floor is not None
            and self.max_final_level_share is not None
            and self.max_final_level_share < floor
        ):
            requirement = f"at least {floor:g}, the lowest final level"
            checks.refuse(self, "max_final_level_share", requirement, self.max_final_level_share)
        if self.rating_mw is not None and self.duration_h is not None:
            checks.refuse(self, "duration_h", "left out where rating_mw is given", self.duration_h)
        if self.charge_rating_mw is not None and self.discharge_rating_mw is not None:
            for field in ("rating_mw", "duration_h"):
                if (unused := getattr(self, field)) is not None:
                    checks.refuse(self, field, "left out where each direction has its own rating", unused)
        if self._takes_turns and math.isinf(min(max(self._largest_ratings_mw), largest(self.capacity_mwh))):
            requirement = "true unless the capacity or the rating is fixed, or its Investment has a maximum"
            checks.refuse(self, "allow_simultaneous", requirement, False)

    @property
    def _loses_in_conversion(self) -> bool:
        return self.charge_efficiency * self.discharge_efficiency < 1

    @property
    def _takes_turns(self) -> bool:
        return self._loses_in_conversion and not self.allow_simultaneous

    @property
    def _largest_ratings_mw(self) -> tuple[float, float]:
        """For charging and for discharging."""
        common = largest(self.capacity_mwh) / self.duration_h if self.duration_h else largest(self.rating_mw)
        charge, discharge = self.charge_rating_mw, self.discharge_rating_mw
        return common if charge is None else largest(charge), common if discharge is None else largest(
            discharge
        )

    def contribute(self, model: Model) -> Callable[[Solution], StoreResult]:
        capacity = model.size("capacity_mwh", self.capacity_mwh)
        ratings = Ratings.state(
            model,
            self.rating_mw if self.duration_h is None else capacity / self.duration_h,
            self.charge_rating_mw,
            self.discharge_rating_mw,
        )
        power = model.rule("power_mw")
        ratings.limit(model, power)
        # A store supplies nothing over a day, so a bus with only stores and demands is to be refused.
        model.withdraw(self.bus, -power, self.carrier)
        planned = power.without_errors()
        charge = self._planned_charge(model, planned, ratings, capacity)
        discharge = planned + charge
        if self.wear_cost_per_mwh:
            model.cost("wear", discharge * self.wear_cost_per_mwh)

        # A response may cross from charging to discharging, so its slope is anywhere between the two.
        gain, drain = self.charge_efficiency, 1 / self.discharge_efficiency
        inflow = charge * gain - discharge * drain - (power - planned) * (gain + drain) / 2
        level = self._track_level(model, capacity, inflow, (drain - gain) / (drain + gain))
        self._declare(model, planned, level.without_errors(), capacity, ratings)

        def read(solution: Solution) -> StoreResult:
            power_mw = solution.schedule(power)
            both = self._simultaneous_mw(solution, charge, discharge)
            common, for_charging, for_discharging = ratings.read(solution)
            return StoreResult(
                capacity_mwh=solution.number(capacity),
                rating_mw=common,
                charge_rating_mw=for_charging,
                discharge_rating_mw=for_discharging,
                power_mw=power_mw,
                charge_mw=solution.schedule(model.constant(np.maximum(-power_mw.values, 0.0) + both)),
                discharge_mw=solution.schedule(model.constant(np.maximum(power_mw.values, 0.0) + both)),
                simultaneous_mw=solution.schedule(model.constant(both)),
                level_mwh=solution.schedule(level),
                start_level_mwh=solution.schedule(level.start),
            )

        return read

    def _planned_charge(
        self, model: Model, planned: Quantity, ratings: Ratings, capacity: Quantity
    ) -> Quantity:
        if not (self._loses_in_conversion or self.wear_cost_per_mwh):
            return model.constant(0.0)  # only the net power matters, so any split will do
        charge = model.day_ahead("charge_mw", minimum=0, firm=False)
        discharge = planned + charge
        model.limit("minimum discharge", discharge >= 0)
        if self._loses_in_conversion:
            ratings.limit_throughput(model, charge, discharge)
        if self._takes_turns:
            self._forbid_both(model, charge, discharge, capacity)
        elif self._loses_in_conversion:
            self._limit_cycling(model, charge, discharge, capacity)
        return charge

    def _limit_cycling(self, model: Model, charge: Quantity, discharge: Quantity, capacity: Quantity) -> None:
        """What is wasted must pass through the store, or one of no size would serve as a free cooler."""
        hours = step_factors(self.loss_per_h, model.time.step_h)[1]
        stored = hours * self.charge_efficiency, hours / self.discharge_efficiency
        ratings = (self.rating_mw, self.duration_h, self.charge_rating_mw, self.discharge_rating_mw)
        is_rated = any(each is not None and each != math.inf for each in ratings)
        turns = max(1.0, (_RATED_TURNS_PER_H if is_rated else _TURNS_PER_H) * model.time.step_h)
        if self.duration_h and self.charge_rating_mw is None and self.discharge_rating_mw is None:
            is_implied = stored[1] / self.duration_h <= turns
        else:
            most_mwh = sum(mw * each for mw, each in zip(self._largest_ratings_mw, stored, strict=True))
            is_implied = most_mwh <= investment.smallest(self.capacity_mwh) * turns
        moved = charge * stored[0] + discharge * stored[1]
        model.limit("cycling", moved <= (math.inf if is_implied else capacity * turns), unit="MWh")

    def _forbid_both(self, model: Model, charge: Quantity, discharge: Quantity, capacity: Quantity) -> None:
        """A step that goes one way moves at most the usable capacity, however loose the rating is."""
        kept, hours = step_factors(self.loss_per_h, model.time.step_h)
        usable = self.max_level_share - kept * self.min_level_share
        stored = hours * self.charge_efficiency, hours / self.discharge_efficiency
        model.limit(
            "step within capacity",
            charge * stored[0] + discharge * stored[1] <= capacity * usable,
            unit="MWh",
        )
        most_mwh = largest(self.capacity_mwh) * usable if usable else 0.0
        most = [min(mw, most_mwh / each) for mw, each in zip(self._largest_ratings_mw, stored, strict=True)]
        charging = model.switch("charging", firm=False)
        model.limit("charge mode", charge <= charging * most[0])
        model.limit("discharge mode", discharge <= (1 - charging) * most[1])

    def _track_level(self, model: Model, capacity: Quantity, inflow: Quantity, doubt: float) -> Level:
        initial, min_final, max_final = (
            None if share is None else capacity * share
            for share in (self.initial_level_share, self.min_final_level_share, self.max_final_level_share)
        )
        level = model.stock(
            "level_mwh",
            inflow,
            initial=initial,
            loss_per_h=self.loss_per_h,
            response_doubt=doubt,
            cycle=self.cycle,
            min_final=min_final,
            max_final=max_final,
        )
        lowest, highest = capacity * self.min_level_share, capacity * self.max_level_share
        model.limit("minimum level", level >= lowest, unit="MWh")
        model.limit("maximum level", level <= highest, unit="MWh")
        if self.cycle == "year":  # the day before implies them, but a day is also solved by itself
            model.limit("minimum start level", level.start >= lowest, unit="MWh", where=model.first_step)
            model.limit("maximum start level", level.start <= highest, unit="MWh", where=model.first_step)
        return level

    def _declare(
        self, model: Model, power: Quantity, level: Quantity, capacity: Quantity, ratings: Ratings
    ) -> None:
        hours = step_factors(self.loss_per_h, model.time.step_h)[1]
        up = [(level - capacity * self.min_level_share) * (self.discharge_efficiency / hours)]
        # Each direction is counted at the slope that leaves it least room.
        down = [(capacity * self.max_level_share - level) * (self.discharge_efficiency / hours)]
        model.declare(
            self,
            Storage(
                bus=self.bus,
                initial="initial_level_share",
                final="min_final_level_share",
                max_final="max_final_level_share",
                as_shares=True,
                level_shares=(self.min_level_share, self.max_level_share),
                charge_efficiency=self.charge_efficiency,
                discharge_efficiency=self.discharge_efficiency,
                wear_cost=self.wear_cost_per_mwh,
                ratings=("charge_rating_mw", "discharge_rating_mw"),
                duration_h=self.duration_h,
            ),
            TwoWayFlow(simultaneous="simultaneous_mw"),
            RatedFlow(flow="discharge_mw", rating="discharge_rating_mw"),
            Headroom(
                bus=self.bus,
                up=[*up, ratings.discharge - power] if ratings.discharge else up,
                down=[*down, ratings.charge + power] if ratings.charge else down,
            ),
        )

    def _simultaneous_mw(self, solution: Solution, charge: Quantity, discharge: Quantity) -> Floats:
        if not self._loses_in_conversion:
            return np.zeros(charge.shape)
        values = np.array([solution.schedule(each.without_errors()).values for each in (charge, discharge)])
        both = values.min(axis=0)
        # A store that is idle, or not built, has no scale of its own.
        return np.where(both > _NEGLIGIBLE * max(np.abs(values).max(), solution.largest_flow_mw), both, 0.0)

    def simulate(self, run: Run) -> None:
        wanted = run.follow(run.result(self).power_mw)
        if self.stage == "store":
            wanted = wanted - run.surplus(self.bus)
        self._operate(run, wanted)

    def relieve(self, run: Run) -> None:
        if (surplus := run.surplus(self.bus)).any():
            self._operate(run, run.flow(self.bus) - surplus)

    def _operate(self, run: Run, wanted_mw: Floats) -> None:
        """Gives as much of the wanted power as rating and level allow, with each direction's true loss."""
        planned = run.result(self)
        lowest, highest = planned.level_mwh.room(
            planned.capacity_mwh * self.min_level_share, planned.capacity_mwh * self.max_level_share
        )
        kept, hours = step_factors(self.loss_per_h, run.time.step_h)
        gain, drain = self.charge_efficiency, 1 / self.discharge_efficiency

        drawn, given = (
            math.inf if each is None else each
            for each in (planned.charge_rating_mw, planned.discharge_rating_mw)
        )
        wanted = np.clip(wanted_mw, -drawn, given)
        spare = np.minimum(drawn + np.minimum(wanted, 0.0), given - np.maximum(wanted, 0.0))
        shares_one_rating = self.charge_rating_mw is None and self.discharge_rating_mw is None
        both = np.minimum(planned.simultaneous_mw.values, spare / 2 if shares_one_rating else spare)
        inflow, waste = -wanted * np.where(wanted < 0, gain, drain), both * (drain - gain)
        levels = np.empty(run.shape)
        level = planned.start_level_mwh.values[:, 0]
        for step in range(run.time.steps_per_day):
            now = np.s_[..., step]
            # Standing loss may take the level below its minimum; that alone forces no charging.
            least = np.minimum(lowest[now] - kept * level, 0.0) / hours
            most = (highest[now] - kept * level) / hours
            inflow[now] = np.clip(inflow[now], least, most + waste[now])
            waste[now] = np.minimum(waste[now], inflow[now] - least)
            level = levels[now] = kept * level + hours * (inflow[now] - waste[now])

        power = -inflow / np.where(inflow > 0, gain, drain)
        both = waste / (drain - gain) if self._loses_in_conversion else waste
        run.inject(self.bus, power)
        run.record("level_mwh", levels)
        run.compare("level", modelled=run.follow(planned.level_mwh), actual=levels, unit="MWh")
        run.incident("charging and discharging at once", both)
        if self.wear_cost_per_mwh:
            run.cost("wear", self.wear_cost_per_mwh * (np.maximum(power, 0.0) + both))
