/* Privasys's second exchange, and its two carriers: HTTP, and frames with a length. */
#ifndef ASSAY_TLS_RA_TLS_V2_H
#define ASSAY_TLS_RA_TLS_V2_H

#include "codec/http.h"
#include "tls/connection.h"

#define ASSAY_RA_TLS_V2_PATH "/__privasys/attest"

/* Whether it uses frames instead of HTTP. */
bool assay_ra_tls_v2_is_raw(const struct assay_tls_protocol *protocol);

/* B of the report data: the context, then the exporter's value for it. */
struct assay_bytes assay_ra_tls_v2_nonce(struct assay_arena *arena,
                                         const struct assay_exporter *exporter,
                                         struct assay_bytes context, bool of_client);

/* The protocol's state begins with the `struct assay_http_scan` that this uses. */
assay_tls_framing assay_carrier_framing;

/* A client's request or a server's answer. NULL is the answer that says only "accepted". */
ASSAY_MUST_USE bool assay_carrier_send(assay_tls *tls, const json_t *message);
void assay_carrier_send_error(assay_tls *tls, int status, const char *reason);
/* Sends that error, and refuses the client for the same reason. */
ASSAY_MUST_USE bool assay_carrier_decline(assay_tls *tls, int status, const char *reason);

/* The object in `tls->message`, of version 2 and no error. A server answers what it refuses. */
ASSAY_MUST_USE const json_t *assay_carrier_read(assay_tls *tls);

#endif
