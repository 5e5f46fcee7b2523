/* What a technology can do with the machine's folder. */
#include <string.h>

#include "base/error.h"
#include "crypto/cache.h"
#include "crypto/issue.h"
#include "crypto/pem.h"
#include "os/file.h"
#include "sim/sim.h"

bool assay_sim_has_fault(const struct assay_sim *sim, const char *name)
{
    return strcmp(sim->fault, name) == 0;
}

static const char *full_path(const struct assay_sim *sim, const char *path)
{
    return assay_format(sim->arena, "%s/%s", sim->folder, path);
}

bool assay_sim_save(const struct assay_sim *sim, const char *path, struct assay_bytes bytes)
{
    bool is_key = assay_starts_with(assay_string_bytes(path), ASSAY_LITERAL("keys/"));
    const char *target = full_path(sim, path), *parent = assay_path_beside(sim->arena, target, "");

    if (bytes.data == NULL || sim->arena->failed)
        return assay_fail(sim->error, ASSAY_ERR_INTERNAL, "the simulator could not make %s", path);
    return assay_make_folders(parent, 0777, sim->error) &&
           assay_write_file(target, bytes.data, bytes.size, is_key ? 0600 : 0666, sim->error);
}

bool assay_sim_load(const struct assay_sim *sim, const char *path, struct assay_bytes *out)
{
    return assay_load(sim->arena, full_path(sim, path), out, sim->error);
}

bool assay_sim_save_root(const struct assay_sim *sim, enum assay_role role,
                         const struct assay_cert *root)
{
    return assay_sim_save(
        sim, assay_format(sim->arena, "roots/%s.pem", assay_role_name(role)),
        assay_pem(sim->arena, "CERTIFICATE", root != NULL ? root->der : ASSAY_NO_BYTES));
}

static const char *key_path(const struct assay_sim *sim, const char *name)
{
    return assay_format(sim->arena, "keys/%s.pem", name);
}

const struct assay_key *assay_sim_new_key(const struct assay_sim *sim, const char *name,
                                          enum assay_key_type type)
{
    const struct assay_key *key = assay_key_generate(sim->arena, type);

    return assay_sim_save(sim, key_path(sim, name), assay_key_private_pem(sim->arena, key)) ? key
                                                                                            : NULL;
}

static const void *make_key(struct assay_arena *arena, struct assay_bytes pem, assay_error *error)
{
    return assay_key_read_private(arena, pem, error);
}

/* These keys protect nothing, so they may stay in the cache. */
const struct assay_key *assay_sim_key(const struct assay_sim *sim, const char *name)
{
    static const struct assay_cached_type type = {.make = make_key};
    struct assay_bytes pem;

    if (!assay_sim_load(sim, key_path(sim, name), &pem))
        return NULL;
    return assay_cached(sim->arena, &type, pem, sim->error);
}

struct assay_sim_holder assay_sim_new_ca(const struct assay_sim *sim, enum assay_key_type type,
                                         const char *name, const struct assay_sim_holder *issuer)
{
    const unsigned days = 3650;
    const struct assay_key *key = assay_key_generate(sim->arena, type);
    struct assay_cert_request request = {
        .subject = ASSAY_NAME("O", "assay simulator", "CN", name),
        .key = key,
        .issuer = issuer != NULL ? issuer->cert : NULL,
        .signer = issuer != NULL ? issuer->key : key,
        .scheme = type == ASSAY_KEY_P384 ? ASSAY_ES384 : ASSAY_ES256,
        .validity = assay_sim_period(sim, days),
        .is_ca = true,
    };

    return (struct assay_sim_holder){key, assay_issue_cert(sim->arena, &request)};
}

struct assay_period assay_sim_period(const struct assay_sim *sim, unsigned days)
{
    int64_t from = sim->created - ASSAY_DAY;

    return (struct assay_period){from, from + (int64_t)days * ASSAY_DAY};
}

static struct assay_bytes derive(const struct assay_sim *sim, struct assay_bytes seed,
                                 const char *name, size_t size)
{
    return assay_slice(ASSAY_DIGEST(sim->arena, ASSAY_SHA512, seed, assay_string_bytes(name)), 0,
                       size);
}

struct assay_bytes assay_sim_identifier(const struct assay_sim *sim, const char *name, size_t size)
{
    return derive(sim, sim->seed, name, size);
}

struct assay_bytes assay_sim_measurement(const struct assay_sim *sim, const char *name, size_t size)
{
    return derive(sim, ASSAY_LITERAL("simulated "), name, size);
}

struct assay_bytes assay_sim_image_measurement(const struct assay_sim *sim, const char *name,
                                               size_t size)
{
    return assay_sim_measurement(sim, assay_format(sim->arena, "%s%s", name, sim->image), size);
}

struct assay_bytes assay_sim_damage(const struct assay_sim *sim, struct assay_bytes bytes,
                                    size_t offset)
{
    uint8_t *copy = offset < bytes.size ? assay_alloc(sim->arena, 1, bytes.size) : NULL;

    if (copy == NULL)
        return ASSAY_NO_BYTES;
    memcpy(copy, bytes.data, bytes.size);
    copy[offset] ^= 1;
    return assay_bytes(copy, bytes.size);
}
