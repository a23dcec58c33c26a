"""The simulated sample suits a model of any montage."""

import pytest
from montages import MONTAGES

from hypnomark.errors import InputError
from hypnomark.reading import read_recording
from hypnomark.service.sample import simulated_edf
from hypnomark.validation import Contract, admit
from hypnomark.validation.references import other_references

CONTRACTS = {
    "headband": {"electrodes": ["AF7", "AF8", "TP9", "TP10"]},
    "against mastoids": {"electrodes": ["C3-M2", "C4-M1", "Fz-Cz"]},
    "own labels": {"electrodes": ["EEG2", "EEG", "EEG L", "HB_1", "ELA"]},
    "pairs with one end": {"electrodes": ["F7-O1", "F8-O1", "F8-F7", "F7-O2", "F8-O2"]},
    "grid": {"electrodes": ["C4", "A1", "A3", "A11", "C21", "D31"], "cap": "biosemi128"},
}


def admitted(contract, folder):
    (folder / "sample.edf").write_bytes(simulated_edf("N2", contract.electrodes))
    recording = contract.view(read_recording(folder / "sample.edf"))
    admit(recording, contract)
    return recording


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_contract_admits_the_sample_of_its_channels(name, tmp_path):
    contract = Contract(**CONTRACTS[name])
    assert not other_references(admitted(contract, tmp_path), contract)


def test_a_net_s_subset_admits_its_sample(tmp_path):
    names = MONTAGES["net's subset"]().names
    contract = Contract(electrodes=names, cap="GSN-HydroCel-256")
    assert set(admitted(contract, tmp_path).electrodes) == set(names)


@pytest.mark.parametrize("channels", [["C3", "Pulse"], [""], ["C3"] * 300])
def test_what_names_no_montage_is_refused(channels):
    with pytest.raises(InputError, match="`channels`"):
        simulated_edf("N2", channels)
