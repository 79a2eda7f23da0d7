"""Puts what a plan asks of one day into that day's statements, and closes the day's accounts."""

from __future__ import annotations

import math
from collections.abc import Mapping

import attrs
import numpy as np

from ies.analysis.operation.budgets import CO2_CAP
from ies.analysis.operation.days import Block, changed
from ies.analysis.operation.guidance import Guidance
from ies.analysis.operation.state import Name, PlantState, carries_state
from ies.analysis.operation.targets import price_levels, steered, stores_of
from ies.arrays import Floats
from ies.modelling import Component, PeakCharges, Quantity, Solution, Storage, total
from ies.modelling.affine import Affine
from ies.modelling.blocks import in_a_row
from ies.modelling.ledger import Ledger
from ies.modelling.peak_accounts import continued
from ies.modelling.statements import AnnualLimit, Statements
from ies.modelling.storage import BuiltStore
from ies.system import System


def guided(
    component: Component[object], statements: Statements, guidance: Guidance, block: Block
) -> Component[object]:
    """With the day's target for a store, and the day's accounts for peak charges."""
    name = component.name
    if target := guidance.targets.get(name):
        store = BuiltStore(component, statements.declaring(Storage)[name])
        fields = steered(
            store, target, block.day, is_yearly=statements.stocks[name, store.storage.level].is_yearly
        )
        unbound = store.fields(None, store.range[0]) if guidance.has_worth(name) else {}
        component = changed(component, {**fields, **unbound})
    if name in guidance.accounts and not block.first_step:
        field = statements.declaring(PeakCharges)[name].field
        accounts = continued(guidance.accounts[name][block.day], getattr(component, field) or ())
        component = changed(component, {field: accounts})
    return component


@attrs.frozen(eq=False)
class Steering:
    """`system` is the block's own, and `block.day` a position among the days of the `guidance`."""

    guidance: Guidance
    system: System
    block: Block
    state: PlantState

    def joined(self, day: Statements, window: Statements) -> Statements:
        """The block, and a second one of the first steps after midnight."""
        own = self.system.assembly.statements
        afresh = [each.name for each in self.system.components if not carries_state(each, own)]
        stores = stores_of(self.system)
        reset = {(name, stores[name].storage.level): level for name, level in self._sold_down_to().items()}
        return in_a_row(day, window, afresh=afresh, reset=reset)

    def _sold_down_to(self) -> dict[str, float]:
        """By store that sells at this midnight, the level that it keeps."""
        guidance, day, kept = self.guidance, self.block.day, {}
        for name, store in stores_of(self.system).items():
            if guidance.operator and guidance.has_worth(name):
                if store.storage.sale_price:
                    kept[name] = guidance.operator.kept_at_midnight(name, store, day)
            elif store.sells and (name not in guidance.targets or guidance.targets[name].sells[day]):
                kept |= {} if (final := store.stated(store.storage.final)) is None else {name: final}
        return kept

    def steer(self, statements: Statements, day: Statements, ahead: int, dearest: float = math.inf) -> None:
        """Adds budgets, and what levels are worth, to `statements`, which extend `day` by `ahead` steps.

        Args:
            dearest: the most that a stored unit may be worth.
        """
        guidance, state, rates = self.guidance, self.state, _rates(day)
        statements.annual_limits = [
            AnnualLimit(
                owner=name[0],
                name=name[1],
                rate=_on_first_steps(rates[name], statements.time.steps_per_day),
                maximum=budget.allowance(self.block.day, state.spent.get(name, 0.0))
                - state.used_today.get(name, 0.0),
                unit=budget.unit,
            )
            for name, budget in guidance.budgets.items()
            if name in rates
        ]
        for name, store in stores_of(self.system).items():
            if guidance.operator and guidance.has_worth(name):
                end = day.time.steps_per_day - 1 + ahead * (not store.storage.sale_price)
                guidance.operator.value_level(statements, name, store, self.block.day, end, dearest)
            elif name in guidance.targets and name in day.declaring(Storage):
                price_levels(statements, name, guidance.targets[name], self.block, ahead)

    def after(self, whole: Ledger, steps: int, day: Statements, decisions: Floats) -> PlantState:
        """The state once the true plant has run so many steps of a block, whose statements are `day`."""
        guidance, state, position = self.guidance, self.state, self.block.day
        ledger, by_step = whole.until(steps), _used(day, decisions, whole)
        used = {
            name: state.used_today.get(name, 0.0)
            + float(by_step[name][..., :steps].sum() if name in by_step else 0)
            for name in guidance.budgets
        }
        if not ledger.ends_at_midnight:
            return attrs.evolve(state, last=ledger, sold_down_to={}, step=state.step + steps, used_today=used)
        spent = {
            name: state.spent.get(name, 0.0) + each.weights[position] * used[name]
            for name, each in guidance.budgets.items()
        }
        sold = {
            name: float(each.ends[position])
            for name, each in guidance.targets.items()
            if each.sells[position]
        }
        components = dict(ledger.components)
        for name, store in stores_of(self.system).items():
            if guidance.operator and guidance.has_worth(name) and store.sells:
                # A store that sells hands on no more than its final level.
                sold[name] = guidance.operator.kept_at_midnight(name, store, position)
                components[name] = changed(self.system.component(name), store.fields(None, sold[name]))
        return PlantState(attrs.evolve(ledger, components=components), spent, sold)


def _rates(day: Statements) -> dict[Name, Quantity]:
    """The hourly use of each annual limit on one day."""
    rates = {(each.owner, each.name): each.rate for each in day.annual_limits}
    if day.emissions:
        rates[CO2_CAP] = total(day.emissions.values())
    return rates


def _on_first_steps(rate: Quantity, steps: int) -> Quantity:
    nominal, width = rate.nominal, ((0, 0), (0, 0), (0, steps - rate.shape[1]))
    return Quantity(
        Affine(
            np.pad(nominal.constant, width[1:]),
            np.pad(nominal.columns, width),
            np.pad(nominal.factors, width),
        )
    )


def _used(day: Statements, decisions: Floats, ledger: Ledger) -> Mapping[Name, Floats]:
    """What each step really used of each annual limit. Only for CO2 does the true plant say."""
    rates = {CO2_CAP: sum(ledger.emissions.values(), np.zeros(ledger.shape))}
    for each in day.annual_limits:
        rates[each.owner, each.name] = Solution(day, decisions).schedule(each.rate).replay(ledger.errors_mw)
    return {name: rate * day.time.step_h for name, rate in rates.items()}
