"""Bring a study's dvc.yaml, params.yaml, workflows and serving/ to this release's form.

`released/` holds each earlier release's templates, to tell a user's edits from our own lines.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import SequenceMatcher, unified_diff
from pathlib import Path
from typing import Any

from ruamel.yaml import YAMLError

from hypnomark.errors import InputError
from hypnomark.execution.lock import exclusive
from hypnomark.foundation import atomic
from hypnomark.foundation.schema import Settings
from hypnomark.foundation.study import Study
from hypnomark.params import AnyParams, load_params, parse_params
from hypnomark.studies.init import WORKFLOW, study_files
from hypnomark.studies.yaml_merge import Merge, load, with_values
from hypnomark.validation.contract import AUTO
from hypnomark.versioning.links import link_installation

_RELEASED = Path(__file__).with_name("released")


@dataclass
class Upgraded:
    """The files that an upgrade changed, and what it left for the user to decide."""

    changed: list[str] = field(default_factory=list)
    conflicts: list[str] = field(default_factory=list)
    newer_defaults: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Key -> this study's value, and a new study's."""


def upgrade(study: Study, *, dry_run: bool = False) -> Upgraded:
    """Upgrade the study's files. All are worked out and checked before the first is written."""
    params = load_params(study.params)
    done = Upgraded()
    contents: dict[str, str] = {}
    for name, template in study_files(params.pipeline).items():
        path = study.root / name
        if not path.exists():
            if name != WORKFLOW:  # A lab that deleted its workflow does not want it to run.
                contents[name] = template
        elif name.startswith("serving/"):
            if _is_outdated_copy(name, path.read_text("utf-8-sig", "replace"), template, done):
                contents[name] = template
        elif path.suffix in (".yaml", ".yml"):
            text = path.read_text("utf-8-sig")
            try:
                merged = _upgraded(name, text, template, params, done)
                load(merged)
            except (YAMLError, ValueError) as error:
                raise InputError(
                    f"{path}: it is not valid YAML, or uses anchors, so nothing was changed. Write "
                    f"each value in its place, and run this again.\n{error}"
                ) from None
            if merged != text:
                contents[name] = merged
    done.changed = list(contents)
    if not dry_run:
        with exclusive(study):
            for name, content in contents.items():
                _write_keeping_mode(study.root / name, content)
            link_installation(study)
    return done


def _write_keeping_mode(path: Path, content: str) -> None:
    mode = path.stat().st_mode if path.exists() else None
    atomic.write(path, content)
    if mode is not None:
        path.chmod(mode)


def _closest_template(released_name: str, text: str, template: str) -> str:
    """Return the released or current version of a template that the text most resembles."""
    paths = sorted(_RELEASED.glob(f"*/{released_name}"))
    versions = [template, *(path.read_text("utf-8") for path in paths)]
    if text in versions:
        return text

    def similarity(version: str) -> float:
        return SequenceMatcher(None, version.split(), text.split(), autojunk=False).ratio()

    return max(versions, key=similarity)


def _is_outdated_copy(name: str, text: str, template: str, done: Upgraded) -> bool:
    """Return whether the file is an earlier release's, unedited. Report an edited one in `done`.

    These files cannot be merged by key: two are not YAML, and compose.yaml uses anchors.
    """
    old = _closest_template(Path(name).name, text, template)
    if old == template:
        return False
    if old == text:
        return True
    _, _, *changes = unified_diff(old.splitlines(), template.splitlines(), n=1, lineterm="")
    done.conflicts.append(
        f"{name}. Make this release's changes in it by hand, or delete it and run this again:\n"
        + "\n".join(f"    {line}" for line in changes)
    )
    return False


def _upgraded(name: str, text: str, template: str, params: AnyParams, done: Upgraded) -> str:
    if name == "params.yaml":
        return _with_every_key(text, template, params, done)
    released = f"{params.pipeline}.yaml" if name == "dvc.yaml" else Path(name).name
    old = _closest_template(released, text, template)
    if old == text:
        return template
    merge = Merge(old, template)
    merged = merge.into(text)
    if "${step}" in merged or "${code}" in merged:  # A stage of the user's needs these variables.
        merge = Merge(old, template, keep=("vars", "step", "code"))
        merged = merge.into(text)
    done.conflicts += [f"in {name}: {conflict}" for conflict in merge.conflicts]
    return merged


def _with_every_key(text: str, template: str, params: AnyParams, done: Upgraded) -> str:
    """Return params.yaml with the keys that it lacks, and note newer defaults in `done`.

    A missing key gets the value that it has had all along, and the template's comment.
    """
    effective = params.model_dump(mode="json")
    schema_defaults = type(params)().model_dump(mode="json")
    stated = load(text)
    in_template = load(template)
    values = {}
    for key in _keys(params):
        *section, name = key
        value, newer = _at(effective, *key), _at(in_template, *key)
        unremarkable = [value, _at(schema_defaults, *key)]
        if key[0] == "contract":
            unremarkable.append(AUTO)
        if newer not in unremarkable and name in _at(in_template, *section):
            done.newer_defaults[".".join(key)] = json.dumps(value), json.dumps(newer)
        if name in (_at(stated, *section) or ()):
            values[key] = _at(stated, *key)
        elif value != newer:
            values[key] = value
    merged = Merge("", with_values(template, values)).into(text)
    if parse_params(merged, "params.yaml") != params:
        raise ValueError("Its values would have changed.")
    return merged


def _keys(settings: Settings) -> Iterator[tuple[str, ...]]:
    """Yield the path of each parameter, such as ("contract", "sfreq")."""
    for name, value in settings:
        if isinstance(value, Settings):
            yield from ((name, *key) for key in _keys(value))
        else:
            yield (name,)


def _at(data: Any, *path: str) -> Any:
    """Return the value at a path of keys in nested mappings, or None if it is missing."""
    for key in path:
        data = (data or {}).get(key)
    return data
