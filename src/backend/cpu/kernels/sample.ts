// Samples records in place, as shaders/records.wgsl does. One task covers TASK_ROWS rows.

import { hash, TASK_ROWS } from "../../../wasm/kernels/shared";

@unmanaged
export class SampleJob {
  /** Float32 pairs of gradient and hessian. */
  records: usize;
  rows: i32;
  /** Where these rows start in the whole table. */
  firstRow: u32;
  key: i32;
  /** A row whose rank, made of its gradient's size and then its hash, is at least this stays as it is. */
  topRank: f64;
  /** Any other row stays if its hash is at most this, and is then multiplied by `boost`. The rest become zeros. */
  highestDraw: u32;
  boost: f64;
}

export function sampleRecords(job: SampleJob, task: i32, _thread: i32): void {
  const end = min(job.rows, (task + 1) * TASK_ROWS);
  for (let row = task * TASK_ROWS; row < end; row++) {
    const record = job.records + (row << 3);
    const draw = hash(job.key, job.firstRow + row);
    const rank = ((load<u32>(record) & 0x7fffffff) as f64) * 65536 + ((draw & 0xffff) as f64);
    const drawn = (draw <= job.highestDraw) as i32;
    const factor = f32x4.splat(rank >= job.topRank ? 1 : (drawn as f32) * (job.boost as f32));
    v128.store64_lane(record, f32x4.mul(v128.load64_zero(record), factor), 0);
  }
}
