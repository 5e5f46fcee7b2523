/* Privasys's second exchange: JSON after the handshake, bound by an exporter. */
#include "tls/ra_tls_v2.h"
#include "base/encoding.h"
#include "crypto/pem.h"
#include "envelope/privasys/privasys.h"
#include "evidence/ratls/ratls.h"
#include "tls/privasys.h"

enum {
    CONTEXT_SIZE = 32,
};

struct state {
    struct assay_http_scan scan;       /* first, for the carrier */
    struct assay_bytes server_context; /* absent in deterministic mode */
    struct assay_bytes client_context; /* present if the client is asked for evidence */
};

static const bool in_frames = true;

bool assay_ra_tls_v2_is_raw(const struct assay_tls_protocol *protocol)
{
    return protocol->detail == &in_frames;
}

static struct state *state_of(const assay_tls *tls)
{
    return tls->state;
}

struct assay_bytes assay_ra_tls_v2_nonce(struct assay_arena *arena,
                                         const struct assay_exporter *exporter,
                                         struct assay_bytes context, bool of_client)
{
    const char *label = of_client ? "EXPORTER-privasys-ratls-attest-v2-client"
                                  : "EXPORTER-privasys-ratls-attest-v2";
    return ASSAY_JOIN(arena, context, assay_export(arena, exporter, label, context, CONTEXT_SIZE));
}

static void set_text(assay_tls *tls, json_t *message, const char *key, const char *text)
{
    assay_json_set(&tls->arena, message, key, json_string(text));
}

static void set_binary(assay_tls *tls, json_t *message, const char *key, struct assay_bytes bytes)
{
    assay_json_set(&tls->arena, message, key,
                   bytes.data == NULL ? json_null()
                                      : json_string(assay_base64url(&tls->arena, bytes)));
}

static json_t *new_message(assay_tls *tls, const char *mode)
{
    return assay_json_own(&tls->arena, json_pack("{s:i, s:s}", "v", 2, "mode", mode));
}

static bool is_challenged(const assay_tls *tls)
{
    return state_of(tls)->server_context.data != NULL;
}

static const char *mode_of(const assay_tls *tls)
{
    return is_challenged(tls) ? "challenge" : "deterministic";
}

static bool is_client_asked(const assay_tls *tls)
{
    return state_of(tls)->client_context.data != NULL;
}

/* Collects this end's evidence into `message`. An absent context means deterministic mode. */
static bool add_evidence(assay_tls *tls, json_t *message, struct assay_bytes context)
{
    assay_tls_config *config = tls->config;
    struct assay_arena *arena = &tls->arena;
    struct assay_tls_quote quote;
    bool collected =
        context.data == NULL
            ? assay_privasys_kept_quote(config, arena, &quote, &tls->error)
            : assay_tls_await_turn(tls) &&
                  assay_privasys_quote(
                      config, arena, config->identity.key,
                      assay_ra_tls_v2_nonce(arena, &tls->exporter, context, !config->is_server),
                      &quote, &tls->error);
    if (!collected)
        return false;
    const char *intel = quote.gpu.data != NULL ? "tdx-gpu" : "tdx";
    set_text(tls, message, "tee", assay_privasys_is_snp(config) ? "sev-snp" : intel);
    set_binary(tls, message, "quote", quote.cpu);
    set_binary(tls, message, "gpu_evidence", quote.gpu);
    assay_json_set(arena, message, "quote_time",
                   assay_json_string(assay_ratls_time_text(arena, quote.time)));
    return true;
}

/* Makes a file of the peer's evidence and the handshake's certificate. */
static void take_evidence(assay_tls *tls, const json_t *message, struct assay_bytes context)
{
    static const char *const members[] = {"v",     "mode",         "tee",
                                          "quote", "gpu_evidence", "quote_time"};
    struct assay_arena *arena = &tls->arena;
    json_t *file = assay_json_own(arena, json_object());
    for (size_t i = 0; i < ASSAY_COUNT(members); i++) {
        json_t *value = json_object_get(message, members[i]);
        if (value != NULL)
            assay_json_set(arena, file, members[i], json_incref(value));
    }
    assay_json_set(arena, file, "pem",
                   assay_json_string(assay_pem(arena, "CERTIFICATE", tls->peer->der)));

    tls->claim = (struct assay_tls_claim){
        .envelope = ASSAY_RATLS_V2_ENVELOPE,
        .evidence = assay_json_dump(arena, file, JSON_INDENT(2)),
        .channel = {.peer_key = tls->peer->key->spki},
    };
    if (context.data == NULL)
        return;
    tls->claim.nonce =
        assay_ra_tls_v2_nonce(arena, &tls->exporter, context, tls->config->is_server);
    tls->claim.channel.exporter = assay_slice_from(tls->claim.nonce, CONTEXT_SIZE);
}

static bool send_request(assay_tls *tls)
{
    if (assay_is_ratls_certificate(tls->peer))
        return assay_tls_refuse(tls, "the server's certificate holds a quote, so it speaks ra-tls");
    if (!tls->config->protocol->sends_no_nonce)
        state_of(tls)->server_context = assay_random(&tls->arena, CONTEXT_SIZE);
    json_t *request = new_message(tls, mode_of(tls));
    set_binary(tls, request, "leaf", ASSAY_ARRAY(tls->peer->key->id));
    if (is_challenged(tls))
        set_binary(tls, request, "context", state_of(tls)->server_context);
    return assay_carrier_send(tls, request);
}

static bool asks_for_nothing(const json_t *response)
{
    const json_t *demand = json_object_get(response, "client_evidence");
    return demand == NULL || json_is_null(demand) ||
           assay_json_is(response, "client_evidence", "") ||
           assay_json_is(response, "client_evidence", "none");
}

static bool read_response(assay_tls *tls)
{
    const json_t *response = assay_carrier_read(tls);
    if (response == NULL)
        return false;
    if (!assay_json_is(response, "mode", mode_of(tls)))
        return assay_tls_refuse(tls, "the server did not answer in %s mode", mode_of(tls));
    take_evidence(tls, response, state_of(tls)->server_context);
    if (!assay_json_is(response, "client_evidence", "required"))
        return asks_for_nothing(response) ||
               assay_tls_refuse(tls, "the server's client_evidence is neither none nor required");
    state_of(tls)->client_context = assay_json_base64(&tls->arena, response, "client_context");
    return state_of(tls)->client_context.size == CONTEXT_SIZE ||
           assay_tls_refuse(tls, "the server's client_context is not %d bytes", CONTEXT_SIZE);
}

static bool send_client_evidence(assay_tls *tls)
{
    if (tls->config->attester == NULL)
        return assay_tls_refuse(tls, "the server asks for evidence, and this client has none");
    json_t *message = new_message(tls, "present");
    set_binary(tls, message, "context", state_of(tls)->client_context);
    return add_evidence(tls, message, state_of(tls)->client_context) &&
           assay_carrier_send(tls, message);
}

static bool read_acceptance(assay_tls *tls)
{
    return assay_carrier_read(tls) != NULL;
}

static bool make_certificate(assay_tls *tls)
{
    struct assay_tls_identity identity;
    return assay_privasys_issue(tls->config, &tls->arena, tls->config->identity.key, NULL,
                                ASSAY_DAY, &identity, &tls->error) &&
           assay_tls_identity_use(&identity, tls->ssl, &tls->error);
}

static bool read_request(assay_tls *tls)
{
    const json_t *request = assay_carrier_read(tls);
    if (request == NULL)
        return false;
    if (assay_json_is(request, "mode", "challenge")) {
        state_of(tls)->server_context = assay_json_base64(&tls->arena, request, "context");
        if (state_of(tls)->server_context.size != CONTEXT_SIZE)
            return assay_carrier_decline(tls, 400, "the context must be 32 bytes");
    } else if (!assay_json_is(request, "mode", "deterministic")) {
        return assay_carrier_decline(tls, 400, "the mode must be challenge or deterministic");
    }
    if (!assay_equal(assay_json_base64(&tls->arena, request, "leaf"),
                     ASSAY_ARRAY(tls->config->identity.key->id)))
        return assay_carrier_decline(tls, 404, "the leaf is not this connection's");
    if (tls->config->verifier == NULL)
        return true;
    state_of(tls)->client_context = assay_random(&tls->arena, CONTEXT_SIZE);
    return tls->peer != NULL ||
           assay_carrier_decline(tls, 403, "a client needs a certificate and evidence");
}

static bool send_response(assay_tls *tls)
{
    json_t *response = new_message(tls, mode_of(tls));
    if (!add_evidence(tls, response, state_of(tls)->server_context)) {
        assay_carrier_send_error(tls, 503, "no evidence could be collected");
        return false;
    }
    set_text(tls, response, "client_evidence", is_client_asked(tls) ? "required" : "none");
    set_binary(tls, response, "client_context", state_of(tls)->client_context);
    return assay_carrier_send(tls, response);
}

static bool verify_client(assay_tls *tls)
{
    const json_t *message = assay_carrier_read(tls);
    if (message == NULL)
        return false;
    if (!assay_json_is(message, "mode", "present") ||
        !assay_equal(assay_json_base64(&tls->arena, message, "context"),
                     state_of(tls)->client_context))
        return assay_carrier_decline(tls, 400, "evidence for the client_context must come next");
    take_evidence(tls, message, state_of(tls)->client_context);
    if (assay_tls_verify_peer(tls))
        return assay_carrier_send(tls, NULL);
    /* The reason would tell a stranger what the policy wants. */
    assay_carrier_send_error(tls, 403, "the client's evidence did not pass");
    return false;
}

static const struct assay_tls_stage client[] = {
    {.handshake = ASSAY_TLS_WHOLE_HANDSHAKE, .run = send_request},
    {.receive = assay_carrier_framing, .run = read_response},
    {.run = assay_tls_verify_peer, .slow = true},
    {.when = is_client_asked, .run = assay_tls_line_up},
    {.when = is_client_asked, .run = send_client_evidence, .slow = true},
    {.when = is_client_asked, .receive = assay_carrier_framing, .run = read_acceptance},
    {.last = true},
};

static const struct assay_tls_stage server[] = {
    {.run = make_certificate},
    {.handshake = ASSAY_TLS_WHOLE_HANDSHAKE},
    {.receive = assay_carrier_framing, .run = read_request},
    {.when = is_challenged, .run = assay_tls_line_up},
    {.run = send_response, .slow = true},
    {.when = is_client_asked, .receive = assay_carrier_framing, .run = verify_client, .slow = true},
    {.last = true},
};

#define COMMON                                                                                     \
    .client = client, .server = server, .configure = assay_privasys_configure,                     \
    .try_evidence = assay_privasys_try_evidence, .state_size = sizeof(struct state),               \
    .mutual = true, .issues_leaves = true

const struct assay_tls_protocol assay_ra_tls_v2 = {
    .name = "ra-tls-v2",
    .description = "Privasys's current exchange, as the first HTTP request",
    COMMON,
};

const struct assay_tls_protocol assay_ra_tls_v2_deterministic = {
    .name = "ra-tls-v2-deterministic",
    .description = "the same with no challenge, so never affirming",
    .sends_no_nonce = true,
    COMMON,
};

const struct assay_tls_protocol assay_ra_tls_v2_raw = {
    .name = "ra-tls-v2-raw",
    .description = "Privasys's current exchange, in frames, for protocols other than HTTP",
    .detail = &in_frames,
    COMMON,
};

const struct assay_tls_protocol assay_ra_tls_v2_raw_deterministic = {
    .name = "ra-tls-v2-raw-deterministic",
    .description = "the same with no challenge, so never affirming",
    .detail = &in_frames,
    .sends_no_nonce = true,
    COMMON,
};
