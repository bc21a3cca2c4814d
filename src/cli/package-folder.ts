import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

// This file lies two folders deep, and its build three.
const depth = existsSync(new URL('../../package.json', import.meta.url)) ? '../..' : '../../..';

/** Where weir's own package.json, demo and examples are. */
export const packageFolder: string = fileURLToPath(new URL(depth, import.meta.url));
