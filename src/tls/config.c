#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/named_limit.h"
#include "tls/connection.h"

static const struct assay_named_limit limits[] = {{"max-age", 600, 0, UINT_MAX}, {NULL}};

extern const struct assay_tls_protocol assay_atls, assay_atls_cocos;
extern const struct assay_tls_protocol assay_ra_tls, assay_ra_tls_deterministic;
extern const struct assay_tls_protocol assay_ra_tls_v2, assay_ra_tls_v2_deterministic;
extern const struct assay_tls_protocol assay_ra_tls_v2_raw, assay_ra_tls_v2_raw_deterministic;
extern const struct assay_tls_protocol assay_tinfoil, assay_near, assay_phala, assay_redpill,
    assay_dstack;

static const struct assay_tls_protocol *const protocols[] = {
    &assay_atls,          &assay_atls_cocos,
    &assay_ra_tls,        &assay_ra_tls_deterministic,
    &assay_ra_tls_v2,     &assay_ra_tls_v2_deterministic,
    &assay_ra_tls_v2_raw, &assay_ra_tls_v2_raw_deterministic,
    &assay_tinfoil,       &assay_near,
    &assay_phala,         &assay_redpill,
    &assay_dstack,
};

bool assay_tls_protocol_catalog(size_t index, const char **name, const char **description)
{
    if (index >= ASSAY_COUNT(protocols))
        return false;
    *name = protocols[index]->name;
    *description = protocols[index]->description;
    return true;
}

static const struct assay_tls_protocol *find_protocol(const char *name, assay_error *error)
{
    for (size_t i = 0; i < ASSAY_COUNT(protocols); i++)
        if (name == NULL || strcmp(name, protocols[i]->name) == 0)
            return protocols[i];

    struct assay_writer names = {0};
    for (size_t i = 0; i < ASSAY_COUNT(protocols); i++)
        assay_write_format(&names, "%s%s", i == 0 ? "" : ", ", protocols[i]->name);
    assay_error_set(error, ASSAY_ERR_USAGE, "there is no protocol '%s'; choose one of %.*s", name,
                    (int)names.size, names.size == 0 ? "" : (const char *)names.data);
    assay_writer_discard(&names);
    return NULL;
}

static bool make_context(assay_tls_config *config, assay_error *error)
{
    SSL_CTX *context = SSL_CTX_new(config->is_server ? TLS_server_method() : TLS_client_method());
    config->context = context;
    if (context == NULL)
        return assay_no_memory(error);

    /* A resumed session would rest on evidence that answered another connection. */
    SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                  SSL_MODE_NO_AUTO_CHAIN);
    /* Else a flood of key updates could keep one read from ever returning to its deadline. */
    SSL_CTX_clear_mode(context, SSL_MODE_AUTO_RETRY);
    bool made = SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) == 1 &&
                SSL_CTX_set_num_tickets(context, 0) == 1 &&
                SSL_CTX_set_max_early_data(context, 0) == 1 &&
                (config->protocol->configure == NULL || config->protocol->configure(config));
    return made || assay_fail(error, ASSAY_ERR_UNSUPPORTED, "OpenSSL cannot be set up for TLS 1.3");
}

static assay_tls_config *new_config(const char *name, bool is_server, assay_error *error)
{
    const struct assay_tls_protocol *protocol = find_protocol(name, error);
    if (protocol == NULL)
        return NULL;
    if (is_server && protocol->server == NULL) {
        assay_error_set(error, ASSAY_ERR_USAGE, "assay is only a client of %s; serve atls", name);
        return NULL;
    }
    assay_tls_config *config = calloc(1, sizeof(*config));
    if (config == NULL) {
        (void)assay_no_memory(error);
        return NULL;
    }
    config->arena.secret = true;
    config->protocol = protocol;
    config->is_server = is_server;
    config->max_age_ms = (int64_t)limits[0].usual * 1000;
    assay_tls_queue_init(&config->queue);
    assay_tls_memory_init(&config->memory);
    if (make_context(config, error))
        return config;
    assay_tls_config_free(config);
    return NULL;
}

static bool ask_for_evidence(assay_tls_config *config, const assay_verifier *verifier,
                             assay_policy *policy, assay_error *error)
{
    if (verifier == NULL)
        return assay_fail(error, ASSAY_ERR_USAGE, "checking a peer needs a verifier");
    config->verifier = verifier;
    config->policy = policy;
    return true;
}

static bool give_evidence(assay_tls_config *config, const assay_attester *attester,
                          assay_error *error)
{
    if (attester == NULL)
        return assay_fail(error, ASSAY_ERR_USAGE, "giving evidence needs an attester");
    if (config->identity.key == NULL &&
        !assay_tls_identity_generate(&config->arena, &config->identity, error))
        return false;
    config->ticket_key = assay_random(&config->arena, ASSAY_SHA256_SIZE);
    if (config->is_server)
        config->signing_key = assay_key_generate(&config->arena, ASSAY_KEY_P256);
    if (config->arena.failed || (config->is_server && config->signing_key == NULL))
        return assay_no_memory(error);
    config->attester = attester;
    return true;
}

assay_tls_config *assay_tls_client_config(const char *protocol, const assay_verifier *verifier,
                                          assay_policy *policy, assay_error *error)
{
    assay_tls_config *config = new_config(protocol, false, error);
    if (config != NULL && ask_for_evidence(config, verifier, policy, error))
        return config;
    assay_tls_config_free(config);
    return NULL;
}

assay_tls_config *assay_tls_server_config(const char *protocol, const assay_attester *attester,
                                          assay_error *error)
{
    assay_tls_config *config = new_config(protocol, true, error);
    if (config != NULL && give_evidence(config, attester, error))
        return config;
    assay_tls_config_free(config);
    return NULL;
}

void assay_tls_config_free(assay_tls_config *config)
{
    if (config == NULL)
        return;
    SSL_CTX_free(config->context);
    assay_tls_queue_destroy(&config->queue);
    assay_tls_memory_destroy(&config->memory);
    assay_arena_release(&config->arena);
    free(config);
}

static bool can_be_mutual(const assay_tls_config *config, bool for_server, assay_error *error)
{
    if (config->is_server != for_server)
        return assay_fail(error, ASSAY_ERR_USAGE, "this setting is for a %s",
                          for_server ? "server" : "client");
    return config->protocol->mutual ||
           assay_fail(error, ASSAY_ERR_USAGE,
                      "%s carries no evidence of clients; use atls or ra-tls-v2",
                      config->protocol->name);
}

bool assay_tls_config_verify_clients(assay_tls_config *config, const assay_verifier *verifier,
                                     assay_policy *policy, assay_error *error)
{
    return can_be_mutual(config, true, error) && ask_for_evidence(config, verifier, policy, error);
}

bool assay_tls_config_attest_client(assay_tls_config *config, const assay_attester *attester,
                                    assay_error *error)
{
    return can_be_mutual(config, false, error) && give_evidence(config, attester, error);
}

void assay_tls_config_set_fetcher(assay_tls_config *config, struct assay_fetcher *fetcher)
{
    config->fetcher = fetcher;
}

void assay_tls_config_set_time(assay_tls_config *config, int64_t time)
{
    config->has_time = true;
    config->time = time;
}

bool assay_tls_config_set_limit(assay_tls_config *config, const char *name, uint64_t value,
                                assay_error *error)
{
    unsigned seconds = 0;
    if (!assay_set_limit(limits, &seconds, name, value, error))
        return false;
    config->max_age_ms = (int64_t)seconds * 1000;
    return true;
}

void assay_tls_config_insecure_accept_warnings(assay_tls_config *config)
{
    config->accept_warnings = true;
}

bool assay_tls_config_set_ca(assay_tls_config *config, const void *data, size_t size,
                             assay_error *error)
{
    /* First, so that a caller who overlooks a failure below trusts nobody. */
    config->has_ca = true;
    struct assay_certs certs = {0};
    struct assay_bytes copy = assay_copy(&config->arena, assay_bytes(data, size));
    if (!assay_certs_parse(&config->arena, copy, &certs, error))
        return assay_fail_in(error, "the CA bundle");
    X509_STORE *store = SSL_CTX_get_cert_store(config->context);
    X509_STORE_set_flags(store, X509_V_FLAG_PARTIAL_CHAIN);
    for (size_t i = 0; i < certs.count; i++)
        if (X509_STORE_add_cert(store, certs.items[i]->x509) != 1)
            return assay_no_memory(error);
    return true;
}

bool assay_tls_config_set_identity(assay_tls_config *config, const void *chain, size_t chain_size,
                                   const void *key, size_t key_size, assay_error *error)
{
    struct assay_tls_identity identity;
    if (!assay_tls_identity_read(&config->arena, assay_bytes(chain, chain_size),
                                 assay_bytes(key, key_size), &identity, error))
        return false;

    bool is_issuer = config->is_server && config->protocol->issues_leaves;
    if (is_issuer && !identity.chain.items[0]->is_ca)
        return assay_fail(error, ASSAY_ERR_USAGE,
                          "a server of %s issues its own certificates, so it needs that of a CA",
                          config->protocol->name);
    *(is_issuer ? &config->issuer : &config->identity) = identity;
    return true;
}

SSL_CTX *assay_tls_config_openssl(assay_tls_config *config)
{
    return config->context;
}
