import { posix } from 'node:path';
import { fileInput } from '../../formats/files/input.ts';
import { valueAt } from '../../formats/files/piece.ts';
import { readPieces } from '../../formats/files/pieces.ts';
import { Failure } from '../../system/failure.ts';
import { type FileStatus, inOrderOfName, type Listing, wildcardIn } from './listing.ts';

/** The parts of an entry in a Delta table's log that decide which rows it has. */
interface Action {
  add?: { path: string; deletionVector?: unknown; partitionValues?: Record<string, unknown> } | null;
  remove?: { path: string } | null;
  metaData?: { configuration?: Record<string, string> } | null;
  protocol?: { minReaderVersion: number } | null;
  sidecar?: unknown;
}

interface DeltaTable {
  version: number;
  /** Its current files, from its folder, each with what keeps weir from reading it. */
  files: Map<string, string | undefined>;
  obstacle?: string;
}

const instead = 'Write its rows out as plain Parquet, and read that.';

/** A table's folder: that of its file, less the folders such as `city=Pune` and Delta's own random prefixes. */
function foldersAbove(path: string): string[] {
  const own = posix.dirname(path.replaceAll('\\', '/'));
  const folder = own.replace(/(^|\/)[^/]+=[^/]*(\/[^/]+=[^/]*)*$/, '') || '.';
  return /(^|\/)[A-Za-z0-9]{2}$/.test(folder) ? [folder, posix.dirname(folder)] : [folder];
}

/** Folders of Parquet that keep replaced files beside the current ones. Delta's log is followed; the others are refused. */
export class TableFormats {
  private readonly deltaTables = new Map<string, DeltaTable>();

  constructor(private readonly listing: Listing) {}

  /** What the listing has, without the files that are not part of their table. */
  async currentFiles(): Promise<FileStatus[] | null> {
    const files = await this.look();
    // A commit may have come between the listing and the log.
    if (!this.absentFrom(files)) return files;
    const again = await this.look();
    const absent = this.absentFrom(again);
    if (absent) throw new Error(`${this.listing.name(absent)} is part of its Delta table, but is not there.`);
    return again;
  }

  /** A current file of a table that is read whole, and not by a glob or by the folder of a partition. */
  private absentFrom(files: FileStatus[] | null): string | undefined {
    const { written } = this.listing;
    if (this.deltaTables.size === 0 || wildcardIn(written) >= 0 || /=[^/]*\/?$/.test(written)) return undefined;
    const listed = new Set(files?.map(({ path }) => path.replaceAll('\\', '/')));
    return [...this.deltaTables]
      .flatMap(([folder, table]) => [...table.files.keys()].map((file) => posix.join(folder, file)))
      .find((path) => !listed.has(path));
  }

  private async look(): Promise<FileStatus[] | null> {
    const { listing } = this;
    const listed = await listing.list();
    if (listed === null || listing.isTheOneFile(listed[0]?.path)) return listed;
    const iceberg = listed.find(({ path }) => /(^|[\\/])metadata[\\/][^\\/]+\.metadata\.json$/.test(path));
    if (iceberg)
      throw new Failure(
        `${listing.name(iceberg.path)} shows an Iceberg table, whose folder also holds rows that were replaced. ${instead}`,
      );
    const parquet = listed.filter(({ path }) => path.endsWith('.parquet'));
    for (const folder of new Set([...parquet.flatMap(({ path }) => foldersAbove(path)), ...this.deltaTables.keys()])) {
      if (await listing.hiddenFiles(posix.join(folder, '.hoodie'))) {
        throw new Failure(
          `${listing.name(folder)} is a Hudi table, whose folder also holds rows that were replaced. ${instead}`,
        );
      }
      const log = await listing.hiddenFiles(posix.join(folder, '_delta_log'));
      if (log) await this.update(folder, log);
      else this.deltaTables.delete(folder);
    }
    return this.deltaTables.size > 0 ? listed.filter(({ path }) => !this.tableWithout(path)) : listed;
  }

  /** The folder of the Delta table in which `path` lies without being one of its current files. */
  tableWithout(path: string): string | undefined {
    if (this.deltaTables.size === 0) return undefined;
    const folder = foldersAbove(path).find((each) => this.deltaTables.has(each));
    if (folder === undefined) return undefined;
    const within = path.replaceAll('\\', '/').slice(folder === '.' ? 0 : folder.length + 1);
    return this.deltaTables.get(folder)?.files.has(within) ? undefined : folder;
  }

  private async update(folder: string, log: FileStatus[]): Promise<void> {
    const refusal = (what: string): Failure =>
      new Failure(`${this.listing.name(folder)} is a Delta table ${what}. ${instead}`);
    const entries = inOrderOfName(log).flatMap(({ path }) => {
      const [, version, kind, parts = '1'] =
        /(\d{20})\.(json|checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet)$/.exec(path) ?? [];
      return version ? [{ path, version: Number(version), isCommit: kind === 'json', parts: Number(parts) }] : [];
    });
    const newest = entries.at(-1)?.version ?? -1;
    let table = this.deltaTables.get(folder);
    // It is taken out while it changes, so that an error leaves no half of a commit behind.
    this.deltaTables.delete(folder);
    const follows = (version: number): boolean =>
      entries.some((entry) => entry.isCommit && entry.version === version + 1);
    if (!table || (table.version !== newest && !follows(table.version))) {
      const checkpoints = entries.filter(({ isCommit }) => !isCommit);
      const partsOf = (version: number) => checkpoints.filter((entry) => entry.version === version);
      const version = checkpoints.findLast((entry) => partsOf(entry.version).length >= entry.parts)?.version ?? -1;
      table = { version, files: new Map() };
      for (const { path } of partsOf(version)) await this.apply(table, path);
    }
    for (const { path, version, isCommit } of entries) {
      if (!isCommit || version <= table.version) continue;
      if (version > table.version + 1) throw refusal(`whose log lacks version ${table.version + 1}`);
      await this.apply(table, path);
      table.version = version;
    }
    const obstacle = table.obstacle ?? [...table.files.values()].find(Boolean);
    if (obstacle) throw refusal(`with ${obstacle}, which weir does not read`);
    this.deltaTables.set(folder, table);
  }

  private async apply(table: DeltaTable, path: string): Promise<void> {
    const added = new Set<string>();
    for await (const { add, remove, metaData, protocol, sidecar } of this.actionsIn(path)) {
      // One commit may remove a file and add it again, in either order.
      if (remove && !added.has(decodeURIComponent(remove.path))) table.files.delete(decodeURIComponent(remove.path));
      if (add) {
        added.add(decodeURIComponent(add.path));
        table.files.set(decodeURIComponent(add.path), obstacleIn(add));
      }
      if (/^(name|id)$/.test(metaData?.configuration?.['delta.columnMapping.mode'] ?? ''))
        table.obstacle = 'column mapping';
      if (sidecar || (protocol?.minReaderVersion ?? 0) > 3) table.obstacle = 'a newer kind of log';
    }
  }

  private async *actionsIn(path: string): AsyncGenerator<Action> {
    const name = this.listing.name(path);
    const opened = await this.listing.open(path);
    if (!opened) throw new Error(`${name} was removed while it was read.`);
    try {
      const options = { as: 'json', format: path.endsWith('.json') ? 'jsonl' : 'parquet', now: () => 0 } as const;
      for await (const { records } of readPieces(fileInput(name, '', opened.access), options)) {
        for (let index = 0; index < records.count; index++) yield JSON.parse(valueAt(records, index).toString());
      }
    } catch (error) {
      throw error instanceof SyntaxError ? new Error(`${name} is not a whole entry of a Delta table's log.`) : error;
    } finally {
      await opened.close();
    }
  }
}

function obstacleIn({ path, deletionVector, partitionValues }: NonNullable<Action['add']>): string | undefined {
  if (deletionVector) return 'deletion vectors';
  if (/^(\/|[a-z\d]+:)/i.test(path)) return 'files outside its folder';
  const folders = path.split('/').slice(0, -1);
  const named = folders.filter((folder) => /=|%3D/i.test(folder)).length;
  return named < Object.keys(partitionValues ?? {}).length ? 'partitions that are not in its paths' : undefined;
}
