/** A free name for the copy of a table whose rows weir is about to delete: `totals_before_weir`, then with a number. */
export async function asideName(
  table: string,
  maxBytes: number,
  isTaken: (name: string) => Promise<boolean>,
): Promise<string> {
  for (let number = 1; ; number++) {
    const ending = `_before_weir${number > 1 ? `_${number}` : ''}`;
    const characters = [...table];
    while (Buffer.byteLength(characters.join('') + ending) > maxBytes) characters.pop();
    const name = characters.join('') + ending;
    if (!(await isTaken(name))) return name;
  }
}

export function savedAsideSentence(table: string, count: number, aside: string): string {
  return (
    `${table} held ${count === 1 ? 'a row' : `${count} rows`} from before this sink took it over. Table mode deletes ` +
    `what is not in the result, so there is a copy in ${aside}. To leave such rows in place, use retain: true.`
  );
}
