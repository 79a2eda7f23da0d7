"""A plan as tables for a spreadsheet."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from numbers import Real

import attrs
import numpy as np
import pandas as pd

from ies.errors import InputError
from ies.io.export.writers import safe_names, write_csv, write_excel
from ies.io.files import FilePath, as_path
from ies.modelling import Schedule
from ies.plan import Plan
from ies.stages.plan import StagesPlan
from ies.years.plan import YearsPlan


def export_suffix(path: FilePath) -> str:
    """Empty for a folder."""
    suffix = "" if as_path(path).is_dir() else as_path(path).suffix.lower()
    if suffix not in ("", ".xlsx", ".csv"):
        raise InputError(f"{path}: give a name that ends in .xlsx or .csv, or a folder")
    return suffix


def export_plan(plan: Plan | YearsPlan | StagesPlan, path: FilePath) -> None:
    """Write a plan's results as tables.

    Args:
        plan: the plan. For several years or periods, each table has the rows of all.
        path: a workbook (`.xlsx`) or a folder for CSV files (no suffix) gets every table. One `.csv` file
            gets the nominal schedules alone.
    """
    if not isinstance(plan, Plan | YearsPlan | StagesPlan):
        raise InputError(f"export_plan takes a Plan, then a path; got a {type(plan).__name__} first")
    target, suffix = as_path(path), export_suffix(path)
    tables = plan_tables(plan) if isinstance(plan, Plan) else _joint_tables(plan)
    if suffix == ".xlsx":
        write_excel(tables, target)
    elif suffix == ".csv":
        write_csv(tables["schedules"], target)
    else:
        try:
            target.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path} cannot be made a folder: {error.strerror}") from None
        faults = []
        for name, table in zip(safe_names(list(tables)), tables.values(), strict=True):
            try:
                write_csv(table, target / f"{name}.csv")
            except InputError as error:  # one file that is open in Excel must not cost the others
                faults.append(str(error))
        if faults:
            raise InputError(
                f"{len(tables) - len(faults)} of {len(tables)} tables are written. {'. '.join(faults)}"
            )


def _joint_tables(plan: YearsPlan | StagesPlan) -> dict[str, pd.DataFrame]:
    if isinstance(plan, YearsPlan):
        plans, column, first, items = plan.plans, "year", {"years": plan.by_year}, ["cvar", "worst_year"]
    else:
        plans, column, first, items = (
            plan._plans,
            "period",
            {"builds": plan.builds, "periods": plan.by_period},
            ["present_cost"],
        )
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    for year, own in plans.items():
        for name, table in plan_tables(own).items():
            parts.setdefault(name, {})[year] = table
    del parts["summary"]
    tables = {name: pd.concat(by_year, names=[column]) for name, by_year in parts.items()}
    for name, by_year in parts.items():
        if all(
            isinstance(each.index, pd.RangeIndex) and each.index.name is None for each in by_year.values()
        ):
            tables[name] = tables[name].droplevel(1)
    items = ["status", "annual_cost", *items, "risk_adjusted_cost", "lower_bound", "gap", "solver"]
    return {
        "summary": pd.DataFrame([(each, getattr(plan, each)) for each in items], columns=["item", "value"]),
        **first,
        **tables,
    }


def plan_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    time = plan.system.time
    leaves = [(name, *leaf) for name, result in plan.results.items() for leaf in _leaves(result, ())]
    schedules = [(f"{name}.{field}", value) for name, field, value in leaves if isinstance(value, Schedule)]
    summary = {
        "name": plan.system.name,
        "status": plan.status,
        "annual_cost": plan.annual_cost,
        "lower_bound": plan.lower_bound,
        "gap": plan.gap,
        "co2_t_per_year": plan.co2_t_per_year,
        "solver": plan.solver,
    }
    sizes = [(name, field, size) for name, fields in plan.sizes.items() for field, size in fields.items()]
    figures = [leaf for leaf in leaves if isinstance(leaf[2], Real | str)]
    weights = time.series(np.repeat(np.array(time.weights), time.steps_per_day))

    def by_step(columns: list[tuple[str, pd.Series[float]]]) -> pd.DataFrame:
        named = [("weight", weights), *columns]
        return pd.concat([values.rename(name) for name, values in named], axis=1)

    responses = [
        (f"{name} per MW of {source}{side}", response)
        for name, schedule in schedules
        for side, table in _responses(schedule).items()
        for source, response in table.items()
    ]
    yearly = {name: schedule.through_year for name, schedule in schedules if schedule.carryovers}
    return {
        "summary": pd.DataFrame(list(summary.items()), columns=["item", "value"]),
        "sizes": pd.DataFrame(sizes, columns=["component", "field", "size"]),
        "costs": plan.costs,
        "figures": pd.DataFrame(figures, columns=["component", "field", "value"]),
        "schedules": by_step([(name, schedule.nominal) for name, schedule in schedules]),
        "standard_deviations": by_step([(name, schedule.std) for name, schedule in schedules]),
        "responses": by_step(responses),
        "prices": by_step([(bus, price.nominal) for bus, price in plan.prices.items()]),
        **({"year_levels": pd.DataFrame(yearly)} if yearly else {}),
        **{
            f"{name}.{field}": pd.DataFrame(value)
            for name, field, value in leaves
            if isinstance(value, pd.Series | pd.DataFrame | np.ndarray) and value.ndim in (1, 2)
        },
    }


def _leaves(value: object, path: tuple[str, ...]) -> Iterator[tuple[str, object]]:
    """Every value inside a component's result, with its dotted name."""
    if attrs.has(cls := type(value)) and not isinstance(value, Schedule):
        value = {field.name: getattr(value, field.name) for field in attrs.fields(cls)}
    elif isinstance(value, tuple | list):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _leaves(item, (*path, str(key)))
    else:
        yield ".".join(path) or "result", value


def _responses(schedule: Schedule) -> dict[str, pd.DataFrame]:
    if schedule.piecewise is None:
        return {"": schedule.response}
    return {" in a surplus": schedule.surplus_response, " in a shortfall": schedule.shortfall_response}
