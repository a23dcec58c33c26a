"""A study's contents as pandas tables, decrypted in memory."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from hypnomark.artifacts.build import (
    QUALITY,
    Build,
    Checked,
    CheckedRecording,
    FeatureIndex,
    JudgedSweep,
)
from hypnomark.artifacts.trained_models import read_measured_and_predicted
from hypnomark.core.stages import STAGES, UNSCORED
from hypnomark.errors import InputError, suggest
from hypnomark.evaluation.associations.listing import rows_of
from hypnomark.evaluation.courses.listing import course_entries, lag_rows
from hypnomark.foundation import study as layout
from hypnomark.foundation.progress import progress
from hypnomark.foundation.schema import Record
from hypnomark.measures.families import measures_in
from hypnomark.models.course.epochs import EpochMeasures, measure_recording
from hypnomark.models.night.summary import PREFIX, Summary
from hypnomark.models.recipe import Recipe, TableRecipe, load_recipe
from hypnomark.params import Params, StagingParams, load_params
from hypnomark.reading import read_results
from hypnomark.reading.sheets.crossover import design_of
from hypnomark.registry import Registry
from hypnomark.studies import plain_csv
from hypnomark.studies.associations import association_table
from hypnomark.studies.epoch_tables import cycle_rows, epoch_rows
from hypnomark.studies.oddities import oddities
from hypnomark.vault import Entry, Intake, Matcher, SealedFile
from hypnomark.versioning.workspace import require_current

_ABOUT_PEOPLE = ("recordings", "measures", "epochs", "cycles", "predictions")
TABLES = (*_ABOUT_PEOPLE, "models", "associations", "treatment_effects", "courses", "course_lags")
Ids = str | os.PathLike[str] | Iterable[object] | None


class Study:
    """A study's recordings, measures, associations, predictions and models as pandas tables.

    Rows carry pseudonyms, because names are not stored. To see the lab's ids instead, pass them
    as `ids`, or pass the path of the results sheet.
    """

    def __init__(self, path: str | os.PathLike[str] = ".", ids: Ids = None):
        self._study = layout.Study.find(Path(path).expanduser())
        self._ids = ids
        if ids is not None and not isinstance(ids, str | os.PathLike):
            self._ids = list(ids)

    def __repr__(self) -> str:
        return f"Study({str(self._study.root)!r})"

    def recordings(self) -> pd.DataFrame:
        """Return a row for each recording, with its epochs kept and set aside, and its oddities."""
        build, names = self._open()
        # The cache holds the latest check, even one that made the validate stage fail.
        file = build.vault.sealed(self._study.caches / QUALITY)
        if not file.is_whole():
            file = build.file(build.validation)
        checks = {check.id: check for check in self._read(file, Checked).recordings}
        params = load_params(self._study.params)
        unusual = {}
        if isinstance(params, Params) and build.file(build.features).is_whole():
            summaries = {
                entry.id: summary for entry, summary in self._summaries(build, names, params)
            }
            unusual = oddities(summaries, params.contract.electrodes)
        rows = []
        for entry in names.entries:
            if entry.id not in checks:
                raise self._outdated()
            row = names.of_recording(entry)
            row |= _recording_columns(entry, checks[entry.id])
            row["unlike_the_rest"] = "; ".join(unusual.get(entry.id, ()))
            rows.append(row)
        return pd.DataFrame(rows)

    def measures(self) -> pd.DataFrame:
        """Return the sleep measures, with a row for each recording and electrode.

        `attrs["units"]` has each column's unit.
        """
        params = load_params(self._study.params)
        if not (isinstance(params, Params) and params.features.measures):
            raise InputError(
                f"{self._study.params}: this study takes no sleep measures. In a marker study, "
                "list them under `features.measures`, and run `dvc repro`."
            )
        build, names = self._open()
        rows = []
        for entry, summary in self._summaries(build, names, params):
            for index, electrode in enumerate(params.contract.electrodes):
                row = names.of_recording(entry)
                row["recording"] = f"r{entry.id[:10]}"
                row["electrode"] = electrode
                row["known_gain"] = entry.known_gain
                row |= {name: values[0, index] for name, values in summary.values.items()}
                rows.append(row)
        table = pd.DataFrame(rows)
        measures = measures_in(params.features.measures)
        table.attrs["units"] = {name: x.unit for name, x in measures.items() if name in table}
        return table

    def epochs(self) -> pd.DataFrame:
        """Return the spectral measures of every 30 s of each recording, with its stage and cycle.

        They are computed from the stored signals at each call, and averaged over the electrodes.
        """
        return self._by_recording(epoch_rows)

    def cycles(self) -> pd.DataFrame:
        """Return a row for each sleep cycle, with its stages and its measures in N2 and N3."""
        return self._by_recording(cycle_rows)

    def _by_recording(
        self, rows_of_night: Callable[[EpochMeasures], list[dict[str, Any]]]
    ) -> pd.DataFrame:
        params = load_params(self._study.params)
        if not isinstance(params, Params):
            raise InputError(
                f"{self._study.params}: only a marker study measures epochs and cycles. Ingest "
                "the recordings into one."
            )
        build, names = self._open()
        rows = []
        for entry in progress(names.entries, len(names.entries), "Measuring epochs"):
            recording = params.contract.view(build.vault.recording(entry)[0])
            about = names.of(entry.participant, entry.visit)
            about |= {"recording": f"r{entry.id[:10]}", "known_gain": entry.known_gain}
            measured = measure_recording(recording, params.contract)
            rows += [about | row for row in rows_of_night(measured)]
        return pd.DataFrame(rows)

    def associations(self) -> pd.DataFrame:
        """Return a row for each target, measure and contrast, with the hypotheses first.

        `survives` says whether a finding or a hypothesis passed all its sensitivity checks.
        Targets that were sampled through the night are in `courses`.
        """
        rows = []
        for row in rows_of(association_table(self._study)):
            checks = row.pop("sensitivity")
            row["survives"] = all(check["survives"] for check in checks) if checks else None
            row["r_low"], row["r_high"] = row.pop("interval")
            row["slope_low"], row["slope_high"] = row.pop("slope_interval") or (None, None)
            rows.append(row | {key: ", ".join(row[key]) for key in ("covariates", "lacking")})
        return pd.DataFrame(rows)

    def courses(self) -> pd.DataFrame:
        """Return a row for each timed target and measure, at its strongest lag or as hypothesised.

        A study without timed results has no rows.
        """
        table, rows = association_table(self._study), []
        for row in course_entries(table.courses, table.course_hypotheses):
            row["r_low"], row["r_high"] = row.pop("interval")
            rows.append({key: row[key] for key in row if key not in ("by_lag", "slope")})
        return pd.DataFrame(rows)

    def course_lags(self) -> pd.DataFrame:
        """Return each measure's correlation with a timed target's level and rise, at each lag."""
        return pd.DataFrame(lag_rows(association_table(self._study).courses))

    def treatment_effects(self) -> pd.DataFrame:
        """Return a crossover's effect on each measure and marker. Other studies have no rows."""
        rows = []
        for effect in association_table(self._study).treatment_effects:
            row = effect.model_dump()
            row["effect_low"], row["effect_high"] = row.pop("interval")
            rows.append(row)
        return pd.DataFrame(rows)

    def predictions(self) -> pd.DataFrame:
        """A row for each model, person and visit, from the folds that held that person out."""
        if isinstance(load_params(self._study.params), StagingParams):
            raise InputError(
                f"{self._study.root}: a stager answers for epochs, not people. See its report."
            )
        build, names = self._open()
        sweep, rows = self._read(build.file(build.training), JudgedSweep), []
        for name, model in sweep.models.items():
            if not model.visits or not (build.models / name).is_dir():
                raise self._outdated()
            recipe = load_recipe(build.models / name)
            assert isinstance(recipe, Recipe | TableRecipe)
            measured, predicted = read_measured_and_predicted(build, model)
            about = {
                "model": name,
                "target": recipe.target,
                "stage": recipe.stage,
                "unit": recipe.unit,
            }
            for visit, truth, said in zip(model.visits, measured, predicted, strict=True):
                answer: dict[str, Any] = {"measured": truth, "predicted": said[-1]}
                if recipe.edges is None:
                    answer = {
                        "measured_class": recipe.classes[int(truth)],
                        "predicted_class": recipe.classes[said.argmax()],
                        **{
                            f"probability_{x}": p for x, p in zip(recipe.classes, said, strict=True)
                        },
                    }
                if sweep.visits[visit][0] not in names.withdrawn:
                    rows.append(names.of(*sweep.visits[visit]) | about | answer)
        return pd.DataFrame(rows)

    def models(self) -> pd.DataFrame:
        """Return a row for each model's newest version, with its evidence. It needs no key."""
        registry = Registry(self._study)
        rows = []
        versions = {(version.name, version.number): version for version in registry.versions()}
        for model in registry.models():
            with registry.files(versions[model.name, model.version]) as folder:
                evidence = load_recipe(folder).evidence
            row = {"model": model.name} | model.model_dump(
                exclude={"name", "aliases", "confirmation"}
            )
            row |= {
                "covariates": ", ".join(model.covariates),
                "q_unadjusted": evidence.q_unadjusted,
            }
            row["correlation"], row["correlation_unadjusted"] = evidence.correlations
            for part in (evidence.level, evidence.value or evidence.level):
                for score, (low, high) in part.intervals.items():
                    row |= {
                        score: getattr(part.per_person, score),
                        f"{score}_low": low,
                        f"{score}_high": high,
                    }
            rows.append(row)
        return pd.DataFrame(rows)

    def to_csv(self, table: str, path: str | os.PathLike[str]) -> tuple[int, int]:
        """Write one of `TABLES` as CSV, NOT encrypted. Return its numbers of rows and columns."""
        if table not in TABLES:
            raise InputError(f"There is no table `{table}`. {suggest(table, TABLES)}")
        file = Path(path).expanduser()
        plain_csv.check_place(self._study, file)
        frame = getattr(self, table)()
        cells = frame.astype(object).where(frame.notna(), None)
        plain_csv.write_csv(file, [frame.columns, *cells.itertuples(index=False)])
        if table in _ABOUT_PEOPLE:
            warnings.warn(f"{file}: {plain_csv.warning(named=self._ids is not None)}", stacklevel=2)
        return len(frame), len(frame.columns)

    def _open(self) -> tuple[Build, "_Names"]:
        require_current(self._study)
        build = Build(self._study)
        return build, _Names(Intake(build.vault, dry_run=True), self._ids)

    def _read(self, file: SealedFile, kind: Any) -> Any:
        try:
            if file.is_whole():
                return file.read(kind)
        except ValueError:  # An earlier release wrote it in another form.
            pass
        raise self._outdated()

    def _outdated(self) -> InputError:
        return InputError(
            f"{self._study.root}: its results are missing or outdated. Run `dvc repro`."
        )

    def _summaries(
        self, build: Build, names: "_Names", params: Params
    ) -> Iterator[tuple[Entry, Summary]]:
        entries = {entry.id: entry for entry in names.entries}
        for file in self._read(build.file(build.features), FeatureIndex).files:
            if file.recording in entries:
                arrays = build.file(build.features, file.name).read_with_arrays(Record)[1]
                covariances = arrays.get(f"{PREFIX}covariances")
                if covariances is None or covariances.shape[-1] != len(params.contract.electrodes):
                    raise self._outdated()
                yield entries[file.recording], Summary.from_arrays(arrays)


def _recording_columns(entry: Entry, check: CheckedRecording) -> dict[str, Any]:
    """Return a recording's size, and the counts of its epochs that were kept and set aside."""
    if entry.hypnogram is None:
        scoring = "none"
    elif entry.hypnogram.automatic:
        scoring = "automatic"
    else:
        scoring = "given"
    set_aside = sum(check.set_aside.values())
    return {
        "recording": f"r{entry.id[:10]}",
        "hours": sum(span.seconds for span in entry.spans) / 3600,
        "electrodes": len(entry.channels),
        "sfreq": min(channel.sfreq for channel in entry.channels),
        "scoring": scoring,
        "epochs": len(check.stages),
        "kept": sum(map(bool, check.stages)),
        **{f"kept_{stage}": check.stages.count(stage) for stage in (*STAGES, UNSCORED)},
        "set_aside": set_aside,
        "share_set_aside": set_aside / len(check.stages),
        "reasons": "; ".join(f"{reason} ({n})" for reason, n in check.set_aside.items()),
        "bad_electrodes": ", ".join(f"{name} ({n})" for name, n in check.bad_electrodes.items()),
    }


class _Names:
    """Finds whom a pseudonym stands for, by giving each known id its pseudonym."""

    def __init__(self, intake: Intake, ids: Ids):
        self.entries = intake.catalog.entries
        self.withdrawn = intake.catalog.withdrawn
        self._prefix = "simulated-" if intake.catalog.simulated else ""
        stored = intake.recorded | {row.participant for row in intake.labels.rows}

        def matches(given: Iterable[str]) -> tuple[int, int]:
            return len(stored & set(map(intake.pseudonym, given))), 0

        visits = [str(number) for number in range(100)]
        labels = intake.labels.sheet or intake.labels
        self._aliases = labels.visit_aliases
        self._matcher = Matcher(labels, (entry.visit for entry in self.entries))
        design = design_of(labels.columns, labels.rows)
        visits += filter(None, (design.visit_of(row.values) for row in labels.rows))
        if isinstance(ids, str | os.PathLike):
            rows = read_results(Path(ids).expanduser(), matches=matches).rows
            ids = [row.participant for row in rows]
            visits += [row.visit for row in rows if row.visit]
        self._people: dict[str, str] = {}
        for name in map(str, ids or ()):
            self._people |= dict.fromkeys(intake.pseudonyms(name), name)
        self._visits = {intake.visit_pseudonym(name): name for name in visits}
        if self._people and stored.isdisjoint(self._people):
            raise InputError("None of these ids is in the study. Give those that were ingested.")

    def of_recording(self, entry: Entry) -> dict[str, Any]:
        """Like `of`. A recording named by its period or treatment gets the visit of its row."""
        row = self._matcher.row_for(entry.participant, entry.visit)
        if row and row.visit and entry.visit in self._aliases:
            return self.of(entry.participant, row.visit)
        return self.of(entry.participant, entry.visit)

    def of(self, participant: str, visit: str | None) -> dict[str, Any]:
        """Return a row's first two cells: the lab's names if known, or else short pseudonyms."""
        return {
            "participant": self._people.get(participant, f"{self._prefix}p{participant[:10]}"),
            "visit": self._visits.get(visit, f"v{visit[:10]}") if visit else visit,
        }
