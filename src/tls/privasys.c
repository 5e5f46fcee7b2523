#include "tls/privasys.h"

#include <time.h>

#include "attest/attester.h"
#include "base/encoding.h"
#include "base/reader.h"
#include "envelope/privasys/privasys.h"
#include "evidence/nvidia/report.h"
#include "evidence/ratls/ratls.h"
#include "model/held.h"

static int select_alpn(SSL *ssl, const unsigned char **out, unsigned char *out_size,
                       const unsigned char *offered, unsigned offered_size, void *context)
{
    (void)ssl, (void)context;
    struct assay_bytes list = assay_bytes(offered, offered_size);
    struct assay_bytes name;
    while (assay_read_prefixed_be(&list, 1, &name)) {
        if (assay_equal(name, ASSAY_LITERAL("http/1.1"))) {
            *out = name.data;
            *out_size = (unsigned char)name.size;
            return SSL_TLSEXT_ERR_OK;
        }
    }
    return SSL_TLSEXT_ERR_NOACK;
}

static void release_kept(void *object)
{
    struct assay_privasys_kept *kept = object;
    pthread_mutex_destroy(&kept->lock);
    assay_arena_release(&kept->arena);
}

bool assay_privasys_configure(assay_tls_config *config)
{
    struct assay_privasys_kept *kept = ASSAY_NEW(&config->arena, struct assay_privasys_kept);
    if (kept == NULL)
        return false;
    pthread_mutex_init(&kept->lock, NULL);
    config->shared = assay_adopt(&config->arena, kept, release_kept);

    /* The first name has a gateway pass the connection through. */
    static const unsigned char offer[] = "\020privasys-ratls/1\010http/1.1";
    SSL_CTX_set_alpn_select_cb(config->context, select_alpn, NULL);
    return config->shared != NULL &&
           SSL_CTX_set_alpn_protos(config->context, offer, sizeof(offer) - 1) == 0;
}

bool assay_privasys_is_snp(const assay_tls_config *config)
{
    return config->attester->collector.platform == ASSAY_PLATFORM_SNP;
}

static int64_t this_minute(void)
{
    return time(NULL) / 60 * 60;
}

static bool collect_gpu(const assay_tls_config *config, struct assay_arena *arena,
                        struct assay_tls_quote *out, assay_error *error)
{
    struct assay_bytes text;
    if (!assay_collect(config->attester, arena, ASSAY_PIECE_NVIDIA,
                       assay_ratls_gpu_nonce(arena, out->time), &text, error))
        return false;
    if (text.data == NULL)
        return true;
    const json_t *devices = assay_json_parse(arena, text, error);
    if (devices == NULL)
        return false;
    /* Showing one of several would leave the others in use and unchecked. */
    if (json_array_size(devices) != 1)
        return assay_fail(
            error, ASSAY_ERR_UNSUPPORTED,
            "%s carries one GPU, and this machine has %zu GPUs and switches; use atls",
            config->protocol->name, json_array_size(devices));
    const json_t *gpu = json_array_get(devices, 0);
    const struct assay_bytes report = assay_json_base64(arena, gpu, "evidence");
    const struct assay_bytes chain = assay_json_base64(arena, gpu, "certificate");
    if (assay_nvidia_report_nonce(report).data == NULL || chain.data == NULL)
        return assay_malformed(error, "the GPU's evidence is incomplete");
    out->gpu = assay_write_privasys_gpu(arena, report, chain);
    return out->gpu.data != NULL || assay_no_memory(error);
}

/* With an absent nonce, B is the time. */
static bool collect(const assay_tls_config *config, struct assay_arena *arena,
                    const struct assay_key *key, struct assay_bytes nonce,
                    struct assay_tls_quote *out, assay_error *error)
{
    if (config->attester->collector.platform != ASSAY_PLATFORM_TDX &&
        !assay_privasys_is_snp(config))
        return assay_fail(error, ASSAY_ERR_UNSUPPORTED,
                          "%s cannot carry the evidence of a vTPM; use atls",
                          config->protocol->name);
    *out = (struct assay_tls_quote){.time = this_minute()};
    if (!collect_gpu(config, arena, out, error))
        return false;
    struct assay_bytes report_data = assay_ratls_report_data(
        arena, key, nonce.data != NULL ? nonce : assay_ratls_time_text(arena, out->time), out->gpu);
    if (arena->failed)
        return assay_no_memory(error);
    return assay_collect(config->attester, arena, ASSAY_PIECE_CPU, report_data, &out->cpu, error);
}

bool assay_privasys_quote(const assay_tls_config *config, struct assay_arena *arena,
                          const struct assay_key *key, struct assay_bytes nonce,
                          struct assay_tls_quote *out, assay_error *error)
{
    if (key == NULL || nonce.data == NULL)
        return assay_fail(error, ASSAY_ERR_INTERNAL, "cannot make a key or compute the challenge");
    return collect(config, arena, key, nonce, out, error);
}

bool assay_privasys_try_evidence(assay_tls_config *config, struct assay_arena *arena,
                                 struct assay_bytes nonce, assay_error *error)
{
    struct assay_tls_quote quote;
    return assay_privasys_quote(config, arena, config->identity.key, nonce, &quote, error);
}

static bool renew_kept_quote(assay_tls_config *config, assay_error *error)
{
    struct assay_privasys_kept *kept = config->shared;
    struct assay_tls_quote *quote = &kept->quote;
    int64_t age = this_minute() - quote->time;
    if (quote->cpu.data != NULL && age >= 0 && age < ASSAY_HOUR)
        return true;
    assay_arena_release(&kept->arena);
    if (collect(config, &kept->arena, config->identity.key, ASSAY_NO_BYTES, quote, error))
        return true;
    *quote = (struct assay_tls_quote){0};
    return false;
}

bool assay_privasys_kept_quote(assay_tls_config *config, struct assay_arena *arena,
                               struct assay_tls_quote *out, assay_error *error)
{
    struct assay_privasys_kept *kept = config->shared;
    pthread_mutex_lock(&kept->lock);
    bool renewed = renew_kept_quote(config, error);
    if (renewed) {
        *out = kept->quote;
        out->cpu = assay_copy(arena, out->cpu);
        if (out->gpu.data != NULL)
            out->gpu = assay_copy(arena, out->gpu);
    }
    pthread_mutex_unlock(&kept->lock);
    return renewed && (!arena->failed || assay_no_memory(error));
}

bool assay_privasys_issue(const assay_tls_config *config, struct assay_arena *arena,
                          const struct assay_key *key, const struct assay_tls_quote *quote,
                          int64_t lifetime, struct assay_tls_identity *out, assay_error *error)
{
    const struct assay_held_model *held = config->attester->models;
    struct assay_bytes model = held != NULL ? held->statement.digest : ASSAY_NO_BYTES;
    struct assay_extension extensions[5] = {{"extendedKeyUsage", .setting = "serverAuth"}};
    size_t count = 1;
    if (config->attester->model_count > 1)
        return assay_fail(error, ASSAY_ERR_USAGE,
                          "Privasys's protocols state one model only. Use atls for several");
    if (!assay_models_unchanged(config->attester, error))
        return false;
    if (quote != NULL)
        extensions[count++] = (struct assay_extension){
            assay_privasys_is_snp(config) ? ASSAY_RATLS_SNP_OID : ASSAY_RATLS_TDX_OID, quote->cpu};
    if (quote != NULL && quote->gpu.data != NULL)
        extensions[count++] = (struct assay_extension){ASSAY_RATLS_GPU_OID, quote->gpu};
    if (model.data != NULL && quote != NULL)
        extensions[count++] = (struct assay_extension){ASSAY_RATLS_OLD_MODEL_OID, model};
    if (model.data != NULL)
        extensions[count++] = (struct assay_extension){
            quote != NULL ? ASSAY_RATLS_MODEL_OID : ASSAY_RATLS_V2_MODEL_OID, model};

    /* In version 1 notBefore is the quote's time; in version 2 it can allow for a slow clock. */
    int64_t from = quote != NULL ? quote->time : this_minute() - ASSAY_HOUR;
    struct assay_cert_request request = {
        .key = key,
        .validity = {from, from + lifetime},
        .extensions = extensions,
        .extension_count = count,
    };
    return assay_tls_identity_issue(arena, request, &config->issuer, out, error);
}
