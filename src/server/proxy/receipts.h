/* Joins a session to src/receipt, which rewrites the bytes of each exchange that has a receipt. */
#ifndef ASSAY_SERVER_PROXY_RECEIPTS_H
#define ASSAY_SERVER_PROXY_RECEIPTS_H

#include "codec/http.h"
#include "receipt/exchange.h"
#include "server/proxy/attempt.h"

/* Of one attested connection. Starts as {0}. */
struct assay_receipts {
    assay_receipt_folder *folder;       /* a client's, if it keeps receipts */
    struct assay_receipt_signer signer; /* a server's; it has no key if it cannot sign */
};

/* For a client that has this evidence. It borrows the key, or has none without a digest. */
struct assay_receipt_signer assay_signer_for(const assay_tls_config *config,
                                             struct assay_bytes evidence_digest);

/* For a connection that has just been attested. */
ASSAY_MUST_USE bool assay_receipts_open(struct assay_receipts *receipts,
                                        const struct assay_proxy_shared *shared,
                                        const struct assay_attempt_outcome *outcome,
                                        assay_error *error);
void assay_receipts_close(struct assay_receipts *receipts);

bool assay_receipts_will_sign(const struct assay_receipts *receipts,
                              const struct assay_http_head *request);

/* Leaves `out` NULL if this request is to have no receipt. */
ASSAY_MUST_USE bool assay_receipts_begin(const struct assay_receipts *receipts,
                                         const struct assay_http_head *request,
                                         assay_exchange **out, assay_error *error);

typedef bool assay_receipt_filter(assay_exchange *exchange, const void *data, size_t size,
                                  const uint8_t **out, size_t *out_size, assay_error *error);

/* Replaces the flow's cleared bytes from `from` on with what the filter makes of them. */
ASSAY_MUST_USE bool assay_receipts_filter(assay_exchange *exchange, assay_receipt_filter *filter,
                                          struct assay_flow *flow, size_t from, assay_error *error);

#endif
