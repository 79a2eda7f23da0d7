"""Linear power flow over the lines of a simulated plant, within their sizes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import sparse

from ies.arrays import Booleans, Floats
from ies.errors import SolverError
from ies.modelling import Component, Run
from ies.modelling.ledger import Ledger

# Per MW: more from a bus's devices, less from them, demand unserved, and supply thrown away.
_PENALTIES = np.array([1.0, 1.0, 1e4, 1e2])
_SIGNS = np.array([1.0, -1.0, 1.0, -1.0])
_STEPS_AT_ONCE = 400
_FINER = 0.1  # of a bus's rounding


class PowerFlow:
    """Arrays are buses, or lines, x scenarios x days x steps. A line of no size is not there."""

    def __init__(
        self, ledger: Ledger, lines: Sequence[Component[object]], rounding: Mapping[str, float]
    ) -> None:
        self._ledger = ledger
        self._ends: dict[str, tuple[str, str]] = {}
        sizes, admittances, networks = [], [], dict(ledger.networks)
        for line in lines:
            ends, size = line.joins(), line.carrying_limit(Run(ledger, line.name))
            assert ends is not None
            ledger.carried[line.name] = np.zeros(ledger.shape)
            if size <= _FINER * min(rounding[bus] for bus in ends):
                ledger.flows.update({(line.name, bus): np.zeros(ledger.shape) for bus in ends})
                continue
            self._ends[line.name] = ends
            sizes.append(size)
            admittances.append(line.admittance())
            joined = tuple(dict.fromkeys(networks[ends[0]] + networks[ends[1]]))
            networks.update(dict.fromkeys(joined, joined))
        ledger.networks = networks
        self._buses = buses = list(dict.fromkeys(bus for ends in self._ends.values() for bus in ends))
        if not buses:
            return
        incidence = np.array(
            [[(bus == one) - (bus == other) for bus in buses] for one, other in self._ends.values()]
        )
        weighted = np.array(admittances)[:, None] * incidence
        self._shift = weighted @ np.linalg.pinv(incidence.T @ weighted, rcond=1e-12, hermitian=True)
        self._sizes = np.array(sizes)
        self._members = np.array(
            [[bus in network for bus in buses] for network in dict.fromkeys(networks[bus] for bus in buses)],
            dtype=float,
        )
        self._rounding = _FINER * min(rounding[bus] for bus in buses)

    def redispatch(self, mend: Callable[[], None]) -> None:
        """Where a line is overloaded, gives each bus an exchange that the lines can carry, for it to `mend`.

        What a bus's devices can give is learnt by asking: one that falls short is not asked for more.
        """
        if not self._buses:
            return
        ledger = self._ledger
        spare = np.full((2, len(self._buses), *ledger.shape), np.inf)
        accepted = np.zeros(spare.shape[1:])
        for _ in range(2 * len(self._buses) + 2):
            supplied, drawn = self._supplied_and_drawn()
            net = supplied - drawn
            unsettled = self._overloaded(self._shared_out(supplied, drawn))
            if ledger.congested is not None:
                left = np.array([ledger.imbalance(bus) for bus in self._buses])
                unmet = (np.abs(left - accepted) > self._rounding).any(axis=0)
                unsettled = np.where(ledger.congested, unmet, unsettled)
            if not unsettled.any():
                return
            moves = np.zeros((4, *net.shape))
            most = np.concatenate([spare, [drawn, supplied]])
            moves[:, :, unsettled] = self._least_moves(net[:, unsettled], most[:, :, unsettled])
            accepted = np.where(unsettled, moves[3] - moves[2], accepted)
            for bus, change in zip(self._buses, np.tensordot(_SIGNS, moves, axes=1), strict=True):
                exchange = ledger.surplus(bus) + change
                ledger.exchanges[bus] = np.where(unsettled, exchange, ledger.exchanges.get(bus, 0.0))
            ledger.congested = unsettled if ledger.congested is None else unsettled | ledger.congested
            mend()
            given = np.multiply.outer(_SIGNS[:2], np.subtract(*self._supplied_and_drawn()) - net)
            fell_short = (moves[:2] > 0) & (given < moves[:2] - self._rounding)
            spare = np.where(fell_short, 0.0, np.maximum(spare - given, 0.0))

    def carry(self) -> None:
        """States each line's flow. What cannot flow stays behind, as a bus's shortage or surplus."""
        if not self._buses:
            return
        supplied, drawn = self._supplied_and_drawn()
        sent = self._shared_out(supplied, drawn)
        if (over := self._overloaded(sent)).any():
            net = (supplied - drawn)[:, over]
            most = np.array([0 * net, 0 * net, drawn[:, over], supplied[:, over]])
            sent[:, over] = net + np.tensordot(_SIGNS, self._least_moves(net, most), axes=1)
        flows = np.tensordot(self._shift, sent, axes=1)
        for (name, ends), flow, size in zip(self._ends.items(), flows, self._sizes, strict=True):
            self._ledger.carried[name] = np.clip(flow, -size, size) - self._ledger.flows[name, ends[1]]

    def _supplied_and_drawn(self) -> tuple[Floats, Floats]:
        supplied, drawn = np.zeros((2, len(self._buses), *self._ledger.shape))
        for (owner, bus), flow in self._ledger.flows.items():
            if bus in self._buses and bus not in self._ends.get(owner, ()):
                supplied[self._buses.index(bus)] += np.maximum(flow, 0.0)
                drawn[self._buses.index(bus)] += np.maximum(-flow, 0.0)
        return supplied, drawn

    def _shared_out(self, supplied: Floats, drawn: Floats) -> Floats:
        """What each bus sends, if a network's shortage falls on loads and its surplus on suppliers alike."""
        together = self._members.T @ self._members
        surplus = np.tensordot(together, supplied - drawn, axes=1)
        stakes = np.where(surplus > 0, supplied, drawn)
        whole = np.tensordot(together, stakes, axes=1)
        return np.asarray(supplied - drawn - surplus * stakes / np.where(whole > 0, whole, 1.0))

    def _overloaded(self, sent: Floats) -> Booleans:
        flows = np.abs(np.tensordot(self._shift, sent, axes=1))
        return np.asarray((flows > self._sizes[:, None, None, None] + self._rounding).any(axis=0))

    def _least_moves(self, net: Floats, most: Floats) -> Floats:
        """The four moves x buses x steps that balance each network within its lines, at the least penalty."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        rows = np.vstack([self._members, self._shift])
        limits = np.concatenate([np.zeros(len(self._members)), self._sizes])
        block = sparse.csr_array(np.kron(_SIGNS, rows))
        # Slightly unequal penalties make the answer unique, whichever steps are solved together.
        penalties = np.kron(_PENALTIES, 1 + 1e-3 * np.arange(len(net)) / len(net))
        parts = []
        for first in range(0, net.shape[1], _STEPS_AT_ONCE):
            these = np.s_[..., first : first + _STEPS_AT_ONCE]
            unit = np.maximum(most[2:][these].max(axis=(0, 1)), self._rounding)[:, None] / 1000
            now, count = (rows @ net[these]).T, len(unit)
            found = milp(
                np.tile(penalties, count),
                constraints=LinearConstraint(
                    sparse.csr_array(sparse.kron(sparse.eye_array(count), block)),
                    ((-limits - now) / unit).ravel(),
                    ((limits - now) / unit).ravel(),
                ),
                bounds=Bounds(0, (most[these].reshape(-1, count).T / unit).ravel()),
            )
            if found.x is None:
                raise SolverError(f"the simulation found no power flow within the lines: {found.message}")
            parts.append((found.x.reshape(count, -1) * unit).T.reshape(4, -1, count))
        return np.concatenate(parts, axis=2)
