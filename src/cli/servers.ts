// dawnwood serve and dawnwood playground

import { once } from "node:events";
import { cpSync, readdirSync, readFileSync, unwatchFile, watchFile } from "node:fs";
import type { Server, ServerResponse } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import { extname } from "node:path";
import type { Command } from "commander";
import { invalidOption, messageOf } from "../base/errors.js";
import { fileError } from "../base/files.js";
import { integer } from "../base/options.js";
import { createHandler, type Handler, handlerOptions } from "../serve/handler.js";
import { addFlags, type Flags, parseNumber } from "./flags.js";
import { addCommand, addModelFlag } from "./inputs.js";
import { note, print } from "./output.js";

const DRAIN_MILLISECONDS = 10_000;
const LOOPBACK = "127.0.0.1";

/** Serves until `signal` aborts, and then until the requests under way are answered. */
async function listen(flags: Flags, fetch: Handler["fetch"], signal: AbortSignal): Promise<void> {
  const { port, host = LOOPBACK } = flags as { port: number; host?: string };
  if (!integer(0, 65535).accepts(port)) throw invalidOption(`--port must be ${integer(0, 65535).expects}.`);
  const { createAdaptorServer } = await import("@hono/node-server");
  const server = createAdaptorServer({ fetch }) as Server;
  server.prependListener("request", (_, response: ServerResponse) => {
    if (signal.aborted) response.setHeader("connection", "close");
  });
  // Node does not count a connection as idle before its first request.
  const sockets = new Set<Socket>();
  server.on("connection", (socket: Socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  const closeIdle = (): void => {
    server.closeIdleConnections();
    for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
  };
  await once(server.listen(port, host), "listening").catch((error: unknown) =>
    Promise.reject(invalidOption(`Cannot listen on ${host} port ${port}: ${messageOf(error)}.`)),
  );
  const url = `http://${host.includes(":") ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
  print(flags, { url }, [`Listening on ${url}`]);
  if (!signal.aborted) await once(signal, "abort");
  const timers = [setInterval(closeIdle, 100), setTimeout(() => server.closeAllConnections(), DRAIN_MILLISECONDS)];
  await once(server.close(), "close");
  for (const timer of timers) clearTimeout(timer);
}

export function addServe(program: Command, signal: AbortSignal): void {
  const command = addCommand(
    program,
    "serve",
    "Answer predictions over HTTP. SIGHUP reloads the model.",
    "--model model.json",
    "--model model.json --host 0.0.0.0 --token SECRET --watch",
  )
    .option("--host <address>", "The address to listen on.", LOOPBACK)
    .option("--port <port>", "The port to listen on. 0 picks a free one.", parseNumber, 8080)
    .option("--watch", "Reload the model when its file changes.");
  const modelOf = addModelFlag(command);
  const optionsOf = addFlags(command, handlerOptions, "Requests (the token can also be set as DAWNWOOD_TOKEN):");
  command.action(async (flags: Flags) => {
    const handler = createHandler(await modelOf(flags), { token: process.env.DAWNWOOD_TOKEN, ...optionsOf(flags) });
    let reloads = Promise.resolve();
    const reload = (): void => {
      reloads = reloads
        .then(async () => handler.setModel(await modelOf(flags)))
        .then(
          () => note("Reloaded the model."),
          (error: unknown) => note(`Kept the old model. ${messageOf(error)}`),
        );
    };
    process.on("SIGHUP", reload);
    if (flags.watch) watchFile(flags.model as string, { interval: 250 }, reload);
    await listen(flags, handler.fetch, signal).finally(() => unwatchFile(flags.model as string));
  });
}

const TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".css": "text/css",
  ".json": "application/json",
};
/** These let the page share memory between threads. */
const ISOLATION = { "cross-origin-opener-policy": "same-origin", "cross-origin-embedder-policy": "require-corp" };

export function addPlayground(program: Command, signal: AbortSignal): void {
  addCommand(program, "playground", "Open a page on which to train and explore models.", "", "--export site")
    .option("--port <port>", "The port to listen on, on loopback. 0 picks a free one.", parseNumber, 8081)
    .option("--export <folder>", "Write the page as static files instead.")
    .action(async (flags: Flags) => {
      const folder = new URL("../playground/", import.meta.url);
      if (typeof flags.export === "string") {
        try {
          cpSync(folder, flags.export, { recursive: true });
        } catch (cause) {
          throw fileError("write", flags.export, cause);
        }
        return print(flags, { folder: flags.export }, [`Wrote the playground to ${flags.export}`]);
      }
      const files = new Map(readdirSync(folder).map((name) => [name, readFileSync(new URL(name, folder))]));
      const answer = ({ url }: Request): Response => {
        const name = new URL(url).pathname.slice(1) || "index.html";
        const headers = { "content-type": `${TYPES[extname(name)] ?? "text/plain"}; charset=utf-8`, ...ISOLATION };
        return files.has(name)
          ? new Response(files.get(name), { headers })
          : new Response("Not found", { status: 404 });
      };
      await listen(flags, answer, signal);
    });
}
