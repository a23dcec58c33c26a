"""YASA is the oracle, on real nights."""

import numpy as np
import pytest

from hypnomark.core.stages import STAGES
from hypnomark.measures import Meter
from hypnomark.reading import read_recording
from hypnomark.reading.epochs import cut_epochs
from hypnomark.reading.leads import with_leads

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module", params=["ucd018", "ucd022"])
def both(request, real_data):
    recording = with_leads(read_recording(real_data / f"sleep-nights/{request.param}.edf"))
    meter, stages = Meter(), recording.hypnogram.stages
    for epoch in cut_epochs(recording, list(recording.electrodes), 30):
        if epoch.stage != "?":
            meter.add(epoch)
    night = meter.finish(recording.hypnogram, known_gain=False)
    return night, {
        "data": night.gain * recording.read([0], 0, recording.seconds)[0].astype(float),
        "sf": 128,
        "hypno": np.repeat([STAGES.index(s) if s in STAGES else -2 for s in stages], 30 * 128),
        "include": (2, 3),
    }


def assert_same_events(ours, theirs):
    a, b = theirs["Start"].to_numpy(), theirs["End"].to_numpy()
    shared = np.minimum(ours.ends[:, None], b) - np.maximum(ours.starts[:, None], a)
    either = np.maximum(ours.ends[:, None], b) - np.minimum(ours.starts[:, None], a)
    assert 2 * (shared > either / 2).any(axis=1).sum() / (len(ours.starts) + len(a)) > 0.9
    assert len(ours.starts) == pytest.approx(len(a), rel=0.1)


def test_spindles(both):
    import yasa

    night, given = both
    theirs = yasa.spindles_detect(**given).summary()
    assert_same_events(night.spindles[0], theirs)
    columns = {"amplitude": "AmpFiltered", "duration": "Duration", "frequency": "Frequency"}
    for name, column in columns.items():
        ours = night.values[f"spindle_{name}"][0, 0]
        assert ours == pytest.approx(theirs[column].mean(), rel=0.05)


def test_slow_waves_and_their_coupling(both):
    import yasa

    night, given = both
    theirs = yasa.sw_detect(**given, coupling=True).summary()
    assert_same_events(night.slow_waves[0], theirs)
    assert night.values["slow_wave_amplitude"][0, 0] == pytest.approx(
        theirs["PTP"].mean(), rel=0.03
    )
    turn = np.exp(
        1j * (np.radians(night.values["coupling_phase"][0, 0]) - theirs["PhaseAtSigmaPeak"])
    )
    assert abs(np.angle(turn.mean(), deg=True)) < 15
