# One image for workers, the runner and the live view. docs/testbed.md shows how to run it.
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY broker/mosquitto.conf broker/
COPY scenarios scenarios/
COPY node node/
RUN python -m venv /opt/headrace && /opt/headrace/bin/pip install --no-cache-dir .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/headrace /opt/headrace
RUN install -d -o 10001 -g 10001 /var/lib/headrace
# Any user may write to this home: compose runs the runner as the owner of ./runs.
ENV PATH=/opt/headrace/bin:$PATH PYTHONUNBUFFERED=1 HOME=/var/tmp
USER 10001:10001
WORKDIR /var/lib/headrace
CMD ["headrace", "worker", "--state=/var/lib/headrace"]
