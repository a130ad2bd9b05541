/** Selects requests as a [[rule]] does. A string stands for a path. */
export type Selection = string | {
  host?: string;
  path?: string;
  method?: string;
  query?: Record<string, string>;
  headers?: Record<string, string>;
  json?: unknown;
};

export interface Answer {
  status?: number;
  headers?: Record<string, string | string[]>;
  json?: unknown;
  body?: string | Uint8Array;
}

export interface Patch {
  status?: number;
  headers?: Record<string, string | false>;
  /** A merge patch (RFC 7386). */
  json?: unknown;
}

export interface Fault {
  /** Such as "200ms". */
  delay?: string;
  status?: number;
  reset?: boolean;
  cut_after?: number | string;
  times?: number;
}

/** A request that the test sent, with its secrets redacted. */
export interface SentRequest {
  method: string;
  url: string;
  /** By lower-case name. */
  headers: Record<string, string>;
  body: Uint8Array;
  text: string;
  json(): any;
}

/** Answers in place of the recording and the origin, until the test ends. Several answers are given in turn. */
export function stub(request: Selection, ...answers: Answer[]): Promise<void>;
/** Changes the recorded answer, until the test ends. */
export function patch(request: Selection, changes: Patch): Promise<void>;
/** Injects a fault, until the test ends. */
export function fault(request: Selection, fault: Fault): Promise<void>;
/** What the test has sent so far, oldest first. */
export function requests(request?: Selection): Promise<SentRequest[]>;
