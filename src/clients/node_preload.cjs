// Loaded through NODE_OPTIONS. Sends fetch, http and https through the proxy in https_proxy, by CONNECT. Node 20
// has no proxy support, and later versions read the variable only once. Other sockets, such as those to a database,
// are left alone.
'use strict';

const http = require('http');
const https = require('https');
const net = require('net');
const tls = require('tls');

/** @typedef {(error: Error | null, socket?: net.Socket) => void} Connected */

/**
 * The proxy to reach a host through. Read for each connection, so that a test may change the variable.
 * @param {string} host
 * @param {number} port
 * @returns {URL | undefined}
 */
function proxyFor(host, port) {
  if (!process.env.https_proxy) return undefined;
  const proxy = new URL(process.env.https_proxy);
  if (host === unbracketed(proxy.hostname) && port === Number(proxy.port)) return undefined;
  const bypassed = (process.env.no_proxy || '').toLowerCase().split(/[\s,]+/).some((entry) => {
    const domain = entry.replace(/^\*?\./, '');
    return entry === '*' || (domain && [host, `${host}:${port}`].some((name) => `.${name}`.endsWith(`.${domain}`)));
  });
  return bypassed ? undefined : proxy;
}

/** @param {string} host */
function unbracketed(host) {
  return host.replace(/^\[(.*)\]$/, '$1').toLowerCase();
}

// Kept from before a test can mock it.
const { request } = http;

/**
 * @param {URL} proxy
 * @param {string} host
 * @param {number} port
 * @param {Connected} done
 */
function tunnel(proxy, host, port, done) {
  const path = `${net.isIPv6(host) ? `[${host}]` : host}:${port}`;
  /** @type {Record<string, string>} */
  const headers = { Host: path, 'X-Ouli-Clock': String(Date.now()) };
  if (proxy.username || proxy.password) {
    const credentials = `${decodeURIComponent(proxy.username)}:${decodeURIComponent(proxy.password)}`;
    headers['Proxy-Authorization'] = `Basic ${Buffer.from(credentials).toString('base64')}`;
  }
  const createConnection = () => net.connect({ host: unbracketed(proxy.hostname), port: +proxy.port, noDelay: true });
  request({ method: 'CONNECT', path, headers, createConnection })
    .on('connect', (response, socket) => {
      if (response.statusCode === 200) return done(null, socket);
      socket.destroy();
      done(new Error(`the proxy answered ${response.statusCode} to CONNECT ${path}`));
    })
    .on('error', done)
    .end();
}

/**
 * Covers every agent that is built on this module's.
 * @param {any} client http or https
 * @param {(connect: (options: object) => net.Socket, options: object, socket: net.Socket) => net.Socket} finish
 */
function divertAgents(client, finish) {
  const { prototype } = client.Agent;
  const { createConnection: direct, getName } = prototype;
  const { proxyEnv, ...defaults } = client.globalAgent.options;
  if (proxyEnv) client.globalAgent = new client.Agent(defaults);
  // A pooled tunnel belongs to the recording that it was opened for.
  prototype.getName = function (/** @type {object} */ options) {
    return `${getName.call(this, options)}:${process.env.https_proxy}`;
  };
  prototype.createConnection = function (/** @type {any[]} */ ...parameters) {
    const [options, done] = parameters;
    const host = unbracketed(options?.host || 'localhost');
    const port = Number(options?.port);
    const ours = typeof done === 'function' && port && !options.socketPath && !options.socket;
    const proxy = ours && !this.options?.proxyEnv && proxyFor(host, port);
    if (!proxy) return direct.apply(this, parameters);
    tunnel(proxy, host, port, (error, socket) => {
      if (!socket) return done(error);
      if (options.timeout) socket.setTimeout(options.timeout);
      done(null, finish(direct.bind(this), options, socket));
    });
  };
}

/**
 * Opens a connection for fetch.
 * @param {{hostname: string, port: string, protocol: string}} origin
 * @param {Connected} done
 */
function connectForFetch(origin, done) {
  const secure = origin.protocol === 'https:';
  const host = unbracketed(origin.hostname);
  const port = Number(origin.port) || (secure ? 443 : 80);
  /** @type {Connected} */
  const connected = (error, socket) => {
    if (!socket || !secure) return done(error, socket);
    const servername = net.isIP(host) ? undefined : host;
    whenReady(tls.connect({ socket, host, servername, ALPNProtocols: ['http/1.1'] }), 'secureConnect', done);
  };
  const proxy = proxyFor(host, port);
  if (proxy) tunnel(proxy, host, port, connected);
  else whenReady(net.connect({ host, port, noDelay: true }), 'connect', connected);
}

/**
 * @param {net.Socket} socket
 * @param {string} event
 * @param {Connected} done
 */
function whenReady(socket, event, done) {
  socket.once('error', done).once(event, () => done(null, socket.off('error', done)));
}

// Loading fetch's implementation costs tens of milliseconds, so that waits for the first call.
function divertFetch() {
  const globals = /** @type {any} */ (globalThis);
  const dispatcher = Symbol.for('undici.globalDispatcher.1');
  const direct = globals.fetch;
  /** @type {string | undefined} */
  let divertedTo;
  globals.fetch = function fetch(/** @type {any[]} */ ...parameters) {
    if (divertedTo !== process.env.https_proxy) {
      divertedTo = process.env.https_proxy;
      new globals.Headers();
      const Agent = globals[dispatcher]?.constructor;
      // Any other kind is the program's own choice.
      if (['Agent', 'EnvHttpProxyAgent'].includes(Agent?.name)) {
        globals[dispatcher] = new Agent({ connect: connectForFetch, noProxy: '*' });
      }
    }
    return direct(...parameters);
  };
}

divertAgents(http, (_connect, _options, socket) => socket);
divertAgents(https, (connect, options, socket) => connect({ ...options, socket }));
if ('fetch' in globalThis) divertFetch();
