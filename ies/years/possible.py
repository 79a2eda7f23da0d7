"""The years that may come, with their probabilities."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies import checks
from ies.errors import InputError, suggest
from ies.modelling import Investment
from ies.pipeline import SolveOptions
from ies.results.records import Progress
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Pool
from ies.solvers.years.risk import Risk
from ies.support.arguments import Argument
from ies.support.shortcuts import JointShortcuts
from ies.system import System
from ies.years import pipeline
from ies.years.joint import chosen
from ies.years.plan import YearsPlan, by_name

if TYPE_CHECKING:
    from ies.years.compiled import CompiledYears

ONLY_YEAR = "year"
"""The name under which a single system is treated as years."""

_SUM_TOLERANCE = 1e-6
_SAME_LENGTH = 0.005  # a leap year passes
_level = checks.number("at least 0 and below 1, such as 0.8", lambda level: 0 <= level < 1)


def _systems(given: Mapping[str, System] | Mapping[int, System]) -> Mapping[str, System]:
    return by_name(given, "Years: systems")


def _probabilities(given: Mapping[str, float] | Mapping[int, float] | None) -> Mapping[str, float] | None:
    return None if given is None else by_name(given, "Years: probabilities")


@attrs.frozen(repr=False)
class Years(JointShortcuts):
    """Years of which one will come. The sizes are chosen before it is known which.

    Each year has its own days, data, peaks, CO2 cap, storage cycle and guarantee, and each must be served.

    Attributes:
        systems: by the year's name, its system. All must have the same investments. A number serves as a
            name, and becomes text.
        probabilities: by name. They must sum to 1. By default each year is as likely as any other.
        cvar_weight: the aversion to risk, from 0 to 1. The sizes minimise this share of the CVaR, plus the
            rest of the expected cost.
        cvar_level: the CVaR is the mean cost over the dearest `1 - cvar_level` of the probability.
    """

    systems: Mapping[str, System] = attrs.field(converter=_systems, hash=False)
    probabilities: Mapping[str, float] | None = attrs.field(
        default=None, kw_only=True, converter=_probabilities, hash=False
    )
    cvar_weight: float = attrs.field(default=0.0, kw_only=True, validator=checks.share)
    cvar_level: float = attrs.field(default=0.8, kw_only=True, validator=_level)

    def __attrs_post_init__(self) -> None:
        for name, system in self.systems.items():
            checks.instance_of(System)(self, Argument(f"systems[{name!r}]"), system)
        if self.probabilities is not None:
            self._check_probabilities(self.probabilities)
        first, *others = self.systems
        for other in others:
            if difference := _difference(self.systems[first], self.systems[other]):
                raise InputError(f"Years: {first!r} and {other!r} {difference}")

    def _check_probabilities(self, given: Mapping[str, float]) -> None:
        for name, probability in given.items():
            if name not in self.systems:
                raise InputError(
                    f"Years: probabilities names no year with {name!r}. {suggest(name, self.systems)}"
                )
            checks.non_negative(self, Argument(f"probabilities[{name!r}]"), probability)
        if missing := [name for name in self.systems if name not in given]:
            raise InputError(f"Years: probabilities lacks {', '.join(map(repr, missing))}")
        if abs((total := math.fsum(given.values())) - 1) > _SUM_TOLERANCE:
            raise InputError(f"Years: probabilities must sum to 1, but sum to {total:.9g}")

    @classmethod
    def _of(cls, case: System | Years) -> Years:
        return case if isinstance(case, Years) else cls({ONLY_YEAR: case})

    def _each(self, change: Callable[[System], System]) -> Years:
        return attrs.evolve(self, systems={name: change(each) for name, each in self.systems.items()})

    @property
    def _risk(self) -> Risk:
        shares = np.array(
            [1.0 if self.probabilities is None else self.probabilities[each] for each in self.systems]
        )
        return Risk(shares / shares.sum(), self.cvar_weight * (len(shares) > 1), self.cvar_level)

    def solve(
        self,
        *,
        solver: Solver | str = "auto",
        gap: float = 1e-4,
        time_limit_s: float | None = None,
        decompose: bool = True,
        workers: Pool = None,
        start: YearsPlan | None = None,
        progress: Callable[[Progress], None] | None = None,
        cancel: threading.Event | None = None,
    ) -> YearsPlan:
        """The sizes of the least risk-adjusted cost, and each year's cheapest plan at those sizes.

        Args:
            solver: as for `System.solve`.
            gap: the optimality gap, as a share of the expected gross annual cost.
            time_limit_s: the longest that the search may take, in seconds. A fifth of it is kept for running
                the years at the chosen sizes.
            decompose: False hands all years to the solver at once, which suits only small systems.
            workers: a number of processes (0 solves in this one), a shared `Workers`, or a Dask client.
            start: a plan for years of the same names, whose on/off decisions are tried first.
            progress: called with the best risk-adjusted cost and its bound, at least once a second.
            cancel: set it from another thread to stop the search.

        Raises:
            InfeasibleError: naming the year that no sizes serve.
            UnboundedError, SolverError: as for `System.solve`.
        """
        options = SolveOptions(solver, gap, time_limit_s, decompose, workers, None, progress, cancel)
        return pipeline.solve(self, options, start)

    def compile(self) -> CompiledYears:
        """All years as one Pyomo model, to extend with constraints of your own."""
        from ies.years.compiled import CompiledYears  # Pyomo is slow to import

        return CompiledYears(self)


def _difference(one: System, other: System) -> str:
    """What keeps two systems from sharing their sizes; empty if nothing does."""
    for field in ("discount_rate", "currency", "finance", "capex_limit"):
        if getattr(one, field) != getattr(other, field):
            return f"must have one {field}, but have {getattr(one, field)!r} and {getattr(other, field)!r}"
    hours = [float(each.time.hours_per_year.sum()) for each in (one, other)]
    if not math.isclose(*hours, rel_tol=_SAME_LENGTH):
        return (
            f"stand for {hours[0]:,.0f} and {hours[1]:,.0f} hours. Each must have the weights of a whole year"
        )
    ours, theirs = ({key: each.investment for key, each in chosen(system).items()} for system in (one, other))
    for owner, field in sorted(ours.keys() | theirs.keys()):
        terms, what = [each.get((owner, field)) for each in (ours, theirs)], f"{field} of {owner!r}"
        if None in terms:
            which = "second" if terms[0] is None else "first"
            return f"must share their investments, but {what} is one only in the {which}"
        for key in attrs.fields_dict(Investment):
            if (values := [getattr(each, key) for each in terms])[0] != values[1]:
                return (
                    f"must share their investments, but {what} has a {key} of {values[0]} and of {values[1]}"
                )
    return ""
