"""The links through which a dvc.yaml of release 0.1.0 reaches the installed code and command."""

import sysconfig
from pathlib import Path

from hypnomark.errors import HypnomarkError
from hypnomark.foundation.installation import PACKAGE
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.versioning.commands import in_experiment

READY = "ready"
"""What `prepare` leaves in such a study."""


def mentions(study: Study, name: str) -> bool:
    """Return whether dvc.yaml refers to this name under .hypnomark/."""
    return f"{study.local.name}/{name}".encode() in study.pipeline.read_bytes()


def link_installation(study: Study) -> None:
    """Keep the links that dvc.yaml mentions, and no others."""
    for name, target in (("code", PACKAGE), ("bin", Path(sysconfig.get_path("scripts")))):
        link = study.local / name
        if link.is_symlink() and (link.resolve() != target.resolve() or not mentions(study, name)):
            link.unlink()
        if mentions(study, name) and not link.exists():
            study.local.mkdir(exist_ok=True)
            try:
                link.symlink_to(target, target_is_directory=True)
            except OSError as error:
                raise HypnomarkError(
                    f"{study.pipeline}: it needs the link {link}, which cannot be made "
                    f"({error.strerror}). `hypnomark upgrade` ends that need."
                ) from None


def finish_released_pipeline(study: Study) -> None:
    """After the last stage of an earlier release's dvc.yaml, advise an upgrade."""
    if not mentions(study, "fingerprints"):
        say("dvc.yaml is an earlier release's, and may miss new code. Run `hypnomark upgrade`.")
        if in_experiment():  # Or DVC would take an adopted experiment for registered.
            study.receipt.unlink(missing_ok=True)
