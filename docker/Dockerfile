# docker build -f docker/Dockerfile -t lattopt .
# docker run --rm --init -u "$(id -u):$(id -g)" -v "$PWD:/work" lattopt run case.toml
FROM debian:13.1-slim
ARG TORCH=cpu
RUN --mount=type=bind,target=/source,readwrite bash /source/docker/install.sh
USER engineer
WORKDIR /work
ENTRYPOINT ["lattopt"]
CMD ["--help"]
