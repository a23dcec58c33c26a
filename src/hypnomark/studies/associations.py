"""Read a study's association table, for the command line and for `Study`."""

from hypnomark.artifacts.associations import read_associations
from hypnomark.artifacts.build import Build
from hypnomark.errors import InputError
from hypnomark.evaluation.associations.records import AssociationTable
from hypnomark.foundation.study import Study
from hypnomark.params import StagingParams, load_params
from hypnomark.versioning.links import mentions
from hypnomark.versioning.workspace import require_current


def association_table(study: Study) -> AssociationTable:
    """Return what the `associate` stage last found, or say how to get it."""
    if isinstance(load_params(study.params), StagingParams):
        raise InputError(
            f"{study.params}: a staging study has no targets to relate to its measures. Run this "
            "in a marker study or a screening study."
        )
    require_current(study)
    if table := read_associations(Build(study)):
        return table
    if not mentions(study, "fingerprints/associate"):
        raise InputError(
            f"{study.pipeline}: it has no `associate` stage. Run `hypnomark upgrade`, and then "
            "`dvc repro associate`."
        )
    raise InputError(f"{study.root}: it has no association table yet. Run `dvc repro associate`.")
