"""The other methods of mne-connectivity, run through that library on the same windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from hypnomark.features.analysis import Analysis, Band
from hypnomark.foundation.arrays import Floats

_SYMMETRIC = ("cohy", "plv", "ciplv", "ppc", "pli", "pli2_unbiased", "wpli2_debiased")
_MULTIVARIATE = ("cacoh", "mic", "mim", "gc", "gc_tr")
"""Each electrode is a group of its own."""
_DIRECTED = ("gc", "gc_tr")
METHODS = (*_SYMMETRIC, "dpli", *_MULTIVARIATE)
_GRANGER_LAGS = 20


@dataclass(frozen=True)
class Method:
    """Stands in for a file of `kinds`."""

    name: str

    @property
    def TRIANGLE(self) -> bool:
        return self.name not in _DIRECTED

    def compute(self, epoch: Analysis, bands: Sequence[Band]) -> Floats:
        """A directed (i, j) is the flow from j to i. `cohy` gives its real part."""
        size = len(epoch.samples)
        cells = ~np.eye(size, dtype=bool) if self.name in _DIRECTED else np.tri(size, k=-1) > 0
        rows, columns = np.nonzero(cells)
        out = np.zeros((len(bands), size, size))
        if self.name in _DIRECTED:
            # Granger causality takes one range of frequencies, and needs more bins than lags.
            run = cache(
                lambda span: self._run(epoch, columns, rows, [span], gc_n_lags=_GRANGER_LAGS)
            )
            values: Any = []
            for low, high in bands:
                found = run((min(1.0, low), max(45.0, high)))
                at = np.array(found.freqs)
                values.append(found.get_data()[:, (at >= low) & (at <= high)].mean(axis=1))
        else:
            found = self._run(epoch, rows, columns, bands, faverage=True)
            values = found.get_data().T
        out[:, rows, columns] = np.nan_to_num(
            np.abs(values) if self.name in ("cacoh", "mic") else np.real(values), posinf=0, neginf=0
        )
        if self.name not in _DIRECTED:
            lower = out[:, rows, columns]
            out[:, columns, rows] = 1 - lower if self.name == "dpli" else lower
        return out

    def _run(
        self, epoch: Analysis, seeds: Any, targets: Any, bands: Sequence[Band], **options: Any
    ) -> Any:
        from mne_connectivity import spectral_connectivity_epochs

        # Pairs are named, since which triangle the library fills may change.
        pairs = (
            (seeds[:, None], targets[:, None]) if self.name in _MULTIVARIATE else (seeds, targets)
        )
        low, high = zip(*bands, strict=True)
        windows = epoch.windows.transpose(1, 0, 2).astype(np.float64)
        with np.errstate(all="ignore"):
            return spectral_connectivity_epochs(
                windows, method=self.name, indices=pairs, sfreq=epoch.sfreq, mode="multitaper",
                fmin=low, fmax=high, verbose="error", **options,
            )  # fmt: skip
