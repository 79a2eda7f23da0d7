"""Who earns what: the pool split of Zhan et al. (2022), section 5.5, for any carriers and owners."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from types import MappingProxyType

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats
from ies.components import Converter, GridConnection
from ies.components.demand import Demand, HydrogenDemand
from ies.errors import InputError, suggest
from ies.modelling import Component
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN, flow_unit, label
from ies.system import System

PAPER_PRICES: Mapping[str, float] = MappingProxyType({ELECTRICITY: 55.0, HEAT: 45.0})
INVESTOR = "investor"
NETWORK = "network"
CONSUMERS = (Demand, HydrogenDemand)
_ACCOUNTS = ["revenue", "purchases", "operation", "investment"]
_PURCHASE_LINES = ("energy", "CO2")


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Profits(Summarised):
    """A year's accounts. The profits sum to `consumer_payments` less the plan's annual cost.

    Attributes:
        owners: each owner's components.
        by_owner: `profit` is `revenue` less `purchases` of energy, `operation` and `investment`. With a
            baseline there are also `baseline_profit`, `gain` and `gain_share` (of the baseline's profit).
        payments: each yearly payment from one owner to another that leaves nobody worse off than in the
            baseline, as `payer`, `receiver`, `minimum` and `maximum`. Empty if there is none.
    """

    prices: Mapping[str, float]
    owners: Mapping[str, tuple[str, ...]]
    consumer_payments: float
    by_owner: pd.DataFrame
    payments: pd.DataFrame

    @property
    def total(self) -> float:
        return float(self.by_owner["profit"].sum())

    def summary(self) -> Summary:
        facts = {
            "Prices": ", ".join(f"{carrier} {price:g}" for carrier, price in self.prices.items()),
            "Consumers pay": f"{self.consumer_payments:,.0f}",
            "Total profit": f"{self.total:,.0f}",
        }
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
    prices: Mapping[str, float] = PAPER_PRICES,
    owners: Mapping[str, Iterable[str]] | None = None,
    baseline: Plan | None = None,
) -> Profits:
    """Split what consumers pay among the owners of the components.

    Whoever draws a carrier pays its price into that carrier's pool. The pool pays for the network (grid
    connections, lines, pipes, coolers); the rest goes to the suppliers in proportion to the year's supply.
    Energy that a grid connection buys at a price is the network's supply, and its margin the network's.

    Args:
        plan: whose year is split.
        prices: by carrier, per MWh, or per kg of hydrogen. One that stays with one owner needs none.
        owners: each owner's components, by name. Of those left out, "investor" owns all that have a size
            to choose, demands and the network have no owner, and any other is its own.
        baseline: the plan without the investment, against which gains are measured.
    """
    plans = [plan] if baseline is None else [plan, baseline]
    check_arguments(profits, checks.instance_of(Plan), plan=plan, baseline=plans[-1])
    check_prices(plan.system, prices)
    owner_of = _owners(plans, owners or {})
    table, consumer_payments = _accounts(plan, prices, owner_of)
    gains: Mapping[str, float] = {}
    if baseline is not None:
        before = _accounts(baseline, prices, owner_of)[0]["profit"]
        table = table.reindex(table.index.union(before.index, sort=False), fill_value=0.0)
        table["baseline_profit"] = before = before.reindex(table.index, fill_value=0.0)
        table["gain"] = table["profit"] - before
        table["gain_share"] = table["gain"] / before.abs().where(before != 0)
        gains = dict(zip(table.index, table["gain"], strict=True))
    return Profits(
        prices={carrier: price for carrier, price in prices.items() if carrier in plan.system.buses.values()},
        owners={party: tuple(name for name in owner_of if owner_of[name] == party) for party in table.index},
        consumer_payments=consumer_payments,
        by_owner=table.rename_axis("owner").reset_index(),
        payments=_payments(gains, rounding=1e-7 * plan.turnover),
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
    components = {each.name: (plan, each) for plan in reversed(plans) for each in plan.system.components}
    for name, (plan, component) in components.items():
        if name not in named and not isinstance(component, CONSUMERS) and not _is_network(plan, component):
            chosen = any(line.component == name and line.kind == "investment" for line in plan.cost_lines)
            named[name] = INVESTOR if chosen else name
    return named


def _is_network(plan: Plan, component: Component[object]) -> bool:
    if isinstance(component, Converter) and not component.outputs:  # a cooler, unless it is paid
        return all(line.annual_cost >= 0 for line in plan.cost_lines if line.component == component.name)
    carriers = [flow.carrier for flow in plan.flows if flow.component == component.name]
    return isinstance(component, GridConnection) or (len(carriers) > 1 and len(set(carriers)) == 1)


def _accounts(
    plan: Plan, prices: Mapping[str, float], owner_of: Mapping[str, str]
) -> tuple[pd.DataFrame, float]:
    """Each owner's accounts, and what the consumers pay."""
    parties = [owner_of[each.name] for each in plan.system.components if each.name in owner_of]
    books = {party: dict.fromkeys(_ACCOUNTS, 0.0) for party in parties}
    carrier_of = {flow.component: flow.carrier for flow in plan.flows}
    pools: dict[str, float] = defaultdict(float)
    for line in plan.cost_lines:
        if line.component not in owner_of:
            pools[carrier_of.get(line.component, "")] -= line.annual_cost
        elif line.annual_cost < 0:
            books[owner_of[line.component]]["revenue"] -= line.annual_cost
        else:
            books[owner_of[line.component]][line.kind] += line.annual_cost
    consumer_payments = 0.0
    for carrier in dict.fromkeys([*plan.system.buses.values(), *pools]):
        supplied, drawn = _traded(plan, carrier, owner_of)
        if carrier not in prices and len(traders := {*supplied, *drawn}) > 1:
            names = " and ".join(sorted("consumers" if each is None else repr(each) for each in traders))
            raise InputError(f"prices: {carrier} passes between {names}, so it needs a price")
        price = prices.get(carrier, 0.0)
        for party, amount in drawn.items():
            if party is None:
                consumer_payments += price * amount
            else:
                books[party]["purchases"] += price * amount
        pool = pools[carrier] + price * sum(drawn.values())
        if supplied and carrier in prices and (resale := _resale(plan, carrier, price, pool, owner_of)):
            network = books.setdefault(NETWORK, dict.fromkeys(_ACCOUNTS, 0.0))
            network["revenue"] += resale[0]
            network["purchases"] += resale[1]
            pool -= resale[0] - resale[1]
        if pool and not supplied:
            books.setdefault(NETWORK, dict.fromkeys(_ACCOUNTS, 0.0))["revenue"] += pool
        for party, amount in supplied.items():
            books[party]["revenue"] += pool * amount / sum(supplied.values())
    table = pd.DataFrame(list(books.values()), index=list(books), columns=_ACCOUNTS, dtype=float)
    table["profit"] = table["revenue"] - table[_ACCOUNTS[1:]].sum(axis=1)
    return table, consumer_payments


def _net_amounts(plan: Plan, carrier: str) -> dict[str, Floats]:
    """What each component puts into a carrier's buses, by the year's share of each step, without rounding."""
    net: dict[str, Floats] = {}
    for flow in plan.flows:
        if flow.carrier == carrier:
            net[flow.component] = net.get(flow.component, 0.0) + flow.injection.values
    magnitudes, hours = Magnitudes.of(plan.flows), plan.system.time.hours_per_year
    amounts = {}
    for name, values in net.items():
        rounding = magnitudes.flow_rounding(name, flow_unit(carrier))
        amounts[name] = hours * sum(
            part * (part.max() > rounding or part.min() < -rounding)
            for part in (np.maximum(values, 0.0), np.minimum(values, 0.0))
        )
    return amounts


def _pays(plan: Plan, name: str, owner_of: Mapping[str, str]) -> bool:
    return name in owner_of or isinstance(plan.system.component(name), CONSUMERS)


def _traded(
    plan: Plan, carrier: str, owner_of: Mapping[str, str]
) -> tuple[dict[str, float], dict[str | None, float]]:
    """What each owner supplies and draws of a carrier in a year. None stands for the consumers."""
    supplied: dict[str, float] = defaultdict(float)
    drawn: dict[str | None, float] = defaultdict(float)
    for name, amounts in _net_amounts(plan, carrier).items():
        given, taken = float(np.maximum(amounts, 0).sum()), float(np.maximum(-amounts, 0).sum())
        if name in owner_of and given:
            supplied[owner_of[name]] += given
        if taken and _pays(plan, name, owner_of):
            drawn[owner_of.get(name)] += taken
    return supplied, drawn


def _resale(
    plan: Plan, carrier: str, price: float, pool: float, owner_of: Mapping[str, str]
) -> tuple[float, float] | None:
    """The network's revenue and purchases for imports that have a price; None if there are none.

    Of each step's takings it gets the imports' share of that step's supply, and likewise of the year's rest.
    """
    amounts, hours = _net_amounts(plan, carrier), plan.system.time.hours_per_year
    lines = [line for line in plan.cost_lines if line.component in amounts and line.component not in owner_of]
    priced = {
        line.component
        for line in lines
        if line.name in _PURCHASE_LINES and isinstance(plan.system.component(line.component), GridConnection)
    }
    nothing = np.zeros(hours.shape)
    bought = sum((np.maximum(amounts[name], 0) for name in priced), nothing)
    if not bought.any():
        return None
    supply = sum((np.maximum(each, 0) for name, each in amounts.items() if name in owner_of), bought)
    paid = (np.maximum(-each, 0) for name, each in amounts.items() if _pays(plan, name, owner_of))
    takings, purchases = price * sum(paid, nothing), 0.0
    for line in lines:
        if line.quantity is not None and line.squared_factor is None:
            cost = line.quantity.values * hours
            buying = (amounts[line.component] > 0) & (
                line.component in priced and line.name in _PURCHASE_LINES
            )
            purchases += float(cost[buying].sum())
            takings = takings - cost * ~buying
    shares = np.divide(bought, supply, out=np.zeros(hours.shape), where=supply > 0)
    rest = pool + purchases - takings.sum()
    return float((shares * takings).sum() + rest * bought.sum() / supply.sum()), purchases


def _payments(gains: Mapping[str, float], rounding: float) -> pd.DataFrame:
    losers = {party for party, gain in gains.items() if gain < -rounding}
    rows = [
        (payer, receiver, max(-gains[receiver], 0.0), gains[payer])
        for payer, receiver in itertools.permutations(gains, 2)
        if losers <= {receiver} and gains[payer] > max(-gains[receiver], rounding)
    ]
    return pd.DataFrame(rows, columns=["payer", "receiver", "minimum", "maximum"])
