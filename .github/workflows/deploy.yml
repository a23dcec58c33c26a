# Deploy in two runs. The first, with no input, builds the arm64 image of the champions. The second,
# which one of DEPLOY_APPROVERS starts with that image's tag, rolls it out.
# Keep the image private: it holds the models.
#
# Environment `image`:       secrets MLFLOW_TRACKING_URI, REGISTRY_USER, REGISTRY_PASSWORD and, if
#                            the server asks, MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD
# Environment `production`:  secrets DEPLOY_HOST (user@host), DEPLOY_SSH_KEY and DEPLOY_KNOWN_HOSTS
# Repository variables:      IMAGE (its name without a tag, beginning with its registry),
#                            DEPLOY_APPROVERS (GitHub logins, with spaces between) and
#                            HYPNOMARK_SOURCE (what pip installs, such as git+URL@TAG)
name: Deploy

on:
  workflow_dispatch:
    inputs:
      tag:
        description: The tag to roll out, from a build's summary. Leave it empty to build.
        type: string

permissions: {}

concurrency:
  group: deploy

jobs:
  image:
    name: Build the image
    if: inputs.tag == ''
    runs-on: ubuntu-24.04-arm
    timeout-minutes: 60
    environment: image
    permissions:
      contents: read
    env:
      READY: ${{ secrets.MLFLOW_TRACKING_URI != '' && secrets.REGISTRY_PASSWORD != '' && vars.IMAGE != '' }}
    steps:
      - if: env.READY != 'true'
        run: echo "::notice::Deployment is skipped. Set MLFLOW_TRACKING_URI, REGISTRY_PASSWORD and IMAGE."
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
        name: Bundle, build and push
        env:
          MLFLOW_TRACKING_URI: ${{ secrets.MLFLOW_TRACKING_URI }}
          MLFLOW_TRACKING_USERNAME: ${{ secrets.MLFLOW_TRACKING_USERNAME }}
          MLFLOW_TRACKING_PASSWORD: ${{ secrets.MLFLOW_TRACKING_PASSWORD }}
          REGISTRY_USER: ${{ secrets.REGISTRY_USER }}
          REGISTRY_PASSWORD: ${{ secrets.REGISTRY_PASSWORD }}
          IMAGE: ${{ vars.IMAGE }}
          BENTOML_DO_NOT_TRACK: "true"
        run: |
          bento=$(hypnomark bundle)
          bentoml containerize "$bento" --platform linux/arm64 --image-tag "$IMAGE:$GITHUB_RUN_ID"
          echo "$REGISTRY_PASSWORD" | docker login "${IMAGE%%/*}" --username "$REGISTRY_USER" --password-stdin
          docker push "$IMAGE:$GITHUB_RUN_ID"
          echo "To roll it out, run this workflow with the tag $GITHUB_RUN_ID." >> "$GITHUB_STEP_SUMMARY"
          hypnomark models | sed 's/^/    /;1s/^/\n/' >> "$GITHUB_STEP_SUMMARY"

  approval:
    # Required reviewers, which most plans lack for private repositories, may be added to this.
    name: Check who asks
    if: inputs.tag != ''
    runs-on: ubuntu-24.04
    steps:
      - env:
          APPROVERS: ${{ vars.DEPLOY_APPROVERS }}
          TAG: ${{ inputs.tag }}
        run: |
          case "$TAG" in *[!0-9]*) echo "::error::The tag is the number in a build's summary."; exit 1;; esac
          if ! echo "$APPROVERS" | tr ', ' '\n\n' | grep --quiet -Fix -- "$GITHUB_TRIGGERING_ACTOR"; then
            echo "::error::$GITHUB_TRIGGERING_ACTOR is not in the variable DEPLOY_APPROVERS."
            exit 1
          fi

  roll-out:
    name: Roll it out
    needs: approval
    runs-on: ubuntu-24.04
    timeout-minutes: 120 # Each replica first finishes its requests.
    environment: production
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@11bd71901bbe5b1630ceea73d27597364c9af683 # v4.2.2
        with:
          persist-credentials: false
      - name: Keep the connection open while a replica finishes its requests
        run: mkdir -p ~/.ssh && echo "ServerAliveInterval 30" >> ~/.ssh/config
      - env:
          HOST: ${{ secrets.DEPLOY_HOST }}
          KEY: ${{ secrets.DEPLOY_SSH_KEY }}
          KNOWN_HOSTS: ${{ secrets.DEPLOY_KNOWN_HOSTS }}
          IMAGE: ${{ vars.IMAGE }}
          TAG: ${{ inputs.tag }}
        run: |
          if [ -z "$HOST" ] || [ -z "$KEY" ]; then
            echo "::error::Nothing is rolled out. Set DEPLOY_HOST, DEPLOY_SSH_KEY and DEPLOY_KNOWN_HOSTS."
            exit 1
          fi
          eval "$(ssh-agent)" && echo "$KEY" | ssh-add -
          mkdir -p ~/.ssh && echo "$KNOWN_HOSTS" >> ~/.ssh/known_hosts
          scp serving/compose.yaml serving/Caddyfile serving/roll-out.sh "$HOST:hypnomark/"
          ssh "$HOST" "cd hypnomark && sh roll-out.sh '$IMAGE:$TAG'"
