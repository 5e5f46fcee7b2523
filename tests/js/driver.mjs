// Calls the installed package for tests/support/npm_package.py: one line of JSON in, one out.
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";

import * as assay from "assay";

function revive(_key, value) {
  if (value?.$file) return { name: value.$file, data: readFileSync(value.$file) };
  if (value?.$bytes) return new Uint8Array(Buffer.from(value.$bytes, "hex"));
  if (value?.$date) return new Date(value.$date);
  if (value?.$inherit) {
    const { $inherit, ...own } = value;
    return Object.assign(Object.create($inherit), own);
  }
  if (value?.$promise) return Promise.resolve(value.$promise);
  if (value?.$mirror) return mirror(value.$mirror);
  return value;
}

// A collateral function that asks a local stand-in in place of every vendor.
function mirror(base) {
  return (need) => {
    const { pathname, search } = new URL(need.url);
    const path = pathname.replace("/IntelSGXRootCA.der", "/sgx/certification/v4/rootcacrl");
    return fetch(base + path + search, need);
  };
}

let server;
const calls = {
  ...assay,
  attest: async (...parameters) => (server = await assay.attest(...parameters)).result,
  // The receipt is checked again, as whoever is given it would.
  async ask(path, init, options) {
    const { response, receipt } = await server.fetch(path, init);
    const text = await response.text();
    const { result, receipt: signed, evidence, request, answer } = await receipt;
    await assay.verifyReceipt(signed, evidence, { ...options, request, answer });
    return { status: response.status, text, receipt: result.ear.assay_receipt };
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...parameters] = JSON.parse(line, revive);
  const answer = await calls[name](...parameters).then(
    (value) => ({ value }),
    (error) => ({ error: { ...error, name: error.name, message: error.message } }),
  );
  console.log(JSON.stringify(answer));
}
