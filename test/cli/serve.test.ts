import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { request } from "node:http";
import { connect } from "node:net";
import { json } from "node:stream/consumers";
import { saveModel } from "dawnwood/io";
import { expect, onTestFinished, test, vi } from "vitest";
import { runNode } from "../support/child.js";
import { temporaryFolder } from "../support/data.js";
import { mixedRecords, PROBES, trainKind } from "../support/models.js";

const models = [await trainKind("squared", { nEstimators: 20 }), await trainKind("lossguide", { nEstimators: 20 })];
const soon = (check) => vi.waitFor(check, { timeout: 30_000, interval: 10 });

async function start(...flags) {
  const path = `${temporaryFolder()}/model.json`;
  await saveModel(models[0], path);
  const server = runNode(["dist/cli/main.js", "serve", "--model", path, "--port", "0", "--json", ...flags]);
  onTestFinished(() => server.child.kill("SIGKILL"));
  const { url } = await soon(() => JSON.parse(server.soFar.stdout));
  const predict = async (row) => (await fetch(`${url}/predict`, { method: "POST", body: JSON.stringify(row) })).json();
  return { path, server, url, predict };
}

test("under load and reloads, every answer is its own request's, by the model that it names", async () => {
  const { path, server, url, predict } = await start();
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  const revisions = new Set();
  let reloading = true;
  const clients = Array.from({ length: 16 }, async (_, client) => {
    for (let turn = 0; reloading || turn < 40; turn++) {
      const rows = mixedRecords(1 + (turn % 3), client * 1e4 + turn);
      const { predictions, revision } = await predict(rows);
      expect(predictions).toEqual(rows.map((row) => models[(revision - 1) % 2].predictRow(row)));
      revisions.add(revision);
    }
  });
  for (let revision = 2; revision <= 5; revision++) {
    await soon(() => expect(revisions).toContain(revision - 1));
    await saveModel(models[(revision - 1) % 2], path);
    server.child.kill("SIGHUP");
  }
  await soon(() => expect(revisions).toContain(5));
  reloading = false;
  await Promise.all(clients);
});

test("a watched file is reloaded, unless it is damaged", async () => {
  const { path, server, predict } = await start("--watch");
  writeFileSync(path, "{");
  await soon(() => expect(server.soFar.stderr).toContain("Kept the old model"));
  expect(await predict(PROBES[0])).toEqual({ predictions: [models[0].predictRow(PROBES[0])], revision: 1 });
  await saveModel(models[1], path);
  await soon(async () => expect((await predict(PROBES[0])).predictions).toEqual([models[1].predictRow(PROBES[0])]));
});

test("a connection serves the next request after a chunked body that was too large", async () => {
  const { url } = await start("--max-body-bytes", "1000");
  const socket = connect(Number(new URL(url).port), "127.0.0.1");
  onTestFinished(() => void socket.destroy());
  let answers = "";
  socket.on("data", (data) => (answers += data));
  const chunk = `8000\r\n${" ".repeat(0x8000)}\r\n`;
  socket.write(`POST /predict HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n${chunk.repeat(64)}0\r\n\r\n`);
  await soon(() => expect(answers).toMatch(/^HTTP\/1.1 413/));
  await new Promise((resolve) => setTimeout(resolve, 700));
  socket.write("GET /health HTTP/1.1\r\nhost: a\r\n\r\n");
  await soon(() => expect(answers).toMatch(/HTTP\/1.1 200/));
});

test("on SIGTERM it closes an unused connection while a request is still under way", async () => {
  const { server, url } = await start();
  const unused = connect(Number(new URL(url).port), "127.0.0.1").resume();
  const slow = request(`${url}/predict`, { method: "POST" });
  slow.write("[");
  await soon(async () => expect(await (await fetch(`${url}/metrics`)).text()).toContain("in_flight 1"));
  server.child.kill("SIGTERM");
  await once(unused, "close");
  expect((await once(slow.end("]"), "response"))[0].statusCode).toBe(200);
});

test("on SIGTERM it answers the request under way, takes no more, and ends", async () => {
  const { server, url } = await start();
  const slow = request(`${url}/predict`, { method: "POST" });
  slow.write("[");
  await soon(async () => expect(await (await fetch(`${url}/metrics`)).text()).toContain("in_flight 1"));
  server.child.kill("SIGTERM");
  await soon(() => expect(fetch(`${url}/health`)).rejects.toThrow());
  const [response] = await once(slow.end(`${JSON.stringify(PROBES[0])}]`), "response");
  expect((await json(response)).predictions).toEqual([models[0].predictRow(PROBES[0])]);
  expect((await server).status).toBe(0);
});
