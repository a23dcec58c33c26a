"""Compare the heart measures of real ECGs with those of an independent detector, WFDB's XQRS.

Run: HYPNOMARK_TEST_DATA=FOLDER python benchmarks/heart.py
"""

from dataclasses import replace

import numpy as np
from cohorts import public_data
from wfdb.processing import xqrs_detect

from hypnomark.measures import heart
from hypnomark.reading import read_recording


def main() -> None:
    print("| Recording | Heart rate | By XQRS | Difference | RMSSD, ms | By XQRS, ms |")
    print("| --- | --- | --- | --- | --- | --- |")
    differences = []
    false_hearts = eeg_leads = 0
    for path in sorted((public_data() / "arithmetic").glob("*.edf")):
        recording = read_recording(path)
        found = heart.measure(recording)
        channel = recording.first_of("ecg")
        sfreq = recording.channels[channel].sfreq
        (microvolts,) = recording.read([channel], 0, recording.end)
        intervals = np.diff(xqrs_detect(microvolts / 1000.0, sfreq, verbose=False)) / sfreq
        rate = 60 / intervals.mean()
        rmssd = 1000 * np.sqrt(np.mean(np.diff(intervals) ** 2))
        differences.append(found.get("heart_rate", np.nan) - rate)
        print(
            f"| {path.stem} | {found.get('heart_rate', np.nan):.1f} | {rate:.1f} "
            f"| {differences[-1]:+.2f} | {found.get('rmssd', np.nan):.1f} | {rmssd:.1f} |"
        )
        for electrode in ("Fp1", "C3", "O2"):
            mislabelled = [
                replace(each, kind="ecg" if each.electrode == electrode else None)
                for each in recording.channels
            ]
            false_hearts += bool(heart.measure(replace(recording, channels=tuple(mislabelled))))
            eeg_leads += 1
    errors = np.abs(differences)
    print(
        f"\nWithin 1 beat a minute: {(errors <= 1).sum()} of {len(errors)}. The median difference "
        f"is {np.median(errors):.2f}, and the largest {errors.max():.2f}."
    )
    print(f"EEG leads that give a heart rate when labelled as ECG: {false_hearts} of {eeg_leads}.")


if __name__ == "__main__":
    main()
