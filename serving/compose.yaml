# Two replicas behind Caddy, whose port is the only one published. Set in .env beside this file:
#   HYPNOMARK_IMAGE  the image that `bentoml containerize` made
#   HYPNOMARK_TOKEN  the bearer token
#   HYPNOMARK_SITE   the name or IP address that clients use
#   HYPNOMARK_TLS    optional: an e-mail address for a public certificate, instead of Caddy's own
# and, to change the service's limits, HYPNOMARK_MAX_UPLOAD_MB, HYPNOMARK_MAX_SECONDS,
# HYPNOMARK_MAX_REQUESTS, HYPNOMARK_MAX_STREAMS and HYPNOMARK_MAX_IDLE_SECONDS.
# Uploads wait in memory, so raise HYPNOMARK_MEMORY (4g) with the first.
name: hypnomark

x-replica: &replica
  image: ${HYPNOMARK_IMAGE:?Name the image}
  command: [serve, --host, 0.0.0.0, --port, "3000"]
  user: "1034:1034"  # BentoML's unprivileged user
  environment:
    HYPNOMARK_TOKEN: ${HYPNOMARK_TOKEN:?Set a long random secret}
    HYPNOMARK_MAX_UPLOAD_MB: ${HYPNOMARK_MAX_UPLOAD_MB:-}
    HYPNOMARK_MAX_SECONDS: ${HYPNOMARK_MAX_SECONDS:-}
    HYPNOMARK_MAX_REQUESTS: ${HYPNOMARK_MAX_REQUESTS:-}
    HYPNOMARK_MAX_STREAMS: ${HYPNOMARK_MAX_STREAMS:-}
    HYPNOMARK_MAX_IDLE_SECONDS: ${HYPNOMARK_MAX_IDLE_SECONDS:-}
    BENTOML_DO_NOT_TRACK: "true"
    BENTOML_HOME: /tmp/bentoml
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Without swap, so that an upload is never paged out to the disk.
  mem_limit: ${HYPNOMARK_MEMORY:-4g}
  memswap_limit: ${HYPNOMARK_MEMORY:-4g}
  # One minute more than a request may take.
  stop_grace_period: 1m${HYPNOMARK_MAX_SECONDS:-300}s
  networks: [inside]
  restart: unless-stopped
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:3000/readyz')"]
    interval: 10s
    timeout: 5s
    start_period: 60s

services:
  replica-1: *replica
  replica-2: *replica
  caddy:
    image: caddy:2
    ports: ["443:443"]
    environment:
      HYPNOMARK_SITE: ${HYPNOMARK_SITE:?Name the site}
      HYPNOMARK_TLS: ${HYPNOMARK_TLS:-internal}
      # roll-out.sh reloads Caddy through this socket, which only this container can reach.
      HYPNOMARK_CADDY_ADMIN: unix//config/admin.sock
    stop_grace_period: 1m${HYPNOMARK_MAX_SECONDS:-300}s
    volumes: ["./Caddyfile:/etc/caddy/Caddyfile:ro", "certificates:/data"]
    cap_drop: [ALL]
    cap_add: [NET_BIND_SERVICE]
    security_opt: ["no-new-privileges:true"]
    networks: [inside, outside]
    restart: unless-stopped
    depends_on:
      replica-1: {condition: service_healthy}
      replica-2: {condition: service_healthy}

networks:
  inside: {internal: true}
  outside: {}

volumes:
  certificates: {}
