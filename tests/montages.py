"""Montages of every kind, and saliency maps of them that need no trained model."""

import numpy as np

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.core.montage import Montage, spread_subset
from hypnomark.models.saliency import Pair, Saliency, drawn_positions

NET = "GSN-HydroCel-256"
NET_LABELS = [f"E{k}" for k in range(1, 257)]
CAP_CHAIN = "Fp2-F4 F4-C4 C4-P4 P4-O2 F8-T4 T4-T6 Fp1-F3 F3-C3 C3-P3 P3-O1 F7-T3 T3-T5 C4"
MONTAGES = {
    "19 sites": lambda: Montage.of(ELECTRODES),
    "one site": lambda: Montage.of(["C3"]),
    "Sleep-EDF": lambda: Montage.of(["Fpz-Cz", "Pz-Oz"]),
    "chain": lambda: Montage.of(CAP_CHAIN.split()),
    "overlapping pairs": lambda: Montage.of(["Fz-Cz", "Cz-Pz", "Fz-Pz"]),
    "Muse": lambda: Montage.of(["TP9", "AF7", "AF8", "TP10"]),
    "ear": lambda: Montage.of([f"E{side}{place}" for side in "LR" for place in "ABCEIT"]),
    "mixed": lambda: Montage.of(["C4", "EEG2", "Headband_left_temple_1"]),
    "one place twice": lambda: Montage.of([*ELECTRODES, "TP9", "M1"]),
    "net's subset": lambda: Montage.of(spread_subset(NET_LABELS, NET, 64), cap=NET),
    "whole net": lambda: Montage.of(NET_LABELS, cap=NET),
    "net without a cap": lambda: Montage.of(NET_LABELS[:64]),
}


def saliency_of(montage):
    """A map in which the last channel matters most, and the first least."""
    names = montage.names
    scalp = np.linspace(0, 0.8, len(names)).round(2)
    scalp[-1] = 1
    pair = Pair(electrodes=(names[0], names[-1]), feature="coh:sigma", strength=1, rises=True)
    return Saliency(
        output="value",
        electrodes=names,
        matrix=np.outer(scalp, scalp).round(2).tolist(),
        scalp=scalp.tolist(),
        pairs=(pair,),
        positions=drawn_positions(montage),
    )
