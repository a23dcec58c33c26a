"""Check that the plug-in measures which a model reads are here, and are what it was trained on."""

from collections.abc import Mapping

from hypnomark.errors import Doubt, RegistryError
from hypnomark.plugins.installed import PluginError, load


class MissingPluginError(RegistryError):
    """A model that is whole, but reads a plug-in measure that cannot be loaded here."""


def plugin_doubts(digests: Mapping[str, str], model: str, version: int) -> list[Doubt]:
    """Return a warning for each plug-in whose code has another digest. Raise if one is missing."""
    doubts = []
    for name, digest in digests.items():
        try:
            plugin = load("measure", name)
        except PluginError as error:
            raise MissingPluginError(
                f"{model} version {version} needs a plug-in. {error}"
            ) from None
        if plugin.digest != digest:
            text = (
                f"The code of the plug-in measure `{name}` differs from the code that {model} was "
                "trained with, so its evidence may not hold. Install that version of the plug-in, "
                "or train again with `dvc repro`."
            )
            doubts.append(Doubt(text, "plug-in changed", model))
    return doubts
