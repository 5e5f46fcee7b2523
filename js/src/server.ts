// Talking to a server proxy's challenge port. This moves bytes; the module judges them.
import type { Api } from "./api.js";
import { InputError, ServerError } from "./errors.js";
import { join, readFrames } from "./frames.js";
import { list } from "./inputs.js";
import type { Answer, Receipt, Result, Server, ServerOptions } from "./types.js";

/** As the client proxy's --max-age. */
const EVIDENCE_LASTS_MS = 600_000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const UNKNOWN_EVIDENCE = 409;

interface Attestation {
  result: Result;
  evidence: Uint8Array;
  /** Names the evidence to the server that gave it. */
  ticket: string;
  /** From then on, no request is sent until the server has passed again. */
  expiry: number;
}

function newNonce(size: number): string {
  const bytes = crypto.getRandomValues(new Uint8Array(size));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

function addressOf(url: string | URL): URL {
  try {
    return new URL(url, (globalThis as { location?: Location }).location?.href);
  } catch {
    throw new InputError(`${String(url)} is not a URL`);
  }
}

async function complaintOf(response: Response): Promise<string> {
  const body = (await response.json().catch(() => null)) as { error?: { message?: string } } | null;
  const cause = body?.error?.message;
  return `${response.url} answered with status ${String(response.status)}${cause ? `: ${cause}` : ""}`;
}

async function challenge(base: URL, nonce: string, seconds: number) {
  const url = new URL(base);
  const signal = AbortSignal.timeout(Math.min(Math.ceil(seconds * 1000), LONGEST_TIMER_MS));
  url.searchParams.set("challenge", nonce);
  try {
    const response = await fetch(url, { signal, cache: "no-store" });
    if (!response.ok) throw new ServerError(await complaintOf(response));
    const ticket = response.headers.get("Assay-Evidence") ?? "";
    return { ticket, evidence: new Uint8Array(await response.arrayBuffer()) };
  } catch (cause) {
    if (cause instanceof ServerError) throw cause;
    const problem = signal.aborted
      ? `gave no evidence within ${String(seconds)} seconds. Try again, or allow a longer timeout`
      : "cannot be reached. It must be a server proxy's challenge port";
    throw new ServerError(`${base.href} ${problem}`, { cause });
  }
}

type Prove = (receipt: Uint8Array, answer: Uint8Array) => Promise<Receipt>;

/** The answer is read whether or not the caller reads it, so that `receipt` always settles. */
function unframe(framed: Response, prove: Prove): Answer {
  const reader = (framed.body ?? new Blob().stream()).getReader();
  const pieces: Uint8Array[] = [];
  let out: ReadableStreamDefaultController<Uint8Array> | undefined;
  const body = new ReadableStream<Uint8Array>({
    start: (controller) => void (out = controller),
    cancel(reason) {
      out = undefined;
      return reader.cancel(reason);
    },
  });
  const receipt = readFrames(reader, (piece) => {
    pieces.push(piece);
    out?.enqueue(piece.slice());
  }).then((signed) => prove(signed, join(pieces)));
  receipt.then(
    () => out?.close(),
    (error: unknown) => out?.error(error),
  );
  return { response: new Response(body, framed), receipt };
}

async function answerOf(response: Response, prove: Prove): Promise<Answer> {
  const field = response.headers.get("Assay-Receipt") ?? "";
  if (field === "follows") return unframe(response, prove);
  const inline = /^:((?:[\w+/]{4})*(?:[\w+/]{2}==|[\w+/]{3}=)?):$/.exec(field)?.[1];
  if (inline === undefined) throw new ServerError(`no receipt: ${await complaintOf(response)}`);
  // The receipt is for no content, so none is passed on.
  const signed = Uint8Array.from(atob(inline), (character) => character.charCodeAt(0));
  const receipt = await prove(signed, new Uint8Array());
  return { response: new Response(null, response), receipt: Promise.resolve(receipt) };
}

export async function connect(api: Api, url: string | URL, given: ServerOptions): Promise<Server> {
  const base = addressOf(url);
  const { timeout = 30, ...options } = given;
  // An iterator could be read only once.
  options.trust &&= list(options.trust, "trust");
  options.sim &&= list(options.sim, "sim");
  if (typeof options.collateral === "object")
    options.collateral = list(options.collateral, "collateral");

  async function attest(): Promise<Attestation> {
    const [nonce, expiry] = [newNonce(32), Date.now() + EVIDENCE_LASTS_MS];
    const { evidence, ticket } = await challenge(base, nonce, timeout);
    const result = await api.verify([{ name: base.href, data: evidence }], { ...options, nonce });
    return { result, evidence, ticket, expiry };
  }

  let latest = await attest();

  async function send(request: Request, body: Uint8Array, mayRetry: boolean): Promise<Answer> {
    if (Date.now() >= latest.expiry) latest = await attest();
    const attested = latest;
    const { evidence, ticket } = attested;
    const [nonce, copy] = [newNonce(16), request.clone()];
    copy.headers.set("Assay-Evidence", ticket);
    copy.headers.set("Assay-Receipt", nonce);
    const response = await fetch(copy).catch((cause: unknown) => {
      if (request.signal.aborted) throw cause;
      throw new ServerError(`${request.url} cannot be reached`, { cause });
    });
    // Another replica, or a restart. The server behind it got nothing.
    if (response.status === UNKNOWN_EVIDENCE && !response.headers.has("Assay-Receipt")) {
      attested.expiry = 0;
      if (mayRetry) {
        await response.body?.cancel();
        return send(request, body, false);
      }
    }
    const { pathname, search } = new URL(request.url);
    const exchange = { method: request.method, target: pathname + search, status: response.status };
    return answerOf(response, async (receipt, answer) => {
      const demands = { ...options, nonce, request: body, answer, exchange };
      const result = await api.verifyReceipt(receipt, evidence, demands);
      return { result, receipt, evidence, request: body, answer };
    });
  }

  return {
    get result() {
      return latest.result;
    },
    async fetch(path, init) {
      const target = new URL(path, base);
      if (target.origin !== base.origin)
        throw new InputError(`${target.href} is not on the attested server, ${base.origin}`);
      // A redirect would take the request to a machine that was not attested.
      const request = new Request(target, { ...init, redirect: "error", cache: "no-store" });
      return send(request, new Uint8Array(await request.clone().arrayBuffer()), true);
    },
  };
}
