"""Each feature by an independent implementation, as (bands, channels, channels).

The tests compare against these, and the benchmarks time them.
"""

import numpy as np

from hypnomark.features import BANDS

EDGES = list(BANDS.values())


def connectivity(epoch, sfreq, method):
    """The lower triangle."""
    from mne_connectivity import spectral_connectivity_epochs

    rows, columns = np.tril_indices(len(epoch), -1)
    low, high = zip(*EDGES, strict=True)
    windows = epoch.astype(float).reshape(len(epoch), 6, -1).swapaxes(0, 1)
    found = spectral_connectivity_epochs(
        windows, method=method, mode="multitaper", indices=(rows, columns), sfreq=sfreq,
        fmin=low, fmax=high, faverage=True, verbose="error",
    )  # fmt: skip
    matrices = np.zeros((len(EDGES), len(epoch), len(epoch)))
    matrices[:, rows, columns] = found.get_data().T
    return matrices


def psd(epoch, sfreq):
    from mne.time_frequency import psd_array_welch

    density, hertz = psd_array_welch(epoch.astype(float), sfreq, n_fft=5 * sfreq, verbose="error")
    inside = [(hertz > low - 1e-9) & (hertz < high + 1e-9) for low, high in EDGES]
    return np.array([np.diag(np.log10(density[:, band].mean(axis=1))) for band in inside])


def _passed(epoch, sfreq, band):
    from scipy.signal import butter, sosfiltfilt

    pad = 5 * sfreq
    mirrored = np.pad(epoch - epoch.mean(1, keepdims=True), ((0, 0), (pad, pad)), "symmetric")
    return sosfiltfilt(butter(3, band, "bandpass", fs=sfreq, output="sos"), mirrored)[:, pad:-pad]


def _at_100_hz(epoch, sfreq):
    from mne.filter import resample

    centred = epoch.astype(float) - epoch.mean(1, keepdims=True)
    # Mirrored, and moved so that each new sample stands for the middle of its 10 ms.
    mirrored = np.roll(np.hstack([centred, centred[:, ::-1]]), -(sfreq // 100 // 2), axis=1)
    return resample(mirrored, down=sfreq / 100, npad=0, verbose="error")[:, :3000]


def lc(epoch, sfreq):
    lag, size = round(0.02 * sfreq), len(epoch)
    passed = [_passed(epoch, sfreq, band) for band in EDGES]
    return np.array([np.corrcoef(x[:, lag:], x[:, :-lag])[:size, size:] for x in passed])


def pdc(epoch, sfreq):
    from statsmodels.tsa.api import VAR

    lags, matrices = VAR(_at_100_hz(epoch, sfreq).T).fit(10).coefs, []
    for band in EDGES:
        turns = np.exp(-2j * np.pi * np.mean(band) / 100 * np.arange(1, 11))
        flow = np.abs(np.eye(len(epoch)) - np.einsum("k,kij->ij", turns, lags))
        matrices.append(flow / np.sqrt((flow**2).sum(axis=0)) * (1 - np.eye(len(epoch))))
    return np.array(matrices)


def se(epoch, sfreq):
    import pywt

    levels = [pywt.wavedec(x, "sym5", "periodization", 5) for x in _at_100_hz(epoch, sfreq)]
    energy = np.array([[np.sum(level**2) for level in own] for own in levels]).T
    shares = (energy / energy.sum(axis=0))[1:]  # from 1.6 Hz up, an octave for each band
    return np.array([-np.add.outer(p * np.log2(p), p * np.log2(p)) / 2 for p in shares])


def tangent(epoch, sfreq):
    """The band covariances that go into the tangent space."""
    from pyriemann.estimation import Covariances, Shrinkage

    passed = np.array([_passed(epoch, sfreq, band) for band in EDGES])
    covariances = Covariances("scm", assume_centered=True).transform(passed)
    return Shrinkage(1e-3).transform(covariances) / np.mean(_passed(epoch, sfreq, (1, 45)) ** 2)


REFERENCES = {
    "coh": ("mne-connectivity", lambda epoch, sfreq: connectivity(epoch, sfreq, "coh")),
    "imcoh": ("mne-connectivity", lambda epoch, sfreq: connectivity(epoch, sfreq, "imcoh")),
    "wpli": ("mne-connectivity", lambda epoch, sfreq: connectivity(epoch, sfreq, "wpli")),
    "psd": ("MNE", psd),
    "lc": ("SciPy and NumPy", lc),
    "pdc": ("statsmodels", pdc),
    "se": ("MNE and PyWavelets", se),
    "tangent": ("SciPy and pyRiemann", tangent),
}


def largest_difference(kind, ours, theirs):
    return np.abs((np.tril(ours, -1) if "conn" in REFERENCES[kind][0] else ours) - theirs).max()
