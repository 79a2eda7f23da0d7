"""The standard deviation of an uncertain quantity, in the cheapest exact form: constant, linear or cone."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Booleans, Floats, Integers
from ies.modelling.affine import Affine
from ies.modelling.quantity import Quantity
from ies.solvers.compilation.builder import Builder
from ies.solvers.program import Label
from ies.uncertainty.signals import Signals, Term

_NEGLIGIBLE_EIGENVALUE = 1e-13


@attrs.frozen(eq=False)
class Deviation:
    """The standard deviation is `abs(signed) + unsigned`; in any one step at most one of them is present."""

    signed: Affine
    unsigned: Affine


@attrs.define(eq=False)
class Deviations:
    builder: Builder
    _cone_heads: dict[bytes, Affine] = attrs.Factory(dict)

    def of(
        self, label: Label, quantity: Quantity, where: Booleans, *, uncorrelated: bool = False
    ) -> Deviation:
        signals = self.builder.statements.signals
        alone, mixed = felt_parts(signals, quantity, where)
        signed = unsigned = Affine.of(np.zeros(quantity.shape))
        for term, part in alone.items():
            signed += part * signals.std(term, uncorrelated=uncorrelated)
        if mixed:
            unsigned = self._mixed(label, mixed, uncorrelated)
        fixed = ~signed.decided
        return Deviation(signed * ~fixed, unsigned + Affine.of(np.abs(signed.constant) * fixed))

    def _mixed(self, label: Label, parts: Mapping[Term, Affine], uncorrelated: bool) -> Affine:
        """Where several errors mix. An upper and a lower limit on one quantity share their cone."""
        key = _signature(parts, uncorrelated)
        if key not in self._cone_heads:
            name = f"{label.name} std" + (" uncorrelated" if uncorrelated else "")
            self._cone_heads[key] = self._add_cones(Label(label.owner, name, "cone"), parts, uncorrelated)
        return self._cone_heads[key]

    def _add_cones(self, label: Label, parts: Mapping[Term, Affine], uncorrelated: bool) -> Affine:
        statements = self.builder.statements
        decided = np.any([part.decided for part in parts.values()], axis=0)
        head = statements.decide(label.owner, label.name, where=decided)
        constant = np.zeros(decided.shape)
        for step, terms, root in _roots(statements.signals, parts, uncorrelated):
            offset = np.einsum(
                "drk,kd->dr", root, np.array([parts[term].constant[:, step] for term in terms])
            )
            constant[:, step] = np.linalg.norm(offset, axis=1) * ~decided[:, step]
            days = np.flatnonzero(decided[:, step])
            if len(days):
                entries = [head, *(parts[term] for term in terms)]
                self._add_step(label, entries, days, step, root[days], offset[days])
        return head + Affine.of(constant)

    def _add_step(
        self,
        label: Label,
        entries: list[Affine],
        days: Integers,
        step: int,
        root: Floats,
        offset: Floats,
    ) -> None:
        """One cone per day: the first of `entries` is at least the norm of `root` times the others."""
        side = len(entries)
        mixing = np.zeros((len(days), side, side))
        mixing[:, 0, 0], mixing[:, 1:, 1:] = 1.0, root
        entry = np.repeat(np.arange(side), [len(each.factors) for each in entries])
        factors = np.concatenate([each.factors[:, days, step] for each in entries]).T
        columns = np.concatenate([each.columns[:, days, step] for each in entries]).T
        values = mixing[:, :, entry] * factors[:, None, :]
        offsets = np.pad(offset, ((0, 0), (1, 0)))
        used, is_entry = values.any(axis=2) | (offsets != 0), values != 0
        day, _, position = np.nonzero(is_entry)
        starts = np.append(0, np.cumsum(is_entry.sum(axis=2)[used]))
        shape = (len(starts) - 1, self.builder.statements.column_count)
        matrix = sparse.csr_array((values[is_entry], columns[day, position], starts), shape=shape)
        matrix.sum_duplicates()
        self.builder.cones(label, days, step, matrix, offsets[used], used.sum(axis=1))


def felt_parts(
    signals: Signals, quantity: Quantity, where: Booleans
) -> tuple[dict[Term, Affine], dict[Term, Affine]]:
    """The responses to errors that the plan allows for: in steps that feel only one, and in the others."""
    masked = {term: part * (where & signals.is_guarded(term)) for term, part in quantity.responses.items()}
    felt = np.sum([part.present for part in masked.values()], axis=0)

    def within(steps: Booleans) -> dict[Term, Affine]:
        return {term: part * steps for term, part in masked.items() if (part.present & steps).any()}

    return within(felt == 1), within(felt > 1)


def _roots(
    signals: Signals, parts: Mapping[Term, Affine], uncorrelated: bool
) -> Iterator[tuple[int, list[Term], Floats]]:
    """Each step that feels errors, with those errors, the oldest first, and the root of their covariance.

    A level feels ever more of the same errors, so its roots are all corners of its last step's.
    """
    oldest_first = sorted(parts, key=lambda term: (-term[1], term[0]))
    is_felt = np.array([parts[term].present.any(axis=0) for term in oldest_first])

    def felt(step: int) -> tuple[list[Term], list[tuple[int, int]]]:
        terms = [oldest_first[position] for position in np.flatnonzero(is_felt[:, step])]
        return terms, [(signal, step - lag) for signal, lag in terms]

    def root(terms: list[Term], step: int) -> Floats:
        return _triangular_root(signals.covariance(terms, step, uncorrelated=uncorrelated))

    steps = np.flatnonzero(is_felt.any(axis=0)).tolist()
    last_terms, last_errors = felt(steps[-1])
    last_root = root(last_terms, steps[-1])
    for step in steps:
        (terms, errors), count = felt(step), int(is_felt[:, step].sum())
        yield (
            step,
            terms,
            last_root[:, :count, :count] if errors == last_errors[:count] else root(terms, step),
        )


def _triangular_root(covariance: Floats) -> Floats:
    """R with R'R = covariance. Unlike Cholesky's, it exists for a singular matrix too."""
    # By way of the correlation, so that a small error at dawn is as exact as a large one at noon.
    std = np.sqrt(np.einsum("dkk->dk", covariance).clip(min=0))
    unit = np.where(std > 0, std, np.inf)
    eigenvalues, vectors = np.linalg.eigh(covariance / unit[:, :, None] / unit[:, None, :])
    eigenvalues[eigenvalues <= _NEGLIGIBLE_EIGENVALUE * eigenvalues[:, -1:]] = 0.0
    root = (vectors * np.sqrt(eigenvalues)[:, None, :]).swapaxes(1, 2)[:, ::-1]
    return np.asarray(np.linalg.qr(root * std[:, None, :], mode="r"))


def _signature(parts: Mapping[Term, Affine], uncorrelated: bool) -> bytes:
    """Equal for responses that differ at most in their common sign."""
    numbers = np.concatenate(
        [each.ravel() for part in parts.values() for each in (part.factors, part.constant)]
    )
    digest = hashlib.sha256(repr((list(parts), uncorrelated)).encode())
    digest.update((numbers * np.sign(numbers[np.argmax(numbers != 0)]) + 0.0).tobytes())
    for part in parts.values():
        digest.update(part.columns.tobytes())
    return digest.digest()
