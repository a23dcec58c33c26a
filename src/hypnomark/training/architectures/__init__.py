"""One network per file, found by the file's name.

A file defines `body(shape, settings) -> nn.Sequential`, from (batch, *shape) to hidden units.
The output layer, training, export and saliency are shared.
"""

import pkgutil


def architecture_names(family: str = "") -> list[str]:
    """Those that read connectivity images, or those of `signals` or `vectors`."""
    modules = pkgutil.iter_modules([f"{__path__[0]}/{family}"])
    return sorted(module.name for module in modules if not module.ispkg)
