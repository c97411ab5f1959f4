# From the project's folder: docker build -f docker/Dockerfile -t dolfinx-mortar .
#
# The base needs apt, and a Python of version 3.12 or newer among its packages.
ARG BASE=debian:13-slim
FROM ${BASE}

# Behind a proxy: the path of a certificate bundle that is mounted during the build.
ARG PIP_CERT
WORKDIR /opt/dolfinx_mortar

# These few files decide what is installed, so that an edit elsewhere reuses the layer.
COPY pyproject.toml constraints.txt LICENSE ./
COPY scripts/setup.sh scripts/
COPY dolfinx_mortar/__init__.py dolfinx_mortar/
RUN touch README.md \
    && PIP_NO_CACHE_DIR=1 bash scripts/setup.sh --install-system-packages \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --non-unique --uid 1000 mortar \
    && install --directory --mode 1777 /home/mortar /data

# Numba takes cached code only for the processor that it was compiled for. "generic" suits all.
ARG CPU=generic
ENV PATH=/opt/dolfinx_mortar/.venv/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/numba \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    OMP_NUM_THREADS=1 \
    PYTEST_ADDOPTS="-p no:cacheprovider"

# `docker run --user` may name anyone, and Numba ignores a cache that it cannot write to.
COPY . .
RUN python docker/compile_kernels.py \
    && python -m compileall -q dolfinx_mortar \
    && find . -path ./.venv -prune -o -exec chmod a+rX {} + \
    && chmod -R a+rwX "$NUMBA_CACHE_DIR"

ENV HOME=/home/mortar
USER 1000:1000
WORKDIR /data
CMD ["dolfinx-mortar", "--help"]
