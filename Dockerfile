# docker build -t weir .
# How to run it is in docs/how-to/containers.md.
FROM node:22-bookworm-slim AS build
WORKDIR /src
COPY . .
RUN mkdir -p /opt/weir && tar -xzf "$(npm pack --silent)" -C /opt/weir --strip-components=1
# The versions of the lock file, without the tools that built it.
RUN cp package-lock.json /opt/weir/ && cd /opt/weir && npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:22-bookworm-slim
COPY --from=build /opt/weir /opt/weir
RUN ln -s /opt/weir/dist/bundle/weir/main.js /usr/local/bin/weir && install -d -o 1000 -g 1000 /job /job/.weir
# The base image's user "node", by number, so that Kubernetes can tell that it is not root.
USER 1000:1000
# With the topology at /job/topology.yaml, no command needs -t or --state.
WORKDIR /job
VOLUME /job/.weir
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s CMD ["node", "-e", "fetch('http://127.0.0.1:8080/healthz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["weir"]
CMD ["run", "--host", "0.0.0.0", "--port", "8080"]
