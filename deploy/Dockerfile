# From the root of the repository: docker build --file deploy/Dockerfile --tag tierflow:0.1.0 .

FROM python:3.11.14-slim-bookworm AS base

FROM base AS build
WORKDIR /src
COPY . .
RUN python -m venv /opt/tierflow && /opt/tierflow/bin/pip install --no-cache-dir .

FROM base
COPY --from=build /opt/tierflow /opt/tierflow
# A worker scales by processes, so a pool of BLAS threads would only compete with it.
ENV PATH=/opt/tierflow/bin:$PATH \
    OPENBLAS_NUM_THREADS=1 \
    TIERFLOW_HTTP=0.0.0.0:8080
USER 10001:10001
EXPOSE 8080
ENTRYPOINT ["tierflow"]
CMD ["run"]
