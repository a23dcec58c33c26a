"""Which models answer a request, and from which epochs."""

from collections.abc import Collection, Sequence

from hypnomark.core.stages import NIGHT, POOLED, STAGES, UNKNOWN, UNSCORED
from hypnomark.errors import NoModelError, suggest
from hypnomark.prediction.model import Marker
from hypnomark.prediction.model_store import ModelStore
from hypnomark.prediction.tables import TableModel
from hypnomark.registry import CHAMPION
from hypnomark.registry.connection import EMPTY

_ORDER = (NIGHT, *STAGES, POOLED, UNSCORED)
_CHALLENGER = (
    "`hypnomark models` shows its evidence, and `--alias challenger` uses it all the same."
)


def models_for(store: ModelStore, targets: Sequence[str]) -> list[Marker | TableModel]:
    """The nights' first, and then by target and stage."""
    models: list[Marker | TableModel] = [*store.of_kind(Marker), *store.of_kind(TableModel)]
    served = {model.recipe.target.casefold() for model in models}
    wanted = {target.casefold(): target for target in targets}
    if not models or wanted.keys() - served:
        raise NoModelError(_why_not(store, [t for key, t in wanted.items() if key not in served]))
    chosen = [m for m in models if not wanted or m.recipe.target.casefold() in wanted]
    chosen.sort(key=lambda m: (m.recipe.target, _ORDER.index(m.recipe.stage)))
    return sorted(chosen, key=lambda m: m.recipe.stage != NIGHT)


def _why_not(store: ModelStore, missing: Sequence[str]) -> str:
    versions, alias = [v for v in store.registered if v.tags["kind"] != "stager"], store.alias
    if store.registered and not versions:
        return "This study's models stage sleep. Ask them with `hypnomark hypnogram FILE`."
    if not versions:
        return f"No model is registered. {EMPTY}"
    aliases = sorted({CHAMPION, *(alias for version in versions for alias in version.aliases)})
    if alias not in aliases:
        return f"No model has the alias `{alias}`. {suggest(alias, aliases)}"
    if missing:
        targets = [version.tags["target"] for version in versions]
        versions = [v for v in versions if v.tags["target"].casefold() == missing[0].casefold()]
        if not versions:
            return f"No model estimates `{missing[0]}`. {suggest(missing[0], targets)}"
    if problem := next((store.problems[v.name] for v in versions if v.name in store.problems), ""):
        return problem
    which = f"No model of {missing[0]}" if missing else "No model"
    if alias != CHAMPION:
        return f"{which} has the alias `{alias}`. Set it in the MLflow UI, or leave it out."
    if revoked := [version for version in versions if version.revoked]:
        lost = revoked[-1]
        instead = f" {_CHALLENGER}" * any(version.aliases for version in versions)
        return f"{which} is champion. {lost.name} is no longer validated. {lost.revoked}{instead}"
    newest = {version.name: version.summary for version in versions}.values()
    if explained := [summary for summary in newest if summary.outcome == "explained"]:
        return (
            f"{which} is champion. What the EEG tells of {explained[0].target} is explained by the "
            f"covariates ({', '.join(explained[0].covariates)}). {_CHALLENGER}"
        )
    return f"{which} is champion, so none has been shown to beat chance. {_CHALLENGER}"


def stages_for(stage: str, found: Collection[str], own: set[str]) -> frozenset[str]:
    """Of the stages `found`, those that a model for `stage` reads. Its target has models for `own`.

    Epochs without a stage go to the target's pooled or unscored model. If it has none, each of its
    stage models reads them, and the answer warns.
    """
    known = frozenset(found) - {UNKNOWN}
    if stage == POOLED:
        return known
    if stage == UNSCORED:
        return known & {UNSCORED} if own & {POOLED, *known - {UNSCORED}} else known
    if known == {UNSCORED} and not own & {POOLED, UNSCORED}:
        return known
    return known & {stage}
