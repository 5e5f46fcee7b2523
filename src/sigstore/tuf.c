/* The client workflow of the TUF specification, 5.3 to 5.7, over whatever metadata is at hand. */
#include "sigstore/tuf.h"

#include <inttypes.h>
#include <string.h>

#include "base/encoding.h"
#include "sigstore/bundle.h"
#include "sigstore/trusted_root.h"
#include "sigstore/tuf_signature.h"

#define TARGET "trusted_root.json"

/* The SHA-256 of what the signatures cover in that root of Sigstore's public instance. */
#define PINNED_ROOT "aa5f5ce25e7701ccd06f2aab1b76d6ae89fb98bda9d7c55318149d665820af2c"

enum {
    PINNED_VERSION = 15,
};

static const json_t *field(const json_t *metadata, const char *name)
{
    return json_object_get(json_object_get(metadata, "signed"), name);
}

/* 0, which no metadata has, if there is none. */
static uint64_t as_version(const json_t *number)
{
    uint64_t version;

    return assay_json_uint(number, UINT32_MAX, &version) ? version : 0;
}

static uint64_t version_of(const json_t *metadata)
{
    return as_version(field(metadata, "version"));
}

static int64_t expiry_of(const json_t *metadata)
{
    int64_t expiry;

    return assay_parse_time(json_string_value(field(metadata, "expires")), &expiry, NULL) ? expiry
                                                                                          : 0;
}

const char *assay_tuf_role(const json_t *json)
{
    static const char *const roles[] = {"root", "timestamp", "snapshot", "targets"};

    if (!json_is_array(json_object_get(json, "signatures")) || version_of(json) == 0)
        return NULL;
    for (size_t i = 0; i < ASSAY_COUNT(roles); i++)
        if (assay_json_is(json_object_get(json, "signed"), "_type", roles[i]))
            return roles[i];
    return NULL;
}

static bool is_about(struct assay_arena *arena, const struct assay_part *part, const char *role)
{
    (void)arena;
    return strcmp(assay_tuf_role(part->parsed), role) == 0;
}

const struct assay_part_kind assay_tuf_part = {"TUF metadata", .is_collateral = true,
                                               .is_about = is_about};

struct walk {
    struct assay_result *result;
    struct assay_arena *arena;
    const json_t *root;
    const char *problem;
};

/* `version` is 0 for a file whose name has none. */
static struct assay_need need_for(const struct walk *walk, const char *role, uint64_t version)
{
    const char *name = version > 0 ? assay_format(walk->arena, "%" PRIu64 ".%s.json", version, role)
                                   : assay_format(walk->arena, "%s.json", role);

    return (struct assay_need){.service = ASSAY_SERVICE_SIGSTORE,
                               .path = assay_format(walk->arena, "/%s", name),
                               .what = assay_format(walk->arena, "Sigstore's %s", name),
                               .kind = &assay_tuf_part,
                               .topic = role};
}

static const json_t *lack(struct walk *walk, struct assay_need need, const char *complaint)
{
    assay_need(walk->result, need);
    walk->problem = assay_format(walk->arena, "%s %s", need.what, complaint);
    return NULL;
}

static bool has_expired(const struct walk *walk, const json_t *metadata)
{
    return expiry_of(metadata) <= walk->result->expected.time;
}

static const char *expiry_text(const struct walk *walk, const json_t *metadata)
{
    return assay_format(walk->arena, "expired on %s",
                        assay_time_text(walk->arena, expiry_of(metadata)));
}

static bool is(const struct assay_part *part, const char *role, uint64_t version)
{
    return is_about(NULL, part, role) && (version == 0 || version_of(part->parsed) == version);
}

static const json_t *pinned_root(struct walk *walk)
{
    const struct assay_bytes pin = assay_from_hex(walk->arena, ASSAY_LITERAL(PINNED_ROOT));
    const char *complaint = "is missing";

    assay_each_part (part, walk->result, &assay_tuf_part) {
        if (!is(part, "root", PINNED_VERSION))
            continue;
        if (assay_hashes_to(ASSAY_SHA256, assay_tuf_signed_bytes(walk->arena, part->parsed), pin)) {
            part->taken = true;
            return part->parsed;
        }
        complaint = "is not the pinned one";
    }
    return lack(walk, need_for(walk, "root", PINNED_VERSION), complaint);
}

/* 5.3.4: the keys of the old root and those of the new one must both have signed it. */
static const json_t *next_root(struct walk *walk)
{
    assay_each_part (part, walk->result, &assay_tuf_part) {
        if (is(part, "root", version_of(walk->root) + 1) &&
            assay_tuf_signed(walk->arena, walk->root, "root", part->parsed) &&
            assay_tuf_signed(walk->arena, part->parsed, "root", part->parsed)) {
            part->taken = true;
            return part->parsed;
        }
    }
    return NULL;
}

static struct assay_need need_for_next_root(const struct walk *walk)
{
    return need_for(walk, "root", version_of(walk->root) + 1);
}

/* Whether the bytes have the length and all the hashes that `listed` states. */
static bool fits(struct assay_arena *arena, struct assay_bytes bytes, const json_t *listed)
{
    const json_t *length = json_object_get(listed, "length");
    json_t *hashes = json_object_get(listed, "hashes");

    if (length != NULL && json_integer_value(length) != (json_int_t)bytes.size)
        return false;
    for (void *at = json_object_iter(hashes); at != NULL; at = json_object_iter_next(hashes, at)) {
        const enum assay_hash hash = assay_sigstore_hash(json_object_iter_key(at));
        const struct assay_bytes hex = assay_json_bytes(json_object_iter_value(at));
        if (hash == ASSAY_NO_HASH || !assay_hashes_to(hash, bytes, assay_from_hex(arena, hex)))
            return false;
    }
    return true;
}

static bool has_consistent_names(const struct walk *walk)
{
    return json_is_true(field(walk->root, "consistent_snapshot"));
}

/*
 * The newest metadata of a role that is signed and that fits `listed`, its entry in the metadata
 * before it. The cache offers its copy beside each new one, so an older one never replaces it.
 */
static const json_t *newest(struct walk *walk, const char *role, const json_t *listed)
{
    const uint64_t version = as_version(json_object_get(listed, "version"));
    const struct assay_need need = need_for(walk, role, has_consistent_names(walk) ? version : 0);
    const char *complaint = "is missing";
    struct assay_part *best = NULL;

    assay_each_part (part, walk->result, &assay_tuf_part) {
        if (!is(part, role, version))
            continue;
        if (!fits(walk->arena, part->bytes, listed)) {
            complaint = "does not have the hash that is listed for it";
        } else if (!assay_tuf_signed(walk->arena, walk->root, role, part->parsed)) {
            complaint = "is not signed by enough of the keys that the root names";
            assay_doubt(walk->result, need_for_next_root(walk)); /* they may have changed */
        } else if (best == NULL || version_of(part->parsed) > version_of(best->parsed)) {
            best = part;
        }
    }
    if (best == NULL)
        return lack(walk, need, complaint);
    best->taken = true;
    if (has_expired(walk, best->parsed))
        return lack(walk, need, expiry_text(walk, best->parsed));
    if (listed == NULL && !best->own)
        assay_doubt(walk->result, need);
    return best->parsed;
}

static const json_t *listed_in(struct walk *walk, const json_t *parent, const char *role)
{
    const json_t *listed =
        json_object_get(field(parent, "meta"), assay_format(walk->arena, "%s.json", role));

    if (parent == NULL)
        return NULL;
    if (as_version(json_object_get(listed, "version")) == 0) {
        walk->problem = assay_format(walk->arena, "Sigstore's metadata lists no %s.json", role);
        return NULL;
    }
    return newest(walk, role, listed);
}

static const json_t *target_in(struct walk *walk, const json_t *targets)
{
    const json_t *listed = json_object_get(field(targets, "targets"), TARGET);
    const struct assay_bytes digest =
        assay_json_from_hex(walk->arena, json_object_get(listed, "hashes"), "sha256");
    const char *complaint = "is missing";

    if (digest.size != ASSAY_SHA256_SIZE) {
        walk->problem = "Sigstore's metadata lists no " TARGET;
        return NULL;
    }
    assay_each_part (part, walk->result, &assay_trusted_root_part) {
        if (fits(walk->arena, part->bytes, listed)) {
            part->taken = true;
            return part->parsed;
        }
        complaint = "does not have the hash that is listed for it";
    }
    const char *path = has_consistent_names(walk) ? assay_format(walk->arena, "/targets/%s." TARGET,
                                                                 assay_hex(walk->arena, digest))
                                                  : "/targets/" TARGET;
    return lack(walk,
                (struct assay_need){.service = ASSAY_SERVICE_SIGSTORE,
                                    .path = path,
                                    .what = "Sigstore's " TARGET,
                                    .kind = &assay_trusted_root_part},
                complaint);
}

static const json_t *walk_from_root(struct walk *walk)
{
    for (const json_t *next; (next = next_root(walk)) != NULL;)
        walk->root = next;
    if (has_expired(walk, walk->root))
        return lack(walk, need_for_next_root(walk),
                    assay_format(walk->arena, "is missing or not authentic, and the root before %s",
                                 expiry_text(walk, walk->root)));

    const json_t *timestamp = newest(walk, "timestamp", NULL);
    const json_t *snapshot = listed_in(walk, timestamp, "snapshot");
    const json_t *targets = listed_in(walk, snapshot, "targets");
    const json_t *target = targets != NULL ? target_in(walk, targets) : NULL;

    /* Whoever fetches anything also asks for a later root, which seldom exists. */
    if (target == NULL)
        assay_doubt(walk->result, need_for_next_root(walk));
    return target;
}

const json_t *assay_tuf_trusted_root(struct assay_result *result, const json_t *first_root,
                                     const char **problem)
{
    struct walk walk = {.result = result, .arena = &result->arena};

    walk.root = first_root != NULL ? first_root : pinned_root(&walk);
    const json_t *target = walk.root != NULL ? walk_from_root(&walk) : NULL;
    *problem = walk.problem;
    return target;
}
