"""Say what to do about missing data or a missing key, which DVC would report as a missing file."""

from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study
from hypnomark.params import AnyParams
from hypnomark.vault import Vault


def run(study: Study, params: AnyParams) -> None:
    Vault.open(study.data).catalog()
    atomic.write(study.local / "ready", "The links beside this file are in place.\n")
