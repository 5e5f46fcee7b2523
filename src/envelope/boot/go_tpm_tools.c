/* go-tpm-tools' attest.Attestation, which Google Cloud and Cocos use. */
#include <proto/vtpm.pb-c.h>

#include "base/error.h"
#include "base/limits.h"
#include "codec/protobuf.h"
#include "envelope/boot/boot.h"
#include "envelope/generic/generic.h"
#include "envelope/snp/snp.h"
#include "evidence/eventlog/log.h"
#include "evidence/tpm/structures.h"

static bool read_quote(struct assay_unwrapper *u, const Assay__Vtpm__Quote *message,
                       struct assay_tpm_evidence *evidence)
{
    const Assay__Vtpm__Bank *bank = message->pcrs;
    struct assay_pcr_values *values;
    struct assay_tpm_quote *quote;

    if (bank == NULL || message->raw_sig.len == 0 || bank->n_pcrs > ASSAY_TPM_PCRS)
        return assay_malformed(u->error, "a TPM quote must have a signature and up to 24 PCRs");
    if (assay_tpm_hash(bank->hash) == ASSAY_NO_HASH)
        return true; /* There is a quote for each bank that the TPM has, such as SM3. */
    quote = assay_tpm_add_quote(evidence, assay_protobuf_bytes(message->quote), u->error);
    if (quote == NULL)
        return false;
    quote->signature = assay_protobuf_bytes(message->raw_sig);
    quote->values = values = ASSAY_NEW(u->arena, struct assay_pcr_values);
    if (values == NULL)
        return assay_no_memory(u->error);
    values->labelled = true;
    for (size_t i = 0; i < bank->n_pcrs; i++)
        values->items[values->count++] =
            (struct assay_register){assay_tpm_hash(bank->hash), bank->pcrs[i]->key,
                                    assay_protobuf_bytes(bank->pcrs[i]->value)};
    return true;
}

static bool read_cert(struct assay_unwrapper *u, ProtobufCBinaryData der, struct assay_certs *certs)
{
    if (der.len == 0)
        return true;
    const struct assay_cert *cert = assay_cert_parse(u->arena, assay_protobuf_bytes(der), u->error);
    if (cert == NULL)
        return assay_fail_in(u->error, "attestation key certificate");
    assay_certs_append(u->arena, certs, cert);
    return true;
}

static bool read_key(struct assay_unwrapper *u, const Assay__Vtpm__Attestation *message,
                     struct assay_tpm_evidence *evidence)
{
    evidence->public_area = assay_protobuf_bytes(message->ak_pub);
    evidence->key = assay_tpm_public_key(u->arena, evidence->public_area);
    if (evidence->public_area.data != NULL && evidence->key == NULL)
        return assay_malformed(u->error, "the attestation key is damaged, or too weak");
    if (message->n_intermediate_certs >= ASSAY_MAX_CHAIN_LENGTH)
        return assay_malformed(u->error, "too many attestation key certificates");
    if (!read_cert(u, message->ak_cert, &evidence->certs))
        return false;
    for (size_t i = 0; i < message->n_intermediate_certs && evidence->certs.count > 0; i++) {
        if (!read_cert(u, message->intermediate_certs[i], &evidence->certs))
            return false;
    }
    return true;
}

static bool add_tpm(struct assay_unwrapper *u, const Assay__Vtpm__Attestation *message,
                    struct assay_bytes bytes)
{
    struct assay_tpm_evidence *evidence = ASSAY_NEW(u->arena, struct assay_tpm_evidence);

    if (evidence == NULL)
        return assay_no_memory(u->error);
    for (size_t i = 0; i < message->n_quotes; i++) {
        if (!read_quote(u, message->quotes[i], evidence))
            return false;
    }
    if (evidence->quote_count == 0)
        return assay_malformed(u->error, "no TPM quote is of a SHA-1 or SHA-2 bank");
    return read_key(u, message, evidence) &&
           assay_add_part(u, &assay_tpm_quote_part, bytes, evidence) != NULL &&
           assay_unwrap_binary_log(u, assay_protobuf_bytes(message->event_log));
}

static bool add_cpu(struct assay_unwrapper *u, const Assay__Vtpm__Attestation *message)
{
    struct assay_bytes quote;

    if (message->snp.len > 0 && !assay_unwrap_sevsnp(u, assay_protobuf_bytes(message->snp)))
        return false;
    return message->tdx.len == 0 ||
           (assay_quote_from_protobuf(u->arena, assay_protobuf_bytes(message->tdx), &quote,
                                      u->error) &&
            assay_unwrap(u, quote));
}

static bool has_quote(const Assay__Vtpm__Attestation *message)
{
    for (size_t i = 0; i < message->n_quotes; i++) {
        if (assay_looks_like_tpm_attest(assay_protobuf_bytes(message->quotes[i]->quote)))
            return true;
    }
    return false;
}

static enum assay_match guess(struct assay_unwrapper *u, struct assay_bytes bytes)
{
    const Assay__Vtpm__Attestation *message =
        assay_protobuf_unpack(u->arena, &assay__vtpm__attestation__descriptor, bytes);

    if (message == NULL)
        return ASSAY_NOT_MINE;
    if (has_quote(message))
        return add_cpu(u, message) && add_tpm(u, message, bytes);
    /* Cocos's client reads plain SEV-SNP evidence only in this message, with nothing beside it. */
    if (message->n_quotes == 0 && message->ak_pub.len == 0 && message->snp.len > 0 &&
        message->base.n_unknown_fields == 0)
        return add_cpu(u, message);
    return ASSAY_NOT_MINE;
}

bool assay_added_only_a_vtpm(const struct assay_unwrapper *u, const struct assay_part *before)
{
    for (const struct assay_part *part = before != NULL ? before->next : u->parts; part != NULL;
         part = part->next)
        if (!part->kind->is_collateral && part->kind != &assay_tpm_quote_part &&
            part->kind != &assay_log_part)
            return assay_malformed(u->error, "vtpm: a %s does not belong here", part->kind->name);
    return true;
}

/* The CPU's message beside these fields is left to the search. */
static enum assay_match from_fields(struct assay_unwrapper *u, json_t *json)
{
    if (json_object_get(json, "quotes") == NULL || assay_protobuf_member(json, "ak_pub") == NULL)
        return ASSAY_NOT_MINE;
    return assay_unwrap_protobuf_fields(u, &assay__vtpm__attestation__descriptor, json);
}

const struct assay_format assay_go_tpm_tools_format = {.json = from_fields, .guess = guess};
