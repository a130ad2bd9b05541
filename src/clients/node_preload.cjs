// Loaded through NODE_OPTIONS. Sends the sockets of HTTP clients through the proxy in https_proxy, by CONNECT. Node 20
// has no proxy support, and later versions read the variable only once. It works below agents and TLS, so a client
// keeps its own options and events. Other sockets, such as those to a database, are left alone.
'use strict';

const { readFileSync, readSync, writeSync } = require('fs');
// Kept from before a test can fake them.
const { setImmediate, setTimeout } = require('timers');

// As at the start, which is when Node reads its own.
const { OULI_CA_FILE: caFile, OULI_URL: ouliUrl, NODE_EXTRA_CA_CERTS: extraFile = caFile } = process.env;
// Read before a test can fake the file system.
const caPem = textOrEmpty(caFile);
// Node spends much of its start on these. So it may be started without them, and this file does their work.
const slowVariables = { NODE_EXTRA_CA_CERTS: caFile, NODE_USE_ENV_PROXY: '1' };

/** @typedef {import('net').Socket} Socket */
/** @typedef {{host: string, port: number}} Place */

/**
 * @param {string | undefined} host
 * @param {string | number | undefined} port
 * @returns {Place}
 */
function place(host, port) {
  return { host: String(host || 'localhost').replace(/^\[(.*)\]$/, '$1').toLowerCase(), port: Number(port) };
}

/** @param {{hostname?: string, port?: string, protocol?: string}} url */
function placeOfUrl(url) {
  return place(url.hostname, url.port || (url.protocol === 'https:' ? 443 : 80));
}

/** @param {Place} place */
function authority({ host, port }) {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/**
 * Whether an entry of no_proxy covers a place: `*`, a name with those below it, an address or a range.
 * @param {string} entry
 * @param {Place} place
 */
function covers(entry, { host, port }) {
  if (entry === '*') return true;
  const net = require('net');
  const [, name, onlyPort] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [entry, entry];
  if (onlyPort && Number(onlyPort) !== port) return false;
  if (!net.isIP(host)) {
    const domain = name.replace(/^[*.]+|\.$/g, '');
    return domain !== '' && `.${host.replace(/\.$/, '')}`.endsWith(`.${domain}`);
  }
  const [family, width] = net.isIPv6(host) ? /** @type {const} */ (['ipv6', 128]) : /** @type {const} */ (['ipv4', 32]);
  const [address, bits = `${width}`] = name.replace(/[[\]]/g, '').split('/');
  if (net.isIP(address) !== net.isIP(host) || !/^\d+$/.test(bits) || Number(bits) > width) return false;
  const range = new net.BlockList();
  range.addSubnet(address, Number(bits), family);
  return range.check(host, family);
}

// Read for each connection, so that a test may change the variable.
function currentProxy() {
  return process.env.https_proxy?.startsWith('http://') ? new URL(process.env.https_proxy) : undefined;
}

/** @param {Place} target */
function proxyFor(target) {
  const proxy = currentProxy();
  if (!proxy || authority(placeOfUrl(proxy)) === authority(target)) return undefined;
  const entries = (process.env.no_proxy || process.env.NO_PROXY || '').toLowerCase().split(/[\s,]+/);
  return entries.some((entry) => covers(entry, target)) ? undefined : proxy;
}

/**
 * Speaks to the proxy on the bare descriptor, because the socket's own stream may belong to TLS already.
 * @param {any} socket connected, but it has not been told so
 * @param {URL} proxy
 * @param {Place} target
 * @param {(intercepted: boolean) => void} done told whether this run's Ouli is at the tunnel's end
 */
function openTunnel(socket, proxy, target, done) {
  const lines = [`CONNECT ${authority(target)} HTTP/1.1`, `Host: ${authority(target)}`, `X-Ouli-Clock: ${Date.now()}`];
  if (proxy.username || proxy.password) {
    const credentials = `${decodeURIComponent(proxy.username)}:${decodeURIComponent(proxy.password)}`;
    lines.push(`Proxy-Authorization: Basic ${Buffer.from(credentials).toString('base64')}`);
  }
  const { fd } = socket._handle;
  const byte = Buffer.alloc(1);
  let head = '';
  let tries = 0;
  const step = () => {
    if (socket.destroyed) return;
    try {
      if (tries++ === 0) writeSync(fd, `${lines.join('\r\n')}\r\n\r\n`);
      while (!head.endsWith('\r\n\r\n') && readSync(fd, byte, 0, 1, null) === 1) head += byte.toString('latin1');
    } catch (/** @type {any} */ error) {
      if (error.code !== 'EAGAIN') socket.destroy(error);
      else if (tries < 50) setImmediate(step);
      else setTimeout(step, 1);
      return;
    }
    const status = head.split(' ')[1] ?? 'nothing';
    const isOuli = `http://${authority(placeOfUrl(proxy))}` === ouliUrl;
    if (status === '200') done(isOuli && head.includes('\r\nX-Ouli-Intercepted:'));
    else socket.destroy(new Error(`the proxy answered ${status} to CONNECT ${authority(target)}`));
  };
  step();
}

// A socket is an HTTP client's where it is opened inside that client's call, or to a place that one is waiting for.
let insideClient = false;
/** @type {Set<Place>} */
const awaited = new Set();
/** @type {WeakMap<Socket, (intercepted: boolean) => void>} by diverted socket */
const beforeHandshake = new WeakMap();

/**
 * @template T
 * @param {() => T} open
 */
function asClient(open) {
  const before = insideClient;
  insideClient = true;
  try {
    return open();
  } finally {
    insideClient = before;
  }
}

/** @param {any} net */
function divertSockets(net) {
  const { prototype } = net.Socket;
  const direct = prototype.connect;
  prototype.connect = function connect(/** @type {any[]} */ ...parameters) {
    if (!insideClient && awaited.size === 0) return direct.apply(this, parameters);
    // net.connect() passes its arguments on as one array.
    const given = Array.isArray(parameters[0]) ? parameters[0] : parameters;
    const options = typeof given[0] === 'object' ? given[0] : { port: given[0], host: given.slice(1).find(isText) };
    const target = place(options?.host, options?.port);
    const isHttp = insideClient || [...awaited].some((other) => authority(other) === authority(target));
    const proxy = isHttp && target.port > 0 && target.port < 65536 && !options.path && proxyFor(target);
    if (!proxy) return direct.apply(this, parameters);

    const towardsProxy = { ...options, ...placeOfUrl(proxy), autoSelectFamily: false };
    for (const name of ['lookup', 'family', 'localAddress', 'localPort']) delete towardsProxy[name];
    direct.call(this, towardsProxy, given.find((parameter) => typeof parameter === 'function'));
    beforeHandshake.set(this, () => {});
    // The handle connects on a later tick, and the socket learns of it through oncomplete.
    for (const name of this._handle ? ['connect', 'connect6'] : []) {
      const begin = this._handle[name];
      const socket = this;
      this._handle[name] = function (/** @type {any} */ request, /** @type {any[]} */ ...address) {
        const { oncomplete } = request;
        request.oncomplete = (/** @type {any[]} */ ...outcome) => {
          const tell = () => oncomplete.apply(request, outcome);
          if (outcome[0] !== 0 || socket.destroyed) return tell();
          openTunnel(socket, proxy, target, (intercepted) => {
            beforeHandshake.get(socket)?.(intercepted);
            tell();
          });
        };
        return begin.call(this, request, ...address);
      };
    }
    return this;
  };
}

/** @param {unknown} value */
function isText(value) {
  return typeof value === 'string';
}

/**
 * Runs a createConnection of the program's, which may open its socket now or later.
 * @param {any} options
 * @param {(done: (...outcome: any[]) => void) => any} create
 * @param {Function} [done]
 */
function createForClient(options, create, done) {
  const target = place(options.hostname || options.host, options.port);
  awaited.add(target);
  let socket = true;
  try {
    socket = asClient(() => create((...outcome) => {
      awaited.delete(target);
      done?.(...outcome);
    }));
    return socket;
  } finally {
    if (socket) awaited.delete(target);
  }
}

// Agents that replace createSocket, as proxy agents do, have chosen their own way.
/** @param {any} http */
function watchAgents(http) {
  const { prototype } = http.Agent;
  const { createSocket, getName } = prototype;
  // A pooled tunnel belongs to the recording that it was opened for.
  prototype.getName = function (/** @type {object} */ options) {
    return `${getName.call(this, options)}:${process.env.https_proxy}`;
  };
  prototype.createSocket = function (/** @type {any} */ request, /** @type {any} */ options, /** @type {any} */ done) {
    if (request.method === 'CONNECT') return createSocket.call(this, request, options, done);
    return createForClient(options, (tell) => createSocket.call(this, request, options, tell), done);
  };
}

/** @param {any} client http or https */
function watchRequests(client) {
  const { proxyEnv, ...defaults } = client.globalAgent.options;
  if (proxyEnv) client.globalAgent = new client.Agent(defaults);
  for (const name of ['request', 'get']) {
    const direct = client[name];
    client[name] = function (/** @type {any[]} */ ...parameters) {
      return direct.apply(this, parameters.map(watchedOptions));
    };
  }
}

/** @param {any} options any parameter of http.request() */
function watchedOptions(options) {
  if (typeof options !== 'object' || options === null || options instanceof URL) return options;
  const { createConnection, headers, method, path } = options;
  const isConnect = method?.toUpperCase?.() === 'CONNECT';
  const proxy = (isConnect || /^https?:/.test(path)) && !Array.isArray(headers) && currentProxy();
  if (proxy && authority(placeOfUrl(proxy)) === authority(place(options.hostname || options.host, options.port))) {
    return { ...options, headers: { ...headers, 'X-Ouli-Clock': `${Date.now()}` } };
  }
  if (typeof createConnection !== 'function' || isConnect) return options;
  return {
    ...options,
    createConnection(/** @type {any} */ given, /** @type {Function} */ done) {
      return createForClient(given, (tell) => createConnection.call(this, given, tell), done);
    },
  };
}

/** @param {any} http2 */
function watchHttp2(http2) {
  const direct = http2.connect;
  http2.connect = Object.defineProperties((/** @type {any[]} */ ...parameters) => asClient(() => direct(...parameters)),
    Object.getOwnPropertyDescriptors(direct));
}

// Some clients open TLS first, and choose HTTP/1.1 or HTTP/2 by the outcome.
/** @param {any} tls */
function watchTls(tls) {
  const direct = tls.connect;
  tls.connect = function connect(/** @type {any[]} */ ...parameters) {
    const offered = parameters.find((parameter) => Array.isArray(parameter?.ALPNProtocols))?.ALPNProtocols ?? [];
    const open = () => direct.apply(this, parameters);
    return offered.includes('h2') ? asClient(open) : open();
  };
}

/** @param {string | undefined} file */
function textOrEmpty(file) {
  try {
    return file ? readFileSync(file, 'latin1') : '';
  } catch {
    return '';
  }
}

// Parsing Node's roots takes longer than a short test does, and a connection that ends in Ouli needs none of them. So
// one that goes to the proxy gets its roots when the tunnel is open.
/** @param {any} tls */
function trustOuli(tls) {
  if (!caPem) return;
  const extra = extraFile === caFile ? '' : textOrEmpty(extraFile);
  // Node has not read the variable where a plugin started Ouli after it. Adding to the roots makes some versions
  // forget the extra ones.
  const isRead = extra.includes(caPem) && process.env.OULI_STARTED_BY_PLUGIN !== String(process.pid);
  const unread = isRead ? '' : caPem + extra;
  const { connect, createSecureContext, getCACertificates } = tls;
  /** @type {{context?: any} | undefined} */
  let opening;

  tls.createSecureContext = (/** @type {any} */ options) => {
    if (options?.ca) return createSecureContext(options);
    if (opening && !['socket', 'pfx', 'crl', 'allowPartialTrustChain'].some((name) => options?.[name])) {
      const rootless = createSecureContext({ ...options, ca: [] });
      opening.context = rootless.context;
      opening = undefined;
      return rootless;
    }
    const made = createSecureContext(options);
    if (unread) made.context.addCACert(unread);
    return made;
  };

  tls.connect = function (/** @type {any[]} */ ...parameters) {
    /** @type {{context?: any}} */
    const call = opening = {};
    const addRoots = (/** @type {boolean} */ intercepted) => {
      if (!intercepted) call.context?.addRootCerts();
      if (intercepted || unread) call.context?.addCACert(intercepted ? caPem : unread);
    };
    try {
      const socket = connect.apply(this, parameters);
      if (beforeHandshake.has(socket)) beforeHandshake.set(socket, addRoots);
      else addRoots(false);
      return socket;
    } finally {
      opening = undefined;
    }
  };

  if (!getCACertificates || extraFile !== caFile) return;
  tls.getCACertificates = (type = 'default') => {
    const listed = getCACertificates(type);
    const lacksOuli = ['default', 'extra'].includes(type) && getCACertificates('extra').length === 0;
    return lacksOuli ? [...listed, caPem] : listed;
  };
}

// Test runners start this same Node for each file.
/** @param {any} childProcess */
function startChildrenFast({ ChildProcess: { prototype } }) {
  if (!caFile || process.versions.electron) return;
  const slow = Object.entries(slowVariables).map((pair) => pair.join('='));
  const { spawn } = prototype;
  prototype.spawn = function (/** @type {any} */ options) {
    /** @type {string[]} */
    const pairs = options?.file === process.execPath && options.envPairs || [];
    const isPreloaded = pairs.includes(`OULI_CA_FILE=${caFile}`) &&
      pairs.some((pair) => pair.startsWith('NODE_OPTIONS=') && pair.includes(__filename));
    if (!isPreloaded) return spawn.call(this, options);
    return spawn.call(this, { ...options, envPairs: pairs.filter((pair) => !slow.includes(pair)) });
  };
}

let wasmIsTuned = false;

// undici parses HTTP in WebAssembly. After a few answers V8 optimises that, which takes longer than most test files do
// and holds up the exit. With this budget it waits for real work. A V8 that does not know a flag would complain.
function optimiseWasmLater() {
  const major = parseInt(process.versions.node);
  if (wasmIsTuned || major < 20 || major > 24 || process.execArgv.some((option) => option.includes('tier'))) return;
  wasmIsTuned = true;
  require('v8').setFlagsFromString('--wasm-tiering-budget=100000000');
}

// Every copy of undici reports here: Node's own, behind fetch and WebSocket, and those from npm.
function watchUndici() {
  const channels = require('diagnostics_channel');
  /** @type {(name: string, listener: (message: any) => void) => void} */
  const on = (name, listener) => channels.subscribe(`undici:${name}`, listener);
  const otherProxies = new Set();
  /** @type {Map<Socket, {proxy: string | undefined, requests: number}>} */
  const tunnels = new Map();
  const carriers = new WeakMap();

  on('request:create', ({ request }) => {
    if (request.method === 'CONNECT') otherProxies.add(authority(placeOfUrl(new URL(request.origin))));
    for (const [socket, { proxy, requests }] of tunnels) {
      if (proxy !== process.env.https_proxy && requests === 0) socket.destroy();
    }
  });
  on('client:beforeConnect', ({ connectParams }) => {
    optimiseWasmLater();
    const target = placeOfUrl(connectParams);
    if (!otherProxies.has(authority(target))) awaited.add(target);
  });
  for (const name of ['client:connected', 'client:connectError']) {
    on(name, ({ connectParams, socket }) => {
      const target = placeOfUrl(connectParams);
      const waiting = [...awaited].find((other) => authority(other) === authority(target));
      if (waiting) awaited.delete(waiting);
      // Not every version reports its requests over HTTP/2, so such a socket is never known to be idle.
      if (!socket || socket.alpnProtocol === 'h2' || !proxyFor(target)) return;
      tunnels.set(socket, { proxy: process.env.https_proxy, requests: 0 });
      socket.once('close', () => tunnels.delete(socket));
    });
  }
  on('client:sendHeaders', ({ request, socket }) => {
    const tunnel = tunnels.get(socket);
    if (!tunnel) return;
    // An upgraded socket has left the pool.
    if (request.upgrade) tunnels.delete(socket);
    tunnel.requests++;
    carriers.set(request, tunnel);
  });
  for (const name of ['request:trailers', 'request:error']) {
    on(name, ({ request }) => {
      if (carriers.has(request)) carriers.get(request).requests--;
      carriers.delete(request);
    });
  }

  // Some versions of Node set that agent up before this file is loaded, and some after.
  dropEnvProxyAgent();
  process.nextTick(dropEnvProxyAgent);
}

// NODE_USE_ENV_PROXY serves where this file is not loaded. Its agent would keep the proxy that Node started with.
function dropEnvProxyAgent() {
  const globals = /** @type {any} */ (globalThis);
  const slots = [1, 2].map((version) => Symbol.for(`undici.globalDispatcher.${version}`));
  for (const slot of slots) {
    const Agent = globals[slot]?.constructor;
    if (Agent?.name === 'EnvHttpProxyAgent') globals[slot] = new Agent({ noProxy: '*' });
  }
}

/**
 * Runs each patch once its built-in module is loaded, so that a program pays only for the modules that it uses. Node
 * appends to moduleLoadList whether a module is required, imported or loaded by another.
 * @param {Record<string, ((module: any) => void)[]>} patches by the module's name
 */
function patchWhenLoaded(patches) {
  const loaded = /** @type {any} */ (process).moduleLoadList;
  const waiting = new Map(Object.keys(patches).map((name) => [`NativeModule ${name}`, name]));
  const apply = (/** @type {string} */ entry) => {
    const name = waiting.get(entry);
    if (!name) return;
    waiting.delete(entry);
    for (const patch of patches[name]) patch(require(name));
    require('module').syncBuiltinESMExports();
  };
  if (!Array.isArray(loaded)) return [...waiting.keys()].forEach(apply);
  Object.setPrototypeOf(loaded, new Proxy([], {
    set(target, key, value, receiver) {
      const done = Reflect.set(target, key, value, receiver);
      apply(value);
      return done;
    },
  }));
  [...loaded].forEach(apply);
}

// Deno and Bun follow the variables by themselves.
if (!process.versions.deno && !process.versions.bun) {
  for (const [name, value] of caFile ? Object.entries(slowVariables) : []) process.env[name] ??= value;
  patchWhenLoaded({
    child_process: [startChildrenFast],
    net: [divertSockets, watchUndici],
    tls: [trustOuli, watchTls],
    http: [watchAgents, watchRequests],
    // Its agents are built on those of http, which it does not load by that name.
    https: [() => require('http'), watchRequests],
    http2: [watchHttp2],
  });
}
