// Finds the durations in an Arrow schema. Parquet has no such type, so writers keep the schema beside plain integers.
// The layout is FlatBuffers', and the numbers of fields are from Arrow's Message.fbs and Schema.fbs.

const DURATION = 18;

/** For each of Arrow's time units. */
export const PER_SECOND = [1, 1e3, 1e6, 1e9];

/** For each field of a schema message, the units in a second if it is a duration. */
export function durationUnits(message: Uint8Array): (number | undefined)[] {
  const view = new DataView(message.buffer, message.byteOffset, message.length);
  const follow = (at: number): number => at + view.getUint32(at, true);
  /** Where a table keeps a field, or 0 if the field has its default. */
  function fieldAt(table: number, field: number): number {
    const layout = table - view.getInt32(table, true);
    const offset = 4 + 2 * field < view.getUint16(layout, true) ? view.getUint16(layout + 4 + 2 * field, true) : 0;
    return offset && table + offset;
  }
  const schema = follow(fieldAt(follow(view.getInt32(0, true) === -1 ? 8 : 4), 2));
  const list = follow(fieldAt(schema, 1));
  return Array.from({ length: Math.min(message.length, view.getUint32(list, true)) }, (_, index) => {
    const field = follow(list + 4 + 4 * index);
    if (message[fieldAt(field, 2)] !== DURATION) return undefined;
    const unit = fieldAt(follow(fieldAt(field, 3)), 0);
    return PER_SECOND[unit ? view.getInt16(unit, true) : 1];
  });
}
