"""A train stage's last step: the gate, with the study's earlier looks, and what it stores."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from hypnomark.artifacts.build import Build, Examined, SweepModel
from hypnomark.evaluation import analyses as looks
from hypnomark.evaluation.gate import target_p
from hypnomark.evaluation.history import AnalysisHistory
from hypnomark.evaluation.questions import Question, Questions, Visits
from hypnomark.evaluation.sweep import Candidate, detectable_in, examined, judged
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.params import Params, ScreeningParams

_NO_LOOK: Any = {
    "registry": True,
    "format": True,
    "validation": True,
    "channels": True,
    "staging": True,
    "targets": {"columns"},
    "train": {"stages"},
    "evaluation": {"max_q", "permutations"},
}
"""A choice of targets or stages is paid for in its own way, and the others change no test."""
_OF_FEATURES: Any = {
    "contract": True,
    "cleaning": True,
    "features": True,
    "table": True,
    "targets": {"covariates"},
    "train": {"pool_stages", "max_epochs_per_person", "night"},
    "evaluation": {"split"},
}


def conclude(
    study: Study,
    params: Params | ScreeningParams,
    visits: Visits,
    questions: Questions,
    models: Mapping[str, Candidate],
    files: Mapping[str, str],
) -> Examined:
    build, settings = Build(study), params.evaluation
    vault, asked = build.vault, {question.target.name: question for question in questions.asked}
    tested, simulated = (
        examined(questions.asked, models, settings.permutations),
        vault.catalog().simulated,
    )
    data = {name: vault.name_for("data", _digest(asked[name], visits)) for name in tested}
    look = looks.Analysis(
        features=_settings_digest(params, include=_OF_FEATURES),
        models=_settings_digest(params, exclude=_NO_LOOK),
        people=len(set(visits.person_of_visit)),
        targets={
            name: looks.TestedTarget(
                stages=tuple(models[model].stage for model in own),
                data=data[name],
                p_value=target_p(next(iter(own.values())).tests),
                is_covariate=asked[name].is_covariate,
            )
            for name, own in tested.items()
        },
    )
    taken = AnalysisHistory(study, vault.id).add(look)
    verdicts, stored = judged(tested, settings.max_q, looks.corrections_for(look, taken)), {}
    for name, model in models.items():
        question = vault.name_for(data[model.target], look.features, str(model.scores.epochs))
        people = {visits.rows[visit].participant for visit in model.attempt.visits}
        stored[name] = SweepModel(
            file=files[name],
            evidence=verdicts[name].model_copy(
                update={"simulated": simulated, "question": question}
            ),
            people=tuple(sorted(map(vault.roster_name, people))),
            visits=tuple(model.attempt.visits.tolist()),
        )
    say(f"{sum(e.validated for e in verdicts.values())} of {len(verdicts)} models are validated.")
    if len(taken) > 1:
        say(
            f"{len(taken)} different sweeps have been tried on these people, and q allows for that."
        )
    return Examined(
        simulated=simulated,
        models=stored,
        participants=look.people,
        max_q=settings.max_q,
        skipped=tuple(questions.skipped),
        notes=tuple(questions.notes),
        detectable=detectable_in(questions.asked, models, settings.max_q),
        looks=looks.count(taken),
        visits=tuple((row.participant, row.visit) for row in visits.rows),
    )


def _digest(question: Question, visits: Visits) -> str:
    target = question.target
    arrays = [
        target.levels,
        target.values,
        *(covariate.values for covariate in question.covariates),
    ]
    known = np.flatnonzero(target.known)
    cells = [x[known].tolist() for x in arrays if x is not None]
    people = [visits.rows[visit].participant for visit in known.tolist()]
    return hashlib.sha256(repr((people, cells, target.classes, target.edges)).encode()).hexdigest()


def _settings_digest(params: Params | ScreeningParams, **chosen: Any) -> str:
    """Of what differs from the defaults, so that a release's new keys make no new look."""

    def stated(settings: Any) -> Any:
        if not isinstance(settings, dict):
            return settings
        return {k: own for k, x in settings.items() if (own := stated(x)) != {}}

    given = stated(params.model_dump(mode="json", exclude_defaults=True, **chosen))
    return hashlib.sha256(json.dumps(given, sort_keys=True).encode()).hexdigest()[:12]
