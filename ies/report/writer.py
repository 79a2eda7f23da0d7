"""From a system to the report's files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Unpack, get_args

from ies import checks
from ies.analysis.economics.profits import PAPER_PRICES, check_owners, check_prices
from ies.analysis.scenarios import Scenarios
from ies.analysis.studies.plan_store import make_folder
from ies.analysis.studies.runner import StudyOptions, StudyRunner
from ies.io.export.writers import write_csv
from ies.io.files import FilePath, atomic_write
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
    downloads = _write_tables(tables, make_folder(target / "tables"))
    with atomic_write(target / "report.html") as stream:
        stream.write(render(system.name or "Energy system", content, downloads).encode())
    return target / "report.html"


def _write_tables(tables: Mapping[TableName, Table], folder: Path) -> dict[TableName, bytes]:
    written = {}
    for name in get_args(TableName):
        path = folder / f"{name}.csv"
        if name in tables:
            write_csv(tables[name].data, path)
            written[name] = path.read_bytes()
        else:
            path.unlink(missing_ok=True)  # an earlier report's table must not pass for this one's
    return written
