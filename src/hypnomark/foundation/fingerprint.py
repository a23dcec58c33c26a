"""A digest of the code that a stage uses. DVC's reruns and the stage's cache both rest on it.

The code is found by following names from the stage's module: through its imports, to the
definitions that they name, to the names that those use. Every file on the way counts whole.
"""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from hypnomark.foundation.installation import PACKAGE

Name = tuple[str, str]
"""A module, and a name in it or `_ALL`."""

_ALL = "*"
_PARAMS = "hypnomark.params"
_LOADERS = ("import_module", "PackageLoader")


def fingerprint(module: str, params: object) -> str:
    return _digest(used_files(module, params))


def package_fingerprint() -> str:
    return _digest(PACKAGE.rglob("*.py"))


def used_files(module: str, params: object) -> set[Path]:
    """The schema of params.yaml imports every section, so only those that are read are followed."""
    files: set[Path] = set()
    seen: set[Name] = set()
    todo = [(module, _ALL)]
    while todo:
        module, name = todo.pop()
        if module == _PARAMS or (module, name) in seen or not (file := _file_of(module)):
            continue
        seen.add((module, name))
        if _file_of(f"{module}.{name}") and name not in _bindings(module):
            todo.append((f"{module}.{name}", _ALL))
            continue
        files.add(file)
        for statement in _statements(file):
            if isinstance(statement, ast.Import | ast.ImportFrom):
                todo += [target for bound, target in _imports(statement) if name in (bound, _ALL)]
            elif name == _ALL or name in (bound := _bound(statement)) or not bound:
                names, sections, loaded = _uses(statement, module)
                kinds = (type(getattr(params, section, None)) for section in sections)
                todo += [*names, *((kind.__module__, kind.__name__) for kind in kinds)]
                files |= loaded
    return files


@cache
def _uses(statement: ast.stmt, module: str) -> tuple[set[Name], set[str], set[Path]]:
    """Names, sections of params.yaml, and files that are loaded by name."""
    names, sections, loaded = set[Name](), set[str](), set[Path]()
    for node in ast.walk(statement):
        match node:
            case ast.Name(name) if name in _bindings(module):
                names.add((module, name))
            case ast.Import() | ast.ImportFrom():
                names.update(target for _, target in _imports(node))
            case ast.Attribute(ast.Name("params"), section):
                sections.add(section)
            case ast.Call(ast.Name(loader), [first, *_]) if loader in _LOADERS:
                loaded.update(_loaded_by_name(first))
    names |= {(_module_of(path), _ALL) for path in loaded if path.suffix == ".py"}
    return names, sections, loaded


def _imports(statement: ast.Import | ast.ImportFrom) -> Iterator[tuple[str, Name]]:
    for alias in statement.names:
        if isinstance(statement, ast.Import):
            yield alias.asname or alias.name.partition(".")[0], (alias.name, _ALL)
        else:
            yield alias.asname or alias.name, (statement.module or "", alias.name)


def _loaded_by_name(argument: ast.expr) -> Iterator[Path]:
    """All the files of a package whose member is chosen at run time, as in `f"a.b.{name}"`."""
    match argument:
        case ast.Constant(str(text)) | ast.JoinedStr([ast.Constant(str(text)), *_]):
            if file := _file_of(text.rstrip(".")):
                found = file.parent.rglob("[!.]*") if file.stem == "__init__" else [file]
                yield from (p for p in found if p.is_file() and "__pycache__" not in p.parts)


@cache
def _bound(statement: ast.stmt) -> set[str]:
    """Empty for a statement that acts whenever its module is imported."""
    match statement:
        case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
            return {name}
        case ast.Import() | ast.ImportFrom():
            return {name for name, _ in _imports(statement)}
        case ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
            return {name}
    return set()


@cache
def _bindings(module: str) -> set[str]:
    return {name for statement in _statements(_file_of(module)) for name in _bound(statement)}


@cache
def _statements(file: Path) -> list[ast.stmt]:
    return ast.parse(file.read_bytes()).body


@cache
def _file_of(module: str) -> Path | None:
    """None for what is not a module of this package."""
    top, *parts = module.split(".")
    if top != PACKAGE.name:
        return None
    folder = PACKAGE.joinpath(*parts)
    candidates = (folder / "__init__.py", folder.with_name(f"{folder.name}.py"))
    # By its own spelling, where the file system ignores case: `Vault` is not vault.py.
    spelt = folder.name in _stems(folder.parent)
    return next((path for path in candidates if spelt and path.is_file()), None)


@cache
def _stems(folder: Path) -> set[str]:
    return {path.stem for path in folder.glob("*")}


def _module_of(file: Path) -> str:
    return ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


def _digest(files: Iterable[Path]) -> str:
    """The same wherever the package lies, and whatever line ends git gave it."""
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(PACKAGE).as_posix() for file in files):
        digest.update(f"{name}\0".encode() + (PACKAGE / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
