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
    environment:
      # No port is published, so the proxy is open to this file's services and to the host only.
      OULI_NO_AUTH: "true"
    volumes:
      - ./recordings:/recordings
      # Gets the certificate. The key stays in the container's /state.
      - ouli-ca:/ca
    healthcheck:
      test: ["CMD", "/usr/bin/ouli", "health"]
      interval: 1s
      retries: 30

  # Put your application here, and keep what follows its command.
  app:
    image: curlimages/curl
    command: ["curl", "--silent", "--show-error", "--fail-with-body", "${APP_URL:-https://example.com/}"]
    depends_on:
      ouli:
        condition: service_healthy
    environment:
      http_proxy: http://ouli:8484
      https_proxy: http://ouli:8484
      SSL_CERT_FILE: /ca/ca.pem
      CURL_CA_BUNDLE: /ca/ca.pem
      REQUESTS_CA_BUNDLE: /ca/ca.pem
      NODE_EXTRA_CA_CERTS: /ca/ca.pem
      NODE_USE_ENV_PROXY: "1"
    volumes:
      - ouli-ca:/ca:ro

volumes:
  ouli-ca:
