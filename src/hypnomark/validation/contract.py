"""The epoch contract: what an epoch must be, stated once for training and for requests."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hypnomark.core.derivations import derive
from hypnomark.core.electrodes import (
    ELECTRODES,
    channel_name,
    pair_of,
    reference_named,
    split_reference,
)
from hypnomark.core.events import EventKind
from hypnomark.core.montage import Montage
from hypnomark.core.recording import Channel, Recording, Span
from hypnomark.core.references import real_reference, standard_reference
from hypnomark.core.scalp import cap_positions
from hypnomark.errors import InputError
from hypnomark.foundation.schema import Settings

AUTO = "auto"
FROM_THE_FILES = ("electrodes", "sfreq")
"""The keys that may be `auto`, which the first ingest replaces."""
OTHER_REFERENCES = "other_references"
SCORED_EVENTS = "scored_events"
"""The two facts of `Contract.study_rules` that do not come from an epoch's samples."""
_OPTIONAL_LIMITS = {
    "channel_ratio": "a bad channel is over {:g} times larger or smaller than the others",
    "peak_ratio": "an artefact is over {:g} times the EEG's usual amplitude",
    "microvolts": "a channel swings by over {:g} uV",
}


@dataclass(frozen=True)
class Rule:
    """A fact about an epoch, and the range that it must lie in."""

    fact: str
    low: float | None
    high: float | None
    reason: str
    """Why an epoch outside the range is set aside."""
    remedy: str

    def holds(self, value: float) -> bool:
        """Return whether the value lies in the range. NaN, which was not measurable, does not."""
        low = -float("inf") if self.low is None else self.low
        high = float("inf") if self.high is None else self.high
        return low <= value <= high


class Contract(Settings):
    """The `contract` section: the electrodes, rate, length and quality that an epoch must have."""

    electrodes: tuple[str, ...] = Field(ELECTRODES, min_length=1)
    references: dict[str, str] = {}
    """Electrode -> what it is measured against, where the study requires one reference."""
    cap: str | None = None
    """The name of MNE's montage that places the electrodes, if their labels are a net's own."""
    sfreq: float = Field(500.0, gt=0)
    min_sfreq: float = Field(100.0, gt=0)
    epoch_seconds: float = Field(30.0, gt=0)
    max_flat_seconds: float = Field(2.0, ge=0)
    max_clipped_share: float = Field(0.05, ge=0, le=1)
    max_channel_ratio: float | None = Field(10.0, gt=1)
    max_peak_ratio: float | None = Field(30.0, gt=1)
    max_microvolts: float | None = Field(None, gt=0)
    strict: bool = False
    exclude_events: tuple[EventKind, ...] = ()
    """An epoch that holds a scored event of these kinds is left out."""

    def __hash__(self) -> int:
        return hash((type(self), self.model_dump_json()))

    @model_validator(mode="before")
    @classmethod
    def _default_until_chosen(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        undecided = {key for key in FROM_THE_FILES if given.get(key) == AUTO}
        return {key: value for key, value in given.items() if key not in undecided}

    @model_validator(mode="before")
    @classmethod
    def _split_off_references(cls, given: Any) -> Any:
        """Read C3-M2 among the electrodes as C3 with the reference M2.

        A staging study's contract does not, as its leads may have any reference.
        """
        if cls is not Contract or not isinstance(given, dict):
            return given
        listed, stated = given.get("electrodes"), given.get("references") or {}
        if not isinstance(listed, list | tuple) or not isinstance(stated, dict):
            return given
        electrodes, references = [], dict(stated)
        for text in listed:
            try:
                name, reference = split_reference(channel_name(str(text)))
            except ValueError:  # The check of `electrodes` reports it, under that key.
                name, reference = text, None
            electrodes.append(name)
            if reference and real_reference(reference):
                other = str(stated.get(name, reference))
                if standard_reference(other) != standard_reference(reference):
                    raise ValueError(f"`{text}` contradicts `references`, with {other}. Keep one.")
                references[name] = reference
        return given | {"electrodes": electrodes, "references": references}

    @field_validator("electrodes")
    @classmethod
    def _spell_electrodes(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        electrodes = tuple(channel_name(name) for name in names)
        if len(set(electrodes)) < len(electrodes):
            twice = next(name for name in electrodes if electrodes.count(name) > 1)
            raise ValueError(f"{twice} is listed twice. T7 T8 P7 P8 are T3 T4 T5 T6.")
        return electrodes

    @field_validator("references")
    @classmethod
    def _spell_references(cls, given: dict[str, str]) -> dict[str, str]:
        references = {}
        for text, reference in given.items():
            name = channel_name(text)
            references[name] = reference_named(reference) or channel_name(reference)
            if pair_of(name):
                raise ValueError(f"{name} is a pair, and so has its reference. Leave it out here.")
            if real_reference(references[name]) in (None, standard_reference(name)):
                raise ValueError(
                    f"`{reference}` does not say what {name} is measured against. Write another "
                    "electrode such as M2, or M1M2 for linked mastoids, or average."
                )
        return references

    @field_validator("cap")
    @classmethod
    def _known_cap(cls, cap: str | None, info: ValidationInfo) -> str | None:
        # A recipe is read as JSON. Its cap was checked in training, and serving has no need of MNE.
        if cap and info.mode == "python":
            try:
                cap_positions(cap)
            except InputError as unknown:
                raise ValueError(str(unknown)) from None
        return cap

    @model_validator(mode="after")
    def _references_have_electrodes(self) -> "Contract":
        for name in self.references:
            if name not in self.electrodes:
                raise ValueError(f"`references` has {name}. List it under `electrodes` too.")
        return self

    @model_validator(mode="after")
    def _order_rates(self) -> "Contract":
        if self.sfreq < self.min_sfreq:
            raise ValueError("`sfreq` is below `min_sfreq`. Lower `min_sfreq` too.")
        return self

    def view(self, recording: Recording) -> Recording:
        """Return the recording with its channels under the names that `electrodes` uses.

        Channels are derived where it has them in another form, and epochs that hold an event of
        `exclude_events` lose their stage. What cannot be derived is left for `admit` to report.
        """
        recording = derive(recording, {name: self.references.get(name) for name in self.electrodes})
        if events := self.excluded_events(recording):
            return replace(recording, left_out=tuple(events))
        return recording

    def channels_of(self, recording: Recording) -> dict[str, Channel]:
        """Return the channel that each electrode is read from, where the recording can give one."""
        viewed = self.view(recording)
        present = viewed.electrodes
        return {name: viewed.channels[present[name]] for name in self.electrodes if name in present}

    def excluded_events(self, recording: Recording) -> list[Span]:
        """Return the recording's scored events of the kinds that are left out."""
        return [
            Span(event.onset, event.seconds)
            for event in recording.events
            if event.kind in self.exclude_events
        ]

    @property
    def excluded_kinds(self) -> str:
        """The kinds of event that are left out, as in "apnoea or arousal"."""
        return " or ".join(dict.fromkeys(self.exclude_events))

    def derivation(self, electrode: str) -> str:
        """Return an electrode with any reference that it must have, as in C3-M2."""
        reference = self.references.get(electrode)
        return f"{electrode}-{reference}" if reference else electrode

    @property
    def montage(self) -> Montage:
        """The electrodes with their references, positions and regions. It may import MNE."""
        return Montage.of(self.electrodes, self.references, self.cap)

    @property
    def n_samples(self) -> int:
        return round(self.epoch_seconds * self.sfreq)

    @property
    def rules(self) -> tuple[Rule, ...]:
        return _rules_of(self)

    @property
    def study_rules(self) -> tuple[Rule, ...]:
        """The rules for a study's epochs: those on scored events and references, and `rules`.

        In a request, another reference is a doubt about the answer and no reason to refuse it.
        """
        rules = []
        if self.exclude_events:
            reason = f"holds a scored {self.excluded_kinds}"
            rules.append(
                Rule(SCORED_EVENTS, 0, 0, reason, "`contract.exclude_events` asks for it.")
            )
        if self.references:
            remedy = "Export it in that of `contract.references`, or empty that to allow any."
            rules.append(Rule(OTHER_REFERENCES, 0, 0, "an electrode has another reference", remedy))
        return (*rules, *self.rules)

    def _make_rules(self) -> tuple[Rule, ...]:
        count = len(self.electrodes)
        seconds = self.epoch_seconds
        lowest = self.sfreq if self.strict else self.min_sfreq
        rules = [
            Rule(
                "electrodes", count, count, "an electrode is missing",
                "Map labels under `channels.rename`, or list fewer `contract.electrodes`.",
            ),
            Rule(
                "lowest_sfreq", lowest, None, f"sampled below {lowest:g} Hz",
                "Check `--sfreq` and the rates under `contract` in params.yaml.",
            ),
            Rule(
                "seconds", seconds - 1e-3, seconds + 1e-3, f"not {seconds:g} s long",
                "Check `--sfreq` and `contract.epoch_seconds`, or give a longer recording.",
            ),
            Rule(
                "non_finite", 0, 0, "holds NaN or infinite samples",
                "Export the recording again without them.",
            ),
            Rule(
                "flat_seconds", 0, self.max_flat_seconds,
                f"a channel is flat for over {self.max_flat_seconds:g} s",
                "Check the electrode, or leave it out of `contract.electrodes`.",
            ),
            Rule(
                "clipped_share", 0, self.max_clipped_share, "a channel is clipped",
                "Export with a wider physical range, or raise `contract.max_clipped_share`.",
            ),
        ]  # fmt: skip
        for fact, reason in _OPTIONAL_LIMITS.items():
            if limit := getattr(self, f"max_{fact}"):
                remedy = f"Check the electrode, or raise `contract.max_{fact}`."
                rules.append(Rule(fact, 0, limit, reason.format(limit), remedy))
        if self.strict:
            relax = "Set `contract.strict: false` to have it converted."
            rules += [
                Rule("highest_sfreq", None, lowest, f"sampled above {lowest:g} Hz", relax),
                Rule("extra_channels", 0, 0, "has channels beyond the contract's", relax),
            ]
        return tuple(rules)

    def broken_rules(self, facts: Mapping[str, float]) -> list[Rule]:
        """Return the rules that an epoch with these facts breaks, in the order of `rules`."""
        return [rule for rule in self.rules if not rule.holds(facts[rule.fact])]


_rules_of = lru_cache(maxsize=16)(Contract._make_rules)


class ValidateSettings(Settings):
    """The `validation` section: the share of epochs or rows that may fail."""

    max_failed_share: float = Field(0.2, ge=0, le=1)
