# From the repository's root:
#   docker build -f deploy/container/Dockerfile -t freshet .
#   docker build -f deploy/container/Dockerfile -t freshet-agent --target agent .
#   docker run --rm -it freshet freshet demo

# Any image of Debian 12.
ARG BASE=debian:12-slim

FROM $BASE AS build
COPY . /src
RUN /src/run package

FROM $BASE AS agent
RUN --mount=from=build,source=/src/build/packages,target=/packages \
    apt-get update && \
    apt-get install -y --no-install-recommends /packages/freshet-agent_*.deb && \
    rm -rf /var/lib/apt/lists/*
USER 65532:65532
EXPOSE 7480 7481
CMD ["freshet-agent", "--help"]

FROM agent
USER root
RUN --mount=from=build,source=/src/build/packages,target=/packages \
    apt-get update && \
    apt-get install -y --no-install-recommends /packages/*.deb && \
    rm -rf /var/lib/apt/lists/* && \
    install -d -o 65532 -g 65532 /var/lib/freshet
USER 65532:65532
EXPOSE 7400 7401
CMD ["freshet", "--help"]
