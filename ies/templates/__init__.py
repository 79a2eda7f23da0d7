"""Cases to start from: a commented case file each, and the synthetic data that it reads."""

from __future__ import annotations

import importlib.resources
from pathlib import Path

from ies.errors import InputError, suggest
from ies.io.files import FilePath, reason

TEMPLATES = {
    "district-heating": "a heat pump, an electric boiler and a heat store beside gas boilers",
    "wind-to-hydrogen": "an electrolyser and a tank at a wind farm",
    "industrial-site": "PV, a battery and a cable for a factory",
}
CASE_FILE = "case.toml"


def write_template(folder: FilePath, template: str) -> list[Path]:
    """Write a template's files, the case first, and return their paths. If any of them exists, write none."""
    from ies.templates import synthetic  # the command line lists the templates without loading pandas

    if template not in TEMPLATES:
        raise InputError(f"there is no template {template!r}. {suggest(template, TEMPLATES)}")
    case = importlib.resources.files(__name__).joinpath(f"{template}.toml").read_text(encoding="utf-8")
    contents = {CASE_FILE: case.encode()}
    for name, table in synthetic.files().items():
        if f'file = "{name}"' in case:
            contents[name] = table.to_csv(date_format="%Y-%m-%d %H:%M", lineterminator="\n").encode()
    return _write_new(Path(folder).expanduser(), contents)


def _write_new(folder: Path, contents: dict[str, bytes]) -> list[Path]:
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
    return written
