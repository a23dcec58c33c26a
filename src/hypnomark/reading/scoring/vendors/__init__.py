"""A file for each program whose export is known by its signature.

Each has `recognises(document)` and `read(document)`. If the format can list apnoeas or arousals
without stages, `events(document)` returns its tracks. They were written from descriptions of the
formats, and not from the vendors' own files.
"""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

from hypnomark.reading.scoring.document import Document


def exporter_of(document: Document) -> ModuleType | None:
    """Return the module of the first program that recognises the file, if any."""
    names = sorted(module.name for module in iter_modules(__path__))
    modules = (import_module(f"hypnomark.reading.scoring.vendors.{name}") for name in names)
    return next((module for module in modules if module.recognises(document)), None)
