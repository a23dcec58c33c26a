"""Tell DVC which code each stage uses, and say what to do about missing data or a missing key."""

from hypnomark.execution.fingerprint import fingerprint
from hypnomark.execution.links import READY, mentions
from hypnomark.execution.versioning import in_experiment
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study
from hypnomark.params import AnyParams
from hypnomark.steps import modules_of
from hypnomark.vault import Vault


def run(study: Study, params: AnyParams) -> None:
    Vault.open(study.data).catalog()  # DVC would report no more than a missing file.
    for name, module in modules_of(params.pipeline).items():
        if module != __name__:
            # So that adopting an experiment registers its models, which it did not.
            mode = " in an experiment" * (name == "register" and in_experiment())
            atomic.write(
                study.local / "fingerprints" / name, f"{fingerprint(module, params)}{mode}\n"
            )
    if mentions(study, READY):
        atomic.write(study.local / READY, "The links beside this file are in place.\n")
