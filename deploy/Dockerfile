# From the top of the repository: docker build -f deploy/Dockerfile -t hydro-dispatcher .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY config config
COPY dispatcher dispatcher
COPY simulators simulators
RUN python -m venv /opt/dispatcher \
    && /opt/dispatcher/bin/pip install --no-cache-dir -c constraints.txt '.[modbus,opcua]'

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin dispatcher \
    && install -d -o dispatcher -g dispatcher -m 0750 /var/lib/dispatcher
COPY --from=build /opt/dispatcher /opt/dispatcher
ENV PATH=/opt/dispatcher/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/lib/dispatcher/numba \
    DISPATCHER_STORAGE__DIR=/var/lib/dispatcher \
    DISPATCHER_HTTP__HOST=0.0.0.0 \
    DISPATCHER_HTTP__PORT=9464
USER 10001:10001
VOLUME /var/lib/dispatcher
EXPOSE 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import os, urllib.request as r; r.urlopen('http://127.0.0.1:' + os.environ['DISPATCHER_HTTP__PORT'] + '/healthz')"]
CMD ["dispatcher", "run", "/etc/dispatcher/plant.toml"]
