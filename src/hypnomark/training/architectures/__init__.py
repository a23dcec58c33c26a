"""One network per file, found by the file's name.

A file defines `body(shape, settings) -> nn.Sequential`, from (batch, *shape) to hidden units.
The output layer, training, export and saliency are shared.
"""

import pkgutil


def architecture_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))
