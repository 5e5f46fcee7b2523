#include "tls/repeat.h"

#include <string.h>

#include "tls/ra_tls_v2.h"

bool assay_tls_can_repeat(const assay_tls_config *config)
{
    return config->is_server && (strcmp(config->protocol->name, "ra-tls-v2") == 0 ||
                                 strcmp(config->protocol->name, "ra-tls-v2-deterministic") == 0);
}

bool assay_tls_asks_again(struct assay_bytes next)
{
    return assay_starts_with(next, ASSAY_LITERAL("POST " ASSAY_RA_TLS_V2_PATH " "));
}

assay_tls *assay_tls_repeat(assay_tls_config *config, SSL *ssl, int fd, struct assay_bytes received,
                            assay_error *error)
{
    assay_tls *tls = assay_tls_new(config, fd, NULL, error);
    BIO *bio = tls == NULL ? NULL : assay_tls_socket_bio(tls);

    if (bio == NULL) {
        SSL_free(ssl);
        assay_tls_free(tls);
        (void)assay_no_memory(error);
        return NULL;
    }
    SSL_free(tls->ssl);
    tls->ssl = ssl;
    SSL_set_bio(ssl, bio, bio);
    /* The handshake is long complete, so its stage only reads the exporter and the peer's key. */
    while (tls->stage->handshake != ASSAY_TLS_WHOLE_HANDSHAKE)
        tls->stage++;
    assay_write(&tls->input, received);
    return tls;
}
