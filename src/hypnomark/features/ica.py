"""Infomax ICA through MNE, with the eye, muscle and heart components chosen by rule.

No EOG or ECG channel is stored, so each rule rests on the component alone. The rules are cautious:
slow waves and K-complexes are large and frontal too, and must stay.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from hypnomark.foundation.arrays import Floats

MAX_EPOCHS = 10
"""The decomposition is fitted on this many epochs, spread over the recording."""
_FIT_SFREQ = 125.0
_FRONTAL_POLE = ("Fp1", "Fp2")
_AROUND_THE_EYES = (*_FRONTAL_POLE, "F7", "F8")


def fit(epochs: Floats, sfreq: float, electrodes: Sequence[str]) -> Floats:
    """Fit ICA to (epochs, electrodes, samples). Return the matrix that removes the artefacts."""
    from mne import EpochsArray, create_info
    from mne.preprocessing import ICA

    identity = np.eye(len(electrodes))
    signals = _for_fitting(epochs, sfreq)
    sfreq *= signals.shape[2] / epochs.shape[2]
    joined = np.hstack(list(signals))
    variances = np.linalg.eigvalsh(np.cov(joined))
    rank = int((variances > 1e-7 * variances[-1]).sum())
    if rank < 2:
        return identity
    ica = ICA(rank, method="infomax", max_iter=200, rng=0, verbose="error")
    info = create_info(list(electrodes), sfreq, "eeg")
    with warnings.catch_warnings(action="ignore"):  # It cannot know of the high-pass.
        ica.fit(EpochsArray(signals, info, verbose="error"), verbose="error")
    maps = ica.get_components()
    unmixing = ica.unmixing_matrix_ @ ica.pca_components_[:rank]
    artefacts = [
        _is_artefact(pattern, source, sfreq, electrodes)
        for pattern, source in zip(maps.T, unmixing @ joined, strict=True)
    ]
    return identity - maps[:, artefacts] @ unmixing[artefacts]


def _for_fitting(epochs: Floats, sfreq: float) -> Floats:
    """High-pass at 1 Hz, since drift spoils ICA, and lower the rate to keep the fit short."""
    from scipy.signal import butter, resample_poly, sosfiltfilt

    passed = sosfiltfilt(butter(3, 1, "highpass", fs=sfreq, output="sos"), epochs, padtype="even")
    return resample_poly(passed, 1, max(1, int(sfreq // _FIT_SFREQ)), axis=-1)


def _is_artefact(pattern: Floats, source: Floats, sfreq: float, electrodes: Sequence[str]) -> bool:
    """Judge from its scalp pattern and its signal whether a component is eye, muscle or heart."""
    from scipy.signal import welch
    from scipy.stats import kurtosis

    frequencies, density = welch(source, sfreq, nperseg=round(2 * sfreq))

    def power(low: float, high: float) -> float:
        return float(density[(frequencies >= low) & (frequencies < high)].mean())

    shares = np.square(pattern) / np.square(pattern).sum()
    near_eyes = shares[np.isin(electrodes, _AROUND_THE_EYES)].sum()
    peaked = kurtosis(source) > 3
    slow = power(1, 4) > 10 * power(8, 20)
    eye = electrodes[shares.argmax()] in _AROUND_THE_EYES and near_eyes > 0.6 and peaked and slow
    muscle = power(25, 45) > power(4, 13) and np.sort(shares)[-2:].sum() > 0.6
    return bool(eye or muscle or (peaked and _is_heartbeat(source, sfreq)))


def _is_heartbeat(source: Floats, sfreq: float) -> bool:
    """Return whether a signal has sharp peaks of one sign, evenly spaced at 35 to 150 a minute."""
    from scipy.signal import find_peaks

    upright = source * np.sign(np.mean(source**3))
    peaks, _ = find_peaks(upright, height=3 * source.std(), distance=0.35 * sfreq)
    if not 35 < len(peaks) / (len(source) / sfreq / 60) < 150:
        return False
    early, typical, late = np.percentile(np.diff(peaks), [20, 50, 80])
    return bool(late - early < 0.3 * typical)
