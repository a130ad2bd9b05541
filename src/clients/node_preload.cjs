// Loaded through NODE_OPTIONS. Ouli's library captures Node's sockets. This file tells it what only JavaScript knows,
// makes clients trust Ouli, and spares Node the work that a replay does not need.
'use strict';

const { readFileSync } = require('fs');

// As at the start, which is when Node reads its own.
const { OULI_CA_FILE: caFile, OULI_LIBRARY: libraryFile, NODE_EXTRA_CA_CERTS: extraFile = caFile } = process.env;
const ouliPort = Number(process.env.OULI_URL?.split(':').at(-1));
// Read before a test can fake the file system.
const caPem = textOrEmpty(caFile);
// Node spends much of its start on these. So it may be started without them, and this file does their work.
const slowVariables = { NODE_EXTRA_CA_CERTS: caFile, NODE_USE_ENV_PROXY: '1' };

/** @typedef {import('net').Socket} Socket */

// A worker thread has variables of its own, and a test may have set the clock.
/** @param {any} net */
function describeSockets({ Socket: { prototype } }) {
  const library = { exports: /** @type {any} */ ({}) };
  try {
    process.dlopen(library, String(libraryFile));
  } catch {
    return; // Under --no-addons the library still captures, by the variables of the process.
  }
  const { connect } = prototype;
  prototype.connect = function (/** @type {any[]} */ ...parameters) {
    const variables = ['https_proxy', 'no_proxy'].map((name) => `${name}=${process.env[name] ?? ''}\0`);
    library.exports.setThreadVariables(`${variables.join('')}OULI_CLOCK=${Date.now()}`);
    return connect.apply(this, parameters);
  };
}

// A pooled connection belongs to the recording that it was opened for.
/** @param {any} http */
function separatePools({ Agent: { prototype } }) {
  const { getName } = prototype;
  prototype.getName = function (/** @type {object} */ options) {
    return `${getName.call(this, options)}:${process.env.https_proxy}`;
  };
}

// Without ALPN, TLS to an unusual port might be a database's, and replay would leave it alone. https.request marks its
// options, and they reach tls.connect through any agent.
/** @param {any} tls */
function offerHttp(tls) {
  const { connect } = tls;
  tls.connect = function (/** @type {any} */ options, /** @type {any[]} */ ...rest) {
    return connect.call(this, options?._defaultAgent ? { ALPNProtocols: ['http/1.1'], ...options } : options, ...rest);
  };
}

// NODE_USE_ENV_PROXY serves where this file is not loaded. Its agents would keep the proxy that Node started with.
/** @param {any} client http or https */
function dropGlobalProxyAgent(client) {
  const { proxyEnv, ...defaults } = client.globalAgent.options;
  if (proxyEnv) client.globalAgent = new client.Agent(defaults);
}

function dropEnvProxyDispatcher() {
  const globals = /** @type {any} */ (globalThis);
  const slots = [1, 2].map((version) => Symbol.for(`undici.globalDispatcher.${version}`));
  for (const slot of slots) {
    const Agent = globals[slot]?.constructor;
    if (Agent?.name === 'EnvHttpProxyAgent') globals[slot] = new Agent({ noProxy: '*' });
  }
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
// a connection gets its roots once it is open. A client with roots of its own gets Ouli's beside them.
/** @param {any} tls */
function trustOuli(tls) {
  if (!caPem) return;
  const extra = extraFile === caFile ? '' : textOrEmpty(extraFile);
  // Node has not read the variable where a plugin started Ouli after it. Adding to the roots makes some versions
  // forget the extra ones.
  const isRead = extra.includes(caPem) && process.env.OULI_STARTED_BY_PLUGIN !== String(process.pid);
  const unread = isRead ? '' : caPem + extra;
  const { connect, createSecureContext, getCACertificates } = tls;
  const trusting = new WeakSet();
  /** @param {any} secure a client's context */
  const addOuli = (secure) => {
    if (!trusting.has(secure)) secure.context.addCACert(caPem);
    trusting.add(secure);
    return secure;
  };
  /** @type {{context?: any} | undefined} */
  let opening;

  tls.createSecureContext = (/** @type {any} */ options) => {
    if (options?.ca) return opening ? addOuli(createSecureContext(options)) : createSecureContext(options);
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
      const own = parameters.find((parameter) => parameter?.secureContext?.context)?.secureContext;
      if (own) addOuli(own);
      const socket = connect.apply(this, parameters);
      // The library has led it to Ouli's port where a recording holds its origin.
      return socket.prependOnceListener('connect', () => addRoots(socket.remotePort === ouliPort));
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
  /** @type {Map<Socket, {proxy: string | undefined, requests: number}>} */
  const pooled = new Map();
  const carriers = new WeakMap();

  on('request:create', () => {
    for (const [socket, { proxy, requests }] of pooled) {
      if (proxy !== process.env.https_proxy && requests === 0) socket.destroy();
    }
  });
  on('client:beforeConnect', optimiseWasmLater);
  on('client:connected', ({ socket }) => {
    // Not every version reports its requests over HTTP/2, so such a socket is never known to be idle.
    if (socket.alpnProtocol === 'h2') return;
    pooled.set(socket, { proxy: process.env.https_proxy, requests: 0 });
    socket.once('close', () => pooled.delete(socket));
  });
  on('client:sendHeaders', ({ request, socket }) => {
    const connection = pooled.get(socket);
    if (!connection) return;
    // An upgraded socket has left the pool.
    if (request.upgrade) pooled.delete(socket);
    connection.requests++;
    carriers.set(request, connection);
  });
  for (const name of ['request:trailers', 'request:error']) {
    on(name, ({ request }) => {
      if (carriers.has(request)) carriers.get(request).requests--;
      carriers.delete(request);
    });
  }

  // Some versions of Node set that agent up before this file is loaded, and some after.
  dropEnvProxyDispatcher();
  process.nextTick(dropEnvProxyDispatcher);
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

// Deno and Bun have other insides, and need only the library and the variables.
if (!process.versions.deno && !process.versions.bun) {
  for (const [name, value] of caFile ? Object.entries(slowVariables) : []) process.env[name] ??= value;
  patchWhenLoaded({
    child_process: [startChildrenFast],
    net: [describeSockets, watchUndici],
    tls: [trustOuli, offerHttp],
    http: [separatePools, dropGlobalProxyAgent],
    // Its agents are built on those of http, which it does not load by that name.
    https: [() => require('http'), dropGlobalProxyAgent],
  });
}
