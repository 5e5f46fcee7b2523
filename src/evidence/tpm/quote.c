/* TPMS_ATTEST, and the PCR values that go with it. */
#include "base/error.h"
#include "base/reader.h"
#include "evidence/tpm/structures.h"

enum {
    CLOCK_AND_FIRMWARE_SIZE = 17 + 8,
    /* tpm2-tools writes its structures as they lie in memory. */
    FILE_SELECTION_SIZE = 132,
    FILE_SLOT_SIZE = 8,
    FILE_LIST_SIZE = 532,
    FILE_LIST_SLOTS = 8,
    FILE_VALUE_SIZE = 66,
};

struct assay_bytes assay_tpm_without_length(struct assay_bytes bytes)
{
    struct assay_bytes in = bytes, inner;

    return assay_read_prefixed_be(&in, 2, &inner) && in.size == 0 ? inner : bytes;
}

bool assay_looks_like_tpm_attest(struct assay_bytes bytes)
{
    uint32_t magic;

    bytes = assay_tpm_without_length(bytes);
    return assay_read_u32be(&bytes, &magic) && magic == ASSAY_TPM_MAGIC;
}

static bool has_bank(const struct assay_tpm_evidence *evidence, enum assay_hash bank)
{
    for (size_t i = 0; i < evidence->quote_count; i++) {
        for (size_t j = 0; j < evidence->quotes[i].selection_count; j++) {
            if (evidence->quotes[i].selections[j].bank == bank)
                return true;
        }
    }
    return false;
}

/* No bank may come twice, which also keeps the selections within their array. */
static bool read_selection(struct assay_bytes *in, const struct assay_tpm_evidence *evidence,
                           struct assay_tpm_quote *quote, assay_error *error)
{
    struct assay_bytes bitmap;
    uint16_t algorithm;
    uint64_t pcrs = 0;

    if (!assay_read_u16be(in, &algorithm) || !assay_read_prefixed_be(in, 1, &bitmap))
        return assay_malformed(error, "it is cut short");
    if (bitmap.size > 0 && (!assay_read_le(&bitmap, bitmap.size < 8 ? bitmap.size : 8, &pcrs) ||
                            bitmap.size > 0 || pcrs >> ASSAY_TPM_PCRS != 0))
        return assay_malformed(error, "it selects a PCR above 23");
    enum assay_hash bank = assay_tpm_hash(algorithm);

    if (bank == ASSAY_NO_HASH)
        return assay_malformed(error, "bank 0x%x is neither SHA-1 nor SHA-2", algorithm);
    if (has_bank(evidence, bank))
        return assay_malformed(error, "the %s bank is selected twice", assay_hash_name(bank));
    quote->selections[quote->selection_count].bank = bank;
    quote->selections[quote->selection_count++].pcrs = (uint32_t)pcrs;
    return true;
}

static bool read_quote(const struct assay_tpm_evidence *evidence, struct assay_tpm_quote *quote,
                       assay_error *error)
{
    struct assay_bytes in = quote->message, signer;
    uint32_t magic, count;
    uint16_t type;

    /* The key signs any data that does not begin with the magic number, for whoever asks. */
    if (!assay_read_u32be(&in, &magic) || magic != ASSAY_TPM_MAGIC)
        return assay_malformed(error, "it lacks the magic number, so no TPM made it");
    if (!assay_read_u16be(&in, &type) || type != ASSAY_TPM_QUOTE_TYPE)
        return assay_malformed(error, "it is an attestation of another type than a quote");
    if (!assay_read_prefixed_be(&in, 2, &signer) ||
        !assay_read_prefixed_be(&in, 2, &quote->extra_data) ||
        !assay_skip(&in, CLOCK_AND_FIRMWARE_SIZE) || !assay_read_u32be(&in, &count))
        return assay_malformed(error, "it is cut short");
    while (count-- > 0) {
        if (!read_selection(&in, evidence, quote, error))
            return false;
    }
    if (!assay_read_prefixed_be(&in, 2, &quote->pcr_digest))
        return assay_malformed(error, "it is cut short");
    if (in.size > 0)
        return assay_malformed(error, "%zu bytes follow its end", in.size);
    for (quote->hash = ASSAY_SHA256; quote->hash <= ASSAY_SHA512; quote->hash++) {
        if (assay_hash_size(quote->hash) == quote->pcr_digest.size)
            return true;
    }
    return assay_malformed(error, "it is not signed with SHA-256, SHA-384 or SHA-512");
}

struct assay_tpm_quote *assay_tpm_add_quote(struct assay_tpm_evidence *evidence,
                                            struct assay_bytes message, assay_error *error)
{
    if (evidence->quote_count == ASSAY_TPM_BANKS) {
        (void)assay_malformed(error, "more than %d TPM quotes", ASSAY_TPM_BANKS);
        return NULL;
    }
    struct assay_tpm_quote *quote = &evidence->quotes[evidence->quote_count++];

    quote->message = assay_tpm_without_length(message);
    if (read_quote(evidence, quote, error))
        return quote;
    assay_error_prefix(error, "TPM quote");
    return NULL;
}

bool assay_looks_like_pcr_file(struct assay_bytes bytes)
{
    uint64_t banks = assay_le_at(bytes, 0, 4), lists = assay_le_at(bytes, FILE_SELECTION_SIZE, 4);

    return banks >= 1 && banks <= ASSAY_TPM_BANKS &&
           assay_tpm_hash(assay_le_at(bytes, 4, 2)) != ASSAY_NO_HASH &&
           bytes.size == FILE_SELECTION_SIZE + 4 + lists * FILE_LIST_SIZE;
}

static bool read_file_labels(struct assay_bytes file, struct assay_pcr_values *values)
{
    for (size_t i = 0; i < assay_le_at(file, 0, 4); i++) {
        struct assay_bytes slot = assay_slice(file, 4 + i * FILE_SLOT_SIZE, FILE_SLOT_SIZE);
        enum assay_hash bank = assay_tpm_hash(assay_le_at(slot, 0, 2));

        if (bank == ASSAY_NO_HASH)
            return false;
        for (unsigned pcr = 0; pcr < ASSAY_TPM_PCRS && pcr / 8 < assay_le_at(slot, 2, 1); pcr++) {
            if ((assay_le_at(slot, 3, 3) >> pcr & 1) != 0)
                values->items[values->count++] = (struct assay_register){bank, pcr};
        }
    }
    return true;
}

static bool read_file_values(struct assay_bytes lists, struct assay_pcr_values *values)
{
    struct assay_bytes list, slot;
    size_t found = 0;
    uint32_t count;

    while (assay_read_slice(&lists, FILE_LIST_SIZE, &list)) {
        if (!assay_read_u32le(&list, &count) || count > FILE_LIST_SLOTS)
            return false;
        while (count-- > 0) {
            if (found == values->count || !assay_read_slice(&list, FILE_VALUE_SIZE, &slot) ||
                !assay_read_prefixed_le(&slot, 2, &values->items[found++].value))
                return false;
        }
    }
    return found == values->count;
}

const struct assay_pcr_values *assay_pcr_file_parse(struct assay_arena *arena,
                                                    struct assay_bytes bytes, assay_error *error)
{
    struct assay_pcr_values *values = ASSAY_NEW(arena, struct assay_pcr_values);

    if (values != NULL && assay_looks_like_pcr_file(bytes) && read_file_labels(bytes, values) &&
        read_file_values(assay_slice_from(bytes, FILE_SELECTION_SIZE + 4), values)) {
        values->labelled = true;
        return values;
    }
    (void)assay_malformed(error, "PCR file: its values do not fit its selection");
    return NULL;
}

/* `position` counts the selected PCRs. A plain list has either just those, or all 24 of a bank. */
static struct assay_bytes value_of(const struct assay_tpm_quote *quote, struct assay_register pcr,
                                   size_t position, bool whole_bank)
{
    const struct assay_pcr_values *values = quote->values;

    if (!values->labelled)
        return values->items[whole_bank ? pcr.index : position].value;
    for (size_t i = 0; i < values->count; i++) {
        if (values->items[i].bank == pcr.bank && values->items[i].index == pcr.index)
            return values->items[i].value;
    }
    return ASSAY_NO_BYTES;
}

bool assay_tpm_select(const struct assay_tpm_quote *quote, struct assay_pcr_values *out)
{
    bool whole_bank = !quote->values->labelled && quote->selection_count == 1 &&
                      quote->values->count == ASSAY_TPM_PCRS;
    size_t position = 0;

    for (size_t i = 0; i < quote->selection_count; i++) {
        for (unsigned index = 0; index < ASSAY_TPM_PCRS; index++) {
            struct assay_register pcr = {quote->selections[i].bank, index};

            if ((quote->selections[i].pcrs >> index & 1) == 0)
                continue;
            pcr.value = value_of(quote, pcr, position++, whole_bank);
            /* The digest does not show where one value ends and the next begins. */
            if (pcr.value.size != assay_hash_size(pcr.bank) || out->count == ASSAY_TPM_MAX_VALUES)
                return false;
            out->items[out->count++] = pcr;
        }
    }
    return whole_bank || position == quote->values->count;
}
