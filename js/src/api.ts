// The package's functions, for a runner on this thread or in a worker.
import { InputError, VerificationError } from "./errors.js";
import { checked, list, read, readAll, readIf, readTrust, settings } from "./inputs.js";
import type { ReceiptJob, Runner } from "./jobs.js";
import { judge } from "./rounds.js";
import { connect } from "./server.js";
import type * as types from "./types.js";
import type { Input, Json, Result } from "./types.js";

const TRUST = ["at", "trust", "sim"];
const RESULT = [...TRUST, "collateral", "report"];
const ALLOWANCES = ["allowMissingRevocation", "allowRimHold", "insecureAcceptWarnings"];
const VERIFY = [...RESULT, ...ALLOWANCES, "nonce", "policy", "reportData", "cmdline"];
const SERVER = [...RESULT, ...ALLOWANCES, "policy", "timeout"];
const RECEIPT = [...RESULT, ...ALLOWANCES, "nonce", "policy", "request", "answer", "exchange"];
const SIGNATURE = [...RESULT, "identity", "issuer", "key"];
const TOKEN = [...TRUST, "keys", "cas", "nonce", "policy", "policyId", "submods", "audience"];
TOKEN.push("maxAge", "insecureAllowSimulated", "insecureAllowUnbound");

interface TokenReport {
  assay_summary: string;
  assay_simulated: boolean;
  claims: Json;
  assay_keys: types.Token["keys"];
}

async function signerOf(options: { identity?: string; issuer?: string; key?: Input }) {
  const { identity, issuer, key } = options;
  if (key !== undefined && identity === undefined && issuer === undefined) return read(key, "key");
  if (key === undefined && identity !== undefined && issuer !== undefined)
    return { identity, issuer };
  throw new InputError("say who must have signed: identity with issuer, or key");
}

export interface Api {
  /**
   * Resolves only if you may send this machine a secret. That takes a fresh nonce, and a policy that
   * pins the software. Otherwise it rejects with a VerificationError or an InputError.
   */
  verify: (files: Iterable<Input>, options?: types.VerifyOptions) => Promise<Result>;
  /** Challenges a server proxy with a new nonce, and resolves only if its machine passes. */
  attest: (url: string | URL, options: types.ServerOptions) => Promise<types.Server>;
  /** Resolves only if the machine of this evidence passes, and signed this exchange. */
  verifyReceipt: (
    receipt: Input,
    evidence: Input,
    options: types.ReceiptOptions,
  ) => Promise<Result>;
  /** Checks a signed result, a JWT or CWT. Resolves only if its machine may be sent a secret. */
  verifyToken: (token: Input, options: types.TokenOptions) => Promise<types.Token>;
  /** Resolves only if a Sigstore bundle shows that the expected signer signed the file. */
  verifySignature: (file: Input, bundle: Input, options: types.SignatureOptions) => Promise<Result>;
  /** Decodes the files as `assay inspect --format json` does. It verifies nothing. */
  inspect: (files: Iterable<Input>) => Promise<Json>;
  /** What a policy demands and leaves open, as `assay policy check --format json` prints it. */
  explainPolicy: (policy: Input, options?: types.TrustOptions) => Promise<Json>;
  /** Frees what is remembered of verified certificates and collateral. No result depends on it. */
  clearCache: () => Promise<void>;
}

export function apiOver(run: Runner): Api {
  const api: Api = {
    async verify(files, options = {}) {
      const job = { settings: settings(options, VERIFY), files: await readAll(files, "input") };
      return judge(run, { ...job, ...(await readTrust(options)) }, options);
    },

    attest: async (url, options) => connect(api, url, checked(options, SERVER)),

    async verifyReceipt(receipt, evidence, options) {
      const job = { settings: settings(options, RECEIPT), files: [] };
      const given: ReceiptJob = {
        receipt: await read(receipt, "receipt"),
        evidence: await read(evidence, "evidence"),
        bodies: [await readIf(options.request, "request"), await readIf(options.answer, "answer")],
        exchange: options.exchange,
      };
      return judge(run, { ...job, receipt: given, ...(await readTrust(options)) }, options);
    },

    async verifyToken(token, options) {
      const { verdict, json } = await run("verifyToken", {
        settings: settings(options, TOKEN),
        token: await read(token, "token"),
        keys: await readAll(options.keys, "keys"),
        cas: await readAll(options.cas, "cas"),
        submods: list(options.submods, "submods"),
        ...(await readTrust(options)),
      });
      const report = JSON.parse(json) as TokenReport;
      const { assay_summary: summary, assay_simulated: simulated, assay_keys: keys } = report;
      if (verdict !== "accepted") throw new VerificationError(summary, verdict, undefined, json);
      return { summary, simulated, claims: report.claims, keys, json };
    },

    async verifySignature(file, bundle, options) {
      const job = {
        settings: settings(options, SIGNATURE),
        files: [await read(bundle, "bundle")],
        signed: { data: await read(file, "file"), signer: await signerOf(options) },
      };
      return judge(run, { ...job, ...(await readTrust(options)) }, options);
    },

    async inspect(files) {
      return JSON.parse(await run("inspect", await readAll(files, "input"))) as Json;
    },

    async explainPolicy(policy, options = {}) {
      const trust = await readTrust(checked(options, TRUST));
      const job = { ...trust, policy: await read(policy, "policy") };
      return JSON.parse(await run("explainPolicy", job)) as Json;
    },

    clearCache: () => run("clearCache", undefined),
  };
  return api;
}
