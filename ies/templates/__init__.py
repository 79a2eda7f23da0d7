"""Cases to start from: a commented case file each, and the synthetic data that it reads."""

from __future__ import annotations

import importlib.resources
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ies.errors import InputError, suggest
from ies.io.files import FilePath, as_path, reason
from ies.support.units import flow_unit

if TYPE_CHECKING:
    from ies.templates.own_demand import OwnDemand

TEMPLATES = {
    "district-heating": "a heat pump, an electric boiler and a heat store beside gas boilers",
    "wind-to-hydrogen": "an electrolyser and a tank at a wind farm",
    "industrial-site": "PV, a battery and a cable for a factory",
}
CASE_FILE = "case.toml"


def write_template(
    folder: FilePath, template: str, demand: OwnDemand | None = None, tell: Callable[[str], None] = print
) -> list[Path]:
    """Write a template's files, and return their paths. If any of them exists, write none.

    Args:
        folder: made if need be.
        template: a key of `TEMPLATES`.
        demand: a file to read in place of the synthetic demand. It is copied, unless it lies in the folder.
        tell: given each sentence on how that file was read.

    Returns:
        The case file, then the synthetic files.
    """
    from ies.templates import synthetic  # the command line lists the templates without loading pandas

    if template not in TEMPLATES:
        raise InputError(f"there is no template {template!r}. {suggest(template, TEMPLATES)}")
    target = as_path(folder)
    case = importlib.resources.files(__name__).joinpath(f"{template}.toml").read_text(encoding="utf-8")
    tables = {name: table for name, table in synthetic.files().items() if f'file = "{name}"' in case}
    copies: dict[str, bytes] = {}
    notes: list[str] = []
    if demand:
        name, usual = next(iter(tomllib.loads(case)["series"].items()))
        peak, unit = float(tables.pop(usual["file"]).to_numpy().max()), flow_unit(name)
        stored_as = demand.path.name
        if stored_as.lower() in (CASE_FILE, *tables):
            stored_as = f"own {stored_as}"
        case, notes = demand.put_into(case, stored_as=stored_as, usual_peak=peak, unit=unit)
        if (target / stored_as).resolve() != demand.path.resolve():
            copies[stored_as] = demand.path.read_bytes()
    contents = {CASE_FILE: case.encode()} | {
        name: table.to_csv(date_format="%Y-%m-%d %H:%M", lineterminator="\n").encode()
        for name, table in tables.items()
    }
    _write_new(target, contents | copies)
    for note in notes:
        tell(note)
    return [target / name for name in contents]


def _write_new(folder: Path, contents: dict[str, bytes]) -> None:
    if taken := [name for name in contents if (folder / name).exists() or (folder / name).is_symlink()]:
        raise InputError(f"{folder} already has {', '.join(taken)}. Nothing was written; name another folder")
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            with (folder / name).open("xb") as stream:
                written.append(folder / name)
                stream.write(content)
    except OSError as error:
        for path in written:  # half a case would block the next attempt
            path.unlink()
        raise InputError(f"cannot write in {folder}: {reason(error)}") from None
