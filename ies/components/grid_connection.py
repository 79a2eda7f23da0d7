"""Connection to the transmission grid."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import ClassVar, Literal

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Booleans, Floats, Profile, as_floats, fingerprint, keep_optional_profile, keep_profile
from ies.errors import InputError
from ies.modelling import (
    Component,
    Connection,
    Headroom,
    Model,
    PeakCharges,
    Quantity,
    RatedFlow,
    Run,
    Schedule,
    Size,
    Solution,
    Stage,
    investment,
)
from ies.modelling.energy_tiers import EnergyTiers
from ies.modelling.peak_accounts import PeakAccount
from ies.modelling.points import Points, as_points
from ies.support.units import ELECTRICITY

_LEAST_SPREAD = 1e-4  # of the mean price; it settles a tie in favour of what was traded
_prices = checks.values()
_amounts = checks.values(minimum=0)


def _amounts_or_inf(owner: object, field: checks.Field, value: checks.Value) -> None:
    numbers = as_floats(value)
    if numbers is None or not np.isposinf(numbers).any():
        _amounts(owner, field, value)
    elif isinstance(value, pd.Series | pd.DataFrame):  # keeps the labels for a message
        _amounts(owner, field, value.mask(np.isposinf(numbers), 0.0))
    else:
        _amounts(owner, field, np.where(np.isposinf(numbers), 0.0, numbers))


def _by_month(prices: float | Sequence[float]) -> float | Sequence[float]:
    numbers = as_floats(prices) if isinstance(prices, list | np.ndarray) else None
    return tuple(numbers.tolist()) if numbers is not None and numbers.ndim == 1 else prices


def _monthly_prices(owner: object, field: checks.Field, value: checks.Value) -> None:
    _amounts(owner, field, value)
    if not (checks.is_number(value) or (isinstance(value, tuple) and np.shape(value) == (12,))):
        checks.refuse(owner, field.name, "one number, or a list of 12 from January to December", value)


def _months(given: int | Sequence[int]) -> int | Sequence[int]:
    return tuple(given) if isinstance(given, list) else given


def _look_back(owner: object, field: checks.Field, value: checks.Value) -> None:
    given = value if isinstance(value, tuple) else (value,)
    if not given or not all(type(each) is int and 1 <= each <= 12 for each in given):
        checks.refuse(owner, field.name, "a number of months, or a list of months, from 1 to 12", value)


def _tiers(given: Iterable[Iterable[float]] | Mapping[float, float] | None) -> Points | None:
    return None if given is None else as_points(given)


def _rising_tiers(owner: object, field: checks.Field, value: checks.Value) -> None:
    numbers = as_floats(value)
    if (
        numbers is None
        or numbers.shape[1:] != (2,)
        or not np.isfinite(numbers).all()
        or (np.diff(numbers[:, 0], prepend=0) <= 0).any()
    ):
        checks.refuse(
            owner,
            field.name,
            "pairs of MWh and a surcharge, by rising MWh above 0, such as [(500, 20)]",
            value,
        )


@attrs.frozen(kw_only=True)
class GridConnectionResult:
    """What a grid connection exchanges, and what its contract is for.

    Attributes:
        power_mw: in MW; positive for import and negative for export.
        capacity_mw: in MW; None where the connection has no size.
        peak_mw: the import in MW that the guarantee covers in each period with a peak price, or what a
            ratchet raises that to. A month is named as "2030-01", and a year as "2030", or as "year" if the
            days have no dates.
        traded_mw: what was traded a day ahead, in MW, where an operator re-dispatches against imbalance
            prices. Otherwise None.
    """

    power_mw: Schedule
    capacity_mw: float | None = None
    peak_mw: Mapping[str, float] = attrs.field(factory=dict, hash=False)
    traded_mw: Schedule | None = None
    # Under re-dispatch. None, and not False, so that a plan's exported figures leave it out.
    _trades_nothing: Literal[True] | None = attrs.field(default=None, alias="_trades_nothing", repr=False)


@attrs.frozen(kw_only=True)
class GridConnection(Component[GridConnectionResult]):
    """Exchange in either direction, within optional limits. Prices, limits and CO2 are profiles.

    Where errors are not free, the plan counts the largest mean cost that their variance allows.

    Attributes:
        name: unique in the system.
        import_price_per_mwh: what a MWh bought costs; a profile, which may be negative.
        export_price_per_mwh: what a MWh sold earns; a profile, at most the import price. For one market
            price, give it to both.
        import_limit_mw: a profile in MW. None or `inf` is no limit, and 0 shuts that direction.
        export_limit_mw: likewise, in MW.
        co2_t_per_mwh: a profile, in t per MWh imported. Imports that errors cause count too, and exports earn
            no credit.
        exchange_cost_per_mw2_h: per MW² and hour: a further cost that grows with the square of the exchange.
        bus: where it connects.
        billing: "day_ahead" trades the nominal exchange at the two prices, and settles deviations from it at
            the imbalance prices. "meter" bills each step's actual flow at the two prices.
        shortage_price_per_mwh: a profile: the imbalance price per MWh paid for taking more, or giving less,
            than was traded. By default it is the mean of the import and the export price. Without either
            imbalance price, an operator who re-dispatches is billed as by a meter.
        surplus_price_per_mwh: a profile: the imbalance price per MWh earned for the opposite, with the same
            default; at most the shortage price.
        capacity_mw: the size of the connection, in MW, or an `Investment` per MW. It limits both directions,
            beside the two limits.
        monthly_peak_price_per_mw: charged per MW of each month's highest import; one price, or 12 from
            January on. It needs a time axis with a calendar.
        yearly_peak_price_per_mw: charged per MW of the year's highest import.
        pays_co2_price: False where the import price already holds the CO2 price, as European power prices
            do. The CO2 then counts towards the total and a cap, but is not charged again.
        peak_hours: a profile that is 1 in the steps that count for the peak charges, and 0 in the others.
        peak_ratchet_share: each month is billed on at least this share of the highest peak of the
            `peak_ratchet_months`.
        peak_ratchet_months: so many months before it, or a list of months of the year, from 1 to 12.
        import_tiers: pairs of the MWh bought in a `tier_period`, and what each further MWh costs on top of
            the import price, which may be negative. It needs `billing="meter"`.
        tier_period: "month" or "year".
        standing_charge_per_day: paid each day, whatever flows.
    """

    stage: ClassVar[Stage] = "slack"

    import_price_per_mwh: Profile = attrs.field(
        default=0.0, converter=keep_profile, validator=_prices, eq=fingerprint, repr=False
    )
    export_price_per_mwh: Profile = attrs.field(
        default=0.0, converter=keep_profile, validator=_prices, eq=fingerprint, repr=False
    )
    import_limit_mw: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_amounts_or_inf, eq=fingerprint, repr=False
    )
    export_limit_mw: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_amounts_or_inf, eq=fingerprint, repr=False
    )
    co2_t_per_mwh: Profile = attrs.field(
        default=0.0, converter=keep_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    exchange_cost_per_mw2_h: float = attrs.field(default=0.0, validator=checks.non_negative)
    bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)
    billing: Literal["day_ahead", "meter"] = attrs.field(
        default="day_ahead", validator=checks.one_of("day_ahead", "meter")
    )
    shortage_price_per_mwh: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_prices, eq=fingerprint, repr=False
    )
    surplus_price_per_mwh: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_prices, eq=fingerprint, repr=False
    )
    capacity_mw: Size | None = attrs.field(default=None, validator=checks.optional(investment.size))
    monthly_peak_price_per_mw: float | Sequence[float] = attrs.field(
        default=0.0, converter=_by_month, validator=_monthly_prices
    )
    yearly_peak_price_per_mw: float = attrs.field(default=0.0, validator=checks.non_negative)
    pays_co2_price: bool = attrs.field(default=True, validator=checks.flag)
    peak_hours: "Profile | None" = attrs.field(
        default=None,
        converter=keep_optional_profile,
        validator=checks.values(minimum=0, maximum=1),
        eq=fingerprint,
        repr=False,
    )
    peak_ratchet_share: float = attrs.field(default=0.0, validator=checks.share, repr=False)
    peak_ratchet_months: int | Sequence[int] = attrs.field(
        default=11, converter=_months, validator=_look_back, repr=False
    )
    import_tiers: Points | None = attrs.field(
        default=None, converter=_tiers, validator=checks.optional(_rising_tiers), repr=False
    )
    tier_period: Literal["month", "year"] = attrs.field(
        default="month", validator=checks.one_of("month", "year"), repr=False
    )
    standing_charge_per_day: float = attrs.field(default=0.0, validator=checks.non_negative, repr=False)
    # Set by operation, whose single days are only parts of a month or a year.
    _accounts: tuple[PeakAccount, ...] | None = attrs.field(
        default=None, alias="_accounts", validator=checks.optional(checks.instance_of(tuple)), repr=False
    )

    def __attrs_post_init__(self) -> None:
        if self.billing == "meter" and self._has_imbalance_prices:
            raise InputError(
                f'{checks.describe(self)}: billing="meter" trades nothing a day ahead, so it has no '
                "imbalance; leave out shortage_price_per_mwh and surplus_price_per_mwh"
            )
        is_monthly = np.any(self.monthly_peak_price_per_mw)
        if self.peak_ratchet_share and not is_monthly:
            checks.refuse(self, "monthly_peak_price_per_mw", "given beside peak_ratchet_share", 0)
        if self.peak_ratchet_months != 11 and not self.peak_ratchet_share:
            checks.refuse(self, "peak_ratchet_share", "given beside peak_ratchet_months", 0)
        if self.peak_hours is not None and not (is_monthly or self.yearly_peak_price_per_mw):
            checks.refuse(self, "peak_hours", "left out where there is no peak price", self.peak_hours)
        if self.import_tiers and self.billing != "meter":
            checks.refuse(self, "billing", '"meter" beside import_tiers', self.billing)

    @property
    def _has_imbalance_prices(self) -> bool:
        return self.shortage_price_per_mwh is not None or self.surplus_price_per_mwh is not None

    def contribute(self, model: Model) -> Callable[[Solution], GridConnectionResult]:
        power = model.rule("power_mw", slack=True)
        model.inject(self.bus, power, ELECTRICITY)
        most_in, most_out = self._limits(model)
        if self.import_limit_mw is not None:
            model.limit("import limit", power <= most_in)
        if self.export_limit_mw is not None:
            model.limit("export limit", -power <= most_out)
        traded = power.without_errors()
        if self._has_imbalance_prices:
            (buying, selling), (shortage, surplus) = self._prices(model), self._imbalance_prices(model)
            is_bet = bool(((shortage < buying) | (surplus > selling)).any())
            traded = model.traded("traded_mw", power, as_scheduled=is_bet)
        self._trade(model, power, traded, most_in > 0, most_out > 0)
        if is_kept := self._has_imbalance_prices and model.is_redispatch:
            model.limit("trade within import limit", traded <= most_in)
            model.limit("trade within export limit", -traded <= most_out)
        if self._has_imbalance_prices:
            self._settle_imbalance(model, power - traded)
        if self.exchange_cost_per_mw2_h:
            model.squared_cost("exchange", power, self.exchange_cost_per_mw2_h)
        if self.standing_charge_per_day:
            model.cost("standing charge", model.constant(self.standing_charge_per_day / 24))
        capacity = None if self.capacity_mw is None else model.size("capacity_mw", self.capacity_mw)
        if capacity is not None:
            model.limit("import capacity", power <= capacity)
            model.limit("export capacity", -power <= capacity)
        peaks = self._peak_charges.state(self, model, power)
        planned = power.without_errors()
        sized = [] if capacity is None else [capacity]
        model.declare(
            self,
            Connection(bus=self.bus),
            RatedFlow(flow="power_mw", rating="capacity_mw"),
            Headroom(
                bus=self.bus,
                up=[each - planned for each in (model.constant(most_in), *sized)],
                down=[each + planned for each in (model.constant(most_out), *sized)],
            ),
        )
        return lambda solution: GridConnectionResult(
            power_mw=solution.schedule(power),
            capacity_mw=None if capacity is None else solution.number(capacity),
            peak_mw={label: max(solution.number(peak), 0.0) for label, peak in peaks.items()},
            traded_mw=solution.schedule(traded) if is_kept else None,
            _trades_nothing=True if model.is_redispatch and not is_kept else None,
        )

    @property
    def _peak_charges(self) -> PeakCharges:
        return PeakCharges(
            bus=self.bus,
            field="_accounts",
            monthly_price_per_mw=self.monthly_peak_price_per_mw,
            yearly_price_per_mw=self.yearly_peak_price_per_mw,
            hours="peak_hours",
            ratchet_share=self.peak_ratchet_share,
            ratchet_months=self.peak_ratchet_months,
        )

    @property
    def _energy_tiers(self) -> EnergyTiers:
        return EnergyTiers(
            self.import_tiers or (), self.tier_period, f"{checks.describe(self)}: import_tiers"
        )

    def _limits(self, view: Model | Run) -> tuple[Floats, Floats]:
        def limit(field: str, value: "Profile | None") -> Floats:
            return np.full(view.time.shape, np.inf) if value is None else view.profile(field, value)

        return limit("import_limit_mw", self.import_limit_mw), limit("export_limit_mw", self.export_limit_mw)

    def _prices(self, view: Model | Run) -> tuple[Floats, Floats]:
        """For import and export. Where only one direction is open, its price is the only one."""
        most_in, most_out = self._limits(view)
        buying = view.profile("import_price_per_mwh", self.import_price_per_mwh)
        selling = view.profile("export_price_per_mwh", self.export_price_per_mwh)
        selling = np.where(most_out > 0, selling, buying)
        return np.where(most_in > 0, buying, selling), selling

    def _imbalance_prices(self, view: Model | Run) -> tuple[Floats, Floats]:
        """For shortage and surplus."""
        buying, selling = self._prices(view)

        def price(field: str, value: "Profile | None") -> Floats:
            return (buying + selling) / 2 if value is None else view.profile(field, value)

        shortage = price("shortage_price_per_mwh", self.shortage_price_per_mwh)
        return shortage, price("surplus_price_per_mwh", self.surplus_price_per_mwh)

    def _check_order(self, model: Model, low: tuple[str, Floats], high: tuple[str, Floats], why: str) -> None:
        if (wrong := low[1] > high[1]).any():
            day, step = map(int, np.argwhere(wrong)[0])
            raise InputError(
                f"{checks.describe(self)}: {low[0]} ({low[1][day, step]:g}) is above "
                f"{high[0]} ({high[1][day, step]:g}) on {model.time.describe(day, step)}, so {why}"
            )

    def _trade(
        self, model: Model, power: Quantity, traded: Quantity, can_buy: Booleans, can_sell: Booleans
    ) -> None:
        buying, selling = self._prices(model)
        self._check_order(
            model,
            ("export_price_per_mwh", selling),
            ("import_price_per_mwh", buying),
            "it would pay to buy and sell at once. For one market price, give it to both; "
            "if nothing is sold, do so too, and set export_limit_mw=0",
        )
        co2 = model.profile("co2_t_per_mwh", self.co2_t_per_mwh)
        two_prices, deviates = buying > selling, model.feels_errors(power) | model.is_redispatch
        # Errors add to imports even where export is shut: a surplus that cannot flow takes none back.
        actual = can_buy & (co2 > 0) & deviates | two_prices & (self.billing == "meter")
        actual |= can_buy & can_sell & bool(self.import_tiers)
        # The flow itself is never split: chance limits on import and export would force one direction.
        split = can_buy & can_sell & (two_prices & (self.billing == "day_ahead") | (co2 > 0) & ~actual)
        bought = traded * ~can_sell
        if split.any():
            bought += model.positive_part("import_mw", traded, where=split)
        imported = bought * ~actual
        if actual.any():
            imported += model.expected_positive_part("expected_import_mw", power, where=actual)
        if co2.any():
            model.emit(co2 * imported, priced=self.pays_co2_price)
        if self.import_tiers:
            self._state_tiers(model, imported, np.where(actual, buying - selling, np.inf))
        if not (buying.any() or selling.any()):
            return
        if self.billing == "meter":
            model.cost("energy", selling * power + (buying - selling) * imported)
            return
        energy = selling * traded + (buying - selling) * bought
        if not self._has_imbalance_prices:
            energy += (power - traded) * (buying + selling) / 2
        model.cost("energy", energy)

    def _state_tiers(self, model: Model, imported: Quantity, spread: Floats) -> None:
        discount = -min(surcharge for _, surcharge in self.import_tiers or ())
        if discount > spread.min():
            raise InputError(
                f"{checks.describe(self)}: import_tiers take up to {discount:g} off the import price, but "
                "the export price "
                f"is only {spread.min():g} below it, so it would pay to buy and sell at once"
            )
        most_mw = np.inf if self.capacity_mw is None else investment.largest(self.capacity_mw)
        self._energy_tiers.state(model, imported, np.minimum(self._limits(model)[0], most_mw))

    def _settle_imbalance(self, model: Model, deviation: Quantity) -> None:
        shortage, surplus = self._imbalance_prices(model)
        self._check_order(
            model,
            ("surplus_price_per_mwh", surplus),
            ("shortage_price_per_mwh", shortage),
            "every error would earn money. If left out, either is the mean of the import and export price",
        )
        if model.is_redispatch:
            # Imbalance prices are not known in time to bet on, so no deviation is made for its own sake.
            buying, selling = self._prices(model)
            least = _LEAST_SPREAD * np.abs([buying, selling, shortage, surplus]).mean()
            shortage, surplus = np.maximum(shortage, buying + least), np.minimum(surplus, selling - least)
        short = model.expected_positive_part("expected_shortage_mw", deviation, where=shortage > surplus)
        model.cost(
            "imbalance",
            surplus * deviation + (shortage - surplus) * short,
        )

    def simulate(self, run: Run) -> None:
        most_in, most_out = self._limits(run)
        power = np.clip(run.flow(self.bus) - run.surplus(self.bus), -most_out, most_in)
        if (capacity := run.result(self).capacity_mw) is not None:
            power = np.clip(power, -capacity, capacity)
        run.inject(self.bus, power)
        self._peak_charges.bill(self, run)
        if self.exchange_cost_per_mw2_h:
            run.cost("exchange", self.exchange_cost_per_mw2_h * power**2)
        self._bill(run, power)
        if self.import_tiers:
            self._energy_tiers.bill(run, np.maximum(power, 0.0))
        co2 = run.profile("co2_t_per_mwh", self.co2_t_per_mwh)
        if co2.any():
            run.emit(co2 * np.maximum(power, 0.0))

    def _bill(self, run: Run, power_mw: Floats) -> None:
        buying, selling = self._prices(run)
        shortage, surplus = self._imbalance_prices(run)
        planned = run.result(self)
        traded = (
            power_mw
            if self.billing == "meter" or planned._trades_nothing
            else (planned.traded_mw or planned.power_mw).values
        )
        energy = np.where(traded > 0, buying, selling) * traded
        imbalance = np.where(power_mw > traded, shortage, surplus) * (power_mw - traded)
        if self._has_imbalance_prices:
            run.cost("imbalance", imbalance)
        else:
            energy = energy + imbalance
        if buying.any() or selling.any():
            run.cost("energy", energy)
