"""From a system to the report's files."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Unpack, get_args

from ies import checks
from ies.analysis.economics.profits import PAPER_PRICES, check_owners, check_prices
from ies.analysis.scenarios import Scenarios
from ies.analysis.studies.plan_store import make_folder
from ies.analysis.studies.runner import StudyOptions, StudyRunner
from ies.errors import InputError
from ies.io.export.writers import csv_bytes
from ies.io.files import FilePath, atomic_write, reason
from ies.report.document import Table, TableName, render
from ies.report.findings import default_variants, find
from ies.report.sections import sections
from ies.support.arguments import check_arguments
from ies.system import System


def write_report(
    system: System,
    folder: FilePath,
    *,
    variants: Mapping[str, System] | None = None,
    epsilons: Iterable[float] = (0.5, 0.3, 0.2, 0.1, 0.05, 0.01),
    scenarios: Scenarios | None = None,
    prices: Mapping[str, float] = PAPER_PRICES,
    owners: Mapping[str, Iterable[str]] | None = None,
    **options: Unpack[StudyOptions],
) -> Path:
    """Run the whole study, write `report.html` and `tables/*.csv` in a folder, and return the HTML's path.

    The HTML needs no other file and no network. Plans are kept in `plans/`, so a second run solves only
    what has changed; `resume_from=None` keeps none.

    Args:
        variants: the systems to set beside this one; the first is the baseline for profits. By default:
            none of the investments, then each group of them alone.
        epsilons: the sweep; the system's own is added.
        scenarios: what plans are validated on; by default their own.
        prices: for the profits, by carrier; `profits` describes these and `owners`.
    """
    check_arguments(write_report, checks.instance_of(System), system=system)
    check_arguments(write_report, checks.optional(checks.instance_of(Mapping)), variants=variants)
    for name, variant in (variants or {}).items():
        check_arguments(write_report, checks.instance_of(System), **{f"variants[{name!r}]": variant})
    swept = list(epsilons) if isinstance(epsilons, Iterable) else [epsilons]
    for epsilon in swept:
        check_arguments(write_report, checks.risk, epsilons=epsilon)
    check_prices(system, prices)
    owned = check_owners([system, *(variants or {}).values()], owners or {})
    target = make_folder(folder)
    options.setdefault("resume_from", target / "plans")
    with StudyRunner(**options).running() as runner:
        others = default_variants(system) if variants is None else variants
        findings = find(runner, system, others, swept, scenarios)
    content = sections(findings, prices, owned)
    tables = {block.name: block for each in content for block in each.blocks if isinstance(block, Table)}
    downloads = {name: csv_bytes(table.data) for name, table in tables.items()}
    with atomic_write(target / "report.html") as stream:
        stream.write(render(system.name or "Energy system", content, downloads).encode())
    _write_tables(downloads, make_folder(target / "tables"))
    return target / "report.html"


def _write_tables(tables: Mapping[TableName, bytes], folder: Path) -> None:
    """A file that is open in Excel costs only itself."""
    for name in get_args(TableName):
        path = folder / f"{name}.csv"
        try:
            if name in tables:
                with atomic_write(path) as stream:
                    stream.write(tables[name])
            else:
                path.unlink(missing_ok=True)  # an earlier report's table must not pass for this one's
        except (InputError, OSError) as error:
            fault = f"{path} cannot be removed: {reason(error)}" if isinstance(error, OSError) else error
            warnings.warn(f"{fault}. The report is complete, but this file is not from it", stacklevel=3)
