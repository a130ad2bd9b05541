# In this folder:
#   OULI_MODE=record RUN_AS=$(id -u):$(id -g) docker compose up --exit-code-from app
#   docker compose up --exit-code-from app
services:
  ouli:
    image: ouli
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: ["${OULI_MODE:-replay}"]
    # To record, this user must be able to write to ./recordings.
    user: "${RUN_AS:-1000:1000}"
    # Clients are told this name.
    hostname: ouli
    networks: [default, outside]
    environment:
      OULI_PUBLISH_CLIENTS: /ca
      # No port is published, so the proxy is open to this file's services and to the host only.
      OULI_NO_AUTH: "true"
    volumes:
      - ./recordings:/recordings
      # Gets all that a client needs. The CA's key stays in the container's /state.
      - ouli-ca:/ca
    healthcheck:
      test: ["CMD", "/usr/bin/ouli", "health"]
      interval: 1s
      retries: 30

  # Put your application here. /ca/run sets its variables, and fails where a request missed.
  app:
    image: curlimages/curl
    entrypoint: ["/ca/run"]
    command: ["curl", "--silent", "--show-error", "--fail-with-body", "${APP_URL:-https://example.com/}"]
    depends_on:
      ouli:
        condition: service_healthy
    volumes:
      - ouli-ca:/ca:ro

networks:
  # Only Ouli has a way out, so a client that goes round it fails.
  default:
    internal: true
  outside:

volumes:
  ouli-ca:
