# From the repository's root: docker build -f deploy/Dockerfile -t pumpwatch .
FROM python:3.11.13-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY agent agent
RUN python -m venv /opt/pumpwatch \
    && /opt/pumpwatch/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11.13-slim-bookworm
RUN useradd --uid 10001 --user-group --groups dialout --home-dir /var/lib/pumpwatch --shell /usr/sbin/nologin pumpwatch \
    && install -d -o pumpwatch -g pumpwatch -m 750 /var/lib/pumpwatch \
    && mkdir /etc/pumpwatch \
    && ln -s /var/lib/pumpwatch /etc/pumpwatch/state
COPY --from=build /opt/pumpwatch /opt/pumpwatch
ENV PATH=/opt/pumpwatch/bin:$PATH PYTHONUNBUFFERED=1
USER pumpwatch
WORKDIR /var/lib/pumpwatch
VOLUME /var/lib/pumpwatch
ENTRYPOINT ["pumpwatch"]
CMD ["run", "-c", "/etc/pumpwatch/site.yaml"]
