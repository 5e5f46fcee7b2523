#include "crypto/cert.h"

#include <openssl/x509v3.h>
#include <string.h>
#include <time.h>

#include "base/error.h"
#include "base/limits.h"
#include "base/text.h"
#include "crypto/anchors.h"
#include "crypto/cache.h"
#include "crypto/cert_decode.h"
#include "crypto/der.h"
#include "crypto/pem.h"
#include "crypto/signature.h"

enum {
    MAX_CERTS_IN_A_LIST = 16
};

struct assay_bytes assay_asn1_bytes(const ASN1_STRING *string)
{
    if (string == NULL)
        return ASSAY_NO_BYTES;
    return assay_bytes(ASN1_STRING_get0_data(string), (size_t)ASN1_STRING_length(string));
}

bool assay_asn1_time(const ASN1_TIME *time, int64_t *out)
{
    struct tm fields;

    if (time == NULL || ASN1_TIME_to_tm(time, &fields) != 1)
        return false;
    *out = timegm(&fields);
    return true;
}

const char *assay_common_name(struct assay_arena *arena, const X509_NAME *name)
{
    int index = X509_NAME_get_index_by_NID(name, NID_commonName, -1);
    uint8_t *utf8 = NULL;

    if (index < 0 || X509_NAME_get_index_by_NID(name, NID_commonName, index) >= 0)
        return "";
    int size =
        ASN1_STRING_to_UTF8(&utf8, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(name, index)));
    const char *text = size > 0 ? assay_printable(arena, assay_bytes(utf8, (size_t)size)) : "";
    OPENSSL_free(utf8);
    return text;
}

struct assay_bytes assay_name_der(const X509_NAME *name)
{
    struct assay_bytes der;

    return X509_NAME_get0_der(name, &der.data, &der.size) == 1 ? der : ASSAY_NO_BYTES;
}

/* RFC 5280 4.1: the key follows the version, serial, algorithm, issuer, times and subject. */
static struct assay_bytes find_spki(struct assay_bytes der)
{
    struct assay_bytes cert, body, field;
    uint8_t tag;

    if (!assay_der_read(&der, ASSAY_DER_SEQUENCE, &cert) || der.size != 0 ||
        !assay_der_read(&cert, ASSAY_DER_SEQUENCE, &body))
        return ASSAY_NO_BYTES;
    bool has_version = body.size > 0 && body.data[0] == (ASSAY_DER_CONTEXT | ASSAY_DER_CONSTRUCTED);
    for (int skipped = 0; skipped < 5 + has_version; skipped++)
        if (!assay_der_read_any(&body, &tag, &field))
            return ASSAY_NO_BYTES;
    return assay_der_read_whole(&body, &field) ? field : ASSAY_NO_BYTES;
}

static bool fill(struct assay_arena *arena, struct assay_cert *cert)
{
    X509 *x509 = cert->x509;

    /* This also has OpenSSL decode the extensions now, before threads share the object. */
    cert->is_ca = (X509_get_extension_flags(x509) & EXFLAG_CA) != 0;
    cert->name = assay_common_name(arena, X509_get_subject_name(x509));
    cert->issuer_name = assay_common_name(arena, X509_get_issuer_name(x509));
    cert->subject = assay_name_der(X509_get_subject_name(x509));
    cert->issuer = assay_name_der(X509_get_issuer_name(x509));
    cert->subject_key_id = assay_asn1_bytes(X509_get0_subject_key_id(x509));
    cert->authority_key_id = assay_asn1_bytes(X509_get0_authority_key_id(x509));
    return assay_hash_into(ASSAY_SHA256, &cert->der, 1, cert->id) &&
           assay_asn1_time(X509_get0_notBefore(x509), &cert->validity.from) &&
           assay_asn1_time(X509_get0_notAfter(x509), &cert->validity.until);
}

static const void *make_cert(struct assay_arena *arena, struct assay_bytes der, assay_error *error)
{
    struct assay_cert *cert = ASSAY_NEW(arena, struct assay_cert);
    struct assay_bytes spki = find_spki(der);

    if (cert != NULL && spki.data != NULL &&
        assay_spend(&arena->effort,
                    ASSAY_PRICE_OF_KEY + der.size / ASSAY_DER_BYTES_A_MICROSECOND)) {
        cert->der = der;
        if (assay_cert_decode(arena, cert, spki) && fill(arena, cert))
            return cert;
    }
    (void)assay_malformed(error, "a certificate is damaged or cut short");
    return NULL;
}

const struct assay_cert *assay_cert_parse(struct assay_arena *arena, struct assay_bytes der,
                                          assay_error *error)
{
    static const struct assay_cached_type type = {.make = make_cert};

    if (der.size > ASSAY_MAX_CERT_SIZE) {
        (void)assay_malformed(error, "a certificate is larger than %d KiB",
                              ASSAY_MAX_CERT_SIZE >> 10);
        return NULL;
    }
    return assay_cached(arena, &type, der.data != NULL ? der : ASSAY_LITERAL(""), error);
}

bool assay_certs_hold(struct assay_certs certs, const struct assay_cert *cert)
{
    for (size_t i = 0; i < certs.count; i++)
        if (assay_same_cert(certs.items[i], cert))
            return true;
    return false;
}

void assay_certs_append(struct assay_arena *arena, struct assay_certs *certs,
                        const struct assay_cert *cert)
{
    bool is_full = (certs->count & (certs->count - 1)) == 0; /* capacities are powers of two */

    if (cert == NULL) {
        arena->failed = true;
        return;
    }
    if (is_full) {
        const struct assay_cert **items = assay_alloc(arena, 2 * certs->count + 1, sizeof(*items));
        if (items == NULL)
            return;
        for (size_t i = 0; i < certs->count; i++)
            items[i] = certs->items[i];
        certs->items = items;
    }
    certs->items[certs->count++] = cert;
}

static bool read_next(struct assay_arena *arena, struct assay_bytes *in, bool is_pem,
                      struct assay_bytes *der)
{
    struct assay_bytes label;

    if (is_pem)
        return assay_pem_read(arena, in, &label, der);
    if (assay_all_are(*in, 0) || in->size == 0)
        return false;
    if (!assay_der_read_whole(in, der))
        *der = ASSAY_NO_BYTES;
    return true;
}

static const void *make_list(struct assay_arena *arena, struct assay_bytes bytes,
                             assay_error *error)
{
    struct assay_certs *list = ASSAY_NEW(arena, struct assay_certs);
    bool is_pem = bytes.size == 0 || bytes.data[0] != ASSAY_DER_SEQUENCE;
    struct assay_bytes der;

    while (!arena->failed && read_next(arena, &bytes, is_pem, &der)) {
        if (list->count == MAX_CERTS_IN_A_LIST) {
            (void)assay_malformed(error, "a chain has more than %d certificates",
                                  MAX_CERTS_IN_A_LIST);
            return NULL;
        }
        const struct assay_cert *cert = assay_cert_parse(arena, der, error);
        if (cert == NULL)
            return NULL;
        assay_certs_append(arena, list, cert);
    }
    if (list != NULL && list->count > 0)
        return list;
    (void)assay_malformed(error, "a chain holds no certificate");
    return NULL;
}

bool assay_certs_parse(struct assay_arena *arena, struct assay_bytes bytes, struct assay_certs *out,
                       assay_error *error)
{
    static const struct assay_cached_type type = {.make = make_list};
    const struct assay_certs *list = assay_cached(arena, &type, bytes, error);

    if (list == NULL)
        return false;
    for (size_t i = 0; i < list->count; i++)
        assay_certs_append(arena, out, list->items[i]);
    return !arena->failed || assay_no_memory(error);
}

/* RFC 5280 4.1: the signed body, the algorithm that the body names too, and the signature. */
static bool ecdsa_valid(const struct assay_cert *cert, const struct assay_key *key,
                        enum assay_hash hash)
{
    const struct assay_scheme scheme = {.form = ASSAY_ECDSA_DER, .hash = hash};
    struct assay_bytes der = cert->der, fields, body, algorithm, bits;
    const X509_ALGOR *outer;

    X509_get0_signature(NULL, &outer, cert->x509);
    return X509_ALGOR_cmp(outer, X509_get0_tbs_sigalg(cert->x509)) == 0 &&
           assay_der_read(&der, ASSAY_DER_SEQUENCE, &fields) &&
           assay_der_read_whole(&fields, &body) && assay_der_read_whole(&fields, &algorithm) &&
           assay_der_read(&fields, ASSAY_DER_BIT_STRING, &bits) &&
           assay_starts_with(bits, ASSAY_LITERAL("\0")) && /* no unused bits */
           assay_signature_valid(key, scheme, body, assay_slice_from(bits, 1));
}

/* The chains of Intel and NVIDIA are of the two kinds here, on which X509_verify is slower. */
static bool signature_valid(const struct assay_cert *cert, const struct assay_key *key)
{
    int algorithm = X509_get_signature_nid(cert->x509);

    if (key->type == ASSAY_KEY_P256 && algorithm == NID_ecdsa_with_SHA256)
        return ecdsa_valid(cert, key, ASSAY_SHA256);
    if (key->type == ASSAY_KEY_P384 && algorithm == NID_ecdsa_with_SHA384)
        return ecdsa_valid(cert, key, ASSAY_SHA384);
    return X509_verify(cert->x509, key->pkey) == 1;
}

bool assay_cert_signed_by(struct assay_arena *arena, const struct assay_cert *cert,
                          const struct assay_key *key)
{
    struct assay_fact fact =
        assay_fact("certificate", ASSAY_PIECES(ASSAY_ARRAY(cert->id), ASSAY_ARRAY(key->id)));

    if (assay_is_pinned_link(cert, key) || assay_fact_known(arena, &fact))
        return true;
    if (!ASSAY_ASK(arena, signature_valid(cert, key)))
        return false;
    assay_fact_remember(arena, &fact);
    return true;
}

struct assay_bytes assay_certs_pem(struct assay_arena *arena, struct assay_certs certs)
{
    struct assay_writer out = {0};

    for (size_t i = 0; i < certs.count; i++)
        assay_write(&out, assay_pem(arena, "CERTIFICATE", certs.items[i]->der));
    return assay_writer_keep(&out, arena);
}

struct assay_bytes assay_cert_extension(const struct assay_cert *cert, const char *dotted_oid)
{
    ASN1_OBJECT *oid = OBJ_txt2obj(dotted_oid, 1);
    int index = oid == NULL ? -1 : X509_get_ext_by_OBJ(cert->x509, oid, -1);
    bool is_single = index >= 0 && X509_get_ext_by_OBJ(cert->x509, oid, index) < 0;

    ASN1_OBJECT_free(oid);
    if (!is_single)
        return ASSAY_NO_BYTES;
    return assay_asn1_bytes(X509_EXTENSION_get_data(X509_get_ext(cert->x509, index)));
}

bool assay_cert_may_sign(const struct assay_cert *cert)
{
    return (X509_get_key_usage(cert->x509) & KU_DIGITAL_SIGNATURE) != 0;
}

struct assay_bytes assay_cert_serial(const struct assay_cert *cert)
{
    return assay_asn1_bytes(X509_get0_serialNumber(cert->x509));
}
