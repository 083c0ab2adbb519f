# One image for workers, the runner and the live view. docs/testbed.md shows how to run it.
# It is built in the full Python image, which has a C compiler, and runs in the slim one.

# The modules that are compiled, apart from the rest, so that no other change compiles them again.
FROM python:3.11-bookworm AS hot
WORKDIR /src
# .dockerignore lists what this copies.
COPY . .
RUN mkdir /hot && find node -name '*.pxd' | sed 'p; s/pxd$/py/' \
    | tar --create --ignore-failed-read --files-from=- hatch_build.py node/headrace/build.py \
    | tar --extract --directory=/hot

FROM python:3.11-bookworm AS wheel
WORKDIR /src
COPY pyproject.toml ./
RUN python -c 'import tomllib; file = tomllib.load(open("pyproject.toml", "rb")); \
print(*file["build-system"]["requires"], sep="\n")' > /tmp/requirements.txt \
    && python -m venv /opt/build \
    && /opt/build/bin/pip install --quiet --no-cache-dir --requirement /tmp/requirements.txt
ENV HEADRACE_BUILD=compiled
COPY --from=hot /hot .
RUN /opt/build/bin/python hatch_build.py
COPY . .
RUN /opt/build/bin/python -m hatchling build --target wheel

FROM python:3.11-slim-bookworm
WORKDIR /src

# The libraries come first, so that a change to the code downloads nothing.
COPY pyproject.toml ./
RUN python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
extras = project["optional-dependencies"]; \
print(*project["dependencies"], *extras["parquet"], *extras["topohub"], *extras["xlsx"], \
      sep="\n")' > requirements.txt \
    && python -m venv /opt/headrace \
    && /opt/headrace/bin/pip install --quiet --no-cache-dir --requirement requirements.txt \
    && install -d -o 10001 -g 10001 /var/lib/headrace

# What plug-ins import. `headrace compose` fills this in.
ARG LIBRARIES=""
RUN [ -z "$LIBRARIES" ] || /opt/headrace/bin/pip install --quiet --no-cache-dir $LIBRARIES

COPY --from=wheel /src/dist .
RUN /opt/headrace/bin/pip install --quiet --no-cache-dir --no-index ./*.whl

# Any user may write to this home: compose runs the runner as the owner of ./runs.
ENV PATH=/opt/headrace/bin:$PATH PYTHONUNBUFFERED=1 HOME=/var/tmp
USER 10001:10001
WORKDIR /var/lib/headrace
CMD ["headrace", "worker", "--state=/var/lib/headrace"]
