/* TPMT_SIGNATURE and TPMT_PUBLIC. */
#include <string.h>

#include "base/reader.h"
#include "crypto/der.h"
#include "crypto/signature.h"
#include "evidence/tpm/structures.h"

enum {
    WIDEST_CURVE = 66,
    CURVE_P256 = 3,
    CURVE_P384 = 4,
    CURVE_P521 = 5,
};

struct signature {
    uint16_t scheme;
    enum assay_hash hash;
    struct assay_bytes first, second; /* only ECDSA has two */
};

static bool read_signature(struct assay_bytes in, struct signature *out)
{
    uint16_t hash;

    if (!assay_read_u16be(&in, &out->scheme) || !assay_read_u16be(&in, &hash) ||
        !assay_read_prefixed_be(&in, 2, &out->first))
        return false;
    out->hash = assay_tpm_hash(hash);
    if (out->scheme == ASSAY_TPM_ECDSA)
        return assay_read_prefixed_be(&in, 2, &out->second) && in.size == 0;
    return (out->scheme == ASSAY_TPM_RSASSA || out->scheme == ASSAY_TPM_RSAPSS) && in.size == 0;
}

bool assay_is_tpm_signature(struct assay_bytes bytes)
{
    struct signature signature;

    return read_signature(bytes, &signature) && signature.hash != ASSAY_NO_HASH;
}

bool assay_could_be_bare_signature(struct assay_bytes bytes)
{
    struct assay_bytes in = bytes, pair, number;

    if (assay_der_read(&in, ASSAY_DER_SEQUENCE, &pair) && in.size == 0 &&
        assay_der_read(&pair, ASSAY_DER_INTEGER, &number) &&
        assay_der_read(&pair, ASSAY_DER_INTEGER, &number) && pair.size == 0)
        return true;
    return bytes.size == 2048 / 8 || bytes.size == 3072 / 8 || bytes.size == 4096 / 8;
}

static bool valid(const struct assay_tpm_quote *quote, const struct assay_key *key,
                  enum assay_signature_form form, struct assay_bytes signature)
{
    return assay_signature_valid(key, (struct assay_scheme){form, quote->hash}, quote->message,
                                 signature);
}

/* A TPM may leave out the leading zeros of r and s. */
static bool ecdsa_valid(const struct assay_tpm_quote *quote, const struct assay_key *key,
                        const struct signature *signature)
{
    struct assay_bytes r = signature->first, s = signature->second;
    uint8_t joined[2 * WIDEST_CURVE] = {0};
    size_t width = key->x.size;

    if (width > WIDEST_CURVE || r.size > width || s.size > width)
        return false;
    memcpy(joined + width - r.size, r.data, r.size);
    memcpy(joined + 2 * width - s.size, s.data, s.size);
    return valid(quote, key, ASSAY_ECDSA, assay_bytes(joined, 2 * width));
}

bool assay_tpm_quote_signed_by(const struct assay_tpm_quote *quote, const struct assay_key *key)
{
    struct signature signature;

    if (!read_signature(quote->signature, &signature)) {
        if (key->type != ASSAY_KEY_RSA)
            return valid(quote, key, ASSAY_ECDSA_DER, quote->signature);
        return valid(quote, key, ASSAY_RSA_PKCS1, quote->signature) ||
               valid(quote, key, ASSAY_RSA_PSS_ANY_SALT, quote->signature);
    }
    if (signature.hash != quote->hash)
        return false;
    if (signature.scheme == ASSAY_TPM_ECDSA)
        return ecdsa_valid(quote, key, &signature);
    return valid(quote, key,
                 signature.scheme == ASSAY_TPM_RSASSA ? ASSAY_RSA_PKCS1 : ASSAY_RSA_PSS_ANY_SALT,
                 signature.first);
}

/* An algorithm, which has `size` bytes of parameters unless it is the null one. */
static bool skip_scheme(struct assay_bytes *in, size_t size)
{
    uint16_t algorithm;

    return assay_read_u16be(in, &algorithm) &&
           (algorithm == ASSAY_TPM_NULL || assay_skip(in, size));
}

static const struct assay_key *rsa_key(struct assay_arena *arena, struct assay_bytes in)
{
    struct assay_bytes exponent, modulus;

    if (!assay_skip(&in, 2) || !assay_read_slice(&in, 4, &exponent) ||
        !assay_read_prefixed_be(&in, 2, &modulus) || in.size > 0)
        return NULL;
    return assay_key_from_rsa(arena, modulus,
                              assay_all_are(exponent, 0) ? ASSAY_LITERAL("\1\0\1") : exponent);
}

static const struct assay_key *ecc_key(struct assay_arena *arena, struct assay_bytes in)
{
    static const enum assay_key_type curves[] = {[CURVE_P256] = ASSAY_KEY_P256,
                                                 [CURVE_P384] = ASSAY_KEY_P384,
                                                 [CURVE_P521] = ASSAY_KEY_P521};
    struct assay_bytes x, y;
    uint16_t curve;

    if (!assay_read_u16be(&in, &curve) || curve < CURVE_P256 || curve > CURVE_P521 ||
        !skip_scheme(&in, 2) || !assay_read_prefixed_be(&in, 2, &x) ||
        !assay_read_prefixed_be(&in, 2, &y) || in.size > 0)
        return NULL;
    return assay_key_from_point(arena, curves[curve], x, y);
}

/* Nothing signs the attributes, so they are passed over: only an endorsement can vouch for them. */
const struct assay_key *assay_tpm_public_key(struct assay_arena *arena, struct assay_bytes bytes)
{
    struct assay_bytes in = assay_tpm_without_length(bytes), policy;
    uint16_t type, name_hash;

    if (!assay_read_u16be(&in, &type) || !assay_read_u16be(&in, &name_hash) ||
        assay_tpm_hash(name_hash) == ASSAY_NO_HASH || !assay_skip(&in, 4) ||
        !assay_read_prefixed_be(&in, 2, &policy) || !skip_scheme(&in, 4) || !skip_scheme(&in, 2))
        return NULL;
    if (type == ASSAY_TPM_RSA)
        return rsa_key(arena, in);
    return type == ASSAY_TPM_ECC ? ecc_key(arena, in) : NULL;
}
