"""Who earns what: the pool split of Zhan et al. (2022), section 5.5, for any carriers and owners."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Literal

import attrs
import pandas as pd

from ies import checks
from ies.analysis.economics.accounts import marginal_accounts, mean_prices, pool_accounts
from ies.analysis.economics.roles import is_consumer, is_network
from ies.errors import InputError, suggest
from ies.plan import Plan
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN, format_number
from ies.support.wording import label
from ies.system import System

PAPER_PRICES: Mapping[str, float] = MappingProxyType({ELECTRICITY: 55.0, HEAT: 45.0})
INVESTOR = "investor"


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Profits(Summarised):
    """A year's accounts. The profits sum to `consumer_payments` less the plan's annual cost.

    Attributes:
        prices: by carrier, per MWh or per kg. Marginal ones are given as the mean over what is drawn.
        owners: each owner's components.
        consumer_payments: what the demands without an owner pay in a year.
        by_owner: `profit` is `revenue` less `purchases` of energy, `operation` and `investment`. With a
            baseline there are also `baseline_profit`, `gain` and `gain_share` (of the baseline's profit).
        payments: each yearly payment from one owner to another that leaves nobody worse off than in the
            baseline, as `payer`, `receiver`, `minimum` and `maximum`. Empty if there is none.
        marginal: whether each flow is settled at the marginal price of its bus and step.
        baseline_consumer_payments: what those demands pay in the baseline, if there is one.
    """

    prices: Mapping[str, float]
    owners: Mapping[str, tuple[str, ...]]
    consumer_payments: float
    by_owner: pd.DataFrame
    payments: pd.DataFrame
    marginal: bool = False
    baseline_consumer_payments: float | None = None

    @property
    def total(self) -> float:
        """The profit of all owners together, per year."""
        return float(self.by_owner["profit"].sum())

    def summary(self) -> Summary:
        facts = {
            "Prices": ", ".join(f"{carrier} {price:g}" for carrier, price in self.prices.items()),
            "Consumers pay": f"{self.consumer_payments:,.0f}",
            "Total profit": f"{self.total:,.0f}",
        }
        if self.marginal:
            means = ", ".join(f"{carrier} {format_number(price)}" for carrier, price in self.prices.items())
            facts["Prices"] = f"the plan's marginal prices, step by step; on average {means}"
            if self.baseline_consumer_payments is not None:
                facts["Consumers pay"] += f", against {self.baseline_consumer_payments:,.0f} in the baseline"
            facts["Note"] = (
                "At these prices a freely chosen size about breaks even: its saving goes to the others, and "
                "reserve is unpaid. The business case says whether to build."
            )
        table = self.by_owner.copy()
        tables = {}
        if "gain" in table:
            table["gain_share"] = ["" if pd.isna(each) else f"{each:+.1%}" for each in table["gain_share"]]
            payments = self.payments
            if len(payments) > payments["payer"].nunique():  # nobody loses, so any receiver will do
                payments = payments.drop_duplicates("payer").assign(receiver="any other owner")
            tables["Payments that leave nobody worse off"] = payments.rename(columns=label)
        tables = {"By owner": table.rename(columns=label), **tables}
        return Summary(title="Profit a year", facts=facts, tables=tables)


def profits(
    plan: Plan,
    *,
    prices: Mapping[str, float] | Literal["marginal"] = PAPER_PRICES,
    owners: Mapping[str, Iterable[str]] | None = None,
    baseline: Plan | None = None,
) -> Profits:
    """Split what consumers pay among the owners of the components.

    Whoever draws a carrier pays its price into that carrier's pool. The pool pays for the network (grid
    connections, lines, pipes, coolers); the rest goes to the suppliers in proportion to the year's supply.
    Energy that a grid connection buys at a price is the network's supply, and its margin the network's.

    Args:
        plan: whose year is split.
        prices: by carrier, per MWh, or per kg of hydrogen. One that stays with one owner needs none. The
            default is the paper's. With "marginal" there are no pools: each flow is bought or sold at its
            plan's own marginal price in that bus and step.
        owners: each owner's components, by name. Of those left out, "investor" owns all that have a size
            to choose, demands and the network have no owner, and any other is its own.
        baseline: the plan without the investment, against which gains are measured.
    """
    plans = [plan] if baseline is None else [plan, baseline]
    check_arguments(profits, checks.instance_of(Plan), plan=plan, baseline=plans[-1])
    if not isinstance(prices, str):
        check_prices(plan.system, prices)
    elif prices != "marginal":
        raise InputError(f'prices must be "marginal" or give a number for each carrier, got {prices!r}')
    owner_of = _owners(plans, owners or {})
    accounts = [
        marginal_accounts(each, owner_of)
        if isinstance(prices, str)
        else pool_accounts(each, prices, owner_of)
        for each in plans
    ]
    table, consumer_payments = accounts[0]
    stated = mean_prices(plan) if isinstance(prices, str) else prices
    gains: Mapping[str, float] = {}
    if baseline is not None:
        before = accounts[1][0]["profit"]
        table = table.reindex(table.index.union(before.index, sort=False), fill_value=0.0)
        table["baseline_profit"] = before = before.reindex(table.index, fill_value=0.0)
        table["gain"] = table["profit"] - before
        table["gain_share"] = table["gain"] / before.abs().where(before != 0)
        gains = dict(zip(table.index, table["gain"], strict=True))
    return Profits(
        prices={carrier: price for carrier, price in stated.items() if carrier in plan.system.buses.values()},
        owners={party: tuple(name for name in owner_of if owner_of[name] == party) for party in table.index},
        consumer_payments=consumer_payments,
        by_owner=table.rename_axis("owner").reset_index(),
        payments=_payments(gains, rounding=1e-7 * plan.turnover),
        marginal=isinstance(prices, str),
        baseline_consumer_payments=None if baseline is None else accounts[1][1],
    )


def check_prices(system: System, prices: Mapping[str, float]) -> None:
    known = {ELECTRICITY, HEAT, HYDROGEN, *system.buses.values()}
    if not isinstance(prices, Mapping):
        raise InputError(f"prices must give a number for each carrier, such as {dict(PAPER_PRICES)}")
    for carrier, price in prices.items():
        if carrier not in known:
            raise InputError(f"prices: {carrier!r} is no carrier. {suggest(str(carrier), known)}")
        if not checks.is_number(price):
            raise InputError(f"prices: that of {carrier!r} must be a finite number, got {price!r}")


def check_owners(systems: list[System], owners: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    """Each owner's components as a list, once they are known to exist and to have one owner."""
    if not isinstance(owners, Mapping) or not all(isinstance(each, Iterable) for each in owners.values()):
        raise InputError("owners must give each owner's components by name, as in {'utility': ['chp']}")
    known = [each.name for system in systems for each in system.components]
    owned = {party: [names] if isinstance(names, str) else list(names) for party, names in owners.items()}
    first_owner: dict[str, str] = {}
    for party, names in owned.items():
        for name in names:
            if name not in known:
                raise InputError(
                    f"owners: {party!r} is given {checks.brief(name)}, which is no component's name. "
                    f"{suggest(str(name), set(known))}"
                )
            if first_owner.setdefault(name, party) != party:
                raise InputError(f"owners: {name!r} is given to both {first_owner[name]!r} and {party!r}")
    return owned


def _owners(plans: list[Plan], owners: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """The owner of each component that has one."""
    owned = check_owners([plan.system for plan in plans], owners)
    named = {name: party for party, names in owned.items() for name in names}
    components = {each.name: plan for plan in reversed(plans) for each in plan.system.components}
    for name, plan in components.items():
        if name not in named and not is_consumer(plan, name) and not is_network(plan, name):
            chosen = any(line.component == name and line.kind == "investment" for line in plan.cost_lines)
            named[name] = INVESTOR if chosen else name
    return named


def _payments(gains: Mapping[str, float], rounding: float) -> pd.DataFrame:
    losers = {party for party, gain in gains.items() if gain < -rounding}
    rows = [
        (payer, receiver, max(-gains[receiver], 0.0), gains[payer])
        for payer, receiver in itertools.permutations(gains, 2)
        if losers <= {receiver} and gains[payer] > max(-gains[receiver], rounding)
    ]
    return pd.DataFrame(rows, columns=["payer", "receiver", "minimum", "maximum"])
