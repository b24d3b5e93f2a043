// Zip archives and workbooks, written by hand so that they can be odd.

import { crc32, deflateRawSync } from "node:zlib";

/** Little-endian numbers, each given as its bytes and its value. */
function numbers(...fields) {
  return Buffer.concat(fields.map(([size, value]) => Buffer.from(Uint32Array.of(value).buffer, 0, size)));
}

export function zipOf(files) {
  const [entries, directory] = [[], []];
  let offset = 0;
  for (const [path, content] of Object.entries(files)) {
    const [name, bytes] = [Buffer.from(path), Buffer.from(content)];
    const packed = deflateRawSync(bytes);
    const sizes = numbers([4, crc32(bytes)], [4, packed.length], [4, bytes.length], [2, name.length], [2, 0]);
    const header = Buffer.concat([numbers([2, 20], [2, 0], [2, 8], [4, 0]), sizes]);
    entries.push(Buffer.from("PK\x03\x04"), header, name, packed);
    directory.push(Buffer.from("PK\x01\x02\x14\0"), header, Buffer.alloc(10), numbers([4, offset]), name);
    offset += 30 + name.length + packed.length;
  }
  const [list, count] = [Buffer.concat(directory), Object.keys(files).length];
  const end = numbers([4, 0], [2, count], [2, count], [4, list.length], [4, offset], [2, 0]);
  return Buffer.concat([...entries, list, Buffer.from("PK\x05\x06"), end]);
}

/** A sheet's row, from its number and its values by column letter. */
export function sheetRow(line, cells) {
  const cellOf = ([column, value]) =>
    typeof value === "string"
      ? `<c r="${column}${line}" t="inlineStr"><is><t>${value}</t></is></c>`
      : `<c r="${column}${line}"><v>${value}</v></c>`;
  return `<row r="${line}">${Object.entries(cells).map(cellOf).join("")}</row>`;
}

const linkTo = (type, target) =>
  `<Relationships><Relationship Id="a" Type="x/${type}" Target="${target}"/></Relationships>`;

/** The parts of a workbook of one sheet, in `folder`. */
export function workbookParts(rows, { folder = "xl", after = "" } = {}) {
  return {
    "_rels/.rels": linkTo("officeDocument", `/${folder}/workbook.xml`),
    [`${folder}/workbook.xml`]: '<workbook><sheets><sheet name="S" r:id="a"/></sheets></workbook>',
    [`${folder}/_rels/workbook.xml.rels`]: linkTo("worksheet", "..\\Sheets\\one.xml"),
    "sheets/one.xml": `<worksheet><sheetData>${rows}</sheetData>${after}</worksheet>`,
  };
}
