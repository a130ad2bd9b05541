// A fixture of file or worker scope is set up within whichever test needs it first, so it gets a recording of its own.

const wrapped = Symbol.for('ouli.wrapped');
const globals = /** @type {any} */ (globalThis);

/** @returns {import('../lib/worker.cjs').Worker} */
const currentWorker = () => globals[Symbol.for('ouli.worker')];

/** @param {boolean} isConcurrent whether the test that begins may run beside others */
export function setConcurrent(isConcurrent) {
  globals[Symbol.for('ouli.concurrent')] = isConcurrent;
}

/**
 * @param {string} name
 * @param {(context: object, use: (value: unknown) => Promise<void>) => unknown} fixture
 * @param {string} scope
 */
function recorded(name, fixture, scope) {
  /** @type {typeof fixture} */
  const wrapper = async (context, use) => {
    if (globals[Symbol.for('ouli.concurrent')]) return fixture(context, use);
    const recording = scope === 'file' ? `${currentWorker().names.file} fixture:${name}` : `session::${name}`;
    await currentWorker().enter(recording, true);
    let passed = false;
    try {
      await fixture(context, async (value) => {
        const missed = await currentWorker().takeMisses();
        if (missed) throw missed;
        await currentWorker().leave();
        await use(value);
        await currentWorker().enter(recording, true);
      });
      passed = true;
    } finally {
      const missed = await currentWorker().leave(passed);
      if (missed) throw missed;
    }
    return undefined;
  };
  // Vitest reads what a fixture needs from its source.
  return Object.assign(wrapper, { toString: () => fixture.toString() });
}

/**
 * @param {any} test Vitest's, or one that extend() has made
 * @returns {any}
 */
export function separateFixtures(test) {
  const { extend } = test;
  if (extend[wrapped]) return test;
  test.extend = (/** @type {any} */ fixtures, /** @type {unknown[]} */ ...rest) => {
    if (typeof fixtures !== 'object') return separateFixtures(extend.call(test, fixtures, ...rest));
    const entries = Object.entries(fixtures).map(([name, given]) => {
      const [fixture, options] = Array.isArray(given) ? given : [];
      const isWide = typeof fixture === 'function' && ['file', 'worker'].includes(options?.scope);
      return [name, isWide ? [recorded(name, fixture, options.scope), options] : given];
    });
    return separateFixtures(extend.call(test, Object.fromEntries(entries), ...rest));
  };
  test.extend[wrapped] = true;
  return test;
}
