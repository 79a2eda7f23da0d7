"""From a system to the report's files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal, Unpack, get_args

from ies import checks
from ies.analysis.backtest import Backtest
from ies.analysis.economics.profits import PAPER_PRICES, check_owners, check_prices
from ies.analysis.plan_store import make_folder
from ies.analysis.scenarios import Scenarios
from ies.analysis.studies.runner import StudyOptions, study_solves
from ies.errors import InputError
from ies.io.case.loader import load_case
from ies.io.export.writers import csv_bytes
from ies.io.files import FilePath, atomic_write, check_writable, reason
from ies.report.document import Table, TableName, render
from ies.report.findings import find
from ies.report.sections import sections
from ies.report.verdicts import judge
from ies.support.arguments import check_arguments
from ies.support.notices import warn
from ies.system import System


def write_report(
    system: System | FilePath,
    folder: FilePath,
    *,
    variants: Mapping[str, System | FilePath] | None = None,
    epsilons: Iterable[float] = (0.5, 0.3, 0.2, 0.1, 0.05, 0.01),
    scenarios: Scenarios | None = None,
    prices: Mapping[str, float] | Literal["marginal"] = PAPER_PRICES,
    owners: Mapping[str, Iterable[str]] | None = None,
    backtest: Backtest | bool = True,
    paper_references: bool = False,
    **options: Unpack[StudyOptions],
) -> Path:
    """Run the whole study, write `report.html` and `tables/*.csv` in a folder, and return the HTML's path.

    The report opens with the decision, and its evidence follows. The HTML needs no other file and no network.

    Args:
        system: what to plan, or the path of its case file.
        folder: where to write. It is made if need be, and an earlier report in it is replaced. A study
            that is stopped leaves that one alone, and writes `report_stopped.html`.
        variants: the systems to set beside this one, by name. The first is the baseline of the business case
            and the profits. By default: none of the investments, then each group of them alone. Give a
            baseline as the path of its case file, so that it can be run on its own record.
        epsilons: the risks to plan for, each a share of the steps; the system's own is added.
        scenarios: what plans are validated on; by default their own.
        prices: for the profits. "marginal" is the plan's own price in each bus and step. Otherwise a price
            by carrier, per MWh or per kg of hydrogen, as for `profits`; by default the paper's.
        owners: for the profits, each owner's components by name, as for `profits`.
        backtest: if `system` is a case file with a calendar, True rests the decision on `recommend` and on
            realised costs. False rests it on the planned days. Or give what `backtest` returned for this
            system, which is then shown beside the planned saving.
        paper_references: whether captions name the matching figures and tables of Zhan et al. (2022).
        **options: `solver`, `gap`, `time_limit_s` (in seconds, for each solve), `decompose`, `workers`,
            `progress`, `cancel` and `resume_from`, as in `StudyOptions`. Plans are kept in the folder's
            `plans/`, so a second run solves only what has changed; `resume_from=None` keeps none.

    Raises:
        IESError: if the system has no plan. A baseline or a backtest that fails is explained in the report.
    """
    case_file = None
    if isinstance(system, str | os.PathLike):
        case_file, system = system, load_case(system)
    check_arguments(write_report, checks.instance_of(System), system=system)
    check_arguments(write_report, checks.flag, paper_references=paper_references)
    if not isinstance(backtest, Backtest | bool):
        raise InputError(f"write_report: backtest must be a Backtest or a bool, got {checks.brief(backtest)}")
    if isinstance(backtest, Backtest) and backtest.plan.system != system:
        raise InputError("write_report: the backtest is of another system")
    check_arguments(write_report, checks.optional(checks.instance_of(Mapping)), variants=variants)
    first, systems = next(iter((variants or {}).values()), None), {}
    for name, variant in (variants or {}).items():
        systems[name] = load_case(variant) if isinstance(variant, str | os.PathLike) else variant
        check_arguments(write_report, checks.instance_of(System), **{f"variants[{name!r}]": systems[name]})
    swept = list(epsilons) if isinstance(epsilons, Iterable) else [epsilons]
    for epsilon in swept:
        check_arguments(write_report, checks.risk, epsilons=epsilon)
    if not isinstance(prices, str):
        check_prices(system, prices)
    elif prices != "marginal":
        raise InputError(f'write_report: prices must be "marginal" or numbers by carrier, got {prices!r}')
    owned = check_owners([system, *systems.values()], owners or {})
    target = make_folder(folder)
    check_writable(target / "report.html")
    check_writable(target / "tables", is_folder=True)
    options.setdefault("resume_from", target / "plans")
    with study_solves(**options) as solves:
        findings = find(solves, system, None if variants is None else systems, swept, scenarios)
        verdicts = judge(
            solves,
            findings,
            variants is not None,
            backtest,
            case_file,
            None if isinstance(first, System) else first,
        )
    content = sections(findings, verdicts, prices, owned, paper_references=paper_references)
    tables = {block.name: block for each in content for block in each.blocks if isinstance(block, Table)}
    downloads = {name: csv_bytes(table.data) for name, table in tables.items()}
    title, page = system.name or "Energy system", target / "report.html"
    keeps_earlier = solves.is_stopped and page.exists()
    if solves.is_stopped:
        title, page = f"{title} (stopped early)", target / "report_stopped.html" if keeps_earlier else page
    with atomic_write(page) as stream:
        stream.write(render(title, content, downloads).encode())
    if not keeps_earlier:
        _write_tables(downloads, make_folder(target / "tables"))
    if solves.is_stopped:
        kept = ". The earlier report and its tables are unchanged" * keeps_earlier
        warn(f"the study was stopped, so {page} is incomplete{kept}")
    return page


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
            warn(f"{fault}. The report is complete, but this file is not from it")
