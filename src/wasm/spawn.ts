// Starts a worker from a script's text, in Node or a browser, and gives that script its end of the line.

import { messageOf } from "../base/errors.js";
import { node } from "../base/platform.js";

export interface Thread<Out> {
  send(message: Out, transfer?: ArrayBuffer[]): void;
  stop(): void;
}

/** A browser lets threads share memory only in a cross-origin isolated page. */
export const canShareMemory: boolean = node !== undefined || globalThis.crossOriginIsolated === true;

const scriptUrls = new Map<string, string>();

function startWorker<Out, In>(
  script: string,
  onMessage: (message: In) => void,
  onDeath: (reason: string) => void,
): Thread<Out> {
  if (node) {
    const { Worker } = node.getBuiltinModule("node:worker_threads");
    const worker = new Worker(script, { eval: true, execArgv: [] });
    worker.on("message", onMessage);
    worker.on("error", (error) => onDeath(error.message));
    worker.on("exit", (code) => onDeath(`it exited with code ${code}`));
    worker.unref();
    return { send: (message) => worker.postMessage(message), stop: () => void worker.terminate() };
  }
  const url = scriptUrls.get(script) ?? URL.createObjectURL(new Blob([script], { type: "text/javascript" }));
  scriptUrls.set(script, url);
  const worker = new Worker(url);
  worker.onmessage = ({ data }: MessageEvent<In>): void => onMessage(data);
  worker.onerror = (event): void => {
    event.preventDefault();
    onDeath(event.message ?? "its script could not be loaded");
  };
  return { send: (message, transfer = []) => worker.postMessage(message, transfer), stop: () => worker.terminate() };
}

/** A host may forbid workers, as Node's permission model does. That reaches `onDeath`, as any other failure to start does. */
export function spawn<Out, In>(
  script: string,
  onMessage: (message: In) => void,
  onDeath: (reason: string) => void,
): Thread<Out> {
  try {
    return startWorker(script, onMessage, onDeath);
  } catch (error) {
    queueMicrotask(() => onDeath(messageOf(error)));
    return { send(): void {}, stop(): void {} };
  }
}

/** Within a worker: the thread that started it. */
export function parentPort<In, Out>(): { listen(receive: (message: In) => void): void; send(message: Out): void } {
  const port = node?.getBuiltinModule("node:worker_threads").parentPort;
  if (port) return { listen: (receive) => port.on("message", receive), send: (message) => port.postMessage(message) };
  return {
    listen: (receive) => addEventListener("message", ({ data }: MessageEvent<In>) => receive(data)),
    send: (message) => postMessage(message),
  };
}
