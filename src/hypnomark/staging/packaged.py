"""YASA's packaged models, run without YASA, LightGBM or unpickling.

Each file is a compressed pickle of a LightGBM classifier. Loading it would import LightGBM and
scikit-learn, which prediction and the service do without, and would run code from the file. But the
pickle holds the 2,000 trees as one string in LightGBM's text format. `pickletools` lists a pickle's
contents without running anything, so the string is taken from there and read as data.
"""

import pickletools
import zlib
from collections.abc import Iterator, Mapping, Sequence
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
"""Each model's file, by the kinds of channel that it reads."""
_CLASSES = ("N1", "N2", "N3", "REM", "W")
"""The stages in the models' order. The trees take turns to score them."""
_EPOCHS_PER_CHUNK = 32


def credit(others: Sequence[str] = ()) -> str:
    """Return the citation of the model that reads EEG and these other kinds of channel."""
    model = f"model of EEG with {' and '.join(others)}" if others else "single-channel model"
    return f"YASA's {model} (Vallat and Walker 2021, eLife 10:e70092; BSD-3-Clause)"


def model_file(name: str) -> Path:
    """Find a model's file in YASA or, in a Bento that has no YASA, beside this module."""
    folders = [Path(__file__).parent]
    package = find_spec("yasa")
    if package and package.origin:
        folders.append(Path(package.origin).parent / "classifiers")
    for folder in folders:
        if (folder / name).is_file():
            return folder / name
    raise HypnomarkError(f"The default stager's file {name} is missing. Install yasa 0.8.")


@dataclass(frozen=True)
class _Forest:
    """All trees of a model, with the nodes of all in one array for each property.

    A leaf is its own child, so that all trees can be walked together until none moves.
    """

    feature_names: list[str]
    roots: Integers
    feature: Integers
    threshold: Floats
    children: Integers
    """The left child of node n at 2n, and its right child at 2n + 1."""
    value: Floats

    def leaves(self, rows: Floats) -> Integers:
        """Return the leaf that each of (rows, features) reaches in each tree, as (rows, trees)."""
        row_starts = np.arange(len(rows))[:, None] * rows.shape[1]
        nodes = np.tile(self.roots, (len(rows), 1))
        while True:
            values = rows.take(row_starts + self.feature.take(nodes))
            goes_right = values > self.threshold.take(nodes)
            children = self.children.take(2 * nodes + goes_right)
            if (children == nodes).all():
                return nodes
            nodes = children


def _model_text(path: Path) -> str:
    """Return the model in LightGBM's text format, from among the strings in a pickle."""
    for _, argument, _ in pickletools.genops(zlib.decompress(path.read_bytes())):
        if isinstance(argument, str) and argument.startswith("tree\n"):
            return argument
    raise HypnomarkError(f"The default stager's file {path} holds no trees. Install yasa 0.8.")


def _sections(text: str) -> Iterator[dict[str, str]]:
    """Yield a model's header and then each tree. They are paragraphs of `key=value` lines."""
    for paragraph in text.partition("end of trees")[0].strip().split("\n\n"):
        section = {}
        for line in paragraph.split("\n"):
            key, _, value = line.partition("=")
            section[key] = value
        yield section


@cache
def _forest(file: str) -> _Forest:
    """Read a model's trees. Each tree's splits are numbered first, and then its leaves."""
    header, *trees = _sections(_model_text(model_file(file)))
    roots: list[int] = []
    children: list[int] = []
    features: list[str] = []
    thresholds: list[str] = []
    values: list[str] = []
    for tree in trees:
        split_features = tree["split_feature"].split()
        leaf_values = tree["leaf_value"].split()
        root = len(features)
        first_leaf = root + len(split_features)
        roots.append(root)
        for pair in zip(tree["left_child"].split(), tree["right_child"].split(), strict=True):
            for child in map(int, pair):
                # LightGBM numbers the splits 0, 1, ... and the leaves -1, -2, ...
                children.append(root + child if child >= 0 else first_leaf - child - 1)
        for leaf in range(first_leaf, first_leaf + len(leaf_values)):
            children += [leaf, leaf]
        features += split_features + ["0"] * len(leaf_values)
        thresholds += tree["threshold"].split() + ["0"] * len(leaf_values)
        values += ["0"] * len(split_features) + leaf_values
    return _Forest(
        feature_names=header["feature_names"].split(),
        roots=np.array(roots),
        feature=np.array(features, int),
        threshold=np.array(thresholds, float),
        children=np.array(children),
        value=np.array(values, float),
    )


def probabilities(inputs: Mapping[str, Floats], kinds: tuple[str, ...] = ("eeg",)) -> Floats:
    """Return (epochs, `STAGES`) probabilities from the model for these kinds of channel.

    `inputs` holds each epoch's features, under YASA's names for them.
    """
    forest = _forest(FILES[kinds])
    table = np.column_stack([inputs[name] for name in forest.feature_names]).astype(np.float32)
    logits = []
    for first in range(0, len(table), _EPOCHS_PER_CHUNK):
        rows = np.nan_to_num(table[first : first + _EPOCHS_PER_CHUNK])
        by_tree = forest.value[forest.leaves(rows)]
        logits.append(by_tree.reshape(len(rows), -1, len(_CLASSES)).sum(axis=1))
    in_our_order = [_CLASSES.index(stage) for stage in STAGES]
    return softmax(np.concatenate(logits), axis=1)[:, in_our_order]
