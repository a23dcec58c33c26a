"""BrainVision: a .vhdr header, with its .eeg samples and .vmrk markers beside it.

MNE's reader follows any path in the header, and cannot read an upload from memory.
"""

import re
from bisect import bisect_right
from dataclasses import replace
from datetime import datetime

import numpy as np

from hypnomark.core.electrodes import parse_label
from hypnomark.errors import InputError
from hypnomark.reading import limits
from hypnomark.reading.formats.binary import Layout, from_binary
from hypnomark.reading.formats.contents import Contents
from hypnomark.reading.scoring.timeline import Event
from hypnomark.reading.source import ReadOptions, Source, Upload, companion, read_whole
from hypnomark.reading.text import decode

NAME = "BrainVision"
_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def matches(head: bytes) -> bool:
    return bool(re.match(rb"(\xef\xbb\xbf)?Brain ?Vision.*Header File", head))


def read(source: Source, options: ReadOptions) -> Contents:
    sections = _sections(source)
    common, binary = sections["common infos"], sections.get("binary infos", {})
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise InputError(f"{source}: it holds spectra. Export the signal itself.")
    count = int(common["numberofchannels"])
    sfreq = 1e6 / float(common["samplinginterval"])
    limits.check(str(source), "its number of channels", count, limits.MAX_CHANNELS)
    # Name, reference, resolution, unit.
    channels = [f"{sections['channel infos'][f'ch{k + 1}']},,,".split(",") for k in range(count)]
    markers = _markers(source, common.get("markerfile", ""))
    segments = {
        _sample(marker): _date(marker[5]) for marker in markers if marker[0] == "New Segment"
    }
    cuts = sorted(segments.keys() - {0})
    start = segments.get(0)
    onsets = [0.0]
    for before, cut in zip([0, *cuts], cuts, strict=False):
        date = segments[cut]
        stated = (date - start).total_seconds() if date and start else 0.0
        onsets.append(max(stated, onsets[-1] + (cut - before) / sfreq))
    labels, reference = _labels(channels)
    order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
    layout = Layout(
        dtype=order + _DTYPES[binary.get("binaryformat", "INT_16").upper()],
        labels=labels,
        sfreq=round(sfreq, 6),
        samples=int(common.get("datapoints", 0)) or None,
        gains=[float(channel[2] or 1) for channel in channels],
        by_channel=common.get("dataorientation", "").upper() == "VECTORIZED",
        cuts=cuts,
        onsets=onsets,
        offset=int(binary.get("dataoffset", 0)),
        trailer=int(binary.get("trailersize", 0)),
        last_marked=max(map(_sample, markers), default=0),
    )
    samples = companion(source, common["datafile"], ".eeg")
    if common.get("dataformat", "BINARY").upper() == "ASCII":
        samples = _from_text(samples, sections.get("ascii infos", {}), layout, options)
        layout = replace(layout, dtype="<f4")

    def time_of(sample: int) -> float:
        piece = bisect_right(cuts, sample)
        first = cuts[piece - 1] if piece else 0
        return onsets[piece] + (sample - first) / sfreq

    return replace(
        from_binary(samples, layout),
        reference=reference,
        units=[channel[3] or "uV" for channel in channels],
        start=start,
        annotations=[
            Event(
                time_of(_sample(marker)),
                int(marker[3] or 0) / sfreq,
                marker[0] if marker[0] == "Bad Interval" else marker[1],
            )
            for marker in markers
            if marker[0] not in ("Stimulus", "Response")
        ],
    )


def _sample(marker: list[str]) -> int:
    """Return a marker's sample from 0. Positions count from 1, but some writers start at 0."""
    return max(0, int(marker[2]) - 1)


def _labels(channels: list[list[str]]) -> tuple[list[str], str | None]:
    """Return the channels' labels, and the reference if they all share one.

    Where the references differ, each joins its label, as in Fp1-F3.
    """
    labels = [channel[0].replace(r"\1", ",") for channel in channels]
    derivations = enumerate(map(parse_label, labels))
    bare = [k for k, derivation in derivations if derivation and not derivation.reference]
    references = {k: channels[k][1].strip() for k in bare if channels[k][1].strip()}
    if len(set(references.values())) < 2 and len(references) in (0, len(bare)):
        return labels, next(iter(references.values()), None)
    for k, reference in references.items():
        joined = f"{labels[k]}-{reference}"
        if parse_label(joined):
            labels[k] = joined
    return labels, None


def _from_text(
    source: Source, about: dict[str, str], layout: Layout, options: ReadOptions
) -> Upload:
    """Return a text file's samples as a binary file of 32-bit floats."""
    limit = min(limits.MAX_TEXT_RECORDING_BYTES, options.max_loaded_bytes)
    lines = decode(read_whole(source, limit), str(source))[0].split("\n")
    skipped = int(about.get("skipcolumns", 0))
    mark = about.get("decimalsymbol", ".")
    rows = [
        line.replace(mark, ".").split()[skipped:]
        for line in lines[int(about.get("skiplines", 0)) :]
    ]
    matrix = np.array([row for row in rows if row], "<f4")
    if matrix.shape[0 if layout.by_channel else 1] != len(layout.labels):
        raise ValueError("the samples do not match the labels")
    return Upload(source.name, matrix.tobytes())


def _sections(source: Source) -> dict[str, dict[str, str]]:
    """Return the keys and values of each [section], with the names in lower case."""
    # Recorders copy raw trigger bytes into the markers.
    content = read_whole(source, limits.MAX_HYPNOGRAM_BYTES).translate(None, bytes(range(9)))
    text, _ = decode(content, str(source))
    limits.SCORING.check_lines(str(source), text)
    parts = re.split(r"(?m)^\[(.+)\]\s*$", text)
    return {
        title.casefold(): {
            key.casefold(): value.strip() for key, value in re.findall(r"(?m)^(\w+) *=(.*)$", body)
        }
        for title, body in zip(parts[1::2], parts[2::2], strict=True)
    }


def _markers(source: Source, named: str) -> list[list[str]]:
    """Return each marker's type, description, position, length, channel and date.

    The marker file is optional.
    """
    try:
        file = companion(source, named, ".vmrk")
    except InputError:
        return []
    return [f"{line},,,".split(",") for line in _sections(file).get("marker infos", {}).values()]


def _date(text: str) -> datetime | None:
    try:
        return datetime.strptime(text.strip(), "%Y%m%d%H%M%S%f")
    except ValueError:
        return None
