import { createRequire } from 'node:module';

/** @type {typeof import('../lib/run.cjs')} */
const { Run } = createRequire(import.meta.url)('../lib/run.cjs');

/** @param {any} project */
export default function setup(project) {
  const vitest = project.vitest ?? project.ctx;
  const key = Symbol.for('ouli.run');
  const globals = /** @type {any} */ (globalThis);
  // Each project of a workspace comes here.
  if (globals[key]) return undefined;
  const run = (globals[key] = new Run());

  return async () => {
    const { testNamePattern, changed, related, shard, watch, project: chosen } = vitest.config;
    const isNarrowed = testNamePattern || changed || related || shard || watch || chosen?.length;
    if (run.orphans) {
      const all = await vitest.globTestSpecifications();
      await run.settleOrphans(!isNarrowed && !process.exitCode && vitest.state.getFiles().length >= all.length);
    }
    delete globals[key];
    run.stop(!process.exitCode);
  };
}
