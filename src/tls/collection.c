#include "tls/collection.h"

#include <stdlib.h>
#include <string.h>

#include "attest/attester.h"
#include "crypto/merkle.h"
#include "tls/connection.h"

/* It does not change once it has been served. */
struct assay_tls_collection {
    atomic_size_t holders;
    struct assay_arena arena;
    struct assay_merkle_tree tree;
    struct assay_composite composite;
    struct assay_bytes rest; /* absent if `error` says why */
    assay_error error;
};

static struct assay_tls_collection *hold(struct assay_tls_collection *collection)
{
    atomic_fetch_add(&collection->holders, 1);
    return collection;
}

void assay_tls_release_collection(struct assay_tls_place *place)
{
    struct assay_tls_collection *collection = place->collection;

    place->collection = NULL;
    if (collection == NULL || atomic_fetch_sub(&collection->holders, 1) > 1)
        return;
    assay_arena_release(&collection->arena);
    free(collection);
}

void assay_tls_set_share(struct assay_arena *arena, struct assay_tls_place *place,
                         const struct assay_share *share)
{
    struct assay_bytes leaf = assay_share_leaf(arena, share);

    place->shares = true;
    if (leaf.data != NULL)
        memcpy(place->leaf, leaf.data, sizeof(place->leaf));
}

static void collect(const assay_tls_config *config, struct assay_bytes leaves,
                    struct assay_tls_collection *out)
{
    out->composite = (struct assay_composite){
        .nonce = assay_merkle_build(&out->arena, leaves, &out->tree),
        .tls_key = config->identity.key->spki,
        .signing_key = config->signing_key != NULL ? config->signing_key->spki : ASSAY_NO_BYTES,
    };
    if (!assay_collect_composite(config->attester, &out->arena, &out->composite, &out->error))
        return;
    out->rest = assay_share_write_rest(&out->arena, &out->composite);
    if (out->rest.data == NULL)
        (void)assay_no_memory(&out->error);
}

static bool collect_for_all(assay_tls_config *config, struct assay_tls_place *place,
                            assay_error *error)
{
    struct assay_tls_collection *collection = calloc(1, sizeof(*collection));

    if (collection == NULL)
        return assay_no_memory(error);
    place->collection = hold(collection);
    collect(config, assay_tls_queue_board(&config->queue, place, &collection->arena), collection);
    assay_tls_queue_serve(&config->queue, collection, hold);
    return true;
}

bool assay_tls_take_share(assay_tls_config *config, struct assay_arena *arena,
                          struct assay_tls_place *place, struct assay_share share,
                          struct assay_tls_portion *out, assay_error *error)
{
    bool served = assay_tls_queue_wait(&config->queue, place, error) &&
                  (place->standing == ASSAY_TLS_SERVED || collect_for_all(config, place, error));
    assay_tls_queue_leave(&config->queue, place);
    if (!served)
        return false;

    const struct assay_tls_collection *collection = place->collection;
    if (collection->rest.data == NULL)
        return assay_fail(error, collection->error.code, "%s", collection->error.message);
    share.path = assay_merkle_path(arena, &collection->tree, place->index);
    out->start = assay_share_write_start(arena, &collection->composite, &share);
    out->rest = collection->rest;
    return !arena->failed || assay_no_memory(error);
}

bool assay_tls_share_challenge(assay_tls_config *config, struct assay_arena *arena,
                               struct assay_bytes nonce, struct assay_bytes *out,
                               assay_error *error)
{
    const struct assay_share share = {ASSAY_FOR_CHALLENGE, nonce};
    struct assay_tls_place place = {.fd = -1};
    struct assay_tls_portion portion;

    assay_tls_set_share(arena, &place, &share);
    bool taken = assay_tls_take_share(config, arena, &place, share, &portion, error);
    if (taken)
        *out = ASSAY_JOIN(arena, portion.start, portion.rest);
    assay_tls_release_collection(&place);
    return taken && (!arena->failed || assay_no_memory(error));
}
