import { posix } from 'node:path';
import type { Member } from '../unpack.ts';
import { type XmlListener, xmlReader, xmlText } from '../xml.ts';
import { SharedStrings } from './shared-strings.ts';
import { builtInStyle, type Style, styleOfFormat } from './styles.ts';

export interface Sheet {
  name: string;
  hidden: boolean;
  part: Member;
}

export interface Workbook {
  sheets: Sheet[];
  strings: SharedStrings;
  /** By a cell's style number. */
  styles: Style[];
  /** Days count from 1904, as in Excel for the Mac up to 2008. */
  is1904: boolean;
}

/** For the parts that are held whole: the list of sheets, the links between parts, and the styles. */
const maxIndexBytes = 128 * 1024 * 1024;
const stepBytes = 64 * 1024;

/** Parses a part, and pauses after each stretch so that the listener's output can be taken. */
export async function* parsed(part: Member, listener: XmlListener): AsyncGenerator<number> {
  const reader = xmlReader(listener);
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (const chunk of part.chunks(0)) {
    decoder ??= new TextDecoder(chunk[0] === 0xff ? 'utf-16le' : chunk[0] === 0xfe ? 'utf-16be' : 'utf-8');
    for (let at = 0; at < chunk.length; at += stepBytes) {
      const stretch = chunk.subarray(at, at + stepBytes);
      reader.write(decoder.decode(stretch, { stream: true }));
      yield stretch.length;
    }
  }
  reader.end();
}

async function parse(part: Member | undefined, listener: XmlListener, maxBytes = maxIndexBytes): Promise<void> {
  let bytes = 0;
  for await (const more of part ? parsed(part, listener) : []) {
    bytes += more;
    if (bytes > maxBytes) throw new Error(`${part?.path} is over ${maxBytes >> 20} MiB`);
  }
}

/** Undefined if the archive is another kind of office document. */
export async function openWorkbook(name: string, members: Member[]): Promise<Workbook | undefined> {
  const parts = new Map(members.map((member) => [member.path.toLowerCase(), member]));
  const linksOf = async (path: string) => {
    const { dir, base } = posix.parse(path);
    const links: { id: string; kind: string; part: Member | undefined }[] = [];
    await parse(parts.get(posix.join(dir, '_rels', `${base}.rels`).toLowerCase()), {
      open(tag, attributes) {
        if (tag !== 'Relationship') return;
        const { Id: id, Type: type = '', Target: target = '' } = attributes();
        const part = parts.get(posix.resolve('/', dir, xmlText(target)).slice(1).toLowerCase());
        links.push({ id, kind: posix.basename(type), part });
      },
    });
    return links;
  };
  const main = (await linksOf('')).find(({ kind }) => kind === 'officeDocument')?.part ?? parts.get('xl/workbook.xml');
  if (!main?.path.endsWith('.xml')) return undefined;
  const links = await linksOf(main.path);
  const byId = new Map(links.map((link) => [link.id, link]));
  const workbook: Workbook = { sheets: [], strings: new SharedStrings(name), styles: [], is1904: false };
  let isWorkbook = false;
  await parse(main, {
    open(tag, attributes) {
      if (tag === 'workbook') isWorkbook = true;
      else if (tag === 'workbookPr') workbook.is1904 ||= /^(1|true)$/.test(attributes().date1904 ?? '');
      else if (tag === 'sheet') {
        const { name: title = '', state = 'visible', ...rest } = attributes();
        const link = byId.get(Object.entries(rest).find(([key]) => key.endsWith(':id'))?.[1] ?? '');
        if (link && link.kind !== 'worksheet') return;
        if (!link?.part) throw new Error(`the sheet ${title} is missing`);
        workbook.sheets.push({ name: xmlText(title), hidden: state !== 'visible', part: link.part });
      }
    },
  });
  if (!isWorkbook) return undefined;
  const linked = (kind: string): Member | undefined => links.find((link) => link.kind === kind)?.part;
  await parse(linked('styles'), stylesListener(workbook.styles));
  await parse(linked('sharedStrings'), workbook.strings.listener(), Infinity);
  return workbook;
}

function stylesListener(styles: Style[]): XmlListener {
  const spelled = new Map<number, Style>();
  let section = '';
  return {
    open(tag, attributes) {
      if (tag === 'numFmts' || tag === 'cellXfs') section = tag;
      else if (tag === 'numFmt' && section === 'numFmts') {
        const { numFmtId, formatCode = '' } = attributes();
        spelled.set(Number(numFmtId), styleOfFormat(xmlText(formatCode).slice(0, 255)));
      } else if (tag === 'xf' && section === 'cellXfs') {
        const id = Number(attributes().numFmtId ?? 0);
        styles.push(spelled.get(id) ?? builtInStyle(id));
      }
    },
    close(tag) {
      if (tag === section) section = '';
    },
  };
}
