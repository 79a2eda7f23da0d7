"""Connection to the transmission grid."""

from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Profile, fingerprint, keep_optional_profile, keep_profile
from ies.errors import InputError
from ies.modelling import Component, Model, Quantity, Run, Schedule, Solution, Stage
from ies.support.units import ELECTRICITY

_prices = checks.values()
_amounts = checks.values(minimum=0)


@attrs.frozen(kw_only=True)
class GridConnectionResult:
    """`power_mw` is positive for import and negative for export."""

    power_mw: Schedule


@attrs.frozen(kw_only=True)
class GridConnection(Component[GridConnectionResult]):
    """Exchange in either direction, within optional limits.

    The nominal exchange is traded a day ahead at the import or the export price. Deviations from it are
    settled, in both directions, at the mean of the two. On top, an hour costs
    `exchange_cost_per_mw2_h * power ** 2`. `co2_t_per_mwh` counts imports; exports earn no credit.
    """

    stage: ClassVar[Stage] = "slack"

    import_price_per_mwh: Profile = attrs.field(
        default=0.0, converter=keep_profile, validator=_prices, eq=fingerprint, repr=False
    )
    export_price_per_mwh: Profile = attrs.field(
        default=0.0, converter=keep_profile, validator=_prices, eq=fingerprint, repr=False
    )
    import_limit_mw: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    export_limit_mw: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    co2_t_per_mwh: Profile = attrs.field(
        default=0.0, converter=keep_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    exchange_cost_per_mw2_h: float = attrs.field(default=0.0, validator=checks.non_negative)
    bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)

    def contribute(self, model: Model) -> Callable[[Solution], GridConnectionResult]:
        power = model.rule("power_mw", slack=True)
        model.inject(self.bus, power, ELECTRICITY)
        most_in, most_out = self._limits(model)
        if self.import_limit_mw is not None:
            model.limit("import limit", power <= most_in)
        if self.export_limit_mw is not None:
            model.limit("export limit", -power <= most_out)
        self._trade(model, power, most_in, most_out)
        if self.exchange_cost_per_mw2_h:
            model.squared_cost("exchange", power, self.exchange_cost_per_mw2_h)
        return lambda solution: GridConnectionResult(power_mw=solution.schedule(power))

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

    def _trade(self, model: Model, power: Quantity, most_in: Floats, most_out: Floats) -> None:
        buying, selling = self._prices(model)
        if (selling > buying).any():
            day, step = map(int, np.argwhere(selling > buying)[0])
            raise InputError(
                f"{checks.describe(self)}: export_price_per_mwh ({selling[day, step]:g}) is above "
                f"import_price_per_mwh ({buying[day, step]:g}) on {model.time.describe(day, step)}, so it "
                "would pay to buy and sell at once. For one market price, give it to both; "
                "if nothing is sold, do so too, and set export_limit_mw=0"
            )
        co2 = model.profile("co2_t_per_mwh", self.co2_t_per_mwh)
        nominal = power.without_errors()
        # Only the nominal part is split: chance limits on import and export would force one direction.
        split = (most_in > 0) & (most_out > 0) & ((buying > selling) | (co2 > 0))
        bought = nominal * (most_out == 0)
        if split.any():
            bought += model.positive_part("import_mw", nominal, where=split)
        if buying.any() or selling.any():
            settled = (power - nominal) * (buying + selling) / 2
            model.cost("energy", selling * nominal + (buying - selling) * bought + settled)
        if co2.any():
            model.emit(co2 * bought)

    def simulate(self, run: Run) -> None:
        most_in, most_out = self._limits(run)
        power = np.clip(run.flow(self.bus) - run.surplus(self.bus), -most_out, most_in)
        run.inject(self.bus, power)
        if self.exchange_cost_per_mw2_h:
            run.cost("exchange", self.exchange_cost_per_mw2_h * power**2)
        buying, selling = self._prices(run)
        if buying.any() or selling.any():
            nominal = run.result(self).power_mw.values
            ahead = np.where(nominal > 0, buying, selling) * nominal
            run.cost("energy", ahead + (power - nominal) * (buying + selling) / 2)
        co2 = run.profile("co2_t_per_mwh", self.co2_t_per_mwh)
        if co2.any():
            run.emit(co2 * np.maximum(power, 0.0))
