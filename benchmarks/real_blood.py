"""Real results from real EEG features, through the commands and with no file edited."""

from cohorts import print_table, public_data
from meter import cost_of, scratch_study

from hypnomark.models.recipe import TableRecipe


def main() -> None:
    for name in ("lemon", "sleep-age"):
        folder = public_data() / name
        with scratch_study("screening") as study:
            given = [folder / "features.csv", "--labels", folder / "results.csv"]
            costs = [cost_of(x, study) for x in (["hypnomark", "ingest", *given], ["dvc", "repro"])]
            recipes = [TableRecipe.load(path) for path in (study / "build/models").iterdir()]
        rows = []
        for recipe in sorted(recipes, key=lambda recipe: recipe.evidence.q_unadjusted or 0):
            e = recipe.evidence
            part, score = (e.value, "r2") if e.value else (e.level, "auc")
            scores = (
                getattr(x, score)
                for x in (part.per_person, part.per_epoch, part.baselines["covariates"])
            )
            title = recipe.target + " (log)" * recipe.scale.log + " (AUC)" * (not e.value)
            q = (f"{x:.3f}" for x in (e.q_unadjusted, e.level.q_value))
            rows.append((title, e.participants, *scores, *q, e.outcome))
        header = [
            "Target",
            "People",
            "R²",
            "From one night",
            "Covariates alone",
            "q without them",
            "q with them",
        ]
        print_table([*header, "Finding"], rows)
        print(f"\n{name}: {sum(cost.seconds for cost in costs):.0f} s from ingest to report.")


if __name__ == "__main__":
    main()
