import { fileURLToPath } from 'node:url';

/** @param {string} name */
const file = (name) => fileURLToPath(new URL(name, import.meta.url));

export default function ouli() {
  return {
    name: 'ouli',
    config: () => ({ test: { globalSetup: [file('global-setup.mjs')], setupFiles: [file('hooks.mjs')] } }),
  };
}
