"""Search for a model inside each fold, and assess the search."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from hypnomark.evaluation.sample import equal_shares
from hypnomark.execution.artifacts import Build, CheckedTable, ScreeningSweep, SweepModel
from hypnomark.execution.cache import prune, resume
from hypnomark.execution.fingerprint import fingerprint
from hypnomark.execution.metric_files import write_metrics
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.params import ScreeningParams
from hypnomark.reading.stages import POOLED
from hypnomark.recipe import TableRecipe, TrainingLog
from hypnomark.training.learning import Rows
from hypnomark.training.nested import mean_curves
from hypnomark.training.plan import safe_name
from hypnomark.training.records import Member, MembersRecord
from hypnomark.training.screening.assessment import assess, pool
from hypnomark.training.screening.nested import TUNED, RoundRecord, plan_rounds, run_round
from hypnomark.training.screening.search import Table


def run(study: Study, params: ScreeningParams) -> None:
    build, train = Build(study), params.train
    checked, stored = build.file(build.validation).read_with_arrays(CheckedTable)
    rows = Rows(stored["inputs"], stored["levels"], equal_shares(stored["person"]))
    table = Table(rows, stored["person"], len(checked.classes))
    rounds = plan_rounds(table, params.evaluation, train.seed)
    setting = hashlib.sha256(b"".join(array.tobytes() for array in stored.values())).hexdigest()
    setting += train.model_dump_json() + fingerprint(__name__, params)
    setting += params.evaluation.model_dump_json(exclude={"permutations", "max_q"})
    tasks = {
        build.file(build.training, build.vault.name_for(str(k), setting)): one
        for k, one in enumerate(rounds)
    }
    resume(partial(run_round, table, train=train), tasks, "Searching")

    records, results = zip(*(file.read_with_arrays(RoundRecord) for file in tasks), strict=True)
    tested, logits = pool(table, rounds, results)
    evidence, temperature = assess(table, tested, logits, params.evaluation, train.seed)
    evidence = evidence.model_copy(update={"simulated": checked.simulated})
    folds = [k for k, one in enumerate(rounds) if len(one.split.test)]
    served = [k for k in range(len(rounds)) if k not in folds] or folds
    curves = {m: mean_curves([records[k].curves[m] for k in folds]) for m in records[0].curves}
    parameters = {
        "trials": str(train.trials),
        "seed": str(train.seed),
        "split": params.evaluation.split,
    }
    parameters |= {
        f"search{n}": f"{' + '.join(records[k].models)} {records[k].settings}"
        for n, k in enumerate(served)
    }
    members, arrays = _joined([records[k] for k in served], [results[k] for k in served])
    record = MembersRecord(
        recipe=TableRecipe(
            name=safe_name(checked.target),
            target=checked.target,
            stage=POOLED,
            classes=checked.classes,
            architecture=" + ".join(sorted({model for k in served for model in records[k].models})),
            evidence=evidence,
            inputs=checked.inputs,
            temperature=temperature,
        ),
        log=TrainingLog(
            parameters=parameters,
            curves={
                f"{m}_{name}": curve for m, own in curves.items() for name, curve in own.items()
            },
        ),
        members=tuple(members),
    )
    arrays |= {
        "probe": results[0]["probe"],
        "expected": np.mean([results[k]["expected"] for k in served], axis=0),
        "importance": np.mean([results[k]["importance"] for k in folds], axis=0),
        "measured": rows.levels[tested],
        "predicted": logits[TUNED],
        "person": table.person[tested],
    }
    build.file(build.training, "model").write(record, arrays)
    sweep = ScreeningSweep(
        simulated=checked.simulated,
        models={record.recipe.name: SweepModel(file="model", evidence=evidence)},
        wins=Counter(records[k].models[0] for k in folds),
        trials=train.trials,
        curves=curves,
    )
    build.file(build.training).write(sweep)
    kept = [*tasks, build.file(build.training), build.file(build.training, "model")]
    prune(build.training, [file.path for file in kept])
    write_metrics(study, sweep, list(curves.values()))
    say(f"Held-out AUC {evidence.level.per_person.auc:.2f}, p = {evidence.level.p_value:.4f}.")


def _joined(
    records: Sequence[RoundRecord], results: Sequence[Mapping[str, np.ndarray]]
) -> tuple[list[Member], dict[str, np.ndarray]]:
    """The members of several rounds as those of one model, which is their mean."""
    members: list[Member] = []
    arrays = {}
    for record, own in zip(records, results, strict=True):
        for k, member in enumerate(record.members):
            for name in (name for name in own if name.startswith(f"member{k}/")):
                arrays[f"member{len(members)}/{name.partition('/')[2]}"] = own[name]
            members.append(member.model_copy(update={"weight": member.weight / len(records)}))
    return members, arrays
