"""Who is a consumer and who is the network, from what the components declare."""

from __future__ import annotations

from ies.modelling import Connection, Dump
from ies.modelling.declarations import Demand
from ies.plan import Plan


def is_consumer(plan: Plan, name: str) -> bool:
    return name in plan.system.assembly.statements.declaring(Demand)


def is_unpaid_dump(plan: Plan, name: str) -> bool | None:
    """None for a component that is no dump. One that earns money puts what it takes to use."""
    if name not in plan.system.assembly.statements.declaring(Dump):
        return None
    return all(line.annual_cost >= 0 for line in plan.cost_lines if line.component == name)


def is_network(plan: Plan, name: str) -> bool:
    """A connection, a dump, or what only moves one carrier between buses."""
    if (unpaid := is_unpaid_dump(plan, name)) is not None:
        return unpaid
    carriers = [flow.carrier for flow in plan.flows if flow.component == name]
    is_link = len(carriers) > 1 and len(set(carriers)) == 1
    return is_link or name in plan.system.assembly.statements.declaring(Connection)
