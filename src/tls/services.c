/*
 * Public inference services. They speak ordinary HTTPS, and their evidence vouches for the TLS key.
 * That binds a key and not the connection, so the key alone is what a later connection must show.
 */
#include <poll.h>
#include <string.h>

#include "base/encoding.h"
#include "base/limits.h"
#include "base/text.h"
#include "codec/http.h"
#include "crypto/pem.h"
#include "tls/connection.h"

enum {
    NONCE_SIZE = 32,
    MAX_SETTING_SIZE = 4096,
};

struct route {
    const char *path;            /* up to the nonce */
    const char *model_parameter; /* a gateway's, which also wants an API key; may be NULL */
};

/* In `config->shared`. Each may be NULL. */
struct settings {
    const char *api_key, *model;
};

struct state {
    struct assay_http_scan scan;
    bool closes;
};

static struct state *state_of(const assay_tls *tls)
{
    return tls->state;
}

static bool configure(assay_tls_config *config)
{
    static const unsigned char offer[] = "\010http/1.1";

    config->shared = ASSAY_NEW(&config->arena, struct settings);
    return config->shared != NULL &&
           SSL_CTX_set_alpn_protos(config->context, offer, sizeof(offer) - 1) == 0;
}

bool assay_tls_config_is_service(const assay_tls_config *config)
{
    return config->protocol->server == NULL;
}

static struct settings *gateway_settings(assay_tls_config *config, const char *what,
                                         struct assay_bytes value, assay_error *error)
{
    const struct route *route = config->protocol->detail;
    size_t size = 0;

    while (size < value.size && value.data[size] > ' ' && value.data[size] <= '~')
        size++;
    if (!assay_tls_config_is_service(config) || route == NULL || route->model_parameter == NULL)
        assay_error_set(error, ASSAY_ERR_USAGE, "the protocol %s takes no %s; only near does",
                        config->protocol->name, what);
    else if (size == 0 || size > MAX_SETTING_SIZE || size < value.size)
        assay_error_set(error, ASSAY_ERR_USAGE,
                        "the %s must be one word of up to %d printable ASCII characters", what,
                        MAX_SETTING_SIZE);
    else
        return config->shared;
    return NULL;
}

static void release_store(void *store)
{
    X509_STORE_free(store);
}

bool assay_tls_config_set_api_key(assay_tls_config *config, const void *data, size_t size,
                                  assay_error *error)
{
    struct assay_bytes key = assay_trim(assay_file_text(&config->arena, assay_bytes(data, size)));
    struct settings *settings = gateway_settings(config, "API key", key, error);

    if (settings == NULL)
        return false;
    config->public_roots = assay_adopt(&config->arena, X509_STORE_new(), release_store);
    if (config->public_roots == NULL || X509_STORE_set_default_paths(config->public_roots) != 1)
        return assay_no_memory(error);
    settings->api_key = (const char *)assay_copy(&config->arena, key).data;
    return settings->api_key != NULL || assay_no_memory(error);
}

bool assay_tls_config_set_service_model(assay_tls_config *config, const char *model,
                                        assay_error *error)
{
    struct settings *settings =
        gateway_settings(config, "model name", assay_string_bytes(model), error);

    if (settings == NULL)
        return false;
    settings->model = assay_percent(&config->arena, assay_string_bytes(model), "");
    return !config->arena.failed || assay_no_memory(error);
}

static bool continue_by_key(assay_tls *tls)
{
    assay_tls_recall(tls);
    bool good = tls->recalled.count == 0 || assay_tls_continue_peer(tls, tls->recalled.items[0]);

    assay_tls_release_recalled(tls);
    return good;
}

static bool is_new_key(const assay_tls *tls)
{
    return !tls->is_continued;
}

static bool send_request(assay_tls *tls)
{
    const struct route *route = tls->config->protocol->detail;
    const struct settings *settings = tls->config->shared;
    struct assay_writer *out = &tls->output;

    if (tls->host == NULL)
        return assay_fail(&tls->error, ASSAY_ERR_USAGE, "a service needs the server's name");
    tls->claim.nonce = assay_random(&tls->arena, NONCE_SIZE);
    assay_write_format(out, "GET %s%s", route->path, assay_hex(&tls->arena, tls->claim.nonce));
    if (settings->model != NULL)
        assay_write_format(out, "%s%s", route->model_parameter, settings->model);
    assay_write_format(out,
                       strchr(tls->host, ':') != NULL ? " HTTP/1.1\r\nHost: [%s]\r\n"
                                                      : " HTTP/1.1\r\nHost: %s\r\n",
                       tls->host);
    /* With an API key, the handshake has checked the server's chain and name. */
    if (settings->api_key != NULL)
        assay_write_format(out, "Authorization: Bearer %s\r\n", settings->api_key);
    assay_write_string(out, "User-Agent: assay\r\nAccept: application/json\r\n"
                            "Accept-Encoding: identity\r\n\r\n");
    return true;
}

static bool reply_framing(const assay_tls *tls, struct assay_bytes received, size_t *missing,
                          assay_error *error)
{
    return assay_http_missing(&state_of(tls)->scan, ASSAY_HTTP_REPLY, received, ASSAY_MAX_FILE_SIZE,
                              missing, error);
}

static const char *meaning_of(unsigned status, const struct settings *settings)
{
    if (status / 100 == 3)
        return "a redirect, which is never followed. Name the host that gives the evidence";
    if (status == 401 || status == 403)
        return settings->api_key != NULL ? "it does not accept the API key"
                                         : "it wants an API key, or serves no strangers";
    if (status == 429)
        return "too many requests. Try again later";
    return status >= 500 ? "the service has failed. Try again later"
                         : "check that this host speaks this protocol";
}

/* No message repeats the reply, as that may repeat the API key. */
static bool read_reply(assay_tls *tls)
{
    const struct settings *settings = tls->config->shared;
    struct assay_http_head head;
    struct assay_bytes body;

    if (!assay_http_read(&tls->arena, ASSAY_HTTP_REPLY, tls->message, &head, &body, &tls->error))
        return false;
    if (head.status != 200)
        return assay_fail(&tls->error,
                          head.status == 429 || head.status >= 500 ? ASSAY_ERR_IO
                                                                   : ASSAY_ERR_REFUSED,
                          "the server answers the request for evidence with HTTP %u: %s",
                          head.status, meaning_of(head.status, settings));
    if (body.data[strspn((const char *)body.data, " \t\r\n")] != '{')
        return assay_tls_refuse(tls, "the server answers the request for evidence with a page that "
                                     "is not JSON; check that this host speaks this protocol");
    if (settings->api_key != NULL &&
        assay_find(body, assay_string_bytes(settings->api_key)).data != NULL)
        return assay_tls_refuse(tls, "the server's reply repeats the API key, so it is not kept");
    state_of(tls)->closes = head.closes;
    tls->claim.evidence = body;
    return true;
}

static bool take_certificate(assay_tls *tls)
{
    tls->claim.evidence = assay_pem(&tls->arena, "CERTIFICATE", tls->peer->der);
    return true;
}

static bool verify_key(assay_tls *tls)
{
    const struct settings *settings = tls->config->shared;

    tls->claim.channel.proved_key = true;
    if (!assay_tls_verify_peer(tls))
        return false;
    if (settings->model == NULL || assay_next_counted_machine(tls->result) != NULL)
        return assay_tls_remember(tls, ASSAY_NO_BYTES, ASSAY_NO_BYTES);
    tls->peer_passed = false;
    assay_result_free(tls->result);
    tls->result = NULL;
    return assay_tls_refuse(tls,
                            "the gateway's reply has no model server, though a model was named");
}

/* Fetching collateral can outlast a server's patience, and no request must be lost to that. */
static bool check_still_open(assay_tls *tls)
{
    return (!state_of(tls)->closes && poll(&(struct pollfd){tls->fd, POLLRDHUP}, 1, 0) == 0) ||
           assay_fail(&tls->error, ASSAY_ERR_IO,
                      "the server closed the connection after its evidence; connect again");
}

static const struct assay_tls_stage by_request[] = {
    {.handshake = ASSAY_TLS_WHOLE_HANDSHAKE, .run = continue_by_key},
    {.when = is_new_key, .run = send_request},
    {.when = is_new_key, .receive = reply_framing, .run = read_reply},
    {.when = is_new_key, .run = verify_key, .slow = true},
    {.when = is_new_key, .run = check_still_open},
    {.last = true},
};

static const struct assay_tls_stage by_certificate[] = {
    {.handshake = ASSAY_TLS_WHOLE_HANDSHAKE, .run = continue_by_key},
    {.when = is_new_key, .run = take_certificate},
    {.when = is_new_key, .run = verify_key, .slow = true},
    {.when = is_new_key, .run = check_still_open},
    {.last = true},
};

#define COMMON .configure = configure, .state_size = sizeof(struct state)
#define REPORT "/v1/attestation/report?signing_algo=ed25519&include_tls_fingerprint=true"

const struct assay_tls_protocol assay_tinfoil = {
    .name = "tinfoil",
    .description = "Tinfoil's service: binds its TLS key",
    .client = by_request,
    .detail = &(const struct route){"/.well-known/tinfoil-attestation?nonce="},
    COMMON,
};

const struct assay_tls_protocol assay_near = {
    .name = "near",
    .description = "NEAR AI's gateway and model servers: binds their TLS key",
    .client = by_request,
    .detail = &(const struct route){REPORT "&nonce=", "&provider=near&model="},
    COMMON,
};

const struct assay_tls_protocol assay_phala = {
    .name = "phala",
    .description = "Phala's model servers: binds their TLS key",
    .client = by_request,
    .detail = &(const struct route){REPORT "&version=2&nonce="},
    COMMON,
};

const struct assay_tls_protocol assay_redpill = {
    .name = "redpill",
    .description = "RedPill's gateway: binds its TLS key",
    .client = by_request,
    .detail = &(const struct route){"/v1/aci/attestation?nonce="},
    COMMON,
};

const struct assay_tls_protocol assay_dstack = {
    .name = "dstack",
    .description = "dstack's RA-TLS certificate: binds its key, with no challenge",
    .client = by_certificate,
    .issues_leaves = true,
    .sends_no_nonce = true,
    COMMON,
};
