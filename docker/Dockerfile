# Build from the project's root: docker build -f docker/Dockerfile -t heatloop .
FROM python:3.11.14-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY heatloop heatloop
RUN python -m venv /opt/heatloop \
    && /opt/heatloop/bin/pip install --no-cache-dir --constraint constraints.txt ".[all]"

FROM python:3.11.14-slim-bookworm
COPY --from=build /opt/heatloop /opt/heatloop
# A new volume takes the owner of the folder that it is mounted on.
RUN useradd --uid 1000 --create-home heatloop \
    && install -d -o heatloop -g heatloop /data /secrets /provisioning
ENV PATH=/opt/heatloop/bin:$PATH XDG_STATE_HOME=/data/state
USER 1000
WORKDIR /data
ENTRYPOINT ["heatloop"]
