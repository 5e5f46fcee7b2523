// From what callers give to the plain data of a job.
import { InputError } from "./errors.js";
import type { NamedBytes, TrustJob } from "./jobs.js";
import type { Input, TrustOptions } from "./types.js";

async function readBlob(blob: Blob, name: string): Promise<Uint8Array> {
  try {
    return new Uint8Array(await blob.arrayBuffer());
  } catch {
    throw new InputError(`${name}: changed or removed since it was chosen. Choose it again`);
  }
}

/** `name` is for an input that has none. */
export async function read(input: Input, name: string): Promise<NamedBytes> {
  if (typeof input === "string") return { name, data: new TextEncoder().encode(input) };
  if (input instanceof ArrayBuffer) return { name, data: new Uint8Array(input) };
  if (ArrayBuffer.isView(input))
    return { name, data: new Uint8Array(input.buffer, input.byteOffset, input.byteLength) };
  if (input instanceof Blob) {
    const own = input instanceof File ? input.name : name;
    return { name: own, data: await readBlob(input, own) };
  }
  if (typeof input === "object" && (input as unknown) !== null && "data" in input)
    return read(input.data, input.name);
  throw new InputError(`${name} must be a Uint8Array, an ArrayBuffer, a Blob or a string`);
}

export async function readIf(input: Input | undefined, name: string) {
  return input === undefined ? undefined : read(input, name);
}

export function list<T>(items: Iterable<T> | undefined, name: string): T[] {
  if (items === undefined) return [];
  if (typeof items === "string" || ArrayBuffer.isView(items) || !(Symbol.iterator in Object(items)))
    throw new InputError(`${name} must be an array`);
  return [...items];
}

export function readAll(inputs: Iterable<Input> | undefined, name: string): Promise<NamedBytes[]> {
  return Promise.all(list(inputs, name).map((input, i) => read(input, `${name} ${String(i + 1)}`)));
}

export function seconds(at = new Date()): bigint {
  if (!(at instanceof Date) || Number.isNaN(at.getTime()))
    throw new InputError("at must be a valid Date");
  return BigInt(Math.floor(at.getTime() / 1000));
}

export async function readTrust(options: TrustOptions & { policy?: Input }): Promise<TrustJob> {
  const pairs = [...list(options.trust, "trust"), ...list(options.sim, "sim")];
  return {
    time: seconds(options.at),
    trust: await Promise.all(pairs.map(async ([role, keys]) => [role, await read(keys, role)])),
    simulated: options.sim !== undefined,
    policy: await readIf(options.policy, "policy"),
  };
}

const isChallenge = (value: unknown) => typeof value === "string" || value instanceof Uint8Array;
const isText = (value: unknown) => typeof value === "string";
const isFlag = (value: unknown) => typeof value === "boolean";
const SETTINGS: Record<string, [fits: (value: unknown) => boolean, wanted: string]> = {
  nonce: [isChallenge, "a Uint8Array or hex"],
  reportData: [isChallenge, "a Uint8Array or hex"],
  cmdline: [isText, "a string"],
  policyId: [isText, "a string"],
  audience: [isText, "a string"],
  identity: [isText, "a string"],
  issuer: [isText, "a string"],
  maxAge: [(value) => Number.isSafeInteger(value) && Number(value) >= 0, "whole seconds"],
  timeout: [(value) => Number.isFinite(value) && Number(value) > 0, "a number of seconds"],
  report: [(value) => value === "text" || value === "html", '"text" or "html"'],
  allowMissingRevocation: [isFlag, "true or false"],
  allowRimHold: [isFlag, "true or false"],
  insecureAcceptWarnings: [isFlag, "true or false"],
  insecureAllowSimulated: [isFlag, "true or false"],
  insecureAllowUnbound: [isFlag, "true or false"],
};

/**
 * A copy with the options that are given, be they inherited or behind a getter. A misspelt demand
 * must not pass for none, so an option that is not among the `known` is an error.
 */
export function checked<T extends object>(options: T, known: readonly string[]): T {
  if (Object(options) !== options || Symbol.iterator in options || "then" in options)
    throw new InputError("options must be an object, such as { nonce, policy }");
  for (const name in options)
    if (!known.includes(name))
      throw new InputError(`there is no option ${name}. There are ${known.join(", ")}`);

  const copy: Record<string, unknown> = {};
  for (const name of known) {
    const value = (options as Record<string, unknown>)[name];
    if (value === undefined) continue;
    const [fits, wanted] = SETTINGS[name] ?? [];
    if (fits?.(value) === false) throw new InputError(`${name} must be ${String(wanted)}`);
    copy[name] = value;
  }
  return copy as T;
}

/** Those of the checked options that are plain values already, and so can go to a worker. */
export function settings<T extends object>(options: T, known: readonly string[]): T {
  const given = Object.entries(checked(options, known));
  return Object.fromEntries(given.filter(([name]) => name in SETTINGS)) as T;
}
