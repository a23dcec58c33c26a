# Retrain the study, register its models and propose the new dvc.lock.
#
# Secrets:   HYPNOMARK_KEY, MLFLOW_TRACKING_URI, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and,
#            if the server asks for them, MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD
# Variables: HYPNOMARK_SOURCE (what pip installs, such as git+URL@TAG), RETRAIN_RUNNER and
#            optionally RETRAIN_MINUTES and AWS_ENDPOINT_URL
#
# RETRAIN_RUNNER is the label of the machine that decrypts the health data: one of your own or, if
# your rules allow GitHub's, ubuntu-24.04. Set it on the repository: GitHub chooses the machine
# before it reads an environment's variables. Without it, nothing is retrained.
#
# RETRAIN_MINUTES, also on the repository, is the job's time limit: 360 unless set. That is the most
# that GitHub's machines allow, and your own allow 7200. The pipeline stops 45 minutes earlier, which
# leaves time to install and to push. Run the workflow again to continue.
#
# Pull requests never start it, so a fork sees no secret. It stores no cache or artifact at GitHub.
name: Retrain

on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:
  push:
    branches: [main]
    paths: [data.dvc, params.yaml]

permissions: {}

concurrency:
  group: retrain

jobs:
  no-runner:
    name: Say that no machine is chosen
    if: vars.RETRAIN_RUNNER == ''
    runs-on: ubuntu-24.04
    environment: retraining
    steps:
      - env:
          MEANT: ${{ vars.RETRAIN_RUNNER }}${{ vars.HYPNOMARK_SOURCE }}
        run: |
          said="Nothing is retrained until RETRAIN_RUNNER is a variable of the repository."
          [ -z "$MEANT" ] || { echo "::error::$said"; exit 1; }
          echo "::notice::$said"

  retrain:
    name: Pull, reproduce, register and push
    if: vars.RETRAIN_RUNNER != ''
    runs-on: ${{ vars.RETRAIN_RUNNER }}
    timeout-minutes: ${{ fromJSON(vars.RETRAIN_MINUTES || '360') }}
    environment: retraining
    permissions:
      contents: read
    outputs:
      patch: ${{ steps.retrain.outputs.patch }}
    env:
      READY: ${{ secrets.HYPNOMARK_KEY != '' && secrets.MLFLOW_TRACKING_URI != '' }}
    steps:
      - if: env.READY != 'true'
        run: echo "::notice::Retraining is skipped. Set the secrets HYPNOMARK_KEY and MLFLOW_TRACKING_URI."
      - if: env.READY == 'true'
        uses: actions/checkout@11bd71901bbe5b1630ceea73d27597364c9af683 # v4.2.2
        with:
          persist-credentials: false
          clean: false
          fetch-depth: 0 # The history of params.yaml dates the hypotheses.
      - if: env.READY == 'true'
        name: Clean all but the work of earlier runs
        # data/ goes too, and comes back from DVC's cache in the version that data.dvc names.
        run: |
          git reset --quiet --hard
          git clean --quiet -ffdx --exclude=/.dvc/cache --exclude=/build --exclude=/.hypnomark/caches
          # What an earlier run tried still counts, also while its proposal is not merged.
          mkdir -p .hypnomark
          for name in looks.json plan.json; do
            if record=$(git show "origin/retrain:metrics/$name" 2> /dev/null); then
              printf '%s\n' "$record" > ".hypnomark/$name"
            fi
          done
      - if: env.READY == 'true'
        uses: actions/setup-python@a26af69be951a213d495a4c3e4e4022e16d87065 # v5.6.0
        with:
          python-version: "3.11"
      - if: env.READY == 'true'
        name: Install hypnomark
        env:
          SOURCE: ${{ vars.HYPNOMARK_SOURCE }}
        run: |
          [ -f pyproject.toml ] && SOURCE="${SOURCE:-.}"
          # A new environment, because pip keeps what an earlier run installed under the same version.
          python -m venv --clear "$RUNNER_TEMP/venv"
          export PATH="$RUNNER_TEMP/venv/bin:$PATH"
          echo "$RUNNER_TEMP/venv/bin" >> "$GITHUB_PATH"
          pip install --quiet --no-deps "${SOURCE:?Set the variable HYPNOMARK_SOURCE}"
          python -m hypnomark.foundation.installation > "$RUNNER_TEMP/requirements.lock"
          export PIP_CONSTRAINT="$RUNNER_TEMP/requirements.lock"
          pip install --quiet --no-deps --index-url https://download.pytorch.org/whl/cpu torch
          pip install --quiet "$SOURCE"
      - if: env.READY == 'true'
        id: retrain
        name: Retrain
        env:
          HYPNOMARK_KEY: ${{ secrets.HYPNOMARK_KEY }}
          MLFLOW_TRACKING_URI: ${{ secrets.MLFLOW_TRACKING_URI }}
          MLFLOW_TRACKING_USERNAME: ${{ secrets.MLFLOW_TRACKING_USERNAME }}
          MLFLOW_TRACKING_PASSWORD: ${{ secrets.MLFLOW_TRACKING_PASSWORD }}
          AWS_ACCESS_KEY_ID: ${{ secrets.AWS_ACCESS_KEY_ID }}
          AWS_SECRET_ACCESS_KEY: ${{ secrets.AWS_SECRET_ACCESS_KEY }}
          ENDPOINT: ${{ vars.AWS_ENDPOINT_URL }}
          MINUTES: ${{ vars.RETRAIN_MINUTES || '360' }}
        run: |
          if ! [ "$MINUTES" -gt 45 ]; then
            echo "::error::RETRAIN_MINUTES must be a whole number above 45, but is $MINUTES."
            exit 1
          fi
          [ -n "$ENDPOINT" ] && export AWS_ENDPOINT_URL="$ENDPOINT"
          status=0
          HYPNOMARK_RETRAIN_MINUTES=$((MINUTES - 45)) hypnomark retrain >> "$GITHUB_STEP_SUMMARY" || status=$?
          if [ "$status" != 0 ]; then
            echo "Retraining did not finish, and the log says why. Any dvc.lock that this run proposes" \
              "records only the stages that did." >> "$GITHUB_STEP_SUMMARY"
          fi
          for path in dvc.lock metrics; do
            # DVC deletes a stage's metrics when it starts, and the stage may not have finished.
            if [ -e "$path" ]; then git add --ignore-removal "$path"; fi
          done
          if ! git diff --cached --quiet; then
            echo "patch=$(git diff --cached | gzip | base64 -w0)" >> "$GITHUB_OUTPUT"
          fi
          exit "$status"
      - if: ${{ !cancelled() && env.READY == 'true' }}
        name: Drop older versions from this machine
        # They may hold people who have withdrawn. A cache elsewhere may be shared, and is left alone.
        run: |
          if [ -d .dvc/cache ] && [ "$(dvc cache dir)" -ef .dvc/cache ]; then
            dvc gc --workspace --force
          fi

  propose:
    # Apart, so that the job with the key cannot write and the job that writes has no key.
    name: Propose the new dvc.lock
    needs: retrain
    if: ${{ !cancelled() && needs.retrain.outputs.patch != '' }}
    runs-on: ubuntu-24.04
    permissions:
      contents: write # to push the branch
      pull-requests: write # to open the proposal
    steps:
      - uses: actions/checkout@11bd71901bbe5b1630ceea73d27597364c9af683 # v4.2.2
        with:
          persist-credentials: false
      - env:
          GH_TOKEN: ${{ github.token }}
          PATCH: ${{ needs.retrain.outputs.patch }}
        run: |
          echo "$PATCH" | base64 -d | gunzip | git apply --index --include=dvc.lock --include='metrics/*'
          git -c user.name=hypnomark -c user.email=hypnomark@localhost commit --message "Retrain"
          gh auth setup-git
          git push --force origin HEAD:refs/heads/retrain
          if [ -z "$(gh pr list --head retrain --json number --jq '.[].number')" ]; then
            gh pr create --head retrain --title Retrain --body "The run's summary has the metric changes."
          fi
