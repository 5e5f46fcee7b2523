#include "tls/identity.h"

#include <openssl/err.h>
#include <time.h>

#include "base/error.h"
#include "codec/algorithm.h"

bool assay_tls_identity_issue(struct assay_arena *arena, struct assay_cert_request request,
                              const struct assay_tls_identity *issuer,
                              struct assay_tls_identity *out, assay_error *error)
{
    bool issued = issuer->key != NULL;
    static const char *const subject[] = {"CN", "assay", NULL};
    if (request.subject == NULL)
        request.subject = subject;
    request.issuer = issued ? issuer->chain.items[0] : NULL;
    request.signer = issued ? issuer->key : request.key;
    const struct assay_algorithm *algorithm =
        request.signer == NULL ? NULL : assay_algorithm_for(request.signer);
    if (algorithm == NULL)
        return assay_fail(error, ASSAY_ERR_UNSUPPORTED,
                          "there is no usable key to sign a certificate");
    request.scheme = algorithm->scheme;

    const struct assay_cert *leaf = assay_issue_cert(arena, &request);
    if (leaf == NULL)
        return assay_fail(error, ASSAY_ERR_INTERNAL, "cannot make a certificate");
    *out = (struct assay_tls_identity){.key = request.key};
    assay_certs_append(arena, &out->chain, leaf);
    for (size_t i = 0; i < issuer->chain.count; i++)
        assay_certs_append(arena, &out->chain, issuer->chain.items[i]);
    return !arena->failed || assay_no_memory(error);
}

bool assay_tls_identity_generate(struct assay_arena *arena, struct assay_tls_identity *out,
                                 assay_error *error)
{
    /* Trust comes from the evidence, so the dates need only outlast the process. */
    int64_t now = time(NULL);
    struct assay_cert_request request = {
        .key = assay_key_generate(arena, ASSAY_KEY_P256),
        .validity = {now - ASSAY_HOUR, now + 3650 * ASSAY_DAY},
    };
    out->is_generated =
        assay_tls_identity_issue(arena, request, &(struct assay_tls_identity){0}, out, error);
    return out->is_generated;
}

bool assay_tls_identity_read(struct assay_arena *arena, struct assay_bytes chain,
                             struct assay_bytes key, struct assay_tls_identity *out,
                             assay_error *error)
{
    *out = (struct assay_tls_identity){0};
    if (!assay_certs_parse(arena, assay_copy(arena, chain), &out->chain, error))
        return assay_fail_in(error, "the certificate chain");
    if ((out->key = assay_key_read_private(arena, key, error)) == NULL)
        return false;
    return assay_same_key(out->key, out->chain.items[0]->key) ||
           assay_fail(error, ASSAY_ERR_USAGE,
                      "the private key is not that of the first certificate");
}

bool assay_tls_identity_copy(struct assay_arena *arena, const struct assay_tls_identity *from,
                             struct assay_tls_identity *out, assay_error *error)
{
    out->is_generated = assay_tls_identity_read(
        arena, from->chain.items[0]->der, assay_key_private_pem(arena, from->key), out, error);
    return out->is_generated;
}

static bool is_unusable(assay_error *error)
{
    ERR_clear_error();
    return assay_fail(error, ASSAY_ERR_USAGE, "OpenSSL cannot use this certificate for TLS");
}

bool assay_tls_identity_use(const struct assay_tls_identity *identity, SSL *ssl, assay_error *error)
{
    bool used = SSL_use_cert_and_key(ssl, identity->chain.items[0]->x509, identity->key->pkey, NULL,
                                     1) == 1;
    for (size_t i = 1; used && i < identity->chain.count; i++)
        used = SSL_add1_chain_cert(ssl, identity->chain.items[i]->x509) == 1;
    return used || is_unusable(error);
}

SSL_CTX *assay_tls_identity_serve(const struct assay_tls_identity *identity, int oldest_version,
                                  assay_error *error)
{
    SSL_CTX *context = SSL_CTX_new(TLS_server_method());
    bool used = context != NULL && SSL_CTX_set_min_proto_version(context, oldest_version) == 1 &&
                SSL_CTX_use_cert_and_key(context, identity->chain.items[0]->x509,
                                         identity->key->pkey, NULL, 1) == 1;
    for (size_t i = 1; used && i < identity->chain.count; i++)
        used = SSL_CTX_add1_chain_cert(context, identity->chain.items[i]->x509) == 1;
    if (used)
        return context;
    (void)is_unusable(error);
    SSL_CTX_free(context);
    return NULL;
}
