"""Describes the public interface, one line for each name. To record a release:

python tests/release/interface.py > tests/release/interface_VERSION.txt
"""

import argparse
import ast
import functools
import importlib
import inspect
import re
from pathlib import Path

import attrs

import ies
from ies import cli

MODULES = (
    "ies",
    "ies.charts",
    "ies.checks",
    "ies.components",
    "ies.examples",
    "ies.modelling",
    "ies.widgets",
)
_PLAIN = (bool, int, float, str, type(None))


def resolve(path):
    """`ies.plan:Plan.gap` as an object. An attrs field without a default stands for itself."""
    module, _, names = path.partition(":")
    value = importlib.import_module(module)
    for name in names.split("."):
        is_field = inspect.isclass(value) and name in annotated(value) and not hasattr(value, name)
        value = name if is_field else getattr(value, name)
    return value


def annotated(kind):
    return {name for base in kind.__mro__ for name in vars(base).get("__annotations__", {})}


def parameters(value):
    """`name`, `*name` for a keyword, and `=default`; `=?` where the default is no plain value."""
    if inspect.isclass(value):
        if not (value.__init__.__module__ if inspect.isfunction(value.__init__) else "").startswith("ies"):
            return None
    elif not inspect.isfunction(value):
        return None
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    words = []
    for each in inspect.signature(value).parameters.values():
        if each.name.startswith("_") and each.default is not each.empty:
            continue
        default = repr(each.default).replace(" ", "_") if type(each.default) in _PLAIN else "?"
        words.append(
            marks.get(each.kind.name, "") + each.name + f"={default}" * (each.default is not each.empty)
        )
    return words


def flags():
    """`command --flag`, with `=` after one that may be left out."""
    parser = cli._parser()
    (commands,) = [each for each in parser._actions if isinstance(each, argparse._SubParsersAction)]
    found = {}
    for name, command in {"": parser, **commands.choices}.items():
        found[f"ies-{name}".rstrip("-")] = [
            "*" * bool(action.option_strings) + flag + "=?" * (not action.required)
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        ]
    return found


@functools.cache
def _tree(module):
    return ast.parse(Path(importlib.import_module(module).__file__).read_text(encoding="utf-8"))


def _definition(module, name):
    """The module of ies that defines a name which `module` uses, and its statements there."""
    own = [
        node
        for node in _tree(module).body
        if name in (getattr(node, "name", None), getattr(getattr(node, "target", None), "id", None))
    ]
    if own:
        return module, own
    for node in ast.walk(_tree(module)):
        if isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]:
            return _definition(node.module, name) if node.module.startswith("ies.") else None
    return None


def _is_public(name):
    return not name.startswith("_") or name in ("__init__", "__call__", "__getitem__")


def _mentioned(node):
    """The words in a statement's public annotations."""
    if isinstance(node, ast.ClassDef):
        members = [each for each in node.body if isinstance(each, ast.FunctionDef | ast.AnnAssign)]
        public = [each for each in members if _is_public(getattr(each, "name", None) or each.target.id)]
        return [word for each in public for word in _mentioned(each)]
    if isinstance(node, ast.FunctionDef):
        parts = [
            node.returns,
            *(each.annotation for each in ast.walk(node.args) if isinstance(each, ast.arg)),
        ]
    else:
        parts = [node.value if ast.unparse(node.annotation) == "TypeAlias" else node.annotation]
    return re.findall(r"(?<![\w.])[A-Z]\w*", " ".join(ast.unparse(each) for each in parts if each))


def _ours(kind):
    return [base for base in kind.__mro__ if base.__module__.startswith("ies.")]


def _exported():
    for name in MODULES:
        module = importlib.import_module(name)
        defined = [each for each in vars(module) if _is_public(each) and not hasattr(module, "__all__")]
        for each in getattr(module, "__all__", ()) or defined:
            value = getattr(module, each)
            if not defined or getattr(value, "__module__", None) == name:
                yield name, each


def _reached():
    """The exported names, and every type that their signatures use, in the module that defines it."""
    found, waiting = {}, list(_exported())
    while waiting:
        module, name = waiting.pop()
        if (module, name) in found or name == "Assembly":  # `System.assembly` says that it is internal
            continue
        value = found[module, name] = getattr(importlib.import_module(module), name)
        sources = [(module, name)] if module != "ies" else []
        if inspect.isclass(value) or inspect.isfunction(value):
            owners = _ours(value) if inspect.isclass(value) else [value]
            sources = [(each.__module__, each.__name__) for each in owners]
        for home, nodes in filter(None, (_definition(*source) for source in sources)):
            for word in (word for node in nodes for word in _mentioned(node)):
                if definition := _definition(home, word):
                    waiting.append((definition[0], word))
    return found


def describe():
    lines, described = {}, set()
    for (module, name), value in sorted(_reached().items()):
        path = f"{module}:{name}"
        lines[path] = None
        if (inspect.isclass(value) or inspect.isfunction(value)) and value not in described:
            described.add(value)
            lines[path] = parameters(value)
            members = (
                {each for base in _ours(value) for each in vars(base)} if inspect.isclass(value) else set()
            )
            members |= annotated(value) if attrs.has(value) else set()
            for member in sorted(each for each in members if not each.startswith("_")):
                lines[f"{path}.{member}"] = parameters(resolve(f"{path}.{member}"))
    return lines | flags()


if __name__ == "__main__":
    print(f"# The public interface of {ies.__name__}; see interface.py.")
    for path, words in describe().items():
        print(path if words is None else f"{path} ({' '.join(words)})")
