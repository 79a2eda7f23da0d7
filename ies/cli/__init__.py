"""The command line: for scripts and a first look. Each command has a module."""

from __future__ import annotations

import argparse
import errno
import functools
import os
import sys
from collections.abc import Sequence

import ies
from ies.cli import backtest, init, inspect, recommend, solve, study
from ies.cli.common import say
from ies.support.notices import warnings_to


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ies", description=ies.__doc__)
    parser.add_argument("--version", action="version", version=f"ies {ies.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for module in (init, inspect, solve, recommend, study, backtest):
        module.add_to(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 with a plan, proven or not; 2 for bad input; 1 if there is no plan; 130 on Ctrl-C."""
    options = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # units and users' names may not fit the terminal's encoding
            stream.reconfigure(errors="replace")
    try:
        with warnings_to(functools.cache(lambda message: say(f"ies: warning: {message}"))):  # each once
            return int(options.run(options))
    except (ies.IESError, OSError) as error:
        if _is_closed_pipe(error):  # the reader has seen enough, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        say(f"ies: {error}")
        return 2 if isinstance(error, ies.InputError | OSError) else 1
    except KeyboardInterrupt:
        say("ies: interrupted before there was a result")
        return 130


def _is_closed_pipe(error: Exception) -> bool:
    on_windows = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and on_windows)
