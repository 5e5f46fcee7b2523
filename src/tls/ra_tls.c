/*
 * Privasys's first exchange: a nonce in the ClientHello, and the quote in the certificate. It shows
 * where a key lives; whoever has stolen that key can relay it.
 */
#include "attest/runtime_log.h"
#include "base/encoding.h"
#include "base/limits.h"
#include "crypto/pem.h"
#include "envelope/privasys/privasys.h"
#include "evidence/ratls/ratls.h"
#include "tls/privasys.h"

enum {
    NONCE_EXTENSION = 0xFFBB,
    MIN_NONCE_SIZE = 8,
    NONCE_SIZE = 32,
    CHALLENGE_LIFETIME = 5 * 60,
};

struct state {
    struct assay_bytes nonce; /* absent in deterministic mode */
    bool has_certificate;
};

static struct state *state_of(const assay_tls *tls)
{
    return tls->state;
}

static int add_nonce(SSL *ssl, unsigned type, unsigned context, const unsigned char **out,
                     size_t *size, X509 *cert, size_t index, int *alert, void *argument)
{
    (void)type, (void)context, (void)cert, (void)index, (void)alert, (void)argument;
    struct assay_bytes nonce = state_of(SSL_get_app_data(ssl))->nonce;
    *out = nonce.data;
    *size = nonce.size;
    return nonce.data != NULL;
}

/* Pauses the handshake until the certificate for this ClientHello has been made. */
static int read_hello(SSL *ssl, int *alert, void *argument)
{
    (void)argument;
    assay_tls *tls = SSL_get_app_data(ssl);
    if (state_of(tls)->has_certificate)
        return SSL_CLIENT_HELLO_SUCCESS;
    struct assay_bytes nonce;
    if (!SSL_client_hello_get0_ext(ssl, NONCE_EXTENSION, &nonce.data, &nonce.size))
        return SSL_CLIENT_HELLO_RETRY;
    if (nonce.size < MIN_NONCE_SIZE || nonce.size > ASSAY_MAX_NONCE_SIZE) {
        *alert = SSL_AD_ILLEGAL_PARAMETER;
        return SSL_CLIENT_HELLO_ERROR;
    }
    state_of(tls)->nonce = assay_copy(&tls->arena, nonce);
    return SSL_CLIENT_HELLO_RETRY;
}

static bool configure(assay_tls_config *config)
{
    SSL_CTX *context = config->context;
    SSL_CTX_set_client_hello_cb(context, read_hello, NULL);
    /* A server must register it too, or OpenSSL hides it from the callback. */
    return SSL_CTX_add_custom_ext(context, NONCE_EXTENSION, SSL_EXT_CLIENT_HELLO, add_nonce, NULL,
                                  NULL, NULL, NULL) == 1 &&
           assay_privasys_configure(config);
}

static bool make_nonce(assay_tls *tls)
{
    if (!tls->config->protocol->sends_no_nonce)
        state_of(tls)->nonce = assay_random(&tls->arena, NONCE_SIZE);
    return true;
}

static bool read_certificate(assay_tls *tls)
{
    if (!assay_is_ratls_certificate(tls->peer))
        return assay_tls_refuse(tls, "the server's certificate holds no quote; "
                                     "check that both ends use this protocol");
    tls->claim = (struct assay_tls_claim){
        .envelope = ASSAY_RATLS_ENVELOPE,
        .evidence = assay_pem(&tls->arena, "CERTIFICATE", tls->peer->der),
        .nonce = state_of(tls)->nonce,
        .channel = {.peer_key = tls->peer->key->spki},
    };
    return true;
}

/*
 * A stranger chooses the nonce, and can make it what version 2 or deterministic mode puts in its
 * place. So it is never quoted with a key that is older than it, and could have been stolen.
 */
static bool issue_for_nonce(const assay_tls_config *config, struct assay_arena *arena,
                            struct assay_bytes nonce, struct assay_tls_quote *quote,
                            struct assay_tls_identity *out, assay_error *error)
{
    const struct assay_key *key = assay_key_generate(arena, ASSAY_KEY_P256);
    return assay_privasys_quote(config, arena, key, nonce, quote, error) &&
           assay_privasys_issue(config, arena, key, quote, CHALLENGE_LIFETIME, out, error);
}

static bool is_challenged(const assay_tls *tls)
{
    return state_of(tls)->nonce.data != NULL;
}

static bool make_certificate(assay_tls *tls)
{
    assay_tls_config *config = tls->config;
    struct assay_bytes nonce = state_of(tls)->nonce;
    struct assay_tls_quote quote;
    struct assay_tls_identity identity;
    bool issued = nonce.data != NULL
                      ? assay_tls_await_turn(tls) && issue_for_nonce(config, &tls->arena, nonce,
                                                                     &quote, &identity, &tls->error)
                      : assay_privasys_kept_quote(config, &tls->arena, &quote, &tls->error) &&
                            assay_privasys_issue(config, &tls->arena, config->identity.key, &quote,
                                                 ASSAY_DAY, &identity, &tls->error);
    state_of(tls)->has_certificate =
        issued && assay_tls_identity_use(&identity, tls->ssl, &tls->error);
    return state_of(tls)->has_certificate;
}

static const struct assay_tls_stage client[] = {
    {.run = make_nonce},
    {.handshake = ASSAY_TLS_WHOLE_HANDSHAKE, .run = read_certificate},
    {.run = assay_tls_verify_peer, .slow = true},
    {.last = true},
};

static const struct assay_tls_stage server[] = {
    {.handshake = ASSAY_TLS_UNTIL_HELLO},
    {.when = is_challenged, .run = assay_tls_line_up},
    {.run = make_certificate, .slow = true},
    {.handshake = ASSAY_TLS_WHOLE_HANDSHAKE},
    {.last = true},
};

static json_t *make_reply(struct assay_arena *arena, struct assay_bytes nonce,
                          const struct assay_tls_identity *identity, struct assay_bytes quote,
                          bool is_snp)
{
    const struct assay_cert *leaf = identity->chain.items[0];
    return assay_json_own(
        arena, json_pack("{s:s, s:b, s:s, s:{s:s, s:s, s:s}, s:{s:s, s:s, s:b, s:s}}", "challenge",
                         assay_hex(arena, nonce), "challenge_mode", true, "pem",
                         assay_certs_pem(arena, identity->chain).data, "certificate", "not_before",
                         assay_time_text(arena, leaf->validity.from), "not_after",
                         assay_time_text(arena, leaf->validity.until), "public_key_sha256",
                         assay_hex(arena, ASSAY_ARRAY(leaf->key->id)), "quote", "type",
                         is_snp ? "sev-snp" : "tdx", "oid",
                         is_snp ? ASSAY_RATLS_SNP_OID : ASSAY_RATLS_TDX_OID, "is_mock", false,
                         "raw_base64", assay_base64(arena, quote)));
}

static bool answer(assay_tls_config *config, struct assay_arena *arena, struct assay_bytes nonce,
                   struct assay_bytes *out, assay_error *error)
{
    struct assay_tls_place place = {.fd = -1};
    struct assay_tls_quote quote;
    struct assay_tls_identity identity;
    struct assay_bytes log = ASSAY_NO_BYTES;

    assay_hold_runtime_log(arena);
    bool issued = assay_tls_queue_wait(&config->queue, &place, error) &&
                  issue_for_nonce(config, arena, nonce, &quote, &identity, error);
    assay_tls_queue_leave(&config->queue, &place);
    if (!issued ||
        !assay_collect(config->attester, arena, ASSAY_PIECE_EVENT_LOG, nonce, &log, error))
        return false;

    json_t *reply = make_reply(arena, nonce, &identity, quote.cpu, assay_privasys_is_snp(config));
    if (log.data != NULL) {
        assay_json_set(arena, reply, "event_log_source", json_string("ccel"));
        assay_json_set(arena, reply, "event_log_raw", json_string(assay_base64(arena, log)));
    }
    *out = assay_json_dump(arena, reply, JSON_COMPACT);
    return true;
}

#define COMMON                                                                                     \
    .client = client, .server = server, .configure = configure, .answer = answer,                  \
    .try_evidence = assay_privasys_try_evidence, .state_size = sizeof(struct state),               \
    .issues_leaves = true

const struct assay_tls_protocol assay_ra_tls = {
    .name = "ra-tls",
    .description = "Privasys's certificate: proves where a key lives, not who is on the connection",
    COMMON,
};

const struct assay_tls_protocol assay_ra_tls_deterministic = {
    .name = "ra-tls-deterministic",
    .description = "the same with no challenge, so never affirming",
    .sends_no_nonce = true,
    COMMON,
};
