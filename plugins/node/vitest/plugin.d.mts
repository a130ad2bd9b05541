/** For `plugins` in Vitest's configuration. */
export default function ouli(): { name: string; config(): object };
