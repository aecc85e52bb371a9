# Any pair will do in which the second has the C library that the first links against.
ARG BUILD_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /build

# The dependencies get a layer of their own, which lasts until one of these two files changes.
# Cargo wants a file for each target that the manifest names, so empty ones stand in.
COPY Cargo.toml Cargo.lock ./
RUN mkdir -p src benches/gateway \
    && touch src/lib.rs benches/gateway/main.rs \
    && echo 'fn main() {}' > src/main.rs \
    && cargo build --release --locked --no-default-features \
    && cargo clean --release --locked --package bangate \
    && rm -r src

COPY build.rs ./
COPY .sqlx .sqlx
COPY console/src console/src
COPY migrations migrations
COPY src src
# Without the private Postgres, so that a missing database URL is an error and not a database
# that vanishes with the container.
RUN cargo build --release --locked --no-default-features

FROM ${RUNTIME_IMAGE}
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /build/target/release/bangate /usr/local/bin/bangate
# A number, since Kubernetes cannot check runAsNonRoot against a name.
USER 65532:65532
ENV BANGATE__LISTEN=0.0.0.0:8080
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["/usr/local/bin/bangate", "health"]
ENTRYPOINT ["/usr/local/bin/bangate"]
CMD ["serve"]
