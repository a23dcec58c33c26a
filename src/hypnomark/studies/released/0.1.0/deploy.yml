# Build the arm64 image of the champions, and roll it out once a reviewer of the environment
# `production` approves. Keep the image private: it holds the models.
#
# Environment `image`:       secrets MLFLOW_TRACKING_URI, REGISTRY_USER, REGISTRY_PASSWORD and, if
#                            the server asks, MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD
# Environment `production`:  required reviewers; secrets DEPLOY_HOST (user@host), DEPLOY_SSH_KEY
#                            and DEPLOY_KNOWN_HOSTS
# Variable IMAGE:            the image's name without a tag, beginning with its registry
name: Deploy

on:
  workflow_dispatch:

permissions: {}

concurrency:
  group: deploy

jobs:
  image:
    name: Build the image
    runs-on: ubuntu-24.04-arm
    environment: image
    permissions:
      contents: read
    outputs:
      built: ${{ steps.push.outputs.built }}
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
        run: pip install --quiet .
      - if: env.READY == 'true'
        id: push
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
          echo "built=true" >> "$GITHUB_OUTPUT"

  roll-out:
    name: Roll it out
    needs: image
    if: needs.image.outputs.built == 'true'
    runs-on: ubuntu-24.04
    environment: production
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@11bd71901bbe5b1630ceea73d27597364c9af683 # v4.2.2
        with:
          persist-credentials: false
      - env:
          HOST: ${{ secrets.DEPLOY_HOST }}
          KEY: ${{ secrets.DEPLOY_SSH_KEY }}
          KNOWN_HOSTS: ${{ secrets.DEPLOY_KNOWN_HOSTS }}
          IMAGE: ${{ vars.IMAGE }}
        run: |
          if [ -z "$HOST" ] || [ -z "$KEY" ]; then
            echo "::notice::The roll-out is skipped. Set DEPLOY_HOST, DEPLOY_SSH_KEY and DEPLOY_KNOWN_HOSTS."
            exit 0
          fi
          eval "$(ssh-agent)" && echo "$KEY" | ssh-add -
          mkdir -p ~/.ssh && echo "$KNOWN_HOSTS" >> ~/.ssh/known_hosts
          scp serving/compose.yaml serving/Caddyfile serving/roll-out.sh "$HOST:hypnomark/"
          ssh "$HOST" "cd hypnomark && sh roll-out.sh '$IMAGE:$GITHUB_RUN_ID'"
