# Build from the root of the checkout: docker build -f deploy/Dockerfile -t lexo-kafka .

FROM python:3.11-slim-bookworm AS install
COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY building /src/building
COPY lexo_stream /src/lexo_stream
COPY connectors /src/connectors
# As variables, the constraints also hold for the wheel's build, whose machine code suits only the same numba.
ENV PIP_CONSTRAINT=/src/constraints.txt PIP_BUILD_CONSTRAINT=/src/constraints.txt
RUN python -m venv /opt/lexo \
    && /opt/lexo/bin/pip install --no-cache-dir "/src[apprise,avro,msk,otlp,protobuf]"

# Numba keys its cache by CPU model, so code compiled for the builder's own CPU would be compiled again on
# every other. Name a family instead. For an x86 CPU without AVX2: --build-arg CPU=x86-64-v2.
FROM python:3.11-slim-bookworm AS runtime-amd64
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=$CPU

FROM python:3.11-slim-bookworm AS runtime-arm64
ARG CPU=generic
ENV NUMBA_CPU_NAME=$CPU

# This names one of the two stages above, not an image, so it has no tag.
# hadolint ignore=DL3006
FROM runtime-${TARGETARCH:-amd64}
COPY --from=install /opt/lexo /opt/lexo
ENV PATH=/opt/lexo/bin:$PATH \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/var/cache/lexo \
    LEXO_METRICS_HOST=0.0.0.0 \
    LEXO_METRICS_PORT=9464
# Group 0 may write too, for platforms that pick the user id themselves.
RUN useradd --uid 10001 --gid 0 --no-create-home --no-log-init lexo \
    && install -d -o 10001 -g 0 -m 775 /var/cache/lexo
USER 10001
COPY deploy/compile_models.py /opt/compile_models.py
RUN umask 002 && python /opt/compile_models.py

EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=10s \
    CMD ["python", "-c", "import os, urllib.request as web; web.build_opener(web.ProxyHandler({})).open(f'http://127.0.0.1:{os.environ[\"LEXO_METRICS_PORT\"]}/healthz')"]
ENTRYPOINT ["lexo-kafka"]
CMD ["run"]
