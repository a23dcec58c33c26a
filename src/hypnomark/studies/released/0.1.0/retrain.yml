# Retrain the study, register its models and propose the new dvc.lock.
#
# Secrets:   HYPNOMARK_KEY, MLFLOW_TRACKING_URI, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and,
#            if the server asks for them, MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD
# Variables: HYPNOMARK_SOURCE (what pip installs, such as git+URL@TAG), optionally
#            AWS_ENDPOINT_URL, and RETRAIN_RUNNER to keep the data on a machine of your own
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
  retrain:
    name: Pull, reproduce, register and push
    runs-on: ${{ vars.RETRAIN_RUNNER || 'ubuntu-24.04' }}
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
          pip install --quiet "${SOURCE:?Set the variable HYPNOMARK_SOURCE}"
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
