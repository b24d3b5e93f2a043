// The OpenAPI document, with the model's own features as the fields of a row.

import { contributionOptions } from "../explain/contributions.js";
import type { Model } from "../model/model.js";
import { kindOf } from "../table/schema/schema.js";

const json = (schema: object): object => ({ "application/json": { schema } });
const listOf = (items: object): object => ({ type: "array", items });
const objectOf = (properties: object): object => ({ type: "object", properties });
const failure = (description: string): object => ({
  description,
  content: json({ $ref: "#/components/schemas/Failure" }),
});

const query = (name: string, type: string, description: string): object => ({
  name,
  in: "query",
  description,
  schema: { type },
});
const positive = query("positiveClass", "string", "The class that is meant.");

export function openApiDocument({ definition, features, classes }: Model, guarded: boolean): object {
  const row = { $ref: "#/components/schemas/Row" };
  const numbers = listOf({ type: "number" });
  const revision = { type: "integer", description: "Goes up by one each time the model is replaced." };
  const read = (summary: string, content: object): object => ({
    summary,
    responses: { 200: { description: summary, content } },
  });
  const post = (summary: string, answer: object): object => ({
    summary,
    requestBody: {
      required: true,
      content: { ...json({ oneOf: [row, listOf(row)] }), "text/csv": { schema: { type: "string" } } },
    },
    responses: {
      200: {
        description: "One item for each row, in order.",
        content: json(objectOf({ ...answer, revision, warnings: listOf({ type: "string" }) })),
      },
      400: failure("A row is not valid."),
      ...(guarded && { 401: failure("The bearer token is missing or wrong.") }),
      413: failure("The body is too large."),
      503: failure("The queue is full."),
    },
  });
  const fields = [...definition.features, ...(definition.offsets ?? []).map((name) => ({ name }))].map((feature) => [
    feature.name,
    { type: ["string", "number", "boolean", "null"], description: `A ${kindOf(feature)}.` },
  ]);
  const method = {
    name: "method",
    in: "query",
    description: contributionOptions.method.expects,
    schema: { type: "string", default: "shapley" },
  };
  return {
    openapi: "3.1.0",
    info: { title: "Dawnwood prediction server", version: "1" },
    ...(guarded && { security: [{ bearer: [] }] }),
    paths: {
      "/predict": {
        post: {
          ...post("Predict rows.", {
            predictions: listOf({}),
            ...(classes && {
              classes: listOf({}),
              probabilities: listOf(numbers),
              threshold: { type: "number" },
              positiveClass: {},
            }),
            ...(definition.intervals && { lower: numbers, upper: numbers }),
          }),
          parameters: [
            ...(classes
              ? [
                  query("threshold", "number", "The least probability at which the positive class is predicted."),
                  positive,
                ]
              : []),
            ...(definition.intervals
              ? [query("coverage", "number", "The share of targets that lower and upper are to hold.")]
              : []),
          ],
        },
      },
      "/explain": {
        post: {
          ...post("Share out each row's margin among the features.", {
            features: listOf({ type: "string" }),
            contributions: listOf(listOf(numbers)),
          }),
          parameters: [method, ...(classes ? [positive] : [])],
        },
      },
      "/model": { get: read("Describe the model.", json(objectOf({ revision }))) },
      "/health": {
        get: { ...read("Show that the server is up.", json(objectOf({ status: { const: "ok" } }))), security: [] },
      },
      "/metrics": { get: read("Counts for Prometheus.", { "text/plain": { schema: { type: "string" } } }) },
    },
    components: {
      securitySchemes: { bearer: { type: "http", scheme: "bearer" } },
      schemas: {
        Row: { ...objectOf(Object.fromEntries(fields)), required: features.map(({ name }) => name) },
        Failure: objectOf({ error: objectOf({ code: { type: "string" }, message: { type: "string" } }) }),
      },
    },
  };
}
