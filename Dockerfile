# One image for workers, the runner and the live view. docs/testbed.md shows how to run it.
FROM python:3.11-slim-bookworm
WORKDIR /src

# The libraries come first, so that a change to the code is built in seconds and downloads nothing.
COPY pyproject.toml ./
RUN python -c 'import tomllib; file = tomllib.load(open("pyproject.toml", "rb")); \
extras = file["project"]["optional-dependencies"]; \
print(*file["build-system"]["requires"], *file["project"]["dependencies"], \
      *extras["parquet"], *extras["topohub"], *extras["xlsx"], sep="\n")' > requirements.txt \
    && python -m venv /opt/headrace \
    && /opt/headrace/bin/pip install --quiet --no-cache-dir --requirement requirements.txt \
    && install -d -o 10001 -g 10001 /var/lib/headrace

# What plug-ins import. `headrace compose` fills this in.
ARG LIBRARIES=""
RUN [ -z "$LIBRARIES" ] || /opt/headrace/bin/pip install --quiet --no-cache-dir $LIBRARIES

# .dockerignore lists what this copies.
COPY . .
RUN /opt/headrace/bin/pip install --quiet --no-cache-dir --no-index --no-build-isolation .

# Any user may write to this home: compose runs the runner as the owner of ./runs.
ENV PATH=/opt/headrace/bin:$PATH PYTHONUNBUFFERED=1 HOME=/var/tmp
USER 10001:10001
WORKDIR /var/lib/headrace
CMD ["headrace", "worker", "--state=/var/lib/headrace"]
