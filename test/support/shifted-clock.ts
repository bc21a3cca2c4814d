/** The environment in which the command's clock is `hours` ahead, or behind if negative, so that no test need wait. */
export function clockShiftedBy(hours: number): Record<string, string> {
  return { NODE_OPTIONS: `--import=${new URL('shift-clock.mjs', import.meta.url)}`, SHIFT_HOURS: String(hours) };
}
