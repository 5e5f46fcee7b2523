#include <assay/release.h>
#include <stdlib.h>

#include "appraise/request.h"
#include "base/error.h"
#include "codec/algorithm.h"
#include "codec/key_set.h"
#include "crypto/cache.h"
#include "envelope/generic/generic.h"
#include "envelope/unwrap.h"
#include "sigstore/verify.h"

assay_verifier *assay_verifier_new(void)
{
    assay_verifier *verifier = calloc(1, sizeof(*verifier));

    if (verifier != NULL && (verifier->arena.cache = assay_cache_new()) == NULL) {
        free(verifier);
        return NULL;
    }
    return verifier;
}

void assay_verifier_free(assay_verifier *verifier)
{
    if (verifier == NULL)
        return;
    assay_arena_release(&verifier->arena);
    assay_cache_free(verifier->arena.cache);
    free(verifier);
}

static bool add_anchor(struct assay_arena *arena, const struct assay_anchor **anchors,
                       struct assay_anchor anchor, assay_error *error)
{
    struct assay_anchor *added = ASSAY_NEW(arena, struct assay_anchor);

    if (added == NULL)
        return assay_no_memory(error);
    *added = anchor;
    added->next = *anchors;
    *anchors = added;
    return true;
}

static bool add_parts(struct assay_arena *arena, const struct assay_anchor **anchors,
                      enum assay_role role, struct assay_bytes file, assay_error *error)
{
    const struct assay_part *part = assay_unwrap_trusted_file(arena, file, error);
    bool ok = part != NULL;

    for (; ok && part != NULL; part = part->next) {
        const struct assay_cert *cert = part->kind == &assay_cert_part ? part->parsed : NULL;
        if (cert == NULL && part->kind != &assay_key_part)
            return assay_malformed(error,
                                   "found a %s. Only certificates and public keys can be "
                                   "trusted",
                                   part->kind->name);
        struct assay_anchor anchor = {NULL, role, cert != NULL ? cert->key : part->parsed, cert};
        ok = add_anchor(arena, anchors, anchor, error);
    }
    return ok;
}

/* A key that is marked for anything but signatures vouches for nothing. */
static bool add_key_set(struct assay_arena *arena, const struct assay_anchor **anchors,
                        enum assay_role role, struct assay_bytes file, assay_error *error)
{
    struct assay_key_entry *entry = NULL;
    bool found = false;

    /* The error stays that of reading the file as certificates. */
    if (!assay_key_set_read(arena, file, &entry, NULL))
        return false;
    for (; entry != NULL; entry = entry->next) {
        struct assay_anchor anchor = {NULL, role, entry->key, NULL, entry->algorithm};
        if (entry->algorithm != NULL && assay_algorithm_named(entry->algorithm) == NULL)
            continue;
        if (!add_anchor(arena, anchors, anchor, error))
            return false;
        found = true;
    }
    return found || assay_malformed(error, "the key's \"alg\" is no known signature algorithm");
}

static bool trust_sigstore(assay_verifier *verifier, struct assay_bytes file, assay_error *error)
{
    struct assay_arena *arena = &verifier->arena;
    const struct assay_anchor anchor = {.role = ASSAY_ROLE_SIGSTORE,
                                        .document = assay_unwrap_trusted_file(arena, file, error)};

    if (anchor.document != NULL && anchor.document->next != NULL)
        return assay_malformed(error, "it holds more than one trusted root or TUF root");
    return anchor.document != NULL && assay_sigstore_can_anchor(arena, anchor.document, error) &&
           add_anchor(arena, &verifier->anchors, anchor, error);
}

bool assay_verifier_trust(assay_verifier *verifier, const char *role, const void *data, size_t size,
                          assay_error *error)
{
    const struct assay_anchor *anchors = verifier->anchors;
    enum assay_role parsed;

    if (!assay_role_parse(role, &parsed, error))
        return false;
    if (parsed == ASSAY_ROLE_SIGSTORE)
        return trust_sigstore(verifier, assay_bytes(data, size), error);
    if (!add_parts(&verifier->arena, &anchors, parsed, assay_bytes(data, size), error)) {
        anchors = verifier->anchors;
        if (!add_key_set(&verifier->arena, &anchors, parsed, assay_bytes(data, size), error))
            return false;
    }
    verifier->anchors = anchors;
    return true;
}

bool assay_verifier_add_collateral(assay_verifier *verifier, const char *name, const void *data,
                                   size_t size, assay_error *error)
{
    struct assay_input input = {
        .name = name, .bytes = assay_bytes(data, size), .collateral_only = true};

    return assay_inputs_add(&verifier->arena, &verifier->collateral, input, error);
}

bool assay_verifier_add_release(assay_verifier *verifier, const char *name, const void *data,
                                size_t size, assay_error *error)
{
    return assay_is_signed_release(assay_bytes(data, size), error) &&
           assay_verifier_add_collateral(verifier, name, data, size, error);
}

void assay_verifier_insecure_allow_missing_revocation(assay_verifier *verifier)
{
    verifier->allow_missing_revocation = true;
}

void assay_verifier_insecure_allow_rim_hold(assay_verifier *verifier)
{
    verifier->allow_rim_hold = true;
}
