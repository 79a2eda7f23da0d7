"""Systems and plans on disk: a ZIP of one JSON document and NumPy arrays."""

from __future__ import annotations

import functools
import importlib.metadata
import io
import json
import lzma
import zipfile
import zlib
from typing import TypeAlias

import numpy as np

from ies.errors import InputError
from ies.io.files import FilePath, atomic_write, read_bytes
from ies.io.saved.encoding import Array, Decoder, Encoder
from ies.plan import Plan
from ies.stages.periods import Stages
from ies.stages.plan import StagesPlan
from ies.support.ceilings import MAX_FILE_BYTES, MAX_UNPACKED_BYTES, check_ceiling
from ies.system import System
from ies.time_axis.clock import differing_clocks_allowed
from ies.years.plan import YearsPlan
from ies.years.possible import Years

Saved: TypeAlias = System | Plan | Years | YearsPlan | Stages | StagesPlan

FORMAT = 1
_DOCUMENT = "ies.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, MemoryError)
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)


def save(saved: System | Plan | Years | YearsPlan | Stages | StagesPlan, path: FilePath) -> None:
    """Write a system, or a plan with its system. An existing file is replaced only by a complete new one.

    Args:
        saved: the system or plan, of one year, of several, or of a pathway.
        path: the file to write, by custom ending in `.ies`.
    """
    if not isinstance(saved, Saved):
        raise InputError(f"save takes a System or a Plan, then a path; got a {type(saved).__name__} first")
    kind = "plan" if isinstance(saved, Plan | YearsPlan | StagesPlan) else "system"
    encoder = Encoder()
    content = encoder.encode(saved, kind)
    document = {
        "format": FORMAT,
        "kind": kind,
        "written_by": f"ies {_version()}",
        "time_axes": encoder.time_axes,
        "content": content,
    }
    with atomic_write(path) as stream:
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            with archive.open(_DOCUMENT, "w") as member:
                member.write(json.dumps(document, indent=1, allow_nan=False).encode())
            for name, values in encoder.arrays.items():
                with archive.open(name, "w", force_zip64=values.nbytes > 2**30) as member:
                    np.save(member, values, allow_pickle=False)
            _check_unpacked(archive, f"{path}: unpacked size in bytes")
        # A file that could not be loaded again must not replace one that can.
        check_ceiling(f"{path}: size in bytes", stream.tell(), MAX_FILE_BYTES)


def load_plan(path: FilePath) -> Plan:
    """A saved plan, as it was. Nothing is solved, and no code in the file is run.

    Args:
        path: a file that `save` wrote from a plan.
    """
    loaded = _of_one_year(path)
    if not isinstance(loaded, Plan):
        raise InputError(f"{path} holds a system without a plan; load_system reads it")
    return loaded


def load_system(path: FilePath) -> System:
    """A saved system, or the system of a saved plan.

    Args:
        path: a file that `save` wrote.
    """
    loaded = _of_one_year(path)
    return loaded.system if isinstance(loaded, Plan) else loaded


def _of_one_year(path: FilePath) -> System | Plan:
    if not isinstance(loaded := load_saved(path), System | Plan):
        raise InputError(f"{path} holds several years; ies.load(path, ies.{type(loaded).__name__}) reads it")
    return loaded


def load_saved(path: FilePath) -> Saved:
    data = read_bytes(path)
    if not data.startswith(b"PK") and len(data) > 1:
        hint = "; load_case reads case files" if str(path).lower().endswith(".toml") else ""
        raise InputError(f"{path} is not a saved system or plan{hint}")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _decode(archive)
    except InputError as error:
        raise InputError(f"{path} cannot be loaded: {error}") from None
    except (*_DAMAGE, *_MALFORMED) as error:
        raise InputError(f"{path} is cut short or damaged ({type(error).__name__}: {error})") from error


@differing_clocks_allowed()
def _decode(archive: zipfile.ZipFile) -> Saved:
    _check_unpacked(archive, "its unpacked size in bytes")
    if _DOCUMENT not in archive.namelist():
        raise InputError(f"it has no {_DOCUMENT}, so it is damaged, or not a saved system or plan")
    document = json.loads(archive.read(_DOCUMENT))
    version = document["format"]
    if type(version) is not int or version < 1:
        raise InputError(f"its format is {version!r}, which is no format number")
    if version > FORMAT:
        raise InputError(
            f"its format {version} is newer than format {FORMAT}, which this ies reads; upgrade ies"
        )

    @functools.cache
    def array(name: str) -> Array:
        # Reading the member whole is what checks its CRC.
        values: Array = np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
        values.flags.writeable = False  # equal arrays are stored once, and so shared
        return values

    decoder = Decoder(array, checks_system=document["kind"] != "plan")
    decoder.time_axes += map(decoder.decode, document["time_axes"])
    content = decoder.decode(document["content"])
    if not isinstance(content, Saved):
        raise InputError("it holds neither a system nor a plan")
    return content


def _check_unpacked(archive: zipfile.ZipFile, what: str) -> None:
    check_ceiling(what, sum(member.file_size for member in archive.infolist()), MAX_UNPACKED_BYTES)


def _version() -> str:
    try:
        return importlib.metadata.version("ies")
    except importlib.metadata.PackageNotFoundError:
        return "(not installed)"
