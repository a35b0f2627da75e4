// The container's health check. It tries both schemes, since the configuration chooses one.
import http from 'node:http';
import https from 'node:https';

function isHealthy(client: typeof http | typeof https): Promise<boolean> {
  // The certificate is for a public name, and nothing is sent or trusted here.
  const target = {
    host: '127.0.0.1',
    port: process.argv[2],
    path: '/healthz',
    rejectUnauthorized: false,
    agent: false,
  };
  return new Promise((resolve) => {
    client
      .get(target, (response) => resolve(response.resume().statusCode === 200))
      .on('error', () => resolve(false));
  });
}

process.exitCode = (await isHealthy(http)) || (await isHealthy(https)) ? 0 : 1;
