import numpy as np
import pytest

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.evaluation.familiarity import familiarity_of
from hypnomark.evaluation.sample import Grouping
from hypnomark.features import coherence
from hypnomark.models.readout.familiarity import Familiarity
from hypnomark.reading import read_recording
from hypnomark.reading.epochs import cut_epochs
from hypnomark.reading.source import ReadOptions

COLUMNS = tuple("Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz".split())  # noqa: SIM905


def test_broken_ties_are_noticed_and_missing_cells_are_not():
    rng, people = np.random.default_rng(0), np.arange(60)
    rows = rng.normal(size=(460, 4)) @ rng.normal(size=(4, 40)) + rng.normal(0, 0.5, (460, 40))
    check, new = familiarity_of(rows[:60], Grouping.one_row_per_visit(people), rng), rows[60:]
    holes = np.where(rng.random(new.shape) < 0.2, np.nan, new)
    assert np.mean(check.unfamiliar(new)) < 0.1 and np.mean(check.unfamiliar(holes)) < 0.1
    assert np.mean(check.unfamiliar(rng.permuted(new, axis=0))) > 0.95  # each column stays in range


def test_one_epoch_has_a_wider_limit_than_a_night():
    rng, visits = np.random.default_rng(0), np.repeat(np.arange(130), 8)
    cells = rng.normal(size=(130, 50))[visits] + rng.normal(0, 2, (len(visits), 50))
    check = familiarity_of(cells[:240], Grouping(visits[:240], np.arange(30)), rng)
    assert (
        np.mean(check.unfamiliar(cells[240:])) < 0.1
        and np.mean(check.unfamiliar(cells[240:], 8)) > 0.95
    )


@pytest.fixture(scope="module")
def labs(real_data):
    def person(path, options):
        recording = read_recording(path, options)
        epochs = [
            [e.signals[name] for name in ELECTRODES]
            for e in cut_epochs(recording, ELECTRODES, 30, range(2))
        ]
        return coherence(epochs, recording.channels[0].sfreq).mean(axis=0)

    children = [person(x, ReadOptions(128, COLUMNS)) for x in sorted(real_data.glob("adhd/*.mat"))]
    adults = [person(x, ReadOptions()) for x in sorted(real_data.glob("arithmetic/*_2.edf"))]
    return np.array(children), np.array(adults)


def test_on_real_eeg_it_tells_another_lab_and_shuffled_channels_from_new_people(labs):
    (children, adults), (rows, columns) = labs, np.tril_indices(19)
    rng, people, shares = np.random.default_rng(0), np.arange(70), []
    for _ in range(4):
        seen, unseen = np.split(rng.permutation(children), [70])
        order = rng.permutation(19)
        cells = [
            x[..., rows, columns].reshape(len(x), -1)
            for x in (seen, unseen, adults, unseen[:, :, order][..., order])
        ]
        check = familiarity_of(cells[0], Grouping.one_row_per_visit(people), rng)
        shares.append([np.mean(check.unfamiliar(x)) for x in cells[1:]])
    same, other, shuffled = np.mean(shares, axis=0)
    assert same <= 0.1 and other >= 0.9 and shuffled >= 0.9


def powers_of_two_groups(rng, people):
    """Return lognormal columns, and who belongs to the third of people with larger values."""
    is_larger = np.arange(people) % 3 == 0
    loadings = np.random.default_rng(0).normal(0, 0.3, (4, 40))
    logs = rng.normal(size=(people, 4)) @ loadings + rng.normal(0, 0.15, (people, 40))
    return np.exp(logs + 0.8 * is_larger[:, None]), is_larger


def test_a_group_with_larger_values_is_not_strange_to_a_table_that_holds_it():
    rng, people = np.random.default_rng(1), np.arange(120)
    (seen, _), (new, is_larger) = powers_of_two_groups(rng, 120), powers_of_two_groups(rng, 600)
    plain, check = (
        familiarity_of(seen, Grouping.one_row_per_visit(people), rng, logs=x) for x in (False, True)
    )
    assert np.mean(plain.unfamiliar(new[is_larger])) > 0.1
    assert np.mean(check.unfamiliar(new[is_larger])) < 0.07
    assert np.mean(check.unfamiliar(rng.permuted(new, axis=0))) > 0.9


def test_columns_read_as_logs_are_stored_and_take_any_value():
    rng, people = np.random.default_rng(1), np.arange(120)
    seen, _ = powers_of_two_groups(rng, 120)
    seen[:, 0], seen[:, 1], seen[:, 2], seen[0, 3] = people % 2, 5, np.nan, np.nan
    check = familiarity_of(seen, Grouping.one_row_per_visit(people), rng, rounded=True, logs=True)
    stored = Familiarity.from_arrays(check.arrays())
    assert stored.logged[:4].tolist() == [False, False, False, True]
    rows = np.array([seen[0], np.zeros(40), -seen[1]])
    assert np.isfinite(stored.distances(rows)).all()
    assert stored.unfamiliar(rows) == [False, True, True]
