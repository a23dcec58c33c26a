"""Say what to do about missing data or a missing key, which DVC would report as a missing file."""

from hypnomark.params import AnyParams
from hypnomark.study import Study
from hypnomark.vault import Vault


def run(study: Study, params: AnyParams) -> None:
    Vault.open(study.data).catalog()
    # A link, so that DVC misses it and runs this again when the installation has moved.
    (ready := study.local / "ready").unlink(missing_ok=True)
    ready.symlink_to("code/steps/prepare.py")
