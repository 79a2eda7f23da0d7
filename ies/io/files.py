"""Bytes and text in and out: size limits, encodings, and writes that are whole or absent."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias

from ies.errors import InputError, suggest
from ies.support.ceilings import MAX_FILE_BYTES, check_ceiling

FilePath: TypeAlias = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949"]


class Text(NamedTuple):
    text: str
    guessed_encoding: str | None


def as_path(path: FilePath) -> Path:
    """With `~` as the home folder. A name such as `~meter.csv`, which is no user's, stays as it is."""
    return Path(os.path.expanduser(path))


def reason(error: OSError) -> str:
    """Windows refuses a file that Excel has open in the same words as one that is protected."""
    hint = ". If it is open in another program, such as Excel, close it there"
    return f"{error.strerror or error}{hint if isinstance(error, PermissionError) else ''}"


def read_bytes(path: FilePath, ceiling: int = MAX_FILE_BYTES) -> bytes:
    file = as_path(path)
    try:
        check_ceiling(f"{path}: size in bytes", file.stat().st_size, ceiling)
        if not file.is_file():
            raise InputError(f"{path} is not a file")
        return file.read_bytes()
    except FileNotFoundError:
        hint = suggest(file.name, os.listdir(file.parent)) if file.parent.is_dir() else ""
        raise InputError(f"{path} does not exist. {hint if hint.endswith('?') else ''}".strip()) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {reason(error)}") from None


def decode(data: bytes, path: FilePath, encoding: str | None = None, expected: str = "") -> Text:
    """Text with plain line ends. `expected`, a word that it should hold, picks among legacy code pages."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(data)
    guessed = None
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"{path}: {known!r} is not a known encoding") from None
    except UnicodeDecodeError as error:
        if known:
            row = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, row {row}: this is not {known} text ({error.reason})") from None
        text, guessed = _legacy(data, expected)
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if re.search("[\x01-\x08]", text[:2000]):
        raise InputError(f"{path} is not a text file, an Excel workbook or a Parquet file")
    return Text(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in its zero bytes."""
    head = data[:2000]
    if head.count(0) * 4 <= len(head):
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _legacy(data: bytes, expected: str) -> tuple[str, str]:
    mixed = data.decode("utf-8", errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if len(stray.findall(mixed[:200_000])) * 3 > len(re.findall("[^\x00-\x7f]", mixed[:200_000])):
        page = _code_page(data, expected)
        return data.decode(page, errors="replace"), page
    repaired = stray.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), mixed)
    return repaired, "UTF-8 with some cp1252"


def _code_page(data: bytes, expected: str) -> str:
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in data[:200_000].splitlines() if not line.isascii())
    if not expected.isascii():
        for page in [*_WINDOWS_PAGES, "cp850", "mac_roman"]:
            if expected.casefold() in sample.decode(page, errors="replace").casefold():
                return page
    matches = from_bytes(sample, cp_isolation=_WINDOWS_PAGES)
    best = matches.best()
    # A few accents fit many pages equally, and then the commonest page is the better bet.
    if best is None or any("cp1252" in match.could_be_from_charset for match in matches):
        return "cp1252"
    return best.encoding


def check_writable(path: FilePath, *, is_folder: bool = False) -> None:
    """Finds out before a long solve whether its result could be written. A folder is made if need be."""
    target = as_path(path)
    if target.exists() and target.is_dir() != is_folder:
        raise InputError(f"{path} cannot be written: it is not a {'folder' if is_folder else 'file'}")
    if not is_folder and not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {Path(path).parent} does not exist")
    nearest = next(
        each for each in (target.resolve() / "file").parents[0 if is_folder else 1 :] if each.exists()
    )
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{path} cannot be written: {reason(error)}") from None


@contextlib.contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` only once it is complete and on disk."""
    target = as_path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path} cannot be written: it is not a file")
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {reason(error)}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
