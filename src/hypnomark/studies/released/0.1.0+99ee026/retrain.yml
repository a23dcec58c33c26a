# Retrain the study, register its models and propose the new dvc.lock.
#
# Secrets:   HYPNOMARK_KEY, MLFLOW_TRACKING_URI, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and,
#            if the server asks for them, MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD
# Variables: HYPNOMARK_SOURCE (what pip installs, such as git+URL@TAG), RETRAIN_RUNNER and
#            optionally AWS_ENDPOINT_URL
#
# RETRAIN_RUNNER is the label of the machine that decrypts the health data: one of your own or, if
# your rules allow GitHub's, ubuntu-24.04. Set it on the repository: GitHub chooses the machine
# before it reads an environment's variables. Without it, nothing is retrained.
#
# Pull requests never start it, so a fork sees no secret. It keeps no cache and no artifact.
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
        run: |
          [ -n "$ENDPOINT" ] && export AWS_ENDPOINT_URL="$ENDPOINT"
          hypnomark retrain >> "$GITHUB_STEP_SUMMARY"
          git add dvc.lock metrics
          if ! git diff --cached --quiet; then
            echo "patch=$(git diff --cached | gzip | base64 -w0)" >> "$GITHUB_OUTPUT"
          fi

  propose:
    # Apart, so that the job with the key cannot write and the job that writes has no key.
    name: Propose the new dvc.lock
    needs: retrain
    if: needs.retrain.outputs.patch != ''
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
