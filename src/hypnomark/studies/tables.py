"""A study's contents as pandas tables, decrypted in memory."""

import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from hypnomark.artifacts.build import QUALITY, Build, Checked, Examined, FeatureIndex
from hypnomark.core.stages import STAGES, UNSCORED
from hypnomark.errors import InputError, suggest
from hypnomark.foundation import study as layout
from hypnomark.foundation.schema import Record
from hypnomark.measures import MEASURES
from hypnomark.models.night.summary import PREFIX, Summary
from hypnomark.models.recipe import Recipe, TableRecipe, load_recipe
from hypnomark.params import Params, StagingParams, load_params
from hypnomark.reading import read_results
from hypnomark.registry import Registry
from hypnomark.studies import plain_csv
from hypnomark.studies.oddities import oddities
from hypnomark.vault import Entry, Intake, SealedFile
from hypnomark.versioning.workspace import require_current

TABLES = ("recordings", "measures", "predictions", "models")
Ids = str | os.PathLike[str] | Iterable[object] | None


class Study:
    """Rows carry pseudonyms. Names are not stored, so pass `ids`, or the sheet, to see your own."""

    def __init__(self, path: str | os.PathLike[str] = ".", ids: Ids = None):
        self._study, self._ids = layout.Study.find(Path(path).expanduser()), ids
        if ids is not None and not isinstance(ids, str | os.PathLike):
            self._ids = list(ids)

    def __repr__(self) -> str:
        return f"Study({str(self._study.root)!r})"

    def recordings(self) -> pd.DataFrame:
        """A row for each, with the epochs kept and set aside, and how it is unlike the others."""
        build, names = self._open()
        files = (build.vault.sealed(self._study.caches / QUALITY), build.file(build.validation))
        checked = self._read(next((x for x in files if x.is_whole()), files[1]), Checked)
        by_id, odd, rows = {x.id: x for x in checked.recordings}, {}, []
        params = load_params(self._study.params)
        if isinstance(params, Params) and build.file(build.features).is_whole():
            summaries = {entry.id: own for entry, own in self._summaries(build, names, params)}
            odd = oddities(summaries, params.contract.electrodes)
        for entry in names.entries:
            if (own := by_id.get(entry.id)) is None:
                raise self._outdated()
            lost, scoring = sum(own.set_aside.values()), entry.hypnogram
            rows.append(
                names.of(entry.participant, entry.visit)
                | {
                    "recording": f"r{entry.id[:10]}",
                    "hours": sum(span.seconds for span in entry.spans) / 3600,
                    "electrodes": len(entry.channels),
                    "sfreq": min(channel.sfreq for channel in entry.channels),
                    "scoring": "none"
                    if not scoring
                    else "automatic"
                    if scoring.automatic
                    else "given",
                    "epochs": len(own.stages),
                    "kept": sum(map(bool, own.stages)),
                    **{f"kept_{x}": own.stages.count(x) for x in (*STAGES, UNSCORED)},
                    "set_aside": lost,
                    "share_set_aside": lost / len(own.stages),
                    "reasons": "; ".join(f"{why} ({n})" for why, n in own.set_aside.items()),
                    "bad_electrodes": ", ".join(
                        f"{x} ({n})" for x, n in own.bad_electrodes.items()
                    ),
                    "unlike_the_rest": "; ".join(odd.get(entry.id, ())),
                }
            )
        return pd.DataFrame(rows)

    def measures(self) -> pd.DataFrame:
        """A row for each recording and electrode. `attrs["units"]` has each column's unit."""
        params = load_params(self._study.params)
        if not (isinstance(params, Params) and params.features.measures):
            raise InputError(
                f"{self._study.params}: this study takes no sleep measures. In a marker study, "
                "list them under `features.measures`, and run `dvc repro`."
            )
        build, names = self._open()
        table = pd.DataFrame(
            names.of(entry.participant, entry.visit)
            | {"recording": f"r{entry.id[:10]}", "electrode": site, "known_gain": entry.known_gain}
            | {name: values[0, k] for name, values in summary.values.items()}
            for entry, summary in self._summaries(build, names, params)
            for k, site in enumerate(params.contract.electrodes)
        )
        table.attrs["units"] = {name: x.unit for name, x in MEASURES.items() if name in table}
        return table

    def predictions(self) -> pd.DataFrame:
        """A row for each model, person and visit, from the folds that held that person out."""
        if isinstance(load_params(self._study.params), StagingParams):
            raise InputError(
                f"{self._study.root}: a stager answers for epochs, not people. See its report."
            )
        build, names = self._open()
        sweep, rows = self._read(build.file(build.training), Examined), []
        for name, model in sweep.models.items():
            if not model.visits or not (build.models / name).is_dir():
                raise self._outdated()
            recipe = load_recipe(build.models / name)
            assert isinstance(recipe, Recipe | TableRecipe)
            arrays = build.file(build.training, model.file).read_with_arrays(Record)[1]
            about = {
                "model": name,
                "target": recipe.target,
                "stage": recipe.stage,
                "unit": recipe.unit,
            }
            for visit, truth, said in zip(
                model.visits, arrays["measured"], arrays["predicted"], strict=True
            ):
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
        """A row for each model's newest version, with its evidence. It needs no key."""
        registry, rows = Registry(self._study), []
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
        """One of `TABLES`, NOT encrypted. Returns the numbers of rows and columns."""
        if table not in TABLES:
            raise InputError(f"There is no table `{table}`. {suggest(table, TABLES)}")
        plain_csv.check_place(self._study, file := Path(path).expanduser())
        found = getattr(self, table)()
        cells = found.astype(object).where(found.notna(), None)
        plain_csv.write_csv(file, [found.columns, *cells.itertuples(index=False)])
        if table != "models":
            warnings.warn(f"{file}: {plain_csv.warning(named=self._ids is not None)}", stacklevel=2)
        return len(found), len(found.columns)

    def _open(self) -> tuple[Build, "_Names"]:
        require_current(self._study)
        build = Build(self._study)
        return build, _Names(Intake(build.vault, dry_run=True), self._ids)

    def _read(self, file: SealedFile, kind: Any) -> Any:
        try:
            if file.is_whole():
                return file.read(kind)
        except ValueError:  # An earlier release's.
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
                if f"{PREFIX}covariances" not in arrays or arrays[f"{PREFIX}covariances"].shape[
                    -1
                ] != len(params.contract.electrodes):
                    raise self._outdated()
                yield entries[file.recording], Summary.from_arrays(arrays)


class _Names:
    """Finds whom a pseudonym stands for, by giving each known id its pseudonym."""

    def __init__(self, intake: Intake, ids: Ids):
        self.entries, self.withdrawn = intake.catalog.entries, intake.catalog.withdrawn
        self._mark, visits = "simulated-" * intake.catalog.simulated, list(map(str, range(100)))
        stored = intake.recorded | {row.participant for row in intake.labels.rows}

        def matches(given: Iterable[str]) -> tuple[int, int]:
            return len(stored & set(map(intake.pseudonym, given))), 0

        if isinstance(ids, str | os.PathLike):
            rows = read_results(Path(ids).expanduser(), matches=matches).rows
            ids, visits = (
                [row.participant for row in rows],
                visits + [r.visit for r in rows if r.visit],
            )
        self._people = {
            pseudonym: str(name) for name in ids or () for pseudonym in intake.pseudonyms(str(name))
        }
        self._visits = {intake.visit_pseudonym(name): name for name in visits}
        if self._people and stored.isdisjoint(self._people):
            raise InputError("None of these ids is in the study. Give those that were ingested.")

    def of(self, participant: str, visit: str | None) -> dict[str, Any]:
        return {
            "participant": self._people.get(participant, f"{self._mark}p{participant[:10]}"),
            "visit": visit and self._visits.get(visit, f"v{visit[:10]}"),
        }
