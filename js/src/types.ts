/** A file. A string is its contents, never a path. A name appears in messages and reports. */
export type Input = Uint8Array | ArrayBuffer | string | Blob | { name: string; data: Uint8Array };

export type Json = Record<string, unknown>;

/** Only "accepted" means that you may send the machine a secret. */
export type Verdict = "accepted" | "refused" | "undecided" | "not_allowed" | "authentic";

export interface Check {
  /** Such as "tdx" or "gpu_0", or "machine" for the whole. */
  part: string;
  id: string;
  outcome: "failed" | "passed" | "not_made";
  effect: "none" | "warning" | "not_allowed" | "undecided" | "refused";
  text: string;
  /** A warning that the policy or an option allows by name, and that therefore passes. */
  excused: boolean;
  /** For a check with an effect: what is wrong, and what to do, in plain words. */
  problem?: string;
  step?: string;
}

export interface Result {
  verdict: Verdict;
  /** One sentence: the reason for the verdict. */
  summary: string;
  /** A simulator's roots were trusted, so the result proves nothing. */
  simulated: boolean;
  /** Accepted with no warning at all, not even one that the policy allows. */
  affirming: boolean;
  checks: Check[];
  /** What the command prints with `--format json`. */
  ear: Json;
  /** The same as text, in which numbers beyond 2^53 are exact. */
  json: string;
  /** In the format that the option `report` named. */
  report?: string;
}

/** Collateral that a verification lacks. It suits `fetch(need.url, need)`. */
export interface Need {
  /** Such as "TCB info for FMSPC 00806F050000". */
  what: string;
  url: string;
  method: "GET" | "POST";
  headers: Record<string, string>;
  body?: Uint8Array<ArrayBuffer>;
}

/** What it returns is verified like any other input. It may throw, or return nothing. */
export type Fetcher = (need: Need) => Promise<Response | Input | undefined>;

/** Pairs of a role, such as "tpm" or "corim", and certificates or public keys. */
export type Trust = Iterable<readonly [role: string, keys: Input]>;

export interface TrustOptions {
  /** Judge at this time instead of now. */
  at?: Date;
  /** Trusted beside the vendors' pinned roots. */
  trust?: Trust;
  /** The roots of a simulated machine. Every result then says that it proves nothing. */
  sim?: Trust;
}

export interface ResultOptions extends TrustOptions {
  /** Files of collateral, or a function that gets what is lacking. By default nothing is fetched. */
  collateral?: Iterable<Input> | Fetcher;
  /** Also write a report, into the result's `report`. */
  report?: "text" | "html";
}

export interface VerifyOptions extends ResultOptions {
  /** The challenge that the evidence must answer: bytes, or hex. */
  nonce?: Uint8Array | string;
  /** What to expect of the machine: YAML, JSON or a CoRIM. */
  policy?: Input;
  /** The CPU's report data, where it differs from the nonce: bytes, or hex. */
  reportData?: Uint8Array | string;
  /** The kernel command line, for a log that holds only its hash. */
  cmdline?: string;
  /** Missing revocation data gives a warning instead of "undecided". */
  allowMissingRevocation?: boolean;
  /** An NVIDIA RIM whose signer is on hold gives a warning instead of a refusal. */
  allowRimHold?: boolean;
  /** What would be "authentic" is then "accepted", though it may be anyone's machine. */
  insecureAcceptWarnings?: boolean;
}

type MachineOptions = Omit<VerifyOptions, "nonce" | "reportData" | "cmdline">;

/** What a client sent and saw, beside the bodies. */
export interface Exchange {
  method: string;
  /** The path with its query. */
  target: string;
  status: number;
}

export interface ReceiptOptions extends MachineOptions {
  /** The nonce that the receipt must have: bytes, or hex. */
  nonce?: Uint8Array | string;
  /** Copies of the bodies, which must be the signed ones. A stored receipt holds small bodies. */
  request?: Input;
  answer?: Input;
  exchange?: Exchange;
}

export interface ServerOptions extends MachineOptions {
  /** How many seconds to wait for evidence. The default is 30. */
  timeout?: number;
}

/** A server whose machine has passed. */
export interface Server {
  /** The latest result that passed. */
  readonly result: Result;
  /** Sends a request with a demand for a receipt. First it attests again, if that is due. */
  fetch: (path: string, init?: RequestInit) => Promise<Answer>;
}

export interface Answer {
  /** Its body streams, and ends in an error unless the receipt is verified. */
  response: Response;
  /** Resolves once the whole answer is proved to be the attested machine's. */
  receipt: Promise<Receipt>;
}

/** A verified receipt, with all that `verifyReceipt` needs to check it again. */
export interface Receipt {
  result: Result;
  receipt: Uint8Array;
  evidence: Uint8Array;
  request: Uint8Array;
  answer: Uint8Array;
}

/** Who must have signed: an identity with its issuer, or a key. */
export type SignatureOptions = ResultOptions &
  ({ identity: string; issuer: string } | { key: Input });

export interface TokenOptions extends TrustOptions {
  /** The issuer's public keys: JWKs, JWK Sets, PEM or certificates. */
  keys?: Iterable<Input>;
  /** Certificates that a token's `x5c` may lead to, and their CRLs. */
  cas?: Iterable<Input>;
  /** The nonce that the token must echo: bytes, or hex. */
  nonce?: Uint8Array | string;
  /** Every submod must have been appraised under this very policy. */
  policy?: Input;
  policyId?: string;
  /** Labels that the token must have. */
  submods?: Iterable<string>;
  /** Your name, which the token's `aud` must hold. */
  audience?: string;
  /** In seconds. */
  maxAge?: number;
  insecureAllowSimulated?: boolean;
  insecureAllowUnbound?: boolean;
}

/** A signed result that is authentic and current, and whose machine may be sent a secret. */
export interface Token {
  summary: string;
  simulated: boolean;
  claims: Json;
  /** The public keys that the evidence binds: JWKs, by purpose. */
  keys: Record<string, JsonWebKey[]>;
  /** What `assay token verify --format json` prints. */
  json: string;
}
