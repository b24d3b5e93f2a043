import { keepClassName } from "./class-name.js";
import type { Phrase, Statement } from "./wording.js";
import { prefixed, statement, withStatement, wordingOf, words } from "./wording.js";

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
  /** The column that it is about. */
  declare readonly column?: string;
  /** The option that is at fault, or that would put it right. */
  declare readonly option?: string;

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

/** An error as it goes to another thread or machine. */
export type PackedError = readonly [ErrorCode, Statement];

export function unpackError([code, said]: PackedError, options?: ErrorOptions): DawnwoodError {
  return withStatement(new DawnwoodError(code, String(wordingOf(said)), options), said);
}

/** Any error but Dawnwood's own is its worker's failure. `prefix` goes before the message. */
export function packError(error: unknown, prefix = ""): PackedError {
  if (error instanceof DawnwoodError) return [error.code, prefixed(prefix, error)];
  return ["WORKER_FAILED", statement(prefix + messageOf(error))];
}

/** The error, with where it arose before its message. */
export function errorAt(prefix: string, error: DawnwoodError): DawnwoodError {
  return unpackError(packError(error, prefix), { cause: error });
}

export function failure(code: ErrorCode, problem: Phrase, remedy?: Phrase): DawnwoodError {
  return unpackError([code, statement(problem, remedy)]);
}

export function invalidData(problem: Phrase, remedy?: Phrase): DawnwoodError {
  return failure("INVALID_DATA", problem, remedy);
}

export function invalidOption(problem: Phrase): DawnwoodError {
  return failure("INVALID_OPTION", problem);
}

export function refuse(condition: unknown, first: Phrase, second: Phrase): void {
  if (condition) throw failure("UNSUPPORTED", words`${first} cannot be used with ${second}.`);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new DawnwoodError("ABORTED", "The job was aborted.", { cause: signal.reason });
}

/** Keeps a name on its line, and keeps a terminal from obeying it. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]/gu, " ");
}
