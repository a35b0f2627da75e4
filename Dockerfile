FROM node:24-bookworm-slim AS build
WORKDIR /app
COPY . .
RUN npm ci --no-audit --no-fund && npm prune --omit=dev --ignore-scripts
RUN mkdir /out && cp -r package.json node_modules dist config dtd html /out/

FROM node:24-bookworm-slim
COPY --from=build /out /app
RUN for bin in /app/dist/cli/bin/*.js; do ln -s "$bin" "/usr/local/bin/$(basename "$bin" .js)"; done \
  && install -d -o node -g node -m 700 /data
ENV NODE_ENV=production DACS_CONF=/data/dacs.conf
USER node
WORKDIR /data
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=5s CMD ["node", "/app/dist/cli/healthcheck.js", "8080"]
CMD ["dacs", "serve", "--init", "--host", "0.0.0.0"]
