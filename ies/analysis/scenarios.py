"""The scenarios that a plan is tested on, as forecast errors in pieces of bounded size."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats, Integers, ScenarioTable
from ies.errors import InputError, suggest
from ies.modelling import Component
from ies.modelling.assembly import forecasts_of
from ies.plan import Plan
from ies.support.arguments import Argument, check_arguments, random_seed
from ies.support.ceilings import MAX_SCENARIOS, check_ceiling
from ies.system import System
from ies.uncertainty.moments import joint_scenarios
from ies.uncertainty.ranges import find_ranges

_CHUNK_VALUES = 250_000
_DEFAULT_DRAWS = 1000


@attrs.frozen(kw_only=True)
class Bootstrap:
    """Scenarios drawn with replacement from the plan's own: the test of Zhan et al. (2022).

    Attributes:
        count: how many scenarios to draw.
        seed: the same seed gives the same draws.
    """

    count: int = attrs.field(default=1000, validator=checks.count)
    seed: int = attrs.field(default=0, validator=random_seed)

    def __attrs_post_init__(self) -> None:
        check_ceiling("Bootstrap: count", self.count, MAX_SCENARIOS)


Scenarios: TypeAlias = "Mapping[str, ScenarioTable] | Bootstrap"
"""A table for each uncertain source, in the form and unit of its `scenarios` field; or a bootstrap."""


class HoldOut(NamedTuple):
    """Scenarios in two parts: one to plan with, and one to test on.

    Attributes:
        system: the system, with only the scenarios that were kept.
        scenarios: those set aside, as a table for each source.
    """

    system: System
    scenarios: Mapping[str, pd.DataFrame]


@attrs.frozen(kw_only=True, eq=False)
class ScenarioErrors:
    """Errors in MW against a plan's forecast.

    Attributes:
        origin: where they come from, in words.
        independent: how many independent observations they are worth; infinite if nothing is uncertain.
        chunks: gives arrays of scenarios x sources x days x steps, the same ones at each call.
    """

    count: int
    origin: str
    independent: float
    chunks: Callable[[], Iterator[Floats]]


def scenario_errors(plan: Plan, scenarios: Scenarios | None = None) -> ScenarioErrors:
    """The errors of these scenarios, or of the plan's own.

    A source that has only an `error_std` or a covariance, and is given no table, gets normal errors.
    """
    system, errors = plan.system, plan.errors
    own = own_tables(system)
    resampled = scenarios if isinstance(scenarios, Bootstrap) else None
    given = None if scenarios is None or isinstance(scenarios, Bootstrap) else _checked(system, scenarios)
    tables = _read_tables(system, own if given is None else given)
    drawn = [
        position
        for position, name in enumerate(errors.sources)
        if name not in tables and errors.variance_mw2[position].any()
    ]
    available = max((table.count for table in tables.values()), default=0)
    count = resampled.count if resampled else available or (_DEFAULT_DRAWS if drawn else 1)
    chunk_size = max(_CHUNK_VALUES // max(errors.forecast_mw.size, math.prod(system.time.shape)), 1)
    # The guarantee of such a plan does not cover errors beyond a source's range.
    is_cut = drawn and system.uncertainty.ambiguity == "bounded"
    ranges = find_ranges(system.time, forecasts_of(system.components), errors) if is_cut else None

    def chunks() -> Iterator[Floats]:
        picker, noise = np.random.default_rng(resampled.seed if resampled else 0).spawn(2)
        root = _covariance_root(errors.covariance_mw2[:, drawn][:, :, :, drawn])
        for first in range(0, count, chunk_size):
            picked = np.arange(first, min(first + chunk_size, count), dtype=np.int64)
            chunk = np.zeros((len(picked), *errors.forecast_mw.shape))
            if resampled and available:
                picked = picker.integers(available, size=len(picked))
            for position, name in enumerate(errors.sources):
                if name in tables:
                    actual_mw = tables[name].take(picked) * errors.mw_per_unit[position]
                    chunk[:, position] = actual_mw - errors.forecast_mw[position]
            if drawn:
                chunk[:, drawn] = _normal_errors(root, len(chunk), len(drawn), noise)
            if drawn and ranges:
                chunk[:, drawn] = chunk[:, drawn].clip(-ranges.below[drawn], ranges.above[drawn])
            yield chunk

    independent = float(count) if tables or drawn else math.inf
    if resampled and available:  # the variance of the resampling adds to that of the sample
        independent = 1 / (1 / count + 1 / available)
    origins = []
    if tables:
        whose = "the plan's own scenarios" if given is None else "scenarios given for the test"
        origins.append(f"a bootstrap of {whose}" if resampled else whose)
    if drawn:
        origins.append(f"normal errors drawn for {', '.join(errors.sources[each] for each in drawn)}")
    if ranges:
        origins[-1] += ", cut to their range"
    origin = ", with ".join(origins) or "the forecast alone, as nothing is uncertain"
    return ScenarioErrors(count=count, origin=origin, independent=independent, chunks=chunks)


def check_scenarios(system: System, scenarios: Scenarios | None) -> None:
    """Refuse scenarios that do not fit, before any time is spent on a solve."""
    if scenarios is not None and not isinstance(scenarios, Bootstrap):
        for table in _read_tables(system, _checked(system, scenarios)).values():
            positions = np.arange(table.count, dtype=np.int64)
            size = max(_CHUNK_VALUES // math.prod(system.time.shape), 1)
            for first in positions[::size]:
                table.take(positions[first : first + size])


def hold_out(system: System, *, share: float = 0.3, seed: int = 0) -> HoldOut:
    """Set some joint scenarios aside at random, so that a plan is tested on what it has not seen.

    Args:
        system: one whose sources have scenarios.
        share: the part to set aside, between 0 and 1.
        seed: the same seed gives the same split.
    """
    check_arguments(hold_out, checks.risk, share=share)
    check_arguments(hold_out, random_seed, seed=seed)
    own = own_tables(system)
    if not own:
        raise InputError("hold_out: no component of the system has scenarios to set aside")
    aligned = joint_scenarios(system.time, own)
    count = len(next(iter(aligned.values())))
    held = round(share * count)
    if not 1 <= held <= count - 2:
        raise InputError(
            f"hold_out: a share of {share:g} sets {held} of {count} scenarios aside; "
            "the test needs at least 1 and the plan at least 2"
        )
    named = (table.columns for table in own.values() if isinstance(table, pd.DataFrame))
    labels = next(named, pd.RangeIndex(count))
    is_held = np.random.default_rng(seed).permutation(count) < held
    frames = {
        name: pd.DataFrame(values.reshape(count, -1).T, index=system.time.index, columns=labels)
        for name, values in aligned.items()
    }
    kept = [_with_scenarios(system.component(name), frame.loc[:, ~is_held]) for name, frame in frames.items()]
    return HoldOut(
        system.with_components(*kept), {name: each.loc[:, is_held] for name, each in frames.items()}
    )


def own_tables(system: System) -> dict[str, ScenarioTable]:
    """The scenario table of each source that has one."""
    forecasts = {each.name: each.source() for each in system.components}
    return {name: each.scenarios for name, each in forecasts.items() if each and each.scenarios is not None}


def _with_scenarios(component: Component[object], table: pd.DataFrame) -> Component[object]:
    if "scenarios" not in attrs.fields_dict(type(component)):
        raise InputError(
            f"hold_out: {checks.describe(component)} needs a field named 'scenarios' to be split"
        )
    evolve: Callable[..., Component[object]] = attrs.evolve
    return evolve(component, scenarios=table)


def _checked(system: System, given: Mapping[str, ScenarioTable]) -> Mapping[str, ScenarioTable]:
    sources = system.errors.sources
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            f"scenarios must be a Bootstrap, or a table for each uncertain source by name {list(sources)}, "
            f"got {'none' if isinstance(given, Mapping) else type(given).__name__}"
        )
    for name in given:
        if name not in sources:
            raise InputError(
                f"scenarios are given for {name!r}, which is no uncertain source of this plan. "
                f"{suggest(str(name), sources)}"
            )
    for name in own_tables(system):
        if name not in given:
            raise InputError(f"scenarios are missing for {name!r}; a joint scenario covers every source")
    return given


@attrs.frozen(eq=False)
class _Table:
    """Reads some scenarios of a table without copying the rest. `order`, if any, gives the joint order."""

    component: Component[object]
    data: ScenarioTable
    order: Integers | None = None
    rows: Integers | None = None

    @property
    def count(self) -> int:
        return self.data.shape[1] if isinstance(self.data, pd.DataFrame) else len(self.data)

    def take(self, picked: Integers) -> Floats:
        try:
            if isinstance(self.data, pd.DataFrame):
                columns = picked if self.order is None else self.order[picked]
                values = np.asarray(self.data.iloc[:, columns], dtype=np.float64).T[:, self.rows]
            else:
                values = np.asarray(self.data[picked], dtype=np.float64)
            self._check(values)
        except (TypeError, ValueError):
            self._check(self.data)  # again, for a message with the place in the whole table
            raise
        return values

    def _check(self, values: ScenarioTable) -> None:
        """The component's own rule catches, say, MW where it takes per-unit values."""
        field = attrs.fields_dict(type(self.component)).get("scenarios")
        if field is not None and field.validator is not None:
            field.validator(self.component, field, values)
        checks.values()(self.component, Argument("scenarios"), values)


def _read_tables(system: System, tables: Mapping[str, ScenarioTable]) -> dict[str, _Table]:
    time, read = system.time, {}
    frames = {name: table for name, table in tables.items() if isinstance(table, pd.DataFrame)}
    for name, table in tables.items():
        what = f"{name!r}: scenarios"
        if isinstance(table, pd.DataFrame):
            positions = pd.Series(np.arange(len(table), dtype=float), index=table.index)
            rows = time.align(positions, what).astype(np.int64)
            read[name] = _Table(system.component(name), table, _joint_order(name, frames), rows)
        elif isinstance(table, np.ndarray):
            if table.shape[1:] != time.shape:
                time.align_scenarios(np.broadcast_to(0.0, table.shape), what)
            read[name] = _Table(system.component(name), table)
        else:
            raise InputError(f"{what} must be a DataFrame or a NumPy array, got {type(table).__name__}")
    counts = {name: table.count for name, table in read.items()}
    if len(set(counts.values())) > 1 or 0 in counts.values():
        raise InputError(f"all sources need one or more scenarios, and equally many, but they have {counts}")
    check_ceiling("scenarios", max(counts.values(), default=0), MAX_SCENARIOS)
    return read


def _joint_order(name: str, frames: Mapping[str, pd.DataFrame]) -> Integers | None:
    first_name, first = next(iter(frames.items()))
    columns = frames[name].columns
    if columns.has_duplicates:
        raise InputError(f"{name!r}: two scenarios are named {columns[columns.duplicated()][0]!r}")
    if columns.equals(first.columns):
        return None
    odd = columns.symmetric_difference(first.columns, sort=False)
    if len(odd):
        raise InputError(
            f"the tables of {first_name!r} and {name!r} do not both have scenario {odd[0]!r}; "
            "columns of the same name form one joint scenario"
        )
    return np.asarray(columns.get_indexer(first.columns), dtype=np.int64)


def _covariance_root(covariance: Floats) -> Floats:
    """By day, a matrix R with R R' equal to the covariance, which may be singular."""
    days, sources, steps = covariance.shape[:3]
    variances, directions = np.linalg.eigh(covariance.reshape(days, sources * steps, sources * steps))
    return np.asarray(directions * np.sqrt(np.maximum(variances, 0.0))[:, None, :])


def _normal_errors(root: Floats, count: int, sources: int, noise: np.random.Generator) -> Floats:
    days, side = root.shape[:2]
    by_day = noise.standard_normal((count, days, side)).swapaxes(0, 1) @ root.swapaxes(1, 2)
    return np.asarray(by_day.reshape(days, count, sources, -1).transpose(1, 2, 0, 3))
