"""Tell DVC which code each stage uses, and say what to do about missing data or a missing key."""

from hypnomark.foundation import atomic
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.study import Study
from hypnomark.params import AnyParams
from hypnomark.registry import Registry
from hypnomark.registry.embedded import relocate
from hypnomark.steps import modules_of
from hypnomark.vault import Vault
from hypnomark.versioning.commands import in_experiment
from hypnomark.versioning.links import READY, mentions


def run(study: Study, params: AnyParams) -> None:
    Vault.open(study.data).catalog()  # DVC would report no more than a missing file.
    registry = Registry(study)
    if registry.folder and registry.exists:
        with registry.reaching():
            relocate(registry.folder)
    # So that another registry gets the models, and adopting an experiment registers its own.
    where = "" if registry.folder else f" to {registry} {registry.prefix}"
    where += " in an experiment" * in_experiment()
    for name, module in modules_of(params.pipeline).items():
        if module != __name__:
            mode = where * (name == "register")
            atomic.write(study.local / "fingerprints" / name, f"{fingerprint(module)}{mode}\n")
    if mentions(study, READY):
        atomic.write(study.local / READY, "The links beside this file are in place.\n")
