#!/bin/sh
# Replace the replicas one at a time, so that one always answers, and load the Caddyfile.
# Run it beside compose.yaml. If the first does not become healthy, the second keeps the old image.
set -eu
export HYPNOMARK_IMAGE="${1:?Usage: roll-out.sh IMAGE}"

fail() {
  echo "$1" >&2
  exit 1
}

# A lab's own Caddyfile or compose.yaml may lack the socket through which Caddy is reloaded.
can_reload() {
  grep -q HYPNOMARK_CADDY_ADMIN Caddyfile && grep -q HYPNOMARK_CADDY_ADMIN compose.yaml
}

# Load the Caddyfile without dropping a request. The arguments go to `docker compose exec`.
# It is sent on standard input, because the container does not see a file that an editor replaced.
reload_caddy() {
  can_reload || return 0
  for pause in 0 1 3; do # Caddy may only just have started.
    sleep "$pause"
    if docker compose exec -T "$@" caddy caddy reload --adapter caddyfile --config - < Caddyfile; then
      return 0
    fi
  done
  fail "Caddyfile: Caddy did not load it. Run 'docker compose restart caddy', and then this again."
}

# A replica that is finishing its requests accepts new ones and never answers them, so Caddy is
# first told to use the other one alone.
replace_replica() {
  reload_caddy --env "HYPNOMARK_UPSTREAMS=$2:3000"
  docker compose up --detach --no-deps --wait "$1"
}

# .env holds the token, so it is replaced in one step and keeps its permissions.
record_image() {
  settings=$(readlink -f .env)
  cp -p "$settings" "$settings.new"
  awk '!/^[ \t]*(export[ \t]+)?HYPNOMARK_IMAGE[ \t]*=/' "$settings" > "$settings.new"
  printf 'HYPNOMARK_IMAGE=%s\n' "$HYPNOMARK_IMAGE" >> "$settings.new"
  mv "$settings.new" "$settings"
}

[ -f .env ] || fail ".env: it is not in this folder. Write it as compose.yaml describes."
if grep -q '^[^#]*=.*HYPNOMARK_IMAGE=' .env; then
  fail ".env: HYPNOMARK_IMAGE= is joined to another setting, and alters it. Give it its own line."
fi

docker compose pull
docker compose run --rm --no-deps -T caddy \
  caddy validate --adapter caddyfile --config /etc/caddy/Caddyfile < /dev/null ||
  fail "Caddyfile: it could not be validated, so nothing was changed. Mend the error above."
docker compose up --detach --no-deps --wait caddy

# However this ends, Caddy goes back to both replicas.
trap reload_caddy EXIT
trap 'exit 1' HUP INT TERM
replace_replica replica-1 replica-2
replace_replica replica-2 replica-1
record_image
can_reload || docker compose restart caddy
