# Any image of Debian 12.
ARG BASE=debian:12-slim

# Debian's stable release changes a version only to fix it, and then withdraws the old one.
# hadolint global ignore=DL3006,DL3008

FROM ${BASE} AS build
WORKDIR /src
COPY tools/packages tools/packages
RUN apt-get update -qq \
 && for list in build package; do \
      DEBIAN_FRONTEND=noninteractive xargs -a "tools/packages/$list.txt" \
        apt-get install -y -qq --no-install-recommends || exit 1; \
    done \
 && rm -rf /var/lib/apt/lists/*
COPY . .
RUN export CCACHE_DISABLE=1 \
 && cmake --preset release -DCALIBRANT_BUILD_TESTS=OFF -DCALIBRANT_BUILD_BENCH=OFF \
 && cmake --build build -j "$(nproc)" --target calibrant-server calibrant \
 && deploy/debian/package.sh build calibrant

FROM ${BASE}
COPY --from=build /src/build/packages/calibrant_*.deb /tmp/
RUN groupadd --gid 10001 calibrant \
 && useradd --uid 10001 --gid 10001 --no-log-init --shell /usr/sbin/nologin calibrant \
 && apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends /tmp/*.deb \
 && rm -rf /tmp/*.deb /var/lib/apt/lists/* /var/cache/apt/*
COPY deploy/docker/healthcheck.sh /usr/local/bin/calibrant-healthcheck

# The server refuses this address until it is given tokens or a client CA, or is told to do without.
ENV CALIBRANT_LISTEN=0.0.0.0:50051 \
    CALIBRANT_DATA_DIR=/var/lib/calibrant/data \
    CALIBRANT_LOG_FORMAT=json
USER 10001:10001
WORKDIR /var/lib/calibrant
VOLUME /var/lib/calibrant
EXPOSE 50051 8080 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["calibrant-healthcheck"]
ENTRYPOINT ["calibrant-server"]
