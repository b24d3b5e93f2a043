import { keepClassName } from "./class-name.js";

/** The stable reasons for which a Dawnwood call fails. */
export type ErrorCode =
  | "INVALID_DATA"
  | "INVALID_OPTION"
  | "INVALID_MODEL"
  | "UNSUPPORTED"
  | "LIMIT_EXCEEDED"
  | "FILE_ERROR"
  | "GPU_UNAVAILABLE"
  | "GPU_FAILED"
  | "WORKER_FAILED"
  | "ABORTED";

/** Every failure that Dawnwood reports. Branch on `code`; the message is for people. */
export class DawnwoodError extends Error {
  override readonly name = "DawnwoodError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** The runtime entry has its own copy of this class, and an error from either is an instance of both. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: a subclass inherits this method, and keeps the usual test.
    if (this !== DawnwoodError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return value instanceof Error && value.name === "DawnwoodError";
  }
}

keepClassName(DawnwoodError, "DawnwoodError");

export function invalidData(message: string): DawnwoodError {
  return new DawnwoodError("INVALID_DATA", message);
}

export function invalidOption(message: string): DawnwoodError {
  return new DawnwoodError("INVALID_OPTION", message);
}

export function refuse(condition: unknown, first: string, second: string): void {
  if (condition) throw new DawnwoodError("UNSUPPORTED", `${first} cannot be used with ${second}.`);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new DawnwoodError("ABORTED", "The job was aborted.", { cause: signal.reason });
}

/** A user's value as it should stand in a message: short, on one line, and quoted if it is text. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.length > 60 ? `${value.slice(0, 57)}...` : value);
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return "an array";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

/** Keeps a name on its line, and keeps a terminal from obeying it. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]/gu, " ");
}
