# One gateway and its Postgres. Copy env.example to .env, fill it in, and run: docker compose up -d
name: bangate

services:
  gateway:
    build: ../..
    env_file: .env
    environment:
      # The password travels apart from the URL, where some characters would need escaping.
      DATABASE_URL: postgres://bangate@postgres/bangate
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      BANGATE__CALLBACK_LISTEN: 0.0.0.0:8081
    ports:
      - 127.0.0.1:8080:8080 # the API, the console and the metrics
      - 127.0.0.1:8081:8081 # callbacks only: put your TLS proxy in front of this one
    depends_on:
      postgres:
        condition: service_healthy
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Longer than the provider timeout, so that calls in flight get their answers saved.
    stop_grace_period: 45s
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: bangate
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets up a new database listens on the socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=bangate]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  postgres:
