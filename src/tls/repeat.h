/* An ra-tls-v2 client may ask for evidence again, between two of its HTTP requests. */
#ifndef ASSAY_TLS_REPEAT_H
#define ASSAY_TLS_REPEAT_H

#include "tls/connection.h"

/* Whether `config` is that of a server whose exchange is an HTTP request. */
bool assay_tls_can_repeat(const assay_tls_config *config);

/* Whether the bytes that a client sends next begin such a request. */
bool assay_tls_asks_again(struct assay_bytes next);

/*
 * Takes back an `ssl` that was detached, also on failure, and runs the exchange on it again.
 * `received` is what has been read of the request.
 */
ASSAY_MUST_USE assay_tls *assay_tls_repeat(assay_tls_config *config, SSL *ssl, int fd,
                                           struct assay_bytes received, assay_error *error);

#endif
