"""One EEG, written in every format by that format's own library where there is one."""

import io

import edfio
import h5py
import mne
import numpy as np
import openpyxl
from scipy.io import savemat

from hypnomark.core.electrodes import ELECTRODES

SFREQ = 128
EEG = 20 * (
    np.random.default_rng(0).normal(size=(19, 31 * SFREQ))
    + np.random.default_rng(1).normal(size=31 * SFREQ)
)
NAMES = list(ELECTRODES)


def edf(path, eeg=EEG, names=NAMES, unit="uV", sfreq=SFREQ, **options):
    kind, signal = (
        (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    )
    rates = np.broadcast_to(sfreq, len(names))
    signals = [
        signal(np.asarray(x, float), rate, label=name, physical_dimension=unit)
        for name, x, rate in zip(names, eeg, rates, strict=False)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    kind(signals, **options).write(path)
    return path


def brainvision(path):
    channels = "\n".join(f"Ch{k}={name},,0.5,µV" for k, name in enumerate(NAMES, 1))
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={path.stem}.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels=19\nSamplingInterval={1e6 / SFREQ}\n[Binary Infos]\n"
        f"BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n{channels}\n",
        "utf-8",
    )
    (2 * EEG.T).astype("<f4").tofile(path.with_suffix(".eeg"))


def eeglab(path, beside=False):
    (EEG.T.astype("<f4")).tofile(path.with_suffix(".fdt"))
    places = np.array([(name,) for name in NAMES], [("labels", object)])
    data = path.with_suffix(".fdt").name if beside else EEG
    fields = {"nbchan": 19, "srate": SFREQ, "pnts": EEG.shape[1], "trials": 1}
    savemat(path, {"EEG": fields | {"data": data, "chanlocs": places}}, appendmat=False)


def fieldtrip(path):
    trial = np.empty(1, object)
    trial[0] = EEG
    data = {"trial": trial, "label": np.array(NAMES, object), "fsample": SFREQ}
    savemat(path, {"data": data}, do_compression=True)


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("current_epoch", data=EEG.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def raw():
    return mne.io.RawArray(EEG * 1e-6, mne.create_info(NAMES, SFREQ, "eeg"), verbose="error")


def text(path, delimiter=","):
    table = np.column_stack([np.arange(EEG.shape[1]) / SFREQ, EEG.T])
    np.savetxt(path, table, "%.6f", delimiter, header=delimiter.join(["time", *NAMES]), comments="")
    if delimiter == ";":
        path.write_text(path.read_text().replace(".", ","), "utf-16")


WRITERS = {
    "plain.edf": edf,
    "plus.edf": lambda path: edf(path, annotations=[edfio.EdfAnnotation(3, None, "Lights off")]),
    "reversed_in_mV.edf": lambda p: edf(
        p, EEG[::-1] / 1e3, [f"EEG {n.upper()}-REF" for n in NAMES[::-1]], "mV"
    ),
    "wide.bdf": edf,
    "vision.vhdr": brainvision,
    "inside.set": eeglab,
    "beside.set": lambda path: eeglab(path, beside=True),
    "mne_raw.fif": lambda path: raw().save(path, verbose="error"),
    "rows.mat": lambda path: savemat(path, {"current_epoch": EEG}),
    "columns.mat": lambda path: savemat(path, {"v12": EEG.T}),
    "fieldtrip.mat": fieldtrip,
    "hdf5.mat": matlab_73,
    "array.npy": lambda path: np.save(path, EEG.T),
    "named.npz": lambda path: np.savez_compressed(path, data=EEG, sfreq=SFREQ, ch_names=NAMES),
    "comma.csv": text,
    "semicolon.csv": lambda path: text(path, ";"),
}


def workbook(rows, merged=()):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(content)
    return content.getvalue()
