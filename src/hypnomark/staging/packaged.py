"""YASA's packaged models, run without YASA, LightGBM or unpickling.

Each is a compressed pickle that holds LightGBM's text form of 2,000 trees. That text
is found by its first line and parsed as data.
"""

import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.special import softmax

from hypnomark.core.stages import STAGES
from hypnomark.errors import HypnomarkError
from hypnomark.foundation.arrays import Floats, Integers

FILES: dict[tuple[str, ...], str] = {
    kinds: f"clf_{'+'.join(kinds)}_lgb_0.5.0.joblib"
    for kinds in (("eeg",), ("eeg", "eog"), ("eeg", "emg"), ("eeg", "eog", "emg"))
}
"""By the kinds of channel that the model reads."""
_CLASSES = ("N1", "N2", "N3", "REM", "W")
_CHUNK = 32


def credit(others: Sequence[str] = ()) -> str:
    model = f"model of EEG with {' and '.join(others)}" if others else "single-channel model"
    return f"YASA's {model} (Vallat and Walker 2021, eLife 10:e70092; BSD-3-Clause)"


def model_file(name: str) -> Path:
    """A Bento holds a copy beside this module, in place of the whole package."""
    package = find_spec("yasa")
    installed = [Path(package.origin).parent / "classifiers"] if package and package.origin else []
    for folder in (Path(__file__).parent, *installed):
        if (folder / name).is_file():
            return folder / name
    raise HypnomarkError(f"The default stager's file {name} is missing. Install yasa 0.8.")


@dataclass(frozen=True)
class _Forest:
    """Every node of every tree. A leaf is its own child."""

    names: list[str]
    roots: Integers
    feature: Integers
    threshold: Floats
    children: Integers
    """Left and right in turn."""
    value: Floats


@cache
def _forest(file: str) -> _Forest:
    content = zlib.decompress(model_file(file).read_bytes())
    start = content.index(b"tree\nversion=")
    text = content[start : content.index(b"end of trees", start)].decode()

    def field(name: str) -> list[list[str]]:
        return [line.split() for line in re.findall(rf"\n{name}=(.*)", text)]

    fields = ("split_feature", "threshold", "left_child", "right_child", "leaf_value")
    roots, feature, threshold, value = [], list[str](), list[str](), list[str]()
    children: list[int] = []
    for splits, limits, left, right, leaves in zip(*map(field, fields), strict=True):
        root, first_leaf = len(feature), len(feature) + len(splits)
        roots.append(root)
        pairs = (int(child) for pair in zip(left, right, strict=True) for child in pair)
        children += [root + child if child >= 0 else first_leaf + ~child for child in pairs]
        children += [first_leaf + k // 2 for k in range(2 * len(leaves))]
        feature += splits + ["0"] * len(leaves)
        threshold += limits + ["0"] * len(leaves)
        value += ["0"] * len(splits) + leaves
    return _Forest(
        field("feature_names")[0],
        np.array(roots),
        np.array(feature, int),
        np.array(threshold, float),
        np.array(children),
        np.array(value, float),
    )


def probabilities(inputs: Mapping[str, Floats], kinds: tuple[str, ...] = ("eeg",)) -> Floats:
    """(epochs, `STAGES`)."""
    forest = _forest(FILES[kinds])
    table = np.column_stack([inputs[name] for name in forest.names]).astype(np.float32)
    scores = []
    for first in range(0, len(table), _CHUNK):
        rows = np.nan_to_num(table[first : first + _CHUNK])
        offsets = np.arange(len(rows))[:, None] * rows.shape[1]
        before, nodes = None, np.tile(forest.roots, (len(rows), 1))
        while before is None or (before != nodes).any():
            right = rows.take(offsets + forest.feature.take(nodes)) > forest.threshold.take(nodes)
            before, nodes = nodes, forest.children.take(2 * nodes + right)
        scores.append(forest.value[nodes].reshape(len(rows), -1, len(_CLASSES)).sum(axis=1))
    return softmax(np.concatenate(scores), axis=1)[:, [_CLASSES.index(s) for s in STAGES]]
