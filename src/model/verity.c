#include "model/verity.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>
#include <sys/uio.h>

#include "base/error.h"
#include "model/multi_hash.h"

/*
 * A chunk is the data under one hash block of level 0. Threads share out the chunks of a batch, and
 * between batches one thread builds the upper levels, of which only the open blocks are kept.
 */
enum {
    CHUNKS_PER_BATCH = 8192,
    MAX_LEVELS = 10,
    CACHE_LINE = 64,
};

struct tree {
    const assay_model_options *options;
    const struct assay_source *image;
    const struct assay_tree_observer *observer;
    uint64_t data_blocks;
    uint8_t root[ASSAY_SHA256_SIZE];

    uint64_t first_chunk;
    uint8_t chunk_digests[CHUNKS_PER_BATCH][ASSAY_SHA256_SIZE];
    uint8_t open_blocks[MAX_LEVELS][ASSAY_BLOCK_SIZE];
};

uint64_t assay_level_size(uint64_t data_blocks, unsigned level)
{
    uint64_t below = level == 0 ? data_blocks : assay_level_size(data_blocks, level - 1);

    return below > 1 ? howmany(below, ASSAY_HASHES_PER_BLOCK) : 0;
}

bool assay_count_blocks(const struct assay_source *image, uint64_t *out, assay_error *error)
{
    *out = image->size / ASSAY_BLOCK_SIZE;
    return (*out > 0 && image->size % ASSAY_BLOCK_SIZE == 0) ||
           assay_malformed(error,
                           "%s is not a disk image: its %" PRIu64 " bytes are not whole blocks of "
                           "%d. For a file of weights, name the folder that holds it",
                           image->path, image->size, ASSAY_BLOCK_SIZE);
}

static bool hash_block(const struct tree *tree, const uint8_t *block, uint8_t *digest,
                       assay_error *error)
{
    struct assay_bytes salt = assay_bytes(tree->options->salt, tree->options->salt_size);

    return assay_hash_into(ASSAY_SHA256, ASSAY_PIECES(salt, assay_bytes(block, ASSAY_BLOCK_SIZE)),
                           digest) ||
           assay_no_memory(error);
}

static bool close_block(const struct tree *tree, unsigned level, uint64_t index,
                        const uint8_t *block, uint8_t *digest, assay_error *error)
{
    const struct assay_tree_observer *observer = tree->observer;

    return (observer == NULL || observer->see(observer->context, level, index, block, error)) &&
           hash_block(tree, block, digest, error);
}

/* Each block is read to a place just after a copy of the salt, so that it need not be moved. */
struct chunk_buffer {
    struct assay_bytes first_message;
    size_t stride;
    struct iovec blocks[ASSAY_HASHES_PER_BLOCK];
    uint8_t *made; /* room for the blocks side by side, if the observer makes them */
};

static bool lay_out(struct assay_arena *arena, const struct tree *tree, struct chunk_buffer *out)
{
    const assay_model_options *options = tree->options;

    /* At least one line more than a block, or all lanes would compete for the same cache sets. */
    out->stride = ASSAY_BLOCK_SIZE + (options->salt_size / CACHE_LINE + 1) * CACHE_LINE;
    uint8_t *memory = assay_alloc(arena, ASSAY_HASHES_PER_BLOCK + 1, out->stride);

    out->made =
        tree->image == NULL ? assay_alloc(arena, ASSAY_HASHES_PER_BLOCK, ASSAY_BLOCK_SIZE) : NULL;
    if (memory == NULL || arena->failed)
        return false;
    uint8_t *message = memory + CACHE_LINE - (uintptr_t)memory % CACHE_LINE;
    out->first_message = assay_bytes(message, options->salt_size + ASSAY_BLOCK_SIZE);
    for (size_t i = 0; i < ASSAY_HASHES_PER_BLOCK; i++, message += out->stride) {
        memcpy(message, options->salt, options->salt_size);
        out->blocks[i] = (struct iovec){message + options->salt_size, ASSAY_BLOCK_SIZE};
    }
    return true;
}

static bool read_blocks(const struct assay_source *image, uint64_t first,
                        const struct iovec *blocks, size_t count, assay_error *error)
{
    ssize_t got = preadv(image->fd, blocks, (int)count, (off_t)(first * ASSAY_BLOCK_SIZE));

    for (size_t i = got > 0 ? (size_t)got / ASSAY_BLOCK_SIZE : 0; i < count; i++)
        if (!assay_source_read(image, (first + i) * ASSAY_BLOCK_SIZE, blocks[i].iov_base,
                               ASSAY_BLOCK_SIZE, error))
            return false;
    return true;
}

static bool get_blocks(const struct tree *tree, uint64_t first, const struct chunk_buffer *buffer,
                       size_t count, assay_error *error)
{
    if (tree->image != NULL)
        return read_blocks(tree->image, first, buffer->blocks, count, error);
    if (!tree->observer->make(tree->observer->context, first, count, buffer->made, error))
        return false;
    for (size_t i = 0; i < count; i++)
        memcpy(buffer->blocks[i].iov_base, buffer->made + i * ASSAY_BLOCK_SIZE, ASSAY_BLOCK_SIZE);
    return true;
}

static bool hash_chunk(struct assay_worker *worker, struct assay_lanes *lanes,
                       const struct chunk_buffer *buffer, size_t item)
{
    struct tree *tree = worker->work->context;
    uint64_t chunk = tree->first_chunk + item;
    uint64_t first = chunk * ASSAY_HASHES_PER_BLOCK;
    size_t count = MIN(ASSAY_HASHES_PER_BLOCK, tree->data_blocks - first);
    uint8_t hashes[ASSAY_BLOCK_SIZE] = {0};

    return get_blocks(tree, first, buffer, count, &worker->error) &&
           (assay_hash_each(lanes, buffer->first_message, buffer->stride, count, hashes) ||
            assay_fail(&worker->error, ASSAY_ERR_INTERNAL, "hashing failed")) &&
           close_block(tree, 0, chunk, hashes, tree->chunk_digests[item], &worker->error) &&
           assay_worker_advance(worker, count * ASSAY_BLOCK_SIZE);
}

static bool hash_chunks(struct assay_worker *worker)
{
    struct assay_arena arena = {0};
    struct assay_lanes *lanes = assay_lanes_new(&arena);
    struct chunk_buffer buffer;
    bool ok = lay_out(&arena, worker->work->context, &buffer) || assay_no_memory(&worker->error);

    for (size_t item; ok && assay_worker_take(worker, &item);)
        ok = hash_chunk(worker, lanes, &buffer, item);
    assay_arena_release(&arena);
    return ok;
}

/* Adds the digest of block `index` of the level below. These come in order. */
static bool climb(struct tree *tree, unsigned level, uint64_t index, const uint8_t *digest,
                  assay_error *error)
{
    uint64_t below = assay_level_size(tree->data_blocks, level - 1);
    size_t place = index % ASSAY_HASHES_PER_BLOCK;
    uint8_t *block = tree->open_blocks[level];
    uint8_t above[ASSAY_SHA256_SIZE];

    if (below == 1) {
        memcpy(tree->root, digest, sizeof(tree->root));
        return true;
    }
    if (place == 0)
        memset(block, 0, ASSAY_BLOCK_SIZE);
    memcpy(block + place * ASSAY_SHA256_SIZE, digest, ASSAY_SHA256_SIZE);
    if (place + 1 < ASSAY_HASHES_PER_BLOCK && index + 1 < below)
        return true;
    return close_block(tree, level, index / ASSAY_HASHES_PER_BLOCK, block, above, error) &&
           climb(tree, level + 1, index / ASSAY_HASHES_PER_BLOCK, above, error);
}

static bool hash_only_block(struct tree *tree, assay_error *error)
{
    const struct chunk_buffer buffer = {.blocks = {{tree->open_blocks[0], ASSAY_BLOCK_SIZE}},
                                        .made = tree->open_blocks[1]};

    return get_blocks(tree, 0, &buffer, 1, error) &&
           hash_block(tree, tree->open_blocks[0], tree->root, error);
}

static bool build(struct tree *tree, assay_error *error)
{
    uint64_t chunks = howmany(tree->data_blocks, ASSAY_HASHES_PER_BLOCK);
    struct assay_work work = {tree->options, tree->data_blocks * ASSAY_BLOCK_SIZE, tree};

    if (tree->data_blocks == 1)
        return hash_only_block(tree, error);
    for (; tree->first_chunk < chunks; tree->first_chunk += CHUNKS_PER_BATCH) {
        size_t count = MIN(CHUNKS_PER_BATCH, chunks - tree->first_chunk);
        if (!assay_work_run(&work, count, hash_chunks, error))
            return false;
        for (size_t i = 0; i < count; i++)
            if (!climb(tree, 1, tree->first_chunk + i, tree->chunk_digests[i], error))
                return false;
    }
    return true;
}

bool assay_verity_root(const assay_model_options *options, const struct assay_source *image,
                       uint64_t data_blocks, const struct assay_tree_observer *observer,
                       uint8_t *root, assay_error *error)
{
    struct assay_arena arena = {0};
    struct tree *tree = ASSAY_NEW(&arena, struct tree);

    if (tree == NULL)
        return assay_no_memory(error);
    tree->options = options;
    tree->image = image;
    tree->observer = observer;
    tree->data_blocks = data_blocks;
    bool ok = build(tree, error) &&
              (image == NULL || assay_still_the_same(image->path, &image->status, error));
    memcpy(root, tree->root, sizeof(tree->root));
    assay_arena_release(&arena);
    return ok;
}
