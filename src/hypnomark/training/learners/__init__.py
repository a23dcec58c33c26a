"""One kind of model per file. A file defines `LEARNER`, a subclass of `Learner`."""

import pkgutil
from importlib import import_module

from hypnomark.training.learner import Learner


def learner_types(study_type: type) -> list[type[Learner]]:
    """Return the learners that read this class of study data, in the order that they train."""
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    learners = [import_module(f"hypnomark.training.learners.{name}").LEARNER for name in names]
    return sorted((x for x in learners if x.reads is study_type), key=lambda x: x.turn)
