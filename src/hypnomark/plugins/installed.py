"""Find plug-ins among the installed packages, and load those that are asked for by name."""

import hashlib
import re
import traceback
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Literal

from hypnomark.errors import InputError, suggest
from hypnomark.foundation.fingerprint import digest_of
from hypnomark.plugins.definitions import Definition, LearnerDefinition, MeasureDefinition

Kind = Literal["measure", "learner"]

_DEFINITIONS: dict[Kind, tuple[type[Definition], str]] = {
    "measure": (MeasureDefinition, "`hypnomark.plugins.measure`"),
    "learner": (LearnerDefinition, "`hypnomark.plugins.regressor` or `classifier`"),
}
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
"""A name becomes part of the names of columns, models and folders."""


class PluginError(InputError):
    """A plug-in that is missing, cannot be imported, or does not do what it must."""


@dataclass(frozen=True)
class Plugin:
    """A plug-in that has been imported."""

    kind: Kind
    name: str
    entry_point: metadata.EntryPoint
    definition: Definition
    files: dict[str, Path]
    """The files of the package that defines it, by their paths from the package's name down."""
    digest: str
    """Of those files when it was imported, and of which function in them it is."""

    def error(self, cause: str) -> PluginError:
        """Return an error about this plug-in. `cause` goes on from its name, with the remedy."""
        return _error(self.kind, self.entry_point, cause)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Turn any failure in the block into an error that names the plug-in and the line."""
        try:
            yield
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if Path(frame.filename) in self.files.values()]
            place = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
            raise self.error(f"raised {error!r}{place}. Mend it, and run this again.") from error


@cache
def _entry_points(kind: Kind) -> metadata.EntryPoints:
    return metadata.entry_points(group=f"hypnomark.{kind}s")


def require_known(kind: Kind, name: str, built_in: Collection[str], noun: str) -> None:
    """Raise `ValueError` unless a name in params.yaml is built in or installed. It imports none."""
    if name in built_in or name in _entry_points(kind).names:
        return
    known = [*built_in, *sorted(_entry_points(kind).names)]
    remedy = f"{suggest(name, known)} " if known else ""
    raise ValueError(
        f"unknown {noun} `{name}`. {remedy}If it is a plug-in, install its package beside "
        "hypnomark."
    )


def plugins_among(kind: Kind, names: Iterable[str], built_in: Collection[str]) -> list[Plugin]:
    """Load the plug-ins among the names in params.yaml. A name that could be either is refused."""
    plugins = []
    for name in dict.fromkeys(names):
        if name not in built_in:
            plugins.append(load(kind, name))
        elif name in _entry_points(kind).names:
            cause = "has a name that is built in. Give its entry point another name."
            raise _error(kind, _entry_points(kind)[name], cause)
    return plugins


def digests(plugins: Iterable[Plugin]) -> dict[str, str]:
    """Return the digest of each plug-in's code, in the order of their names."""
    return dict(sorted((plugin.name, plugin.digest) for plugin in plugins))


@cache
def load(kind: Kind, name: str) -> Plugin:
    """Import a plug-in, once in each process."""
    entry_point = _only_entry_point(kind, name)
    if not _NAME.fullmatch(name):
        cause = "needs another name: a letter, and then up to 39 letters, digits and underscores."
        raise _error(kind, entry_point, cause)
    try:
        definition = entry_point.load()
    except (Exception, SystemExit) as error:
        cause = f"cannot be imported: {error!r}. Mend its package, or install it again."
        raise _error(kind, entry_point, cause) from error
    expected, decorators = _DEFINITIONS[kind]
    if not isinstance(definition, expected):
        raise _error(kind, entry_point, f"is not declared as one. Decorate it with {decorators}.")
    files = _files_of(entry_point.module.partition(".")[0])
    if not files:
        raise _error(kind, entry_point, "has no files to read. Install its package unzipped.")
    identity = f"{entry_point.module}:{entry_point.attr} {digest_of(files)}"
    digest = hashlib.sha256(identity.encode()).hexdigest()[:16]
    return Plugin(kind, name, entry_point, definition, files, digest)


def _only_entry_point(kind: Kind, name: str) -> metadata.EntryPoint:
    # A Bento's copy of a plug-in may lie beside the installed one. They name the same function.
    found = list({x.value: x for x in _entry_points(kind).select(name=name)}.values())
    if not found:
        raise PluginError(
            f"The plug-in {kind} `{name}` is not installed. Install its package beside hypnomark."
        )
    if len(found) > 1:
        cause = f"shares its name with {found[1].value}. Uninstall or rename one of them."
        raise _error(kind, found[0], cause)
    return found[0]


def _error(kind: Kind, entry_point: metadata.EntryPoint, cause: str) -> PluginError:
    return PluginError(f"The plug-in {kind} `{entry_point.name}` ({entry_point.value}) {cause}")


def _files_of(package: str) -> dict[str, Path]:
    """Return a package's code and data where Python finds them, as an editable install needs."""
    module = import_module(package)
    if not hasattr(module, "__path__"):
        file = Path(module.__file__ or "")
        return {file.name: file} if file.is_file() else {}
    files = {}
    for folder in map(Path, module.__path__):
        for file in folder.rglob("*"):
            parts = file.relative_to(folder).parts
            is_incidental = any(x == "__pycache__" or x[0] == "." or x[-1] == "~" for x in parts)
            if file.is_file() and not is_incidental:
                files["/".join((package, *parts))] = file
    return files
