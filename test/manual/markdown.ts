import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../support/weir.ts';

export interface Block {
  language: string;
  /** The file that the block stands for. */
  title: string | undefined;
  text: string;
}

const fenced = /^```(\w*)(?: title="(.+)")?\n([\s\S]*?)^```$/gm;

const textOf = (page: string): string => readFileSync(join(projectRoot, page), 'utf8');

export function blocksOf(page: string): Block[] {
  return Array.from(textOf(page).matchAll(fenced), ([, language, title, text]) => ({ language, title, text }));
}

export function proseOf(page: string): string {
  return textOf(page).replace(fenced, '');
}
