"""Bus balances, and the equations on responses that make any equation hold for every error."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Booleans
from ies.errors import InputError, suggest
from ies.modelling.affine import Affine
from ies.modelling.quantity import total
from ies.modelling.statements import Injection, Relation, Statements
from ies.support.notices import warn
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN, flow_unit


@attrs.frozen(kw_only=True, eq=False)
class ResponseEquation:
    """`coefficient` on one source's error, `lag` steps back, is zero `where` it is present."""

    source: int
    lag: int
    coefficient: Affine
    where: Booleans
    guarded: Booleans


def _by_bus(statements: Statements) -> dict[str, list[Injection]]:
    buses: dict[str, list[Injection]] = {}
    for injection in statements.injections:
        buses.setdefault(injection.bus, []).append(injection)
    return buses


def carriers(statements: Statements) -> dict[str, str]:
    """Each bus's carrier. One that no component declares is taken from the bus's name."""
    found = {}
    for bus, injections in _by_bus(statements).items():
        declared = {each.carrier: each.owner for each in injections if each.carrier}
        if len(declared) > 1:
            uses = " and ".join(f"{carrier} by {owner!r}" for carrier, owner in declared.items())
            raise InputError(f"bus {bus!r} is used for {uses}; a bus has one carrier")
        by_name = (carrier for carrier in (ELECTRICITY, HEAT, HYDROGEN) if carrier in bus.lower())
        found[bus] = next(iter(declared), None) or next(by_name, bus)
    return found


def balances(statements: Statements) -> list[Relation]:
    """For each bus, the statement that its flows sum to zero. The bus is the owner."""
    carrier = carriers(statements)
    return [
        Relation(
            owner=bus,
            name="balance",
            quantity=total(each.quantity for each in injections),
            where=np.ones(statements.time.shape, dtype=bool),
            unit=flow_unit(carrier[bus]),
        )
        for bus, injections in _by_bus(statements).items()
    ]


def response_equations(statements: Statements, equation: Relation) -> Iterator[ResponseEquation]:
    weights = statements.signals.weights
    responses = equation.quantity.responses
    for lag in sorted({lag for _, lag in responses}):
        for source in statements.signals.of_sources:
            parts = [
                part * float(weights[signal, source] * weights[source, source])
                for (signal, its_lag), part in responses.items()
                if its_lag == lag and weights[signal, source]
            ]
            if parts:
                coefficient = sum(parts[1:], parts[0])
                yield ResponseEquation(
                    source=source,
                    lag=lag,
                    coefficient=coefficient,
                    where=equation.where & coefficient.present,
                    guarded=statements.signals.is_guarded((source, lag)),
                )


def check_supply(statements: Statements) -> None:
    buses = _by_bus(statements)
    for bus, injections in buses.items():
        if not any(each.supplies for each in injections):
            owner, hint = injections[0].owner, suggest(bus, buses.keys() - {bus})
            raise InputError(f"nothing supplies bus {bus!r}, from which {owner!r} draws. {hint}")
    for bus, injections in buses.items():
        owner, others = injections[0].owner, buses.keys() - {bus}
        # A lone device may be meant to idle, as in a variant without its customer; not so a mistyped name.
        suspect = owner in statements.passive_owners or _looks_mistyped(bus, others)
        if any(each.owner != owner for each in injections):
            continue
        if suspect:
            raise InputError(f"{owner!r} leads to bus {bus!r}, where nothing else is. {suggest(bus, others)}")
        if others and any(each.quantity.nominal.decided.any() and not each.spare for each in injections):
            warn(f"nothing takes from bus {bus!r}, so {owner!r} must run without giving it anything")


def _looks_mistyped(bus: str, others: set[str]) -> bool:
    """Names that differ only in a number or a last word, such as heat_1 and heat_2, are siblings."""

    def stem(name: str) -> str:
        return re.sub(r"\d+$|[ _-][^ _-]*$", "", name)

    unrelated = [other for other in others if stem(other) != stem(bus)]
    return bus not in (ELECTRICITY, HEAT, HYDROGEN) and bool(
        difflib.get_close_matches(bus, unrelated, cutoff=0.7)
    )


def check_errors_can_be_balanced(statements: Statements) -> None:
    """Refuses a source whose error no choice of responses could take, even without limits."""
    signals = statements.signals
    equations = [
        each
        for relation in (*balances(statements), *statements.equations)
        for each in response_equations(statements, relation)
    ]
    for source in signals.of_sources:
        if not signals.guarded[source].any():
            continue
        probe = np.zeros(statements.time.shape, dtype=bool)
        probe.flat[np.argmax(signals.guarded[source])] = True
        chosen = [(each.coefficient, each.where & probe) for each in equations if each.source == source]
        if not chosen:
            continue
        matrix = sparse.vstack([part.rows(where, statements.column_count) for part, where in chosen]).tocsr()
        dense = matrix[:, np.unique(matrix.indices)].toarray()
        constants = np.concatenate([part.constant[where] for part, where in chosen])
        residual = dense @ np.linalg.lstsq(dense, constants)[0] - constants
        if np.abs(residual).max(initial=0) > 1e-6:
            name = signals.errors.sources[source]
            bus = next(each.bus for each in statements.injections if each.owner == name)
            raise InputError(
                f"nothing that bus {bus!r} reaches can balance the forecast errors of {name!r}; "
                "connect a grid, a store or a plant that can respond"
            )
