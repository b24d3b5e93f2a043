// The prediction server's routes, as a fetch handler.

import { type Context, Hono } from "hono";
import { runOptions } from "../backend/run.js";
import { DawnwoodError } from "../base/errors.js";
import {
  domain,
  type Given,
  integer,
  nonNegative,
  openFraction,
  option,
  optional,
  resolveOptions,
} from "../base/options.js";
import { type ContributionOptions, contributionsOfCells } from "../explain/contributions.js";
import { summarize } from "../explain/summary.js";
import { treeFeatureCount } from "../features/derived.js";
import { probabilityNames } from "../io/write.js";
import { decide, decisionOf, decisionOptions } from "../model/decision.js";
import { finishMargins } from "../model/definition.js";
import { coverageOptions } from "../model/intervals.js";
import { definitionOf, type Model } from "../model/model.js";
import type { Judging } from "../model/scores.js";
import { applyLink } from "../objective/link.js";
import { Batcher } from "./batcher.js";
import { alignedCells, csvRows, jsonRows, type Rows, readBody } from "./body.js";
import { Metrics } from "./metrics.js";
import { openApiDocument } from "./openapi.js";

export const handlerOptions = {
  token: optional(
    domain<string>(
      "printable ASCII with no spaces",
      (value) => typeof value === "string" && /^[!-~]+$/.test(value),
      "text",
    ),
    "A bearer token that every route but `/health` then needs.",
  ),
  maxBodyBytes: option(integer(1), 2 ** 22, "The largest body. A larger one gets 413."),
  maxQueue: option(integer(1), 1024, "The most requests being answered at once. One more gets 503."),
  batchRows: option(integer(1), 4096, "The most rows that are joined into a batch."),
  batchWait: option(
    nonNegative,
    1,
    "The most milliseconds that a batch waits for more requests, when they are concurrent.",
  ),
  ...decisionOptions,
};

/** A prediction server, less its socket. */
export interface Handler {
  readonly fetch: (request: Request) => Response | Promise<Response>;
  /** Answers later requests with another model. Those under way keep theirs. */
  readonly setModel: (model: Model) => void;
}

interface Served {
  readonly model: Model;
  readonly revision: number;
}

/** Takes as long whatever the first difference. */
function sameSecret(given: string, wanted: string): boolean {
  let difference = given.length ^ wanted.length;
  for (let i = 0; i < wanted.length; i++) difference |= given.charCodeAt(i) ^ wanted.charCodeAt(i);
  return difference === 0;
}

function reply(status: number, body: unknown, headers?: Record<string, string>): Response {
  return new Response(JSON.stringify(body), { status, headers: { "content-type": "application/json", ...headers } });
}

function failure(status: number, code: string, message: string, headers?: Record<string, string>): Response {
  return reply(status, { error: { code, message } }, headers);
}

function failureOf(error: unknown): Response {
  if (!(error instanceof DawnwoodError) || error.code === "WORKER_FAILED")
    return failure(500, "INTERNAL", "The server failed.");
  return failure(error.code === "LIMIT_EXCEEDED" ? 413 : 400, error.code, error.message);
}

function chunked(values: Float64Array, size: number): number[][] {
  const chunks: number[][] = [];
  for (let i = 0; i < values.length; i++) {
    if (i % size === 0) chunks.push([]);
    chunks[chunks.length - 1].push(values[i]);
  }
  return chunks;
}

const queryOptions = {
  ...decisionOptions,
  coverage: optional(openFraction, "Adds `lower` and `upper`: intervals that hold this share of targets."),
};

/** What a request's query asks for, or else the server's own `usual`. */
function predictionQuery({ req }: Context, usual: Judging): Judging & { coverage?: number } {
  if (!req.url.includes("?")) return usual;
  const numberOf = (name: string): number | undefined => {
    const text = req.query(name);
    return text === undefined ? undefined : Number(text.trim() || NaN);
  };
  const given = {
    threshold: numberOf("threshold") ?? usual.threshold,
    positiveClass: req.query("positiveClass") ?? usual.positiveClass,
  };
  return resolveOptions(queryOptions, { ...given, coverage: numberOf("coverage") });
}

/** The routes of `dawnwood serve`, for any host that speaks `fetch`. */
export function createHandler(first: Model, options?: Given<typeof handlerOptions>): Handler {
  definitionOf(first);
  const { token, maxBodyBytes, maxQueue, threshold, positiveClass, ...limits } = resolveOptions(
    handlerOptions,
    options,
  );
  decisionOf(first.definition, { threshold, positiveClass });
  const metrics = new Metrics();
  const batcher = new Batcher(limits, (requests) => {
    metrics.totals.batches++;
    metrics.totals.batched_requests += requests;
  });
  let served: Served = { model: first, revision: 1 };
  let inFlight = 0;

  async function predict(
    { model, revision }: Served,
    { cells, offsets }: Rows,
    rows: number,
    context: Context,
  ): Promise<object> {
    const { definition, classes } = model;
    const { coverage, ...judging } = predictionQuery(context, { threshold, positiveClass });
    const decision = decisionOf(definition, judging);
    const margins = finishMargins(definition, await batcher.sums(model, cells, rows), offsets);
    const interval =
      coverage === undefined
        ? undefined
        : await model.intervalsAround(
            margins,
            alignedCells(model, cells),
            resolveOptions(coverageOptions, { coverage }).coverage,
            resolveOptions(runOptions, { backend: "cpu" }),
          );
    const names = probabilityNames(model);
    const predictions = [];
    for (let row = 0; row < rows; row++) predictions.push(decide(definition, margins, row, decision));
    const probabilities =
      names && chunked(applyLink(definition.link, margins, definition.baseMargin.length), names.length);
    const called = decision && { threshold: decision.threshold, positiveClass: classes?.[decision.positive] };
    return {
      predictions,
      ...(interval && { lower: [...interval.lower], upper: [...interval.upper] }),
      classes,
      probabilities,
      ...called,
      revision,
    };
  }

  async function explain(
    { model, revision }: Served,
    { cells, offsets }: Rows,
    rows: number,
    context: Context,
  ): Promise<object> {
    const method = context.req.query("method") as ContributionOptions["method"];
    const { baseMargin } = model.definition;
    const { values, columns } = await contributionsOfCells(model, alignedCells(model, cells), {
      positiveClass: context.req.query("positiveClass"),
      offset: offsets && chunked(offsets, baseMargin.length),
      method,
      signal: context.req.raw.signal,
    });
    const perRow = Array.from({ length: rows }, (_, row) =>
      chunked(values.subarray(row * columns, (row + 1) * columns), model.features.length + 1),
    );
    return { features: model.featureNames, classes: model.classes, contributions: perRow, revision };
  }

  const withRows =
    (route: string, answer: typeof explain) =>
    async (context: Context): Promise<Response> => {
      const start = performance.now();
      const current = served;
      let response: Response;
      try {
        if (++inFlight > maxQueue)
          response = failure(503, "QUEUE_FULL", "Too many requests are waiting. Try again.", { "retry-after": "1" });
        else {
          const { req } = context;
          const bytes = await readBody(req.raw, req.header("content-length"), maxBodyBytes);
          const isCsv = /^text\/(csv|tab-separated)/i.test(req.header("content-type") ?? "");
          const given = isCsv ? await csvRows(bytes, current.model, maxBodyBytes) : jsonRows(bytes, current.model);
          const { cells, warnings } = given;
          const rows = cells.length / treeFeatureCount(current.model.definition);
          const body = await answer(current, given, rows, context);
          response = reply(200, warnings.length > 0 ? { ...body, warnings } : body);
          metrics.totals.rows += rows;
        }
      } catch (error) {
        response = failureOf(error);
      }
      inFlight--;
      const milliseconds = performance.now() - start;
      metrics.record(route, response.status, milliseconds / 1000);
      response.headers.set("server-timing", `total;dur=${milliseconds.toFixed(3)}`);
      return response;
    };

  const app = new Hono();
  app.get("/health", () => reply(200, { status: "ok" }));
  if (token) {
    app.use(async ({ req }, next) => {
      const given = /^Bearer +(.*)$/i.exec(req.header("authorization") ?? "")?.[1] ?? "";
      return sameSecret(given, token)
        ? next()
        : failure(401, "UNAUTHORIZED", "The bearer token is missing or wrong.", { "www-authenticate": "Bearer" });
    });
  }
  app.post("/predict", withRows("/predict", predict));
  app.post("/explain", withRows("/explain", explain));
  app.get("/model", () => reply(200, { ...summarize(served.model), revision: served.revision }));
  app.get(
    "/metrics",
    () => new Response(metrics.text(inFlight), { headers: { "content-type": "text/plain; version=0.0.4" } }),
  );
  app.get("/openapi.json", () => reply(200, openApiDocument(served.model, token !== undefined)));
  app.notFound(() => failure(404, "NOT_FOUND", "There is no such route. GET /openapi.json lists them."));
  app.onError(failureOf);

  return {
    fetch: (request) => app.fetch(request),
    setModel(model): void {
      decisionOf(definitionOf(model), { threshold, positiveClass });
      served = { model, revision: served.revision + 1 };
      metrics.totals.reloads++;
    },
  };
}
