"""The periods of a pathway."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import attrs

from ies import checks, line_choice
from ies.errors import InputError, suggest
from ies.modelling import Investment
from ies.modelling.outlay import present_value_factor
from ies.pipeline import SolveOptions
from ies.results.records import Progress
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Pool
from ies.stages.pathway import Pathway
from ies.stages.plan import StagesPlan
from ies.support.ceilings import MAX_HORIZON_YEARS
from ies.support.shortcuts import JointShortcuts
from ies.system import System
from ies.years.joint import chosen
from ies.years.possible import Years

if TYPE_CHECKING:
    from ies.stages.compiled import CompiledStages


def _names(given: Iterable[str]) -> tuple[str, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(
            f"Period: no_additions must be a list of components' names, got {checks.brief(given)}"
        )
    return tuple(given)


def _whole(owner: object, field: checks.Field, value: checks.Value) -> None:
    if isinstance(value, bool) or not isinstance(value, int):
        checks.refuse(owner, field.name, "a whole number, such as 2030", value)


@attrs.frozen(repr=False)
class Period:
    """Years in a row that are all alike. Capacity can be added on the first day.

    Attributes:
        first_year: such as 2030.
        length_years: how many years it lasts.
        system: the plant in each of those years, or several possible `Years`. Each `Investment` gives this
            period's terms. `existing` is what is left of the plant from before the first period, and
            `minimum` and `maximum` limit the total in service. All else is of what this period adds.
        no_additions: the names of components that cannot be added in this period.
    """

    first_year: int = attrs.field(validator=_whole)
    length_years: int = attrs.field(validator=checks.count)
    system: System | Years = attrs.field()
    no_additions: tuple[str, ...] = attrs.field(default=(), kw_only=True, converter=_names)

    @system.validator
    def _check_system(self, field: checks.Field, value: object) -> None:
        if not isinstance(value, System | Years):
            checks.refuse(self, field.name, "a System or Years", value)

    @property
    def _years(self) -> Years:
        return Years._of(self.system)

    @property
    def _first(self) -> System:
        return next(iter(self._years.systems.values()))

    def __repr__(self) -> str:
        return f"Period({self.first_year}, {self.length_years}, ...)"


def _periods(given: Iterable[Period]) -> tuple[Period, ...]:
    periods = tuple(given) if isinstance(given, Iterable) else ()
    if not periods or not all(isinstance(each, Period) for each in periods):
        raise InputError(f"Stages: periods must be a list of one or more Period, got {checks.brief(given)}")
    return tuple(sorted(periods, key=lambda each: each.first_year))


@attrs.frozen(repr=False)
class Stages(JointShortcuts):
    """A pathway: what to build when. All periods are known from the start.

    What is added serves each period that begins within its lifetime, and pays its own annuity and fixed O&M
    in every year of those. Costs fall at the end of each year. The horizon ends with the last period.

    Attributes:
        periods: each must begin where the one before ends. All have the same components to invest in, and the
            same discount rate, currency and finance.
    """

    periods: tuple[Period, ...] = attrs.field(converter=_periods)

    def __attrs_post_init__(self) -> None:
        for before, after in itertools.pairwise(self.periods):
            if (end := before.first_year + before.length_years) != after.first_year:
                fault = "overlap" if end > after.first_year else "leave a gap"
                raise InputError(
                    f"Stages: the periods {before.first_year} and {after.first_year} {fault}: the first "
                    "lasts "
                    f"{before.length_years} years, so the next must begin in {end}"
                )
            _check_alike(before, after)
        if self.horizon_years > MAX_HORIZON_YEARS:
            checks.refuse(self, "periods", f"at most {MAX_HORIZON_YEARS} years in all", self.horizon_years)
        if finance := self.periods[0]._first.finance:
            if finance.horizon_years not in (None, self.horizon_years):
                raise InputError(
                    f"Stages: the periods span {self.horizon_years} years, but finance has a horizon_years "
                    f"of {finance.horizon_years:g}"
                )
            finance._check_loan(self.horizon_years)
        for period in self.periods:
            _check_investments(period)

    @property
    def horizon_years(self) -> int:
        """The years of all periods."""
        return sum(each.length_years for each in self.periods)

    @property
    def weights(self) -> dict[int, float]:
        """By first year: what 1 in each year of the period is worth at the start of the first."""
        rate = self.periods[0]._first.discount_rate
        return {
            each.first_year: present_value_factor(rate, each.length_years) * (1 + rate) ** -self._start(each)
            for each in self.periods
        }

    def _start(self, period: Period) -> int:
        return period.first_year - self.periods[0].first_year

    def solve(
        self,
        *,
        solver: Solver | str = "auto",
        gap: float = 1e-4,
        time_limit_s: float | None = None,
        decompose: bool = True,
        workers: Pool = None,
        progress: Callable[[Progress], None] | None = None,
        cancel: threading.Event | None = None,
    ) -> StagesPlan:
        """The additions of the least present cost, and each period's cheapest plan with them.

        Args:
            solver: as for `System.solve`.
            gap: the optimality gap, as a share of the mean gross annual cost.
            time_limit_s: the longest that the search may take, in seconds.
            decompose: False hands all periods to the solver at once, which suits only small systems.
            workers: a number of processes (0 solves in this one), a shared `Workers`, or a Dask client.
            progress: called with the best equivalent annual cost and its bound, at least once a second.
            cancel: set it from another thread to stop the search.

        Raises:
            InfeasibleError: naming the period that cannot be served.
            UnboundedError, SolverError: as for `System.solve`.
        """
        options, pathway = (
            SolveOptions(solver, gap, time_limit_s, decompose, workers, None, progress, cancel),
            Pathway(self),
        )
        return pathway.plan(*pathway.joint.solve(options, None), gap)

    def compile(self) -> CompiledStages:
        """All periods as one Pyomo model, to extend with constraints of your own."""
        from ies.stages.compiled import CompiledStages  # Pyomo is slow to import

        return CompiledStages(self)


def _check_alike(one: Period, other: Period) -> None:
    both = f"Stages: the periods {one.first_year} and {other.first_year}"
    for field in ("discount_rate", "currency", "finance"):
        if (values := [getattr(each._first, field) for each in (one, other)])[0] != values[1]:
            raise InputError(f"{both} must have one {field}, but have {values[0]!r} and {values[1]!r}")
    for owner, field in sorted(chosen(one._first).keys() ^ chosen(other._first).keys()):
        raise InputError(
            f"{both} must have the same investments, but {field} of {owner!r} is one in only one of them. To "
            "keep "
            "it from being built in a period, name it in no_additions"
        )


def _check_investments(period: Period) -> None:
    system, where = period._first, f"Stages: in the period {period.first_year},"
    for owner, field in chosen(system):
        terms = getattr(system.component(owner), field, None)
        if not isinstance(terms, Investment):
            raise InputError(f"{where} the size {field!r} of {owner!r} must be a field of that name")
        if terms.fade_per_year:
            raise InputError(
                f"{where} {owner!r} has a fade_per_year, which stages do not take. Lower its output by period"
            )
    for name in period.no_additions:
        if name not in (owners := [owner for owner, _ in chosen(system)]):
            raise InputError(
                f"{where} no_additions names {name!r}, which has no Investment. {suggest(str(name), owners)}"
            )
    for line in (
        line for each in period._years.systems.values() for line in line_choice.optional_lines(each)
    ):
        raise InputError(
            f"{where} whether the line {line!r} is built at all changes the model. Give it a minimum, or "
            "leave it out"
        )
