"""The MLflow registry. Reading the embedded one does not import MLflow, which takes seconds."""

from hypnomark.registry.aliases import promote, rollback, unpin
from hypnomark.registry.connection import Registry
from hypnomark.registry.versions import CHALLENGER, CHAMPION, ModelListing, Version

__all__ = [
    "CHALLENGER",
    "CHAMPION",
    "ModelListing",
    "Registry",
    "Version",
    "promote",
    "rollback",
    "unpin",
]
