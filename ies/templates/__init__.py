"""Cases to start from: a commented case file each, and the synthetic data that it reads."""

from __future__ import annotations

import importlib.resources
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ies.errors import InputError, suggest
from ies.io.files import FilePath, as_path, read_bytes, reason
from ies.support.units import flow_unit

if TYPE_CHECKING:
    from ies.templates.own_demand import OwnDemand

TEMPLATES = {
    "district-heating": "a heat pump, an electric boiler and a heat store beside gas boilers",
    "wind-to-hydrogen": "an electrolyser and a tank at a wind farm",
    "industrial-site": "PV, a battery and a cable for a factory",
}
CASE_FILE = "case.toml"
_FARM, _PRICES = '[components."wind farm"]', "market_price"


def write_template(
    folder: FilePath,
    template: str,
    demand: OwnDemand | None = None,
    tell: Callable[[str], None] = print,
    *,
    prices: OwnDemand | None = None,
    wind: bool | None = None,
) -> list[Path]:
    """Write a template's files, and return their paths. If any of them exists, write none.

    Args:
        folder: made if need be.
        template: a key of `TEMPLATES`.
        demand: a file to read in place of the synthetic demand. It is copied, unless it lies in the folder.
        tell: given each sentence on how those files were read.
        prices: a file of power prices, in place of the synthetic ones.
        wind: whether the site has the template's wind farm. With its own demand, a town has none by default.

    Returns:
        The case file, then the synthetic files.
    """
    from ies.templates import synthetic  # the command line lists the templates without loading pandas

    if template not in TEMPLATES:
        raise InputError(f"there is no template {template!r}. {suggest(template, TEMPLATES)}")
    target = as_path(folder)
    case = importlib.resources.files(__name__).joinpath(f"{template}.toml").read_text(encoding="utf-8")
    if wind and _FARM not in case:
        raise InputError(f"the template {template!r} has no wind farm")
    if not (wind or (wind is None and (demand is None or template == "wind-to-hydrogen"))):
        case = re.sub(rf"(?ms)^{re.escape(_FARM)}.*?\n\n|^wind = [^\n]*\n", "", case)
    tables = {name: table for name, table in synthetic.files().items() if f'file = "{name}"' in case}
    copies: dict[str, bytes] = {}
    notes: list[str] = []
    series, clocks = tomllib.loads(case)["series"], dict[Path, str | None]()
    for own, name in ((demand, next(iter(series))), (prices, _PRICES)):
        if own is None:
            continue
        usual, stored_as = tables.pop(series[name]["file"]), own.path.name
        found, content = own.year(), read_bytes(own.path)
        if stored_as.lower() in (CASE_FILE, *tables) or copies.get(stored_as, content) != content:
            stored_as = f"own {stored_as}"
        case, clocks[own.path] = own.put_into(case, found, name, stored_as), own.clock(found)
        if own is demand:
            case, told = own.sized_for(
                case, found, usual_peak=float(usual.to_numpy().max()), unit=flow_unit(name)
            )
        else:
            told = own.as_prices(found)
        notes += told
        if (target / stored_as).resolve() != own.path.resolve():
            copies[stored_as] = content
    if clock := next(filter(None, clocks.values()), None):
        for path in (each for each, its in clocks.items() if its is None):
            raise InputError(
                f"{path} states no time zone, but the other file does. Give its clock with --timezone"
            )
        case = case.replace(
            "format = 1\n", f'format = 1\ntimezone = "{clock}"  # of each file that states none\n', 1
        )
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
