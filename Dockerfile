ARG BUILD_IMAGE=docker.io/library/rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=docker.io/library/debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock README.md ./
COPY checks checks
COPY src src
RUN CARGO_PROFILE_RELEASE_STRIP=true cargo build --release --locked --package lockdrift

FROM ${RUNTIME_IMAGE}
# A pinned version would hold back security updates, and Debian keeps only the newest.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates git openssh-client \
    && rm -rf /var/lib/apt/lists/* \
    && git config --system safe.directory /repo
COPY --from=build /source/target/release/lockdrift /usr/local/bin/lockdrift
# Any user can write here, so the image needs no home folder.
ENV LOCKDRIFT_CACHE_DIR=/tmp/lockdrift
USER 65532:65532
WORKDIR /repo
ENTRYPOINT ["lockdrift"]
CMD ["audit"]
