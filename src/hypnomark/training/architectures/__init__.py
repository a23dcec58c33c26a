"""One network per file, found by the file's name.

A file defines `body(shape, settings) -> nn.Sequential`, from (batch, *shape) to hidden units.
The output layer, training, export and saliency are shared.
"""

import pkgutil


def architecture_names(family: str = "") -> list[str]:
    """Return the names of a family's architectures.

    The families are `signals` and `vectors`. The default is those that read connectivity images.
    """
    modules = pkgutil.iter_modules([f"{__path__[0]}/{family}"])
    return sorted(module.name for module in modules if not module.ispkg)
