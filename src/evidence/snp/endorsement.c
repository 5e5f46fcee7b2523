#include "evidence/snp/endorsement.h"

#include <string.h>

#include "base/reader.h"
#include "core/pki_checks.h"
#include "crypto/der.h"
#include "crypto/signature.h"
#include "evidence/snp/layout.h"

/* Bounds the signature checks that one input can ask for. */
enum {
    MAX_TRIALS = 32
};

const char *assay_snp_key_name(const struct assay_snp_report *report)
{
    return report->uses_vlek ? "VLEK" : "VCEK";
}

int assay_snp_certified_level(const struct assay_cert *cert, const struct assay_snp_level *level)
{
    struct assay_bytes in = assay_cert_extension(cert, level->oid);
    uint64_t value;

    return assay_der_read_uint(&in, UINT8_MAX, &value) && in.size == 0 ? (int)value : -1;
}

/* AMD puts the bytes there with no tag, so only the size can tell a wrapped form. */
struct assay_bytes assay_snp_certified_chip(const struct assay_cert *cert)
{
    struct assay_bytes id = assay_cert_extension(cert, SNP_OID_CHIP_ID);
    struct assay_bytes in = id;

    if (id.size != SNP_CHIP_ID_SIZE && id.size != SNP_TURIN_CHIP_ID_SIZE &&
        (!assay_der_read(&in, ASSAY_DER_OCTETS, &id) || in.size != 0))
        return ASSAY_NO_BYTES;
    return id;
}

struct assay_bytes assay_snp_certified_text(const struct assay_cert *cert, const char *oid)
{
    struct assay_bytes in = assay_cert_extension(cert, oid);
    struct assay_bytes text;

    return assay_der_read(&in, ASSAY_DER_IA5, &text) && in.size == 0 ? text : ASSAY_NO_BYTES;
}

static bool is_of_sort(const struct assay_cert *cert, const struct assay_snp_report *report)
{
    return strcmp(cert->name, report->uses_vlek ? "SEV-VLEK" : "SEV-VCEK") == 0;
}

static bool is_for_tcb(const struct assay_cert *cert, enum assay_snp_product product,
                       const struct assay_snp_report *report)
{
    for (const struct assay_snp_level *l = assay_snp_levels(product); l->name != NULL; l++) {
        if (assay_snp_certified_level(cert, l) !=
            (int)assay_le_at(report->reported_tcb, l->byte, 1))
            return false;
    }
    return product != ASSAY_SNP_UNKNOWN;
}

static bool is_for_chip(const struct assay_cert *cert, enum assay_snp_product product,
                        const struct assay_snp_report *report)
{
    if (report->uses_vlek)
        return true;
    struct assay_bytes id = assay_snp_certified_chip(cert);
    bool is_whole = id.size == SNP_CHIP_ID_SIZE ||
                    (product == ASSAY_SNP_TURIN && id.size == SNP_TURIN_CHIP_ID_SIZE);
    return is_whole &&
           (assay_all_are(report->chip_id, 0) || assay_equal_padded(report->chip_id, id));
}

static struct assay_snp_endorsement compare(const struct assay_cert *cert,
                                            const struct assay_snp_report *report)
{
    enum assay_snp_product product =
        assay_snp_product_named(report->uses_vlek ? "SEV-VLEK-" : "SEV-", cert->issuer_name);

    return (struct assay_snp_endorsement){
        .cert = cert,
        .product = product,
        .same_tcb = is_for_tcb(cert, product, report),
        .same_chip = is_for_chip(cert, product, report),
    };
}

static bool fits(const struct assay_snp_endorsement *endorsement)
{
    return endorsement->same_tcb && endorsement->same_chip;
}

static bool signature_holds(const struct assay_key *key, const struct assay_snp_report *report)
{
    struct assay_bytes r = assay_slice(report->bytes, SNP_SIGNATURE_R, SNP_SCALAR_SIZE);
    struct assay_bytes s = assay_slice(report->bytes, SNP_SIGNATURE_S, SNP_SCALAR_SIZE);
    uint8_t big_endian[2 * SNP_SCALAR_SIZE];

    for (size_t i = 0; i < SNP_SCALAR_SIZE; i++) {
        big_endian[i] = r.data[SNP_SCALAR_SIZE - 1 - i];
        big_endian[SNP_SCALAR_SIZE + i] = s.data[SNP_SCALAR_SIZE - 1 - i];
    }
    return key->type == ASSAY_KEY_P384 &&
           assay_signature_valid(key, ASSAY_ES384, assay_slice(report->bytes, 0, SNP_SIGNATURE_R),
                                 ASSAY_ARRAY(big_endian));
}

static bool is_better(const struct assay_snp_endorsement *a, const struct assay_snp_endorsement *b)
{
    if (b->cert == NULL)
        return true;
    if (a->signs_report != b->signs_report)
        return a->signs_report;
    if (a->chain.status != b->chain.status)
        return a->chain.status > b->chain.status;
    return a->cert->validity.from > b->cert->validity.from;
}

/* Improves on `best` from among the certificates that fit, or from among those that do not. */
static void search(struct assay_result *result, const struct assay_snp_report *report, bool fitting,
                   struct assay_snp_endorsement *best)
{
    size_t trials = 0;

    for (size_t i = 0; i < result->certs.count && trials < MAX_TRIALS; i++) {
        const struct assay_cert *cert = result->certs.items[i];
        if (!is_of_sort(cert, report))
            continue;
        struct assay_snp_endorsement next = compare(cert, report);
        if (fits(&next) != fitting)
            continue;
        trials++;
        /* AMD issues a new certificate for the same key on each request. */
        next.signs_report = best->cert != NULL && assay_same_key(cert->key, best->cert->key)
                                ? best->signs_report
                                : signature_holds(cert->key, report);
        if (!fitting && !next.signs_report)
            continue;
        next.chain = assay_chain_for(result, ASSAY_ROLE_AMD, cert, (struct assay_certs){0});
        if (is_better(&next, best))
            *best = next;
    }
}

struct assay_snp_endorsement assay_snp_find_endorsement(struct assay_result *result,
                                                        const struct assay_snp_report *report)
{
    struct assay_snp_endorsement best = {0};

    search(result, report, true, &best);
    /* A key that signs for another chip or TCB is no missing collateral: it shows a forgery. */
    if (!best.signs_report)
        search(result, report, false, &best);
    return best;
}

enum assay_snp_product assay_snp_apparent_product(const struct assay_result *result,
                                                  const struct assay_snp_report *report)
{
    enum assay_snp_product product = assay_snp_product_of_report(report);

    for (size_t i = 0; i < result->certs.count && product == ASSAY_SNP_UNKNOWN; i++) {
        if (!is_of_sort(result->certs.items[i], report))
            continue;
        struct assay_snp_endorsement endorsement = compare(result->certs.items[i], report);
        if (fits(&endorsement))
            product = endorsement.product;
    }
    return product;
}

bool assay_snp_has_other_key(const struct assay_result *result,
                             const struct assay_snp_report *report)
{
    for (size_t i = 0; i < result->certs.count; i++) {
        if (is_of_sort(result->certs.items[i], report))
            return true;
    }
    return false;
}
