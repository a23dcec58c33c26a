"""The association table under build/associations."""

from hypnomark.artifacts.build import Build
from hypnomark.evaluation.associations.records import AssociationTable


def read_associations(build: Build) -> AssociationTable | None:
    """Return what `associate` found, or None in a study whose dvc.yaml lacks that stage."""
    index = build.file(build.associations)
    return index.read(AssociationTable) if index.is_whole() else None
