"""A case file's TOML, and errors that say where in it they arose."""

from __future__ import annotations

import contextlib
import inspect
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeAlias, TypeVar

from ies.errors import InputError, suggest
from ies.io.files import FilePath, decode, read_bytes
from ies.support.ceilings import MAX_CASE_FILE_BYTES, MAX_CASE_FILE_DEPTH, check_ceiling
from ies.support.notices import warn

Section: TypeAlias = dict[str, object]

_Made = TypeVar("_Made")
_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*+"?|'[^']*+'?)""")
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?m)(?:^|[\[{{,]){_KEY_PART}(?:\.{_KEY_PART}){{{MAX_CASE_FILE_DEPTH},}}+[=\]]")


def read_toml(path: FilePath) -> Section:
    text, guessed = decode(read_bytes(path, MAX_CASE_FILE_BYTES), path)
    text = "\n".join(map(_with_plain_spaces, text.split("\n")))
    if dotted := _LONG_KEY.search(text):  # the parser's time grows with the square of its length
        check_ceiling(f"{path}: parts of a key", dotted[0].count(".") + 1, MAX_CASE_FILE_DEPTH)
    try:
        document: Section = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_toml_hint(text, str(error))}") from None
    check_ceiling(f"{path}: depth of nesting", _depth(document), MAX_CASE_FILE_DEPTH)
    if guessed and not repr(document).isascii():
        warn(f"{path} is not UTF-8 and was read as {guessed}; check its names")
    return document


def _with_plain_spaces(line: str) -> str:
    """Text pasted from a document is indented and spaced with no-break spaces."""
    if "\xa0" not in line:
        return line
    content = line.strip(" \t\xa0")
    start = line.index(content) if content else len(line)
    # Within quotes it may be part of a file's name.
    parts = _QUOTED.split(content)
    parts[::2] = [each.replace("\xa0", " ") for each in parts[::2]]
    return " " * start + "".join(parts)


def _depth(document: Section) -> int:
    depth, level = 0, list[object]([document])
    while level := [
        one
        for each in level
        if isinstance(each, dict | list)
        for one in (each.values() if isinstance(each, dict) else each)
    ]:
        depth += 1
    return depth


def _toml_hint(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1].strip()[:500] if number else ""
    hints = {
        r"\\": "In a path, write / for \\.",
        r"[\u201c\u201d\u201e\u2018\u2019]": 'Use plain quotes (").',
        r"=\s*-?\d+,\d": "Write numbers with a decimal point and no commas.",
        r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f": {line[:120]!r}. {hint}".rstrip() if line else ""


@contextlib.contextmanager
def at(place: str) -> Iterator[None]:
    """Put the place before the message of any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def section(value: object) -> Section:
    if not isinstance(value, dict):
        raise InputError(f"expected a table of keys, got {value!r}")
    return dict(value)


def check_keys(given: Iterable[str], known: Iterable[str]) -> None:
    names = list(known)
    for key in given:
        if key not in names:
            raise InputError(f"unknown key {key!r}. {suggest(key, names)}")


def keywords(function: Callable[..., object]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]


def call(function: Callable[..., _Made], *arguments: object, **given: object) -> _Made:
    """Call with values from a file, whose types nothing has checked yet."""
    parameters = list(inspect.signature(function).parameters.values())[len(arguments) :]
    for each in parameters:
        if each.default is each.empty and each.kind is not each.VAR_KEYWORD and each.name not in given:
            raise InputError(f"the key {each.name!r} is missing")
    try:
        return function(*arguments, **given)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"a value has the wrong form: {error}") from error


def take(given: Section, keys: Iterable[str]) -> Mapping[str, object]:
    """Remove these keys from a section, and return those it had."""
    return {key: given.pop(key) for key in keys if key in given}
