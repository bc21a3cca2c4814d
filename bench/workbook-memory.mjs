// The peak memory of reading a workbook of a million rows, or of as many as the argument says.
import { compareReadMemory } from './support/read-memory.mjs';
import { writeWorkbook } from './support/workbook.mjs';

await compareReadMemory('xlsx', Number(process.argv[2] ?? 1_000_000), writeWorkbook);
