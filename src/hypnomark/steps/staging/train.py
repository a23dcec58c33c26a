"""Train each stager in folds by person, and compare it with the default stager."""

from functools import partial

import numpy as np

from hypnomark.artifacts import sweeps
from hypnomark.artifacts.build import Build, FeatureIndex, StagingSweep, SweepEntry
from hypnomark.artifacts.staging_data import load_inputs, load_nights
from hypnomark.evaluation import stagers
from hypnomark.evaluation.serialiser import evidence_record
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.params import StagingParams
from hypnomark.training.staging import forecast
from hypnomark.training.staging.nights import StagingStudy


def run(study: Study, params: StagingParams) -> None:
    build = Build(study)
    index, nights = build.file(build.features).read(FeatureIndex), load_nights(build)
    staging = StagingStudy(
        nights=nights,
        load_inputs=partial(load_inputs, build),
        version=index.model_dump_json(),
        leads=params.contract.electrodes,
        wake_minutes=params.nights.wake_minutes,
        train=params.train,
        folds=min(params.evaluation.folds, nights.n_people),
    )
    training = sweeps.train_into(build, staging, fingerprint(__name__))

    models = {name: model.scored for name, model in training.models.items()}
    default = stagers.staged_epochs(nights.levels, nights.person, nights.default)
    verdicts = stagers.verdicts_of(models, default, params.evaluation)
    question = build.vault.name_for(staging.version, params.evaluation.model_dump_json())
    entries = {
        name: SweepEntry(
            file=training.files[name].path.stem,
            evidence=evidence_record(
                model.scores, None, verdicts[name], simulated=index.simulated, question=question
            ),
        )
        for name, model in models.items()
    }
    timelines = [nights.timeline(rows) for rows in nights.each()]
    sleepers = np.array([nights.person[rows[0]] for rows in nights.each()])
    sweep = StagingSweep(
        simulated=index.simulated,
        models=entries,
        forecast=forecast.evaluate(timelines, sleepers, staging.folds),
    )
    sweeps.store(study, sweep, training)
    validated = sum(verdict.validated for verdict in verdicts.values())
    say(f"{validated} of {len(verdicts)} stagers may replace the default.")
