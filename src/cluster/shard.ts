// The Node child of a Dask worker. It does what the host asks until its input ends.

import { packError } from "../base/errors.js";
import { Channel } from "./shard/channel.js";
import { Operations } from "./shard/operations.js";

const [machine, threads, ...pipes] = process.argv.slice(2);
const [input, output, beats] = pipes.map(Number);
const channel = new Channel(input, output, beats);
const operations = new Operations(channel, Number(threads)) as unknown as Record<
  string,
  (...given: unknown[]) => unknown
>;

for (;;) {
  const { calls = [] } = channel.receive();
  try {
    let value: unknown;
    for (const [name, ...given] of calls) value = await operations[name](...given);
    channel.answer({ value });
  } catch (error) {
    channel.answer({
      errors: [packError(error, `Worker ${machine}: `)],
    });
  }
}
