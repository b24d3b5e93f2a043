// The `metrics` of the main entry.

export * as metrics from "./public.js";
