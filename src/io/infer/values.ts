// A growing column of numbers.

import type { NumericArray } from "../../table/storage/cells.js";

export class Values {
  protected values: NumericArray = new Float64Array(16);
  count = 0;

  /** Makes room for `rows` rows. Memory that is never written costs nothing. */
  reserve(rows: number): void {
    if (rows <= this.values.length) return;
    const old = this.values;
    this.values = new Float64Array(rows);
    this.values.set(old.subarray(0, this.count));
  }

  push(value: number): void {
    if (this.count === this.values.length) this.reserve(2 * this.count);
    this.values[this.count++] = value;
  }

  pushAll(values: NumericArray): void {
    if (this.count + values.length > this.values.length) this.reserve(2 * (this.count + values.length));
    this.values.set(values, this.count);
    this.count += values.length;
  }

  /** As `pushAll`, but the first values are not copied. They are never written to, as they leave no room. */
  protected adopt(values: NumericArray): void {
    if (this.count > 0 || values.length === 0) this.pushAll(values);
    else [this.values, this.count] = [values, values.length];
  }

  /** Whether any value is too large for its last digits to be sure. */
  protected hasLongIntegers(): boolean {
    const { values, count } = this;
    for (let row = 0; row < count; row++)
      if (Math.abs(values[row]) >= 2 ** 53 && Math.abs(values[row]) < 2 ** 128) return true;
    return false;
  }

  /** Hands over the values, and starts again. */
  protected take(): NumericArray {
    const values = this.values.subarray(0, this.count);
    [this.values, this.count] = [new Float64Array(16), 0];
    return values;
  }
}
