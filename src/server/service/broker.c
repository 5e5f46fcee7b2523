/*
 * Trustee's key broker protocol. A guest attests before it names a secret, so its evidence stays
 * with the session and is appraised again, under the secret's own policy, for each release. The
 * cookie and the token only say which session is meant: what a token claims releases nothing.
 */
#include <string.h>
#include <time.h>

#include "appraise/request.h"
#include "base/encoding.h"
#include "base/text.h"
#include "codec/jwe.h"
#include "envelope/trustee/trustee.h"
#include "server/kbs.h"
#include "server/service/appraisal.h"
#include "server/service/challenge.h"
#include "server/service/fields.h"
#include "server/service/metrics.h"
#include "token/token.h"

#define GUEST_KEY "tee-pubkey"
#define COOKIE "kbs-session-id"
#define SESSION_CLAIM "assay_session"

enum {
    NONCE_SIZE = 32,
    COOKIE_SIZE = 16
};

static const struct assay_challenge_protocol kbs = {"kbs", 401, 401};

/* The submods that each kind of TEE must give. */
static const struct tee {
    const char *name, *cpu, *vtpm;
} tees[] = {
    {"tdx", "tdx"},
    {"snp", "snp"},
    {"sgx", "sgx"},
    {"az-tdx-vtpm", "tdx", "cvm_guest"},
    {"az-snp-vtpm", "snp", "cvm_guest"},
    {"aztdxvtpm", "tdx", "cvm_guest"},
    {"azsnpvtpm", "snp", "cvm_guest"},
    {ASSAY_TRUSTEE_VTPM, NULL, "cvm_guest"}, /* passes only where a policy allows that by name */
};

static const struct tee *tee_of(const json_t *json)
{
    for (size_t i = 0; i < ASSAY_COUNT(tees); i++)
        if (assay_json_is(json, "tee", tees[i].name))
            return &tees[i];
    return NULL;
}

static bool read_auth(struct assay_exchange *x, const json_t **out)
{
    assay_error error;
    const json_t *request = *out = assay_json_parse(&x->work, x->body, &error);

    if (request == NULL)
        return assay_reject_for(x, &error);
    if (assay_json_text(request, "version") == NULL || assay_json_text(request, "tee") == NULL)
        return assay_reject(x, 400, "the request needs a \"version\" and a \"tee\"");
    if (!assay_json_is(request, "version", ASSAY_KBS_VERSION))
        return assay_reject(x, 401,
                            "KBS Client Protocol Version Mismatch: this service speaks %s, and the "
                            "client %.32s",
                            ASSAY_KBS_VERSION, assay_json_text(request, "version"));
    return tee_of(request) != NULL ||
           assay_reject(x, 401,
                        "\"%.32s\" is no confidential computer that this service can verify. It "
                        "takes tdx, snp, sgx, az-tdx-vtpm and az-snp-vtpm",
                        assay_json_text(request, "tee"));
}

/* Max-Age rather than Expires: a guest's clock is the host's word. */
static void set_cookie(struct assay_exchange *x, const struct assay_challenge *session,
                       const char *cookie)
{
    json_int_t seconds =
        json_integer_value(json_object_get(session->record, "expiry")) - time(NULL);

    assay_answer_header(x, "Set-Cookie",
                        assay_format(&x->arena, COOKIE "=%s; Max-Age=%lld; HttpOnly%s", cookie,
                                     seconds, x->files->tls != NULL ? "; Secure" : ""));
}

void assay_serve_auth(struct assay_exchange *x)
{
    struct assay_arena *arena = &x->arena;
    const json_t *request;

    if (!read_auth(x, &request))
        return;
    const char *cookie = assay_hex(arena, assay_random(arena, COOKIE_SIZE));
    struct assay_challenge session = {
        &kbs, assay_challenge_reference(arena, assay_string_bytes(cookie)),
        .record = assay_json_own(arena, json_pack("{ss}", "tee", tee_of(request)->name))};
    if (!assay_challenge_open(x, &session, assay_new_nonce(arena, NONCE_SIZE)))
        return;
    set_cookie(x, &session, cookie);
    bool more = json_object_get(json_object_get(request, "extra-params"), ASSAY_KBS_MORE_PARTS);
    assay_answer_json(
        x, 200, "application/json",
        json_pack("{sOso}", "nonce", json_object_get(session.record, "nonce"), "extra-params",
                  more ? json_pack("{sb}", ASSAY_KBS_MORE_PARTS, 1) : json_string("")));
}

static struct assay_bytes cookie_of(const struct assay_exchange *x)
{
    return assay_field_parameter(assay_string_bytes(assay_header(x, "Cookie")), ';', COOKIE);
}

static const char *reference_in_cookie(struct assay_exchange *x)
{
    struct assay_bytes cookie = cookie_of(x);

    return cookie.size > 0 ? assay_challenge_reference(&x->arena, cookie) : NULL;
}

static bool has_submod(const assay_result *result, const char *label)
{
    assay_each_submod (submod, result)
        if (strcmp(submod->label, label) == 0)
            return true;
    return false;
}

/* What is wrong with the evidence itself, the guest may know. What a policy expects, it may not. */
static bool may_be_told(const assay_check *check)
{
    return check->effect >= ASSAY_EFFECT_UNDECIDED && strncmp(check->type->id, "policy.", 7) != 0 &&
           strncmp(check->type->id, "corim.", 6) != 0;
}

static bool deny(struct assay_exchange *x, const assay_result *result, int status)
{
    const assay_check *check = NULL;

    do
        check = assay_result_next_check(result, check);
    while (check != NULL && (check->effect != result->effect || check->excused));
    /* "Not yet known" is kept apart from "no", so that a client tries again. */
    if (assay_result_verdict(result) == ASSAY_UNDECIDED)
        status = 503;
    if (check == NULL)
        assay_answer_error(x, status, "the machine did not pass");
    else
        assay_answer_error(x, status, "the machine did not pass the check %s of %s: %s",
                           check->type->id, check->submod->label,
                           may_be_told(check) ? check->text : "the service's audit log says why");
    assay_audit(x, "reason", result->summary);
    return false;
}

static const struct assay_key *guest_key(struct assay_exchange *x,
                                         const struct assay_challenge *session)
{
    const json_t *jwk = json_object_get(session->record, GUEST_KEY);
    assay_error error;
    const struct assay_key *key = assay_jwk_read(&x->arena, jwk, &error);
    const char *algorithm = key != NULL ? assay_jwe_algorithm(key) : NULL;

    if (algorithm != NULL && assay_json_is(jwk, "alg", algorithm))
        return key;
    if (key != NULL) {
        assay_answer_error(x, 401, "the " GUEST_KEY " must be for ECDH-ES+A256KW or RSA-OAEP-256");
    } else {
        (void)assay_fail_in(&error, GUEST_KEY);
        assay_answer_failure(x, &error);
    }
    return NULL;
}

/* Every result of the broker owes the check that the evidence vouches for the guest's key. */
static assay_result *appraise(struct assay_exchange *x, const struct assay_challenge *session,
                              struct assay_bytes evidence, assay_policy *policy)
{
    const struct assay_key *key = guest_key(x, session);
    assay_request *request =
        key != NULL ? assay_request_for(x, evidence, assay_challenge_nonce(&x->arena, session))
                    : NULL;

    if (request == NULL)
        return NULL;
    assay_request_expect_key(request, ASSAY_KEY_ENCRYPTION, key);
    return assay_appraise_request(x, request, policy, ASSAY_NONCE_FROM_SERVICE);
}

/*
 * Without a policy of the service's own, the default decides who may open a session. It must not
 * shut out a machine whose weakness some secret's policy allows by name.
 */
static assay_result *appraise_for_session(struct assay_exchange *x,
                                          const struct assay_challenge *session)
{
    assay_result *usual = appraise(x, session, x->body, x->files->policy), *nearest = usual;

    if (usual == NULL || assay_result_is_authentic(usual))
        return usual;
    if (x->files->policy == NULL && assay_result_verdict(usual) == ASSAY_NOT_ALLOWED) {
        for (const struct assay_secret *secret = x->files->secrets; secret; secret = secret->next) {
            assay_result *other =
                secret->policy != NULL ? appraise(x, session, x->body, secret->policy) : usual;
            if (other == NULL || assay_result_verdict(other) == ASSAY_ACCEPTED)
                return other;
            /* Where a policy allows the weakness, what else it lacks is the useful reason. */
            if (strcmp(other->summary, usual->summary) != 0)
                nearest = other;
        }
    }
    deny(x, nearest, 401);
    return NULL;
}

static assay_result *appraise_attestation(struct assay_exchange *x,
                                          const struct assay_challenge *session)
{
    const struct tee *tee = tee_of(session->record);
    assay_error error = {ASSAY_ERR_MALFORMED, "the body needs runtime-data and tee-evidence"};
    const json_t *attestation = assay_json_parse(&x->work, x->body, &error);

    if (!assay_is_trustee_attestation(attestation)) {
        assay_answer_failure(x, &error);
        return NULL;
    }
    json_t *jwk = json_object_get(json_object_get(attestation, "runtime-data"), GUEST_KEY);
    assay_json_set(&x->arena, session->record, GUEST_KEY, jwk ? json_deep_copy(jwk) : json_null());
    assay_result *result = appraise_for_session(x, session);
    if (result == NULL)
        return NULL;
    if (tee != NULL && (tee->cpu == NULL || has_submod(result, tee->cpu)) &&
        (tee->vtpm == NULL || has_submod(result, tee->vtpm)))
        return result;
    assay_answer_error(x, 401, "the evidence is not of the tee that the session began with");
    return NULL;
}

void assay_serve_attest(struct assay_exchange *x)
{
    struct assay_challenge session = {&kbs, reference_in_cookie(x)};
    assay_result *result;

    if ((session.reference == NULL &&
         !assay_reject(x, 401, "the cookie " COOKIE " is missing. Begin at /kbs/v0/auth")) ||
        !assay_challenge_find(x, &session) || !assay_challenge_spend(x, &session) ||
        (result = appraise_attestation(x, &session)) == NULL)
        return;
    assay_add_claim(result, SESSION_CLAIM, json_string(session.reference));
    struct assay_bytes token = assay_sign_result(x, result, ASSAY_SIGNED_BEARER);
    if (token.data == NULL || !assay_write_audit(x, 200))
        return;
    assay_json_set(&x->arena, session.record, "evidence",
                   json_string(assay_base64(&x->arena, x->body)));
    if (!assay_challenge_save(x, &session, "complete"))
        return;
    set_cookie(x, &session, assay_printable(&x->arena, cookie_of(x)));
    assay_answer_json(x, 200, "application/json", json_pack("{ss}", "token", token.data));
}

static void free_token(void *token)
{
    assay_token_free(token);
}

static bool read_token(struct assay_exchange *x, const char *text, const char **reference)
{
    const assay_token_verifier *keys = assay_current_keys(&x->arena, x->files);
    assay_error error = {ASSAY_ERR_MEMORY, "out of memory"};
    const assay_token *token =
        keys == NULL
            ? NULL
            : assay_adopt(&x->arena,
                          assay_token_verify(keys, text, strlen(text),
                                             assay_server_time(x->service), NULL, 0, &error),
                          free_token);

    if (token != NULL && token->verdict != ASSAY_REFUSED &&
        (*reference = assay_json_text(token->claims, SESSION_CLAIM)) != NULL)
        return true;
    x->error_name = "TokenVerifierError";
    if (token == NULL || token->verdict == ASSAY_REFUSED)
        return assay_reject(x, 401, "%s", token == NULL ? error.message : token->summary);
    return assay_reject(x, 401, "only a token from /kbs/v0/attest can ask for a secret");
}

static bool find_attested(struct assay_exchange *x, struct assay_challenge *session)
{
    static const char scheme[] = "Bearer ";
    const char *authorization = assay_header(x, "Authorization");

    if (authorization != NULL && strncasecmp(authorization, scheme, strlen(scheme)) == 0) {
        if (!read_token(x, authorization + strlen(scheme), &session->reference))
            return false;
    } else if ((session->reference = reference_in_cookie(x)) == NULL) {
        x->error_name = "TokenNotFound";
        return assay_reject(x, 401, "attest first");
    }
    return assay_challenge_find(x, session) &&
           (assay_json_is(session->record, "status", "complete") ||
            assay_reject(x, 401, "this session has not passed attestation"));
}

/* The one place where a secret leaves. */
static bool release(struct assay_exchange *x, const struct assay_challenge *session,
                    const struct assay_secret *secret)
{
    struct assay_arena *arena = &x->arena;
    struct assay_bytes evidence = assay_json_base64(&x->work, session->record, "evidence");

    if (secret->policy == NULL)
        return assay_reject(x, 403, "%s has no policy, so it is never released", secret->name);
    /* The session may have passed before a reload, or at a replica with another policy. */
    if (x->files->policy != NULL) {
        const assay_result *floor = appraise(x, session, evidence, x->files->policy);
        if (floor == NULL || !(assay_result_is_authentic(floor) || deny(x, floor, 401)))
            return false;
    }
    const assay_result *result = appraise(x, session, evidence, secret->policy);
    if (result == NULL)
        return false;
    if (assay_result_verdict(result) != ASSAY_ACCEPTED)
        return deny(x, result, 403);
    if (result->binding < ASSAY_BINDING_DIGEST)
        return assay_reject(x, 403, "the CPU's report does not cover every other part");
    const struct assay_key *key = guest_key(x, session);
    json_t *jwe = key != NULL ? assay_jwe_encrypt(arena, key, secret->contents) : NULL;
    if (jwe == NULL)
        return assay_reject(x, 403, "the secret cannot be encrypted to the guest's key");
    assay_audit(x, "guest_key", assay_jwk_thumbprint(arena, key));
    assay_answer_json(x, 200, "application/json", json_incref(jwe));
    return true;
}

void assay_serve_resource(struct assay_exchange *x)
{
    struct assay_challenge session = {&kbs};

    if (!assay_is_secret_name(x->tail)) {
        assay_answer_error(x, 404, ASSAY_SECRET_NAME_RULE);
        return;
    }
    assay_audit(x, "secret", assay_format(&x->arena, "%.255s", x->tail));
    /* Before the lookup, so that strangers do not learn which secrets there are. */
    if (!find_attested(x, &session))
        return;
    const struct assay_secret *secret = assay_find_secret(x->files, x->tail);
    if (secret == NULL)
        assay_answer_error(x, 404, "there is no such secret");
    else
        assay_count(x->service->metrics,
                    release(x, &session, secret) ? ASSAY_SECRETS_RELEASED : ASSAY_SECRETS_DENIED);
}
