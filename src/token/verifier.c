/* Setting up what a relying party trusts and demands. */
#include <stdlib.h>

#include "base/error.h"
#include "base/named_limit.h"
#include "report/signer.h"
#include "token/token.h"

assay_token_verifier *assay_token_verifier_new(void)
{
    return calloc(1, sizeof(assay_token_verifier));
}

void assay_token_verifier_free(assay_token_verifier *verifier)
{
    if (verifier == NULL)
        return;
    assay_arena_release(&verifier->arena);
    free(verifier);
}

bool assay_token_verifier_trust(assay_token_verifier *verifier, const void *keys, size_t size,
                                assay_error *error)
{
    if (size == 0)
        return assay_malformed(error, "expected a public key, but there is nothing");
    return assay_key_set_read(&verifier->arena, assay_bytes(keys, size), &verifier->keys, error);
}

bool assay_token_verifier_trust_signer(assay_token_verifier *verifier, const assay_signer *signer,
                                       assay_error *error)
{
    return assay_token_verifier_trust(verifier, signer->key->spki.data, signer->key->spki.size,
                                      error);
}

static json_t *published_key(struct assay_arena *arena, const struct assay_key_entry *entry)
{
    json_t *jwk = assay_jwk_write(arena, entry->key);
    const char *id = entry->id != NULL ? entry->id : assay_jwk_thumbprint(arena, entry->key);
    const char *algorithm = entry->algorithm;

    /* An RSA key fits several, and the set must not be narrower than the trust. */
    if (algorithm == NULL && entry->key->type != ASSAY_KEY_RSA)
        algorithm = assay_algorithm_for(entry->key)->name;
    assay_json_set_text(arena, jwk, "kid", id);
    assay_json_set_text(arena, jwk, "use", "sig");
    assay_json_set_text(arena, jwk, "alg", algorithm);
    return json_incref(jwk);
}

static bool comes_again(const struct assay_key_entry *entry)
{
    for (const struct assay_key_entry *later = entry->next; later != NULL; later = later->next)
        if (assay_same_key(entry->key, later->key))
            return true;
    return false;
}

bool assay_token_verifier_jwks(const assay_token_verifier *verifier, assay_buffer *out,
                               assay_error *error)
{
    struct assay_arena arena = {0};
    json_t *set = assay_json_own(&arena, json_object());
    json_t *keys = assay_json_array_in(&arena, set, "keys");

    /* The list has the newest first, and the set the oldest. */
    for (const struct assay_key_entry *entry = verifier->keys; entry != NULL; entry = entry->next)
        if (!comes_again(entry) &&
            json_array_insert_new(keys, 0, published_key(&arena, entry)) != 0)
            arena.failed = true;
    struct assay_bytes text = assay_json_dump(&arena, set, JSON_COMPACT);
    bool ok = arena.failed ? assay_no_memory(error) : assay_buffer_set(out, text, error);
    assay_arena_release(&arena);
    return ok;
}

bool assay_token_verifier_set_limit(assay_token_verifier *verifier, const char *name,
                                    uint64_t value, assay_error *error)
{
    static const struct assay_named_limit limits[] = {{"max-age", 0, 1, UINT32_MAX}, {NULL}};

    return assay_set_limit(limits, &verifier->max_age, name, value, error);
}

static bool demand(struct assay_arena *arena, struct assay_demand **list, const char *what,
                   const char *text, assay_error *error)
{
    if (text == NULL || text[0] == '\0')
        return assay_fail(error, ASSAY_ERR_USAGE, "the %s is empty", what);

    struct assay_demand *entry = ASSAY_NEW(arena, struct assay_demand);
    const char *copy = assay_format(arena, "%s", text);
    if (entry == NULL || arena->failed)
        return assay_no_memory(error);
    *entry = (struct assay_demand){*list, copy};
    *list = entry;
    return true;
}

bool assay_token_verifier_require_submod(assay_token_verifier *verifier, const char *label,
                                         assay_error *error)
{
    return demand(&verifier->arena, &verifier->labels, "submod's label", label, error);
}

bool assay_token_verifier_require_policy_id(assay_token_verifier *verifier, const char *id,
                                            assay_error *error)
{
    return demand(&verifier->arena, &verifier->policy_ids, "policy id", id, error);
}

bool assay_token_verifier_set_audience(assay_token_verifier *verifier, const char *name,
                                       assay_error *error)
{
    return demand(&verifier->arena, &verifier->audience, "audience", name, error);
}

void assay_token_verifier_insecure_allow_simulated(assay_token_verifier *verifier)
{
    verifier->allow_simulated = true;
}

void assay_token_verifier_insecure_allow_unbound(assay_token_verifier *verifier)
{
    verifier->allow_unbound = true;
}
