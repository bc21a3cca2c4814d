import { fileURLToPath } from 'node:url';

/** The built command, as users run it. */
export const command = fileURLToPath(new URL('../../dist/bundle/weir/main.js', import.meta.url));
