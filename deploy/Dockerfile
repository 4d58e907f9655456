# Build from the repository's root: docker build -f deploy/Dockerfile -t ahe-monitor .
FROM python:3.12-slim
COPY . /src
# The kernels are compiled for the processor that builds. On another, the daemon keeps its own in the volume.
RUN pip install --no-cache-dir --constraint /src/config/constraints.txt /src \
    && rm -r /src \
    && ahe-monitor compile \
    && useradd --system --uid 10001 ahe-monitor \
    && install -d -o ahe-monitor -m 700 /var/lib/ahe-monitor
USER 10001
ENV AHE_STATE=/var/lib/ahe-monitor XDG_STATE_HOME=/var/lib/ahe-monitor \
    XDG_CACHE_HOME=/var/lib/ahe-monitor/cache MPLCONFIGDIR=/tmp
VOLUME /var/lib/ahe-monitor
HEALTHCHECK --interval=10s --timeout=8s --start-period=120s CMD ["ahe-monitor", "status"]
ENTRYPOINT ["ahe-monitor"]
CMD ["serve"]
