"""The contract of a staging study, whose electrodes are leads."""

from pydantic import Field, field_validator

from hypnomark.core.derivations import derive
from hypnomark.core.labels import NUMBERED
from hypnomark.core.recording import Recording
from hypnomark.reading.leads import BEST, lead_name, with_best_lead, with_leads, with_numbered_leads
from hypnomark.validation.contract import Contract


class LeadContract(Contract):
    """The contract of a staging study.

    A stager must cope with movement, so by default no epoch is set aside for its amplitude.
    """

    electrodes: tuple[str, ...] = Field((BEST,), min_length=1)
    sfreq: float = Field(100.0, ge=100, le=100)
    min_sfreq: float = Field(64.0, ge=64)
    epoch_seconds: float = Field(30.0, ge=30, le=30)
    max_flat_seconds: float = Field(10.0, ge=0)
    max_clipped_share: float = Field(0.5, ge=0, le=1)
    max_channel_ratio: float | None = Field(None, gt=1)
    max_peak_ratio: float | None = Field(None, gt=1)

    @field_validator("electrodes")
    @classmethod
    def _spell_electrodes(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if names == (BEST,):
            return names
        leads = tuple(lead_name(name) or "" for name in names)
        if not all(leads) or len(set(leads)) < len(leads):
            raise ValueError(
                f"write [{BEST}], or distinct leads as in [C3, C4] or [Fpz-Cz, Pz-Oz]."
            )
        return leads

    def view(self, recording: Recording) -> Recording:
        """Return the recording with its leads named, and with pairs derived that it lacks."""
        recording = with_leads(recording)
        if BEST in self.electrodes:
            return with_best_lead(recording)
        missing = set(self.electrodes) - recording.electrodes.keys()
        if any(NUMBERED.fullmatch(name) for name in missing):
            recording = with_numbered_leads(recording)
        return derive(recording, dict.fromkeys(self.electrodes))
