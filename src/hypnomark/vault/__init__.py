"""Encryption at rest for recordings, labels and all that is derived from one person."""

from hypnomark.vault.catalog import Catalog, Entry, LabelRow, Labels
from hypnomark.vault.intake import Intake
from hypnomark.vault.keys import create_key_if_absent, key_path, load_key
from hypnomark.vault.matching import Matcher
from hypnomark.vault.sealed import SealedFile
from hypnomark.vault.store import Vault

__all__ = [
    "Catalog",
    "Entry",
    "Intake",
    "LabelRow",
    "Labels",
    "Matcher",
    "SealedFile",
    "Vault",
    "create_key_if_absent",
    "key_path",
    "load_key",
]
