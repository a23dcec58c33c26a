#!/bin/sh
# Replace the replicas one at a time, so that one always answers. Run it beside compose.yaml.
# If the first does not become healthy, the second keeps the old image.
set -eu
export HYPNOMARK_IMAGE="${1:?Usage: roll-out.sh IMAGE}"

docker compose pull
for service in replica-1 replica-2 caddy; do
  docker compose up --detach --no-deps --wait "$service"
done
sed -i '/^HYPNOMARK_IMAGE=/d' .env
echo "HYPNOMARK_IMAGE=$HYPNOMARK_IMAGE" >> .env
