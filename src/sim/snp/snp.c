/* A Genoa chip that gives version 5 reports, with AMD's hierarchy of keys made anew. */
#include "sim/snp/snp.h"
#include "sim/boot/boot.h"

#include "base/error.h"
#include "base/reader.h"
#include "crypto/der.h"
#include "crypto/issue.h"
#include "evidence/snp/endorsement.h"
#include "evidence/snp/layout.h"
#include "evidence/snp/table.h"

#define AMD_NAME(common_name)                                                                      \
    ASSAY_NAME("OU", "Engineering", "C", "US", "L", "Santa Clara", "ST", "CA", "O",                \
               "Advanced Micro Devices", "CN", common_name)
#define AMD_SCHEME ((struct assay_scheme){ASSAY_RSA_PSS, ASSAY_SHA384})
#define FAULT(name, check, exit_code, description)                                                 \
    {                                                                                              \
        name, check, exit_code, description, ASSAY_PLATFORM_SNP                                    \
    }

enum {
    CA_DAYS = 25 * 365,
    VCEK_DAYS = 7 * 365,
    CRL_DAYS = 365,
};

/* Bootloader 10, TEE 0, SNP 30, microcode 88. */
static const uint8_t tcb[SNP_TCB_SIZE] = {10, 0, 0, 0, 0, 0, 30, 88};
static const uint8_t old_tcb[SNP_TCB_SIZE] = {10, 0, 0, 0, 0, 0, 23, 84};

static const struct assay_sim_fault faults[] = {
    FAULT("snp-unsigned", "snp.report", 1, "the report says that no key signs it"),
    FAULT("snp-host-request", "snp.report", 1, "the host asked for the report, not the guest"),
    FAULT("snp-signature-padding", "snp.report", 1, "the unsigned end of the report is not zero"),
    FAULT("snp-vcek-forged", "snp.chain", 1, "the ASK did not sign the VCEK"),
    FAULT("snp-ask-forged", "snp.chain", 1, "the root did not sign the ASK"),
    FAULT("snp-unknown-root", "snp.chain", 1, "the chain ends in another root of the same name"),
    FAULT("snp-vcek-expired", "snp.chain", 3, "the VCEK has expired"),
    FAULT("snp-report-forged", "snp.signature", 1, "the measurement was changed after signing"),
    FAULT("snp-other-cpuid", "snp.product", 1, "a Genoa key signs a report that says Milan"),
    FAULT("snp-vcek-other-product", "snp.product", 1, "a VCEK for Milan under Genoa's root"),
    FAULT("snp-vcek-other-tcb", "snp.tcb", 1, "the key of older firmware signs for newer"),
    FAULT("snp-vcek-other-chip", "snp.chip", 1, "the key of another chip signs the report"),
    FAULT("snp-ask-revoked", "snp.revocation", 1, "the CRL lists the ASK"),
    FAULT("snp-crl-expired", "snp.revocation", 3, "the CRL has expired"),
    FAULT("snp-crl-forged", "snp.revocation", 3, "the root did not sign the CRL"),
    FAULT("snp-old-launch", "snp.bulletins", 4, "the guest was launched on old firmware"),
    FAULT("snp-unmitigated", "snp.bulletins", 4, "the host has not applied a mitigation"),
    FAULT("snp-debug", "snp.debug", 4, "the guest's policy allows debugging"),
    FAULT("snp-migration", "snp.migration", 4, "the guest's policy allows a migration agent"),
    {NULL},
};

static struct assay_period period(const struct assay_sim *sim, unsigned days, const char *fault)
{
    if (assay_sim_has_fault(sim, fault))
        return (struct assay_period){sim->created - 30 * ASSAY_DAY, sim->created - ASSAY_DAY};
    return assay_sim_period(sim, days);
}

/* A root if `issuer` is NULL. */
static const struct assay_cert *issue_ca(const struct assay_sim *sim, const struct assay_key *key,
                                         const struct assay_cert *issuer,
                                         const struct assay_key *signer)
{
    const struct assay_extension crl_location = {
        .oid = "crlDistributionPoints", .setting = "URI:https://kdsintf.amd.com/vcek/v1/Genoa/crl"};

    return assay_issue_cert(sim->arena,
                            &(struct assay_cert_request){
                                .subject = AMD_NAME(issuer == NULL ? "ARK-Genoa" : "SEV-Genoa"),
                                .key = key,
                                .issuer = issuer,
                                .signer = signer,
                                .scheme = AMD_SCHEME,
                                .validity = assay_sim_period(sim, CA_DAYS),
                                .is_ca = true,
                                .extensions = &crl_location,
                                .extension_count = 1,
                            });
}

static struct assay_extension number_extension(struct assay_arena *arena, const char *oid,
                                               uint64_t value)
{
    struct assay_writer der = {0};

    assay_der_write_uint(&der, value);
    return (struct assay_extension){.oid = oid, .contents = assay_writer_keep(&der, arena)};
}

static const struct assay_cert *issue_vcek(const struct assay_sim *sim, struct assay_sim_holder ask)
{
    struct assay_arena *arena = sim->arena;
    const struct assay_snp_level *level = assay_snp_levels(ASSAY_SNP_GENOA);
    bool older = assay_sim_has_fault(sim, "snp-vcek-other-tcb");
    bool other_chip = assay_sim_has_fault(sim, "snp-vcek-other-chip");
    const struct assay_extension extensions[] = {
        number_extension(arena, SNP_OID_STRUCT_VERSION, 0),
        {SNP_OID_PRODUCT_NAME, assay_sim_has_fault(sim, "snp-vcek-other-product")
                                   ? ASSAY_LITERAL("\x16\x08Milan-B0")
                                   : ASSAY_LITERAL("\x16\x05Genoa")},
        number_extension(arena, level[0].oid, tcb[level[0].byte]),
        number_extension(arena, level[1].oid, tcb[level[1].byte]),
        number_extension(arena, "1.3.6.1.4.1.3704.1.3.4", 0),
        number_extension(arena, "1.3.6.1.4.1.3704.1.3.5", 0),
        number_extension(arena, "1.3.6.1.4.1.3704.1.3.6", 0),
        number_extension(arena, "1.3.6.1.4.1.3704.1.3.7", 0),
        number_extension(arena, level[2].oid, tcb[level[2].byte] - (older ? 1U : 0U)),
        number_extension(arena, level[3].oid, tcb[level[3].byte]),
        {SNP_OID_CHIP_ID,
         assay_sim_identifier(sim, other_chip ? "other chip" : "snp chip", SNP_CHIP_ID_SIZE)},
    };

    return assay_issue_cert(arena, &(struct assay_cert_request){
                                       .subject = AMD_NAME("SEV-VCEK"),
                                       .key = assay_sim_new_key(sim, "snp-vcek", ASSAY_KEY_P384),
                                       .issuer = ask.cert,
                                       .signer = ask.key,
                                       .scheme = AMD_SCHEME,
                                       .serial = ASSAY_LITERAL("\0"),
                                       .validity = period(sim, VCEK_DAYS, "snp-vcek-expired"),
                                       .bare = true,
                                       .extensions = extensions,
                                       .extension_count = ASSAY_COUNT(extensions),
                                   });
}

static struct assay_bytes issue_crl(const struct assay_sim *sim, struct assay_sim_holder ark,
                                    struct assay_sim_holder ask)
{
    return assay_issue_crl(
        sim->arena, &(struct assay_crl_request){
                        .issuer = ark.cert,
                        .signer = assay_sim_has_fault(sim, "snp-crl-forged") ? ask.key : ark.key,
                        .scheme = AMD_SCHEME,
                        .validity = period(sim, CRL_DAYS, "snp-crl-expired"),
                        .revoked = assay_sim_has_fault(sim, "snp-ask-revoked") ? ask.cert : NULL,
                    });
}

static bool save_all(const struct assay_sim *sim, struct assay_sim_holder ark,
                     struct assay_sim_holder ask, const struct assay_cert *vcek)
{
    const struct assay_snp_table table = {
        .entries = {{ASSAY_SNP_VCEK, vcek->der},
                    {ASSAY_SNP_ASK, ask.cert->der},
                    {ASSAY_SNP_ARK, ark.cert->der}},
        .count = 3,
    };
    struct assay_writer table_bytes = {0};
    const struct assay_cert *chain[] = {ask.cert, ark.cert};

    assay_snp_table_write(&table_bytes, &table);
    if (!assay_sim_save(sim, "state/snp-table", assay_writer_keep(&table_bytes, sim->arena)))
        return false;
    return assay_sim_save(
               sim, "collateral/amd-cert-chain.pem",
               assay_certs_pem(sim->arena, (struct assay_certs){chain, ASSAY_COUNT(chain)})) &&
           assay_sim_save(sim, "collateral/amd-vcek.der", vcek->der) &&
           assay_sim_save(sim, "collateral/amd-crl.der", issue_crl(sim, ark, ask));
}

static bool is_snp(const struct assay_sim *sim)
{
    return sim->platform == ASSAY_PLATFORM_SNP || sim->platform == ASSAY_PLATFORM_AZURE_SNP;
}

static bool create(const struct assay_sim *sim)
{
    if (!is_snp(sim))
        return true;

    struct assay_sim_holder ark = {assay_sim_new_key(sim, "snp-ark", ASSAY_KEY_RSA), NULL};
    struct assay_sim_holder ask = {assay_sim_new_key(sim, "snp-ask", ASSAY_KEY_RSA), NULL};
    if (ark.key == NULL || ask.key == NULL)
        return false;
    ark.cert = issue_ca(sim, ark.key, NULL, ark.key);
    ask.cert = issue_ca(sim, ask.key, ark.cert,
                        assay_sim_has_fault(sim, "snp-ask-forged") ? ask.key : ark.key);

    const struct assay_cert *vcek = issue_vcek(
        sim, (struct assay_sim_holder){
                 assay_sim_has_fault(sim, "snp-vcek-forged") ? ark.key : ask.key, ask.cert});
    const struct assay_cert *trusted = ark.cert;
    if (assay_sim_has_fault(sim, "snp-unknown-root")) {
        const struct assay_key *other = assay_key_generate(sim->arena, ASSAY_KEY_RSA);
        trusted = issue_ca(sim, other, NULL, other);
    }
    if (ark.cert == NULL || ask.cert == NULL || vcek == NULL || trusted == NULL)
        return assay_fail(sim->error, ASSAY_ERR_INTERNAL, "cannot issue the AMD certificates");
    return assay_sim_save_root(sim, ASSAY_ROLE_AMD, trusted) && save_all(sim, ark, ask, vcek);
}

/* Fields are written in the order of their offsets, with zeros between. */
static void put_bytes(struct assay_writer *out, size_t offset, struct assay_bytes bytes)
{
    assay_write_fill(out, 0, offset - out->size);
    assay_write(out, bytes);
}

static void put_number(struct assay_writer *out, size_t offset, size_t width, uint64_t value)
{
    assay_write_fill(out, 0, offset - out->size);
    assay_write_le(out, width, value);
}

static void put_scalar(struct assay_writer *out, size_t offset, struct assay_bytes big_endian)
{
    for (size_t i = 0; i < SNP_SCALAR_SIZE; i++)
        put_number(out, offset + i, 1, assay_le_at(big_endian, SNP_SCALAR_SIZE - 1 - i, 1));
}

static uint64_t if_fault(const struct assay_sim *sim, const char *fault, uint64_t value)
{
    return assay_sim_has_fault(sim, fault) ? value : 0;
}

/* Where a vTPM measures the image, the launch covers only the firmware. */
static struct assay_bytes launch_measurement(const struct assay_sim *sim)
{
    return sim->platform == ASSAY_PLATFORM_SNP && !sim->vtpm_beside
               ? assay_sim_launch(sim,
                                  assay_sim_image_measurement(sim, "snp launch", ASSAY_SHA384_SIZE))
               : assay_sim_measurement(sim, "snp launch", ASSAY_SHA384_SIZE);
}

static struct assay_bytes report_body(const struct assay_sim *sim, struct assay_bytes report_data)
{
    static const uint8_t firmware[] = {49, 55, 1};
    uint8_t cpuid[] = {0x19, assay_sim_has_fault(sim, "snp-other-cpuid") ? 0x01 : 0x11, 1};
    uint64_t mitigations = assay_sim_has_fault(sim, "snp-unmitigated") ? 0x01 : 0x43;
    struct assay_writer out = {0};

    put_number(&out, SNP_VERSION, 4, SNP_NEWEST_VERSION);
    put_number(&out, SNP_POLICY, 8,
               SNP_POLICY_SMT | SNP_POLICY_ALWAYS_SET |
                   if_fault(sim, "snp-debug", SNP_POLICY_DEBUG) |
                   if_fault(sim, "snp-migration", SNP_POLICY_MIGRATION_AGENT));
    put_number(&out, SNP_VMPL, 4,
               if_fault(sim, "snp-host-request", UINT32_MAX) |
                   if_fault(sim, "azure-guest-report", 2));
    put_number(&out, SNP_SIGNATURE_ALGO, 4, SNP_ECDSA_P384_SHA384);
    put_bytes(&out, SNP_CURRENT_TCB, ASSAY_ARRAY(tcb));
    put_number(&out, SNP_PLATFORM_INFO, 8, 0x25); /* SMT, ECC, and the alias check done */
    put_number(&out, SNP_KEY_INFO, 4, if_fault(sim, "snp-unsigned", SNP_KEY_SELECTOR));
    put_bytes(&out, SNP_REPORT_DATA, ASSAY_LITERAL(""));
    assay_write_padded(&out, report_data, ASSAY_SNP_REPORT_DATA_SIZE);
    put_bytes(&out, SNP_MEASUREMENT, launch_measurement(sim));
    put_bytes(&out, SNP_REPORT_ID, assay_sim_identifier(sim, "snp guest", 32));
    assay_write_fill(&out, 0xFF, 32); /* no migration agent */
    put_bytes(&out, SNP_REPORTED_TCB, ASSAY_ARRAY(tcb));
    put_bytes(&out, SNP_CPUID_FAMILY, ASSAY_ARRAY(cpuid));
    put_bytes(&out, SNP_CHIP_ID, assay_sim_identifier(sim, "snp chip", SNP_CHIP_ID_SIZE));
    put_bytes(&out, SNP_COMMITTED_TCB, ASSAY_ARRAY(tcb));
    put_bytes(&out, SNP_CURRENT_FIRMWARE, ASSAY_ARRAY(firmware));
    put_bytes(&out, SNP_COMMITTED_FIRMWARE, ASSAY_ARRAY(firmware));
    put_bytes(&out, SNP_LAUNCH_TCB,
              assay_sim_has_fault(sim, "snp-old-launch") ? ASSAY_ARRAY(old_tcb) : ASSAY_ARRAY(tcb));
    put_number(&out, SNP_LAUNCH_MIT_VECTOR, 8, mitigations);
    put_number(&out, SNP_CURRENT_MIT_VECTOR, 8, mitigations);
    put_bytes(&out, SNP_SIGNATURE_R, ASSAY_LITERAL(""));
    return assay_writer_keep(&out, sim->arena);
}

bool assay_sim_snp_report(const struct assay_sim *sim, struct assay_bytes report_data,
                          struct assay_bytes *out)
{
    const struct assay_key *key = assay_sim_key(sim, "snp-vcek");
    struct assay_writer report = {0};

    if (key == NULL)
        return false;
    struct assay_bytes body = report_body(sim, report_data);
    struct assay_bytes signature = assay_sign(sim->arena, key, ASSAY_ES384, body);
    if (body.data == NULL || signature.data == NULL)
        return assay_fail(sim->error, ASSAY_ERR_INTERNAL, "cannot sign the SEV-SNP report");
    assay_write(&report, assay_sim_has_fault(sim, "snp-report-forged")
                             ? assay_sim_damage(sim, body, SNP_MEASUREMENT)
                             : body);
    put_scalar(&report, SNP_SIGNATURE_R, signature);
    put_scalar(&report, SNP_SIGNATURE_S, assay_slice_from(signature, SNP_SCALAR_SIZE));
    put_number(&report, ASSAY_SNP_REPORT_SIZE - 1, 1, if_fault(sim, "snp-signature-padding", 1));
    *out = assay_writer_keep(&report, sim->arena);
    return out->data != NULL || assay_no_memory(sim->error);
}

bool assay_sim_snp_vcek(const struct assay_sim *sim, struct assay_bytes *out)
{
    return assay_sim_load(sim, "collateral/amd-vcek.der", out);
}

static bool collect(const struct assay_sim *sim, enum assay_piece piece,
                    struct assay_bytes challenge, struct assay_bytes *out)
{
    struct assay_bytes report;
    struct assay_bytes table;

    if (sim->platform != ASSAY_PLATFORM_SNP || piece != ASSAY_PIECE_CPU)
        return true;
    if (!assay_sim_snp_report(sim, challenge, &report) ||
        !assay_sim_load(sim, "state/snp-table", &table))
        return false;
    *out = ASSAY_JOIN(sim->arena, report, table);
    return out->data != NULL || assay_no_memory(sim->error);
}

const struct assay_sim_technology assay_sim_snp = {faults, create, collect};
