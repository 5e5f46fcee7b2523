/* Who signed a token: a trusted key, or a certificate in its header that leads to a trusted CA. */
#include "base/encoding.h"
#include "base/error.h"
#include "base/text.h"
#include "crypto/chain.h"
#include "crypto/pem.h"
#include "token/token.h"

/* These anchors are a list of their own, so any role serves that has no built-in roots. */
static const enum assay_role role = ASSAY_ROLE_CORIM;

static bool add_authority(assay_token_verifier *verifier, struct assay_bytes der,
                          assay_error *error)
{
    struct assay_arena *arena = &verifier->arena;
    const struct assay_cert *cert = assay_cert_parse(arena, der, NULL);
    const struct assay_crl *crl = cert == NULL ? assay_crl_parse(arena, der, NULL) : NULL;
    struct assay_anchor *anchor = ASSAY_NEW(arena, struct assay_anchor);
    struct assay_token_crl *entry = ASSAY_NEW(arena, struct assay_token_crl);

    if (anchor == NULL || entry == NULL || arena->failed)
        return assay_no_memory(error);
    if (cert != NULL) {
        *anchor = (struct assay_anchor){
            .next = verifier->authorities, .role = role, .key = cert->key, .cert = cert};
        verifier->authorities = anchor;
    } else if (crl != NULL) {
        *entry = (struct assay_token_crl){verifier->crls, crl};
        verifier->crls = entry;
    }
    return cert != NULL || crl != NULL ||
           assay_malformed(error, "expected a CA's certificates or CRLs, as PEM or DER");
}

bool assay_token_verifier_trust_ca(assay_token_verifier *verifier, const void *data, size_t size,
                                   assay_error *error)
{
    struct assay_bytes text = assay_file_text(&verifier->arena, assay_bytes(data, size));
    struct assay_bytes label, der;
    bool is_pem = false;

    while (text.data != NULL && assay_pem_read(&verifier->arena, &text, &label, &der)) {
        if (!add_authority(verifier, der, error))
            return false;
        is_pem = true;
    }
    return is_pem || add_authority(verifier, assay_bytes(data, size), error);
}

/* The DER of a certificate in the header, counted from the signer's; absent past the last. */
static struct assay_bytes certificate_at(struct assay_arena *arena,
                                         const struct assay_web_token *token, size_t index)
{
    if (token->is_cwt) {
        const struct assay_cbor *chain = assay_cose_header(&token->cose, ASSAY_COSE_X5CHAIN);
        bool is_single = assay_cbor_is(chain, ASSAY_CBOR_BYTES) && index == 0;

        return assay_cbor_bytes(is_single ? chain : assay_cbor_at(chain, index));
    }
    const json_t *chain = json_object_get(token->jws.header, "x5c");
    if (chain == NULL) /* Trustee's place for it */
        chain = json_object_get(json_object_get(token->jws.header, "jwk"), "x5c");
    return assay_from_base64(arena, assay_json_bytes(json_array_get(chain, index)));
}

static bool read_chain(struct assay_arena *arena, const struct assay_web_token *token,
                       struct assay_certs *out, assay_error *error)
{
    for (struct assay_bytes der; (der = certificate_at(arena, token, out->count)).size > 0;) {
        if (out->count == ASSAY_MAX_CHAIN_LENGTH)
            return assay_malformed(error, "the token's x5c has more than %d certificates",
                                   ASSAY_MAX_CHAIN_LENGTH);
        const struct assay_cert *cert = assay_cert_parse(arena, der, error);
        if (cert == NULL)
            return assay_fail_in(error, "the token's x5c");
        assay_certs_append(arena, out, cert);
        if (arena->failed)
            return assay_no_memory(error);
    }
    return out->count > 0 ||
           assay_fail(error, ASSAY_ERR_REFUSED,
                      "no trusted key signed the token, and it has no x5c for a CA to vouch for");
}

/* Sets `uncleared` if the certificate names a CRL, and no current one was given. */
static bool is_unrevoked(const struct assay_token_run *run, const struct assay_cert *cert,
                         struct assay_issuer issuer, const struct assay_cert **uncleared,
                         assay_error *error)
{
    bool is_cleared = !assay_cert_names_crl(cert);

    for (const struct assay_token_crl *each = run->verifier->crls; each; each = each->next) {
        if (!assay_crl_covers(run->arena, each->crl, cert, issuer))
            continue;
        if (assay_crl_lists(each->crl, cert))
            return assay_fail(error, ASSAY_ERR_REFUSED, "certificate \"%s\" is revoked",
                              cert->name);
        is_cleared |= assay_crl_is_complete_for(each->crl, cert) &&
                      assay_period_holds(each->crl->validity, run->time);
    }
    if (!is_cleared)
        *uncleared = cert;
    return true;
}

static bool leads_to_authority(struct assay_token_run *run, struct assay_certs certs,
                               assay_error *error)
{
    struct assay_chain chain = assay_chain_build(run->arena, run->verifier->authorities, role,
                                                 certs.items[0], certs, run->time);

    if (chain.status != ASSAY_CHAIN_TRUSTED)
        return assay_fail(error, ASSAY_ERR_REFUSED, "the token's x5c leads to no trusted CA: %s",
                          chain.status == ASSAY_CHAIN_UNKNOWN_ROOT ? "it ends in another root"
                                                                   : chain.problem);

    const struct assay_cert *uncleared = NULL;
    for (size_t i = 0; i < assay_chain_issued(&chain); i++)
        if (!is_unrevoked(run, chain.path[i], assay_chain_issuer(&chain, i), &uncleared, error))
            return false;
    run->lacks_crl = uncleared != NULL;
    return uncleared == NULL ||
           assay_fail(error, ASSAY_ERR_REFUSED,
                      "certificate \"%s\" names a CRL. Give the current CRL of "
                      "\"%s\" as a further --ca",
                      uncleared->name, uncleared->issuer_name);
}

const struct assay_key *assay_token_signer(struct assay_token_run *run,
                                           const struct assay_web_token *token, assay_error *error)
{
    const struct assay_key_entry *trusted =
        assay_web_token_signer(run->arena, token, run->verifier->keys, error);
    struct assay_certs certs = {0};

    if (trusted != NULL)
        return trusted->key;
    if (run->verifier->authorities == NULL || !read_chain(run->arena, token, &certs, error))
        return NULL;
    const struct assay_key_entry leaf = {.key = certs.items[0]->key};
    bool ok =
        assay_web_token_signer(run->arena, token, &leaf, error) != NULL &&
        (assay_cert_may_sign(certs.items[0]) ||
         assay_fail(error, ASSAY_ERR_REFUSED, "the token's certificate is not for signing")) &&
        leads_to_authority(run, certs, error);
    return ok ? leaf.key : NULL;
}
