#include "sim/spdm/spdm.h"

#include <string.h>

#include "base/encoding.h"
#include "base/error.h"
#include "crypto/issue.h"
#include "envelope/spdm/device_token.h"
#include "evidence/spdm/certificate.h"

#define FAULT(name, check, exit_code, count, description)                                          \
    {                                                                                              \
        name, check, exit_code, description, ASSAY_PLATFORM_TDX, true, .devices = (count)          \
    }

enum {
    LIFETIME_DAYS = 3650
};

static const struct assay_sim_fault faults[] = {
    FAULT("device-bad-signature", "device.signature", 1, 1, "a bit of the signature is changed"),
    FAULT("device-unknown-root", "device.chain", 1, 1,
          "the chain ends in another root of the same name"),
    FAULT("device-requester-key", "device.certificate", 1, 1,
          "the certificate is for an SPDM requester"),
    FAULT("device-revoked", "device.revocation", 1, 1, "the device's certificate is on a CRL"),
    FAULT("device-twice", "device.unique", 1, 2, "one device is listed under two names"),
    FAULT("device-content-changed", "device.measurements", 1, 1,
          "the measurements changed while they were read"),
    FAULT("device-debug", "device.mode", 4, 1, "invasive debugging is active"),
    FAULT("device-claim-differs", "device.claims", 1, 1,
          "the token claims another digest than the device signed"),
    {0},
};

static const char *device_name(const struct assay_sim *sim, unsigned index)
{
    return assay_format(sim->arena, "device-%u", index);
}

static const char *chain_path(const struct assay_sim *sim, unsigned index)
{
    return assay_format(sim->arena, "state/%s-chain.der", device_name(sim, index));
}

static const struct assay_cert *new_leaf(const struct assay_sim *sim, unsigned index,
                                         const struct assay_sim_holder *issuer)
{
    const char *name = device_name(sim, index);
    const char *serial = assay_hex_upper(sim->arena, assay_sim_identifier(sim, name, 8));
    const struct assay_extension extensions[] = {
        {.oid = "subjectAltName",
         .setting = assay_format(sim->arena, "otherName:%s;UTF8:Simulated:NIC:%s",
                                 ASSAY_OID_DEVICE_INFO, serial)},
        {.oid = "extendedKeyUsage",
         .setting = assay_sim_has_fault(sim, "device-requester-key") ? ASSAY_OID_SPDM_REQUESTER
                                                                     : ASSAY_OID_SPDM_RESPONDER},
    };
    struct assay_cert_request request = {
        .subject = ASSAY_NAME("O", "assay simulator", "CN", "Simulated NIC"),
        .key = assay_sim_new_key(sim, name, ASSAY_KEY_P384),
        .issuer = issuer->cert,
        .signer = issuer->key,
        .scheme = ASSAY_ES384,
        .validity = assay_sim_period(sim, LIFETIME_DAYS),
        .extensions = extensions,
        .extension_count = ASSAY_COUNT(extensions),
    };

    return assay_issue_cert(sim->arena, &request);
}

static bool save_crl(const struct assay_sim *sim, const char *path,
                     const struct assay_sim_holder *issuer, const struct assay_cert *revoked)
{
    struct assay_crl_request request = {issuer->cert, issuer->key, ASSAY_ES384,
                                        assay_sim_period(sim, LIFETIME_DAYS), revoked};

    return assay_sim_save(sim, path, assay_issue_crl(sim->arena, &request));
}

static bool cannot_issue(const struct assay_sim *sim)
{
    return assay_fail(sim->error, ASSAY_ERR_INTERNAL, "cannot make a device's certificates");
}

static bool create(const struct assay_sim *sim)
{
    const struct assay_cert *leaf = NULL;
    struct assay_sim_holder trusted, root, vendor;

    if (sim->devices == 0)
        return true;
    trusted = root = assay_sim_new_ca(sim, ASSAY_KEY_P384, "Simulated Device Root", NULL);
    if (assay_sim_has_fault(sim, "device-unknown-root"))
        root = assay_sim_new_ca(sim, ASSAY_KEY_P384, "Simulated Device Root", NULL);
    vendor = assay_sim_new_ca(sim, ASSAY_KEY_P384, "Simulated Device CA", &root);
    if (trusted.cert == NULL || root.cert == NULL || vendor.cert == NULL)
        return cannot_issue(sim);
    for (unsigned i = 0; i < sim->devices; i++) {
        leaf = new_leaf(sim, i, &vendor);
        if (leaf == NULL)
            return cannot_issue(sim);
        if (!assay_sim_save(sim, chain_path(sim, i),
                            ASSAY_JOIN(sim->arena, leaf->der, vendor.cert->der, root.cert->der)))
            return false;
    }
    return assay_sim_save_root(sim, ASSAY_ROLE_SPDM, trusted.cert) &&
           save_crl(sim, "collateral/device-root.crl", &root, NULL) &&
           save_crl(sim, "collateral/device-ca.crl", &vendor,
                    assay_sim_has_fault(sim, "device-revoked") ? leaf : NULL);
}

/* The token's claims are written from the blocks, and its transcript from the messages. */
static bool misstate_block(const struct assay_sim *sim, struct assay_spdm_transcript *transcript)
{
    struct assay_spdm_block *blocks =
        assay_alloc(sim->arena, transcript->block_count, sizeof(*blocks));

    if (blocks == NULL)
        return assay_no_memory(sim->error);
    memcpy(blocks, transcript->blocks, transcript->block_count * sizeof(*blocks));
    blocks[1].value = assay_sim_damage(sim, blocks[1].value, 0);
    transcript->blocks = blocks;
    return true;
}

static bool ask_device(const struct assay_sim *sim, unsigned index, struct assay_bytes challenge,
                       struct assay_token_device *out)
{
    struct assay_spdm_transcript *transcript = ASSAY_NEW(sim->arena, struct assay_spdm_transcript);
    const struct assay_key *key = assay_sim_key(sim, device_name(sim, index));
    uint8_t version = (uint8_t)(ASSAY_SPDM_1_0 + (index + 3) % 5);
    struct assay_bytes bytes;

    if (transcript == NULL)
        return assay_no_memory(sim->error);
    if (key == NULL || !assay_sim_load(sim, chain_path(sim, index), &bytes) ||
        !assay_certs_parse(sim->arena, bytes, &out->chain, sim->error))
        return false;
    bytes = assay_sim_spdm_respond(sim, version, key, challenge);
    if (!assay_spdm_parse(sim->arena, bytes, transcript, sim->error))
        return false;
    if (assay_sim_has_fault(sim, "device-bad-signature"))
        transcript->signature = assay_sim_damage(sim, transcript->signature, 10);
    out->transcript = transcript;
    out->hash = ASSAY_SHA384;
    return !assay_sim_has_fault(sim, "device-claim-differs") || misstate_block(sim, transcript);
}

static bool collect(const struct assay_sim *sim, enum assay_piece piece,
                    struct assay_bytes challenge, struct assay_bytes *out)
{
    /* A virtio block device, which signs nothing. */
    static const uint8_t disk[ASSAY_PCI_CONFIG_SIZE] = {0xF4, 0x1A, 0x42, 0x10, [8] = 1, [11] = 1};
    struct assay_token_device *devices = NULL;

    if (sim->devices == 0 || (piece != ASSAY_PIECE_DEVICES && piece != ASSAY_PIECE_DEVICES_10))
        return true;
    if (challenge.size != ASSAY_SPDM_NONCE_SIZE)
        return assay_fail(sim->error, ASSAY_ERR_USAGE, "SPDM devices need a nonce of 32 bytes");
    devices = assay_alloc(sim->arena, (size_t)sim->devices + 1, sizeof(*devices));
    if (devices == NULL)
        return assay_no_memory(sim->error);
    for (unsigned i = 0; i < sim->devices; i++) {
        if (!ask_device(sim, assay_sim_has_fault(sim, "device-twice") ? 0 : i, challenge,
                        &devices[i]))
            return false;
    }
    devices[sim->devices].address = "0000:00:04.0";
    devices[sim->devices].config = ASSAY_ARRAY(disk);
    return assay_device_token_write(
        sim->arena, piece == ASSAY_PIECE_DEVICES ? ASSAY_DEVICE_TOKEN_00 : ASSAY_DEVICE_TOKEN_10,
        challenge, devices, (size_t)sim->devices + 1, out, sim->error);
}

const struct assay_sim_technology assay_sim_spdm = {faults, create, collect};
