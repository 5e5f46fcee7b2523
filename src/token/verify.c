/* Checking a result token, from its signature to its verdict. docs/results.md lists the steps. */
#include <stdlib.h>

#include "base/encoding.h"
#include "base/error.h"
#include "base/limits.h"
#include "base/text.h"
#include "token/token.h"

bool assay_token_keep_first(struct assay_arena *arena, const char **reason, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (*reason == NULL)
        *reason =
            assay_printable(arena, assay_string_bytes(assay_vformat(arena, format, arguments)));
    va_end(arguments);
    return false;
}

static bool is_nonce(const struct assay_token_run *run, const json_t *value)
{
    return run->nonce.data != NULL && json_is_string(value) &&
           assay_equal(assay_from_base64(run->arena, assay_json_bytes(value)), run->nonce);
}

bool assay_token_echoes_nonce(const struct assay_token_run *run, const json_t *claims)
{
    const json_t *found = json_object_get(claims, "eat_nonce");

    /* RFC 9711 allows one for each of several consumers. */
    for (size_t i = 0; i < json_array_size(found); i++)
        if (is_nonce(run, json_array_get(found, i)))
            return true;
    return is_nonce(run, found);
}

static void check_nonce(struct assay_token_run *run, const json_t *claims)
{
    if (json_object_get(claims, "eat_nonce") == NULL)
        assay_token_refuse(run, "the token has no eat_nonce, so it may be a replay");
    else if (!assay_token_echoes_nonce(run, claims))
        assay_token_refuse(run, "the token answers another nonce than %s",
                           assay_hex(run->arena, run->nonce));
}

static void check_demands(struct assay_token_run *run, const json_t *claims)
{
    const json_t *submods = json_object_get(claims, "submods");

    for (const struct assay_demand *label = run->verifier->labels; label; label = label->next)
        if (json_object_get(submods, label->text) == NULL)
            assay_token_object(run, "the token has no submod %s", label->text);
    if (run->verifier->audience != NULL && json_object_get(claims, "aud") == NULL)
        assay_token_object(run, "the token names no audience");
    if (run->simulated && !run->verifier->allow_simulated)
        assay_token_object(run, "the result is of a simulated machine, which proves nothing. In a "
                                "test, give --allow-simulated");
}

static const char *describe_pass(const struct assay_token_run *run, enum assay_tier tier)
{
    return assay_format(run->arena, "the token is authentic%s and affirms every part%s%s",
                        run->nonce.data != NULL ? ", answers the nonce" : "",
                        tier != ASSAY_TIER_AFFIRMING ? ", but for what its policy allows by name"
                                                     : "",
                        run->nonce.data != NULL ? "" : "; no nonce was checked");
}

static void judge(struct assay_token_run *run, const struct assay_web_token *signed_token,
                  assay_token *token)
{
    assay_error problem = {0};
    const struct assay_key *signer = assay_token_signer(run, signed_token, &problem);
    json_t *claims =
        signer != NULL ? assay_web_token_claims(run->arena, signed_token, &problem) : NULL;

    token->verdict = ASSAY_REFUSED;
    if (claims == NULL) {
        token->verdict = run->lacks_crl ? ASSAY_UNDECIDED : ASSAY_REFUSED;
        token->summary = assay_format(run->arena, "%s", problem.message);
        return;
    }
    enum assay_tier tier = assay_token_appraise(run, claims);
    if (run->nonce.data != NULL)
        check_nonce(run, claims);
    check_demands(run, claims);
    if (run->refusal != NULL) {
        token->summary = run->refusal;
        return;
    }
    token->claims = claims;
    token->simulated = run->simulated;
    token->key_id = assay_jwk_thumbprint(run->arena, signer);
    if (tier > ASSAY_TIER_WARNING || run->objection != NULL) {
        token->verdict = ASSAY_NOT_ALLOWED;
        token->summary = run->objection;
    } else if (run->doubt != NULL) {
        token->verdict = ASSAY_AUTHENTIC;
        token->summary = run->doubt;
    } else {
        token->verdict = ASSAY_ACCEPTED;
        token->summary = describe_pass(run, tier);
    }
}

static bool check_arguments(const assay_token_verifier *verifier, size_t size, const void *nonce,
                            size_t nonce_size, assay_error *error)
{
    if (verifier->keys == NULL && verifier->authorities == NULL)
        return assay_fail(error, ASSAY_ERR_USAGE, "no key or CA is trusted to sign tokens");
    if ((nonce == NULL) != (nonce_size == 0) || nonce_size > ASSAY_MAX_NONCE_SIZE)
        return assay_fail(error, ASSAY_ERR_USAGE, "a nonce has 1 to %d bytes",
                          ASSAY_MAX_NONCE_SIZE);
    if (size == 0)
        return assay_malformed(error, "the token is empty");
    if (size > ASSAY_MAX_FILE_SIZE)
        return assay_malformed(error, "the token is larger than %d MiB", ASSAY_MAX_FILE_SIZE >> 20);
    return true;
}

assay_token *assay_token_verify(const assay_token_verifier *verifier, const void *data, size_t size,
                                int64_t time, const void *nonce, size_t nonce_size,
                                assay_error *error)
{
    struct assay_web_token signed_token;

    if (!check_arguments(verifier, size, nonce, nonce_size, error))
        return NULL;
    assay_token *token = calloc(1, sizeof(*token));
    if (token == NULL) {
        (void)assay_no_memory(error);
        return NULL;
    }

    struct assay_token_run run = {.verifier = verifier,
                                  .arena = &token->arena,
                                  .time = time,
                                  .nonce = assay_bytes(nonce, nonce_size)};
    bool ok = assay_web_token_parse(run.arena, assay_bytes(data, size), &signed_token, error);
    if (ok)
        judge(&run, &signed_token, token);
    if (token->arena.failed)
        ok = assay_no_memory(error);
    if (ok)
        return token;
    assay_token_free(token);
    return NULL;
}

void assay_token_free(assay_token *token)
{
    if (token == NULL)
        return;
    assay_arena_release(&token->arena);
    free(token);
}

assay_verdict assay_token_verdict(const assay_token *token)
{
    return token->verdict;
}

bool assay_token_is_simulated(const assay_token *token)
{
    return token->simulated;
}

const char *assay_token_summary(const assay_token *token)
{
    return token->summary;
}
