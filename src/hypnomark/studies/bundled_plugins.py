"""Copy the plug-in measures that the champions read into a Bento. A learner is not needed there."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from hypnomark.errors import RegistryError
from hypnomark.foundation import atomic
from hypnomark.plugins.installed import Plugin, load
from hypnomark.prediction import Predictor
from hypnomark.prediction.night import SummaryModel

_DISTRIBUTION = "bundled_plugins"


def plugins_read_by(predictor: Predictor) -> list[Plugin]:
    """Return the plug-ins that the models read, or refuse if their code has changed since."""
    models = predictor.store.of_kind(SummaryModel)
    if doubts := [doubt for model in models for doubt in model.plugin_doubts]:
        raise RegistryError("\n".join(doubts))
    names = {name for model in models for name in model.reading.plugins}
    return [load("measure", name) for name in sorted(names)]


def copy_plugins(plugins: Sequence[Plugin], folder: Path) -> list[str]:
    """Make the plug-ins count as installed wherever `folder` is on Python's path.

    Returns the names of what was added to the folder.
    """
    if not plugins:
        return []
    files = {name: file for plugin in plugins for name, file in plugin.files.items()}
    packages = sorted({name.partition("/")[0] for name in files})
    taken = {path.stem for path in folder.iterdir()}
    for package in packages:
        if Path(package).stem in taken:
            raise RegistryError(
                f"A plug-in's package is called `{package}`, like a part of every Bento. Rename "
                "it, run `dvc repro`, and bundle again."
            )
    for name, file in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, folder / name)
    metadata = folder / f"{_DISTRIBUTION}-0.dist-info"
    atomic.write(
        metadata / "METADATA", f"Metadata-Version: 2.1\nName: {_DISTRIBUTION}\nVersion: 0\n"
    )
    entries = "".join(f"{plugin.name} = {plugin.entry_point.value}\n" for plugin in plugins)
    atomic.write(metadata / "entry_points.txt", f"[hypnomark.measures]\n{entries}")
    return [*packages, metadata.name]
