#include "evidence/spdm/signer.h"

#include <openssl/evp.h>

#include "base/writer.h"

/* In the order of the bits of BaseHashSel. */
static const enum assay_hash base_hashes[] = {
    ASSAY_SHA256, ASSAY_SHA384, ASSAY_SHA512, ASSAY_SHA3_256, ASSAY_SHA3_384, ASSAY_SHA3_512,
};

static const struct algorithm {
    uint32_t bit; /* of BaseAsymSel */
    enum assay_key_type key_type;
    enum assay_signature_form form;
    size_t signature_size;
} algorithms[] = {
    {0x001, ASSAY_KEY_RSA, ASSAY_RSA_PKCS1, 256}, {0x002, ASSAY_KEY_RSA, ASSAY_RSA_PSS, 256},
    {0x004, ASSAY_KEY_RSA, ASSAY_RSA_PKCS1, 384}, {0x008, ASSAY_KEY_RSA, ASSAY_RSA_PSS, 384},
    {0x010, ASSAY_KEY_P256, ASSAY_ECDSA, 64},     {0x020, ASSAY_KEY_RSA, ASSAY_RSA_PKCS1, 512},
    {0x040, ASSAY_KEY_RSA, ASSAY_RSA_PSS, 512},   {0x080, ASSAY_KEY_P384, ASSAY_ECDSA, 96},
    {0x100, ASSAY_KEY_P521, ASSAY_ECDSA, 132},
};

enum assay_hash assay_spdm_base_hash(uint64_t bit)
{
    for (size_t i = 0; i < ASSAY_COUNT(base_hashes); i++) {
        if (bit == 1U << i)
            return base_hashes[i];
    }
    return ASSAY_NO_HASH;
}

uint32_t assay_spdm_base_hash_bit(enum assay_hash hash)
{
    for (size_t i = 0; i < ASSAY_COUNT(base_hashes); i++) {
        if (hash == base_hashes[i])
            return 1U << i;
    }
    return 0;
}

static bool signs_its_choice(const struct assay_spdm_transcript *transcript)
{
    return transcript->version >= ASSAY_SPDM_1_2;
}

enum assay_hash assay_spdm_measurement_hash(const struct assay_spdm_transcript *transcript)
{
    /* The same bits, after one for "raw values only". */
    uint32_t bit = transcript->vca.measurement_hash;

    return signs_its_choice(transcript) && bit % 2 == 0 ? assay_spdm_base_hash(bit / 2)
                                                        : ASSAY_NO_HASH;
}

bool assay_spdm_algorithms_known(const struct assay_spdm_transcript *transcript)
{
    if (!signs_its_choice(transcript))
        return true;
    for (size_t i = 0; i < ASSAY_COUNT(algorithms); i++) {
        if (algorithms[i].bit == transcript->vca.base_asym)
            return assay_spdm_base_hash(transcript->vca.base_hash) != ASSAY_NO_HASH;
    }
    return false;
}

static bool algorithm_fits(const struct algorithm *algorithm,
                           const struct assay_spdm_transcript *transcript,
                           const struct assay_key *key)
{
    if (key->type != algorithm->key_type || transcript->signature.size != algorithm->signature_size)
        return false;
    if (key->type == ASSAY_KEY_RSA &&
        (size_t)EVP_PKEY_get_size(key->pkey) != algorithm->signature_size)
        return false;
    return !signs_its_choice(transcript) || algorithm->bit == transcript->vca.base_asym;
}

/* Turns round each number of the signature: r and s, or RSA's one. */
static struct assay_bytes reversed(struct assay_arena *arena, struct assay_bytes signature,
                                   enum assay_signature_form form)
{
    size_t width = form == ASSAY_ECDSA ? signature.size / 2 : signature.size;
    struct assay_writer out = {0};

    for (size_t end = width; end <= signature.size; end += width) {
        for (size_t i = 1; i <= width; i++)
            assay_write(&out, assay_slice(signature, end - i, 1));
    }
    return assay_writer_keep(&out, arena);
}

static bool signed_under(struct assay_arena *arena, const struct assay_spdm_transcript *transcript,
                         const struct assay_key *key, struct assay_scheme scheme)
{
    struct assay_spdm_transcript little_endian = *transcript;

    if (assay_spdm_signed_by(arena, transcript, key, scheme))
        return true;
    if (signs_its_choice(transcript))
        return false;
    little_endian.signature = reversed(arena, transcript->signature, scheme.form);
    return assay_spdm_signed_by(arena, &little_endian, key, scheme);
}

static bool signed_with_hash(struct assay_arena *arena,
                             const struct assay_spdm_transcript *transcript,
                             const struct assay_key *key, enum assay_hash hash)
{
    for (size_t i = 0; hash != ASSAY_NO_HASH && i < ASSAY_COUNT(algorithms); i++) {
        if (algorithm_fits(&algorithms[i], transcript, key) &&
            signed_under(arena, transcript, key, (struct assay_scheme){algorithms[i].form, hash}))
            return true;
    }
    return false;
}

enum assay_hash assay_spdm_verify(struct assay_arena *arena,
                                  const struct assay_spdm_transcript *transcript,
                                  const struct assay_key *key, enum assay_hash hint)
{
    static const enum assay_hash usual[] = {ASSAY_SHA384, ASSAY_SHA256, ASSAY_SHA512};

    if (signs_its_choice(transcript) || hint != ASSAY_NO_HASH) {
        enum assay_hash hash =
            signs_its_choice(transcript) ? assay_spdm_base_hash(transcript->vca.base_hash) : hint;

        return signed_with_hash(arena, transcript, key, hash) ? hash : ASSAY_NO_HASH;
    }
    for (size_t i = 0; i < ASSAY_COUNT(usual); i++) {
        if (signed_with_hash(arena, transcript, key, usual[i]))
            return usual[i];
    }
    return ASSAY_NO_HASH;
}
