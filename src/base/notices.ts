// Warnings as data.

import {
  hasStatement,
  type Phrase,
  prefixed,
  type Statement,
  statement,
  statementOf,
  withStatement,
  wordingOf,
} from "./wording.js";

/** The stable kinds of warning. Later releases may add more. */
export type NoticeCode =
  // Reading a file
  | "ENCODING_GUESSED"
  | "LAYOUT_GUESSED"
  | "HEADER_LIKE_DATA"
  | "STRAY_QUOTE"
  | "UNREADABLE_CELL"
  | "CELLS_LEFT_OUT"
  | "COLUMN_LEFT_OUT"
  | "EMPTY_ROWS"
  | "TOTALS_ROW"
  | "MISSING_TARGET"
  | "AMBIGUOUS_MISSING_VALUE"
  | "AMBIGUOUS_NUMBER"
  // A table's columns
  | "READ_AS_CATEGORIES"
  | "ID_COLUMN"
  | "SIMILAR_LABELS"
  | "PRECISION_LOSS"
  | "TYPE_MISMATCH"
  | "UNSEEN_CATEGORIES"
  | "TARGET_LEAKAGE"
  | "TIME_SERIES"
  | "DUPLICATE_ROWS"
  | "TREND"
  // Training
  | "UNUSED_ROLE"
  | "CONSTANT_MODEL"
  | "DIVERGED"
  | "SMALL_WEIGHTS"
  | "RARE_CATEGORIES"
  | "SEARCH_NARROWED"
  | "DERIVE_SUGGESTED"
  | "TIME_LIMIT"
  | "UNKNOWN_CLASS"
  | "WORKER_LOST"
  | "GPU_WRONG_RESULT"
  // Scores
  | "BELOW_BASELINE"
  | "CLASS_MISSED"
  | "UNDEFINED_SCORE";

/** Something that was judged, or looks wrong, and did not stop the job. Branch on `code`; the message is for people. */
export interface Notice {
  readonly code: NoticeCode;
  readonly message: string;
  /** The column that it is about. */
  readonly column?: string;
  /** The option that would put it right. */
  readonly option?: string;
}

export type Warn = (notice: Notice) => void;

/** A notice as it goes to another thread or machine. */
export type PackedNotice = readonly [NoticeCode, Statement];

export function unpackNotice([code, said]: PackedNotice): Notice {
  return withStatement({ code, message: String(wordingOf(said)) }, said);
}

export function packNotice(source: Notice): PackedNotice {
  return [source.code, statementOf(source)];
}

export function notice(code: NoticeCode, problem: Phrase, remedy?: Phrase): Notice {
  return unpackNotice([code, statement(problem, remedy)]);
}

/** The notice, with where it arose before its message. */
export function noticeAt(prefix: string, source: Notice): Notice {
  return unpackNotice([source.code, prefixed(prefix, source)]);
}

/** The first of the notices that say the same. */
export function distinctNotices(notices: Iterable<Notice>): Notice[] {
  const first = new Map<string, Notice>();
  for (const own of notices) if (!first.has(own.message)) first.set(own.message, own);
  return [...first.values()];
}

export function messagesOf(notices: readonly Notice[]): string[] {
  return notices.map(({ message }) => message);
}

export function isNotice(value: object): value is Notice {
  return hasStatement(value) && !(value instanceof Error);
}
