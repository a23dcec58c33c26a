"""The one schema of params.yaml. Each package defines the section that it reads."""

from pathlib import Path

from pydantic import ValidationError, field_validator, model_validator
from ruamel.yaml import YAML, YAMLError

from hypnomark.errors import InputError, suggest
from hypnomark.features import CleaningSettings, FeatureSettings
from hypnomark.reading.source import ReadOptions
from hypnomark.schema import Settings
from hypnomark.training.settings import EvaluationSettings, TargetSettings, TrainSettings
from hypnomark.validation.contract import Contract, ValidateSettings, known_site

FORMAT = 1


class ChannelSettings(Settings):
    rename: dict[str, str] = {}

    @field_validator("rename", mode="before")
    @classmethod
    def _labels_are_text(cls, rename: object) -> object:
        return {str(k): v for k, v in rename.items()} if isinstance(rename, dict) else rename or {}

    @field_validator("rename")
    @classmethod
    def _to_electrodes(cls, rename: dict[str, str]) -> dict[str, str]:
        return {label: known_site(electrode) for label, electrode in rename.items()}


class Params(Settings):
    format: int = FORMAT
    channels: ChannelSettings = ChannelSettings()
    contract: Contract = Contract()
    validation: ValidateSettings = ValidateSettings()
    cleaning: CleaningSettings = CleaningSettings()
    features: FeatureSettings = FeatureSettings()
    targets: TargetSettings = TargetSettings()
    train: TrainSettings = TrainSettings()
    evaluation: EvaluationSettings = EvaluationSettings()

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(
            rename=self.channels.rename,
            default_sfreq=self.contract.sfreq,
            default_channels=self.contract.electrodes,
        )

    @field_validator("format")
    @classmethod
    def _readable(cls, found: int) -> int:
        if found > FORMAT:
            raise ValueError(f"{found} is newer than this release's {FORMAT}. Upgrade hypnomark.")
        return found

    @model_validator(mode="after")
    def _sections_agree(self) -> "Params":
        highest = self.features.highest_frequency
        if 2 * highest > self.contract.min_sfreq:
            raise ValueError(
                f"a band reaches {highest:g} Hz, which a recording at `contract.min_sfreq` = "
                f"{self.contract.min_sfreq:g} Hz does not hold. Raise that to {2 * highest:g}, "
                "or leave the band out of `features.bands`."
            )
        if isinstance(reference := self.cleaning.reference, tuple):
            for name in set(reference) - set(self.contract.electrodes):
                remedy = suggest(name, ("average", *self.contract.electrodes))
                raise ValueError(f"`cleaning.reference`: `{name}` is not in the contract. {remedy}")
        if (edges := self.cleaning.band_pass) and 2 * edges[0] >= self.contract.sfreq:
            raise ValueError("`cleaning.band_pass` must start below half of `contract.sfreq`.")
        if self.features.window_seconds > self.contract.epoch_seconds:
            raise ValueError("`features.window_seconds` must not exceed `contract.epoch_seconds`.")
        return self


def load_params(path: Path) -> Params:
    try:
        return parse_params(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. `hypnomark init .` writes one.") from None


def parse_params(content: bytes | str, name: str) -> Params:
    try:
        # The YAML 1.2 parser that DVC uses, so that both read the same values.
        return Params.model_validate(YAML(typ="safe", pure=True).load(content))
    except YAMLError as error:
        raise InputError(f"{name}: not valid YAML. Mend the line named here.\n{error}") from None
    except ValidationError as error:
        lines = []
        for problem in error.errors():
            place = ".".join(map(str, problem["loc"]))
            cause = problem["msg"].removeprefix("Value error, ")
            if problem["type"] != "value_error":
                cause += f", but is {problem['input']!r}."
            lines.append(f"{name}: {f'under `{place}`: ' if place else ''}{cause}")
        raise InputError("\n".join(lines)) from None
