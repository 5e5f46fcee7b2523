/* A folder as a read-only image with its hash tree. Each block is read, hashed and written once. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/error.h"
#include "model/disk/cryptsetup.h"
#include "model/disk/plan.h"
#include "model/tree_file.h"
#include "os/file.h"

enum output_kind {
    IMAGE,
    TREE,
    ROOT_HASH, /* published last, and so says that the rest is whole */
    OUTPUTS,
};

struct output {
    const char *name;  /* what it will be called */
    const char *draft; /* what it is called until all are whole */
    int fd;
};

struct pack {
    struct assay_arena arena;
    const assay_model_options *options;
    struct assay_file_list list;
    struct assay_plan plan;
    struct assay_volume volume; /* its header is absent unless the image is encrypted */
    uint64_t data_blocks;
    const char *scratch;
    struct output outputs[OUTPUTS];
};

static bool write_at(const struct output *output, struct assay_bytes bytes, uint64_t offset,
                     assay_error *error)
{
    errno = ENOSPC; /* the cause of a short write */
    return pwrite(output->fd, bytes.data, bytes.size, (off_t)offset) == (ssize_t)bytes.size ||
           assay_fail_errno(error, "%s: cannot write", output->name);
}

_Static_assert((int)ASSAY_LUKS_HEADER_BLOCKS == (int)ASSAY_HASHES_PER_BLOCK,
               "the header is one chunk");

static bool fill_chunk(const struct pack *pack, uint64_t first, size_t count, uint8_t *out,
                       assay_error *error)
{
    const struct assay_volume *volume = &pack->volume;

    if (volume->header.data != NULL && first == 0) {
        memcpy(out, volume->header.data, volume->header.size);
        return true;
    }
    first -= volume->header.size / ASSAY_BLOCK_SIZE;
    return assay_plan_read(&pack->plan, first * ASSAY_BLOCK_SIZE, out, count * ASSAY_BLOCK_SIZE,
                           error) &&
           (volume->header.data == NULL || assay_volume_encrypt(volume, first, count, out, error));
}

static bool make_chunk(void *context, uint64_t first, size_t count, uint8_t *out,
                       assay_error *error)
{
    const struct pack *pack = context;
    const struct output *image = &pack->outputs[IMAGE];
    size_t size = count * ASSAY_BLOCK_SIZE;

    if (!fill_chunk(pack, first, count, out, error) ||
        !write_at(image, assay_bytes(out, size), first * ASSAY_BLOCK_SIZE, error))
        return false;
    /* Only a hint, so that the disk works meanwhile. */
    (void)sync_file_range(image->fd, (off_t)(first * ASSAY_BLOCK_SIZE), (off_t)size,
                          SYNC_FILE_RANGE_WRITE);
    return true;
}

static bool store_block(void *context, unsigned level, uint64_t index, const uint8_t *block,
                        assay_error *error)
{
    const struct pack *pack = context;

    return write_at(&pack->outputs[TREE], assay_bytes(block, ASSAY_BLOCK_SIZE),
                    assay_tree_offset(pack->data_blocks, level, index), error);
}

static bool store_root(struct pack *pack, struct assay_bytes root, assay_error *error)
{
    struct assay_arena *arena = &pack->arena;
    struct assay_bytes salt = assay_bytes(pack->options->salt, pack->options->salt_size);
    struct assay_bytes header =
        assay_tree_header_write(arena, (struct assay_tree_header){root, salt, pack->data_blocks});
    const char *line = assay_format(arena, "%s\n", assay_hex(arena, root));

    return (!arena->failed || assay_no_memory(error)) &&
           write_at(&pack->outputs[TREE], header, 0, error) &&
           write_at(&pack->outputs[ROOT_HASH], assay_string_bytes(line), 0, error);
}

/* So that a full disk shows at once. Some file systems cannot tell in advance. */
static bool reserve(const struct output *output, uint64_t size, assay_error *error)
{
    return fallocate(output->fd, 0, 0, (off_t)size) == 0 || errno == EOPNOTSUPP ||
           assay_fail_errno(error, "%s needs %" PRIu64 " bytes", output->name, size);
}

static bool write_drafts(struct pack *pack, uint8_t *root, assay_error *error)
{
    const struct assay_tree_observer observer = {store_block, pack, make_chunk};

    if (pack->options->key_file != NULL &&
        !assay_volume_new(&pack->arena, assay_format(&pack->arena, "%s/header", pack->scratch),
                          &pack->volume, error))
        return false;
    pack->data_blocks = pack->plan.blocks + pack->volume.header.size / ASSAY_BLOCK_SIZE;
    return reserve(&pack->outputs[IMAGE], pack->data_blocks * ASSAY_BLOCK_SIZE, error) &&
           assay_verity_root(pack->options, NULL, pack->data_blocks, &observer, root, error) &&
           store_root(pack, assay_bytes(root, ASSAY_SHA256_SIZE), error);
}

static bool publish(const struct pack *pack, assay_error *error)
{
    const struct output *outputs = pack->outputs;
    struct assay_bytes key = pack->volume.key;

    for (size_t i = 0; i < OUTPUTS; i++)
        if (fsync(outputs[i].fd) != 0)
            return assay_fail_errno(error, "%s: cannot write", outputs[i].name);
    if (key.data != NULL &&
        !assay_write_file(pack->options->key_file, key.data, key.size, 0600, error))
        return false;
    if (unlink(outputs[ROOT_HASH].name) != 0 && errno != ENOENT)
        return assay_fail_errno(error, "%s: cannot write", outputs[ROOT_HASH].name);
    for (size_t i = 0; i < OUTPUTS; i++)
        if (rename(outputs[i].draft, outputs[i].name) != 0 || !assay_sync_name(outputs[i].name))
            return assay_fail_errno(error, "%s: cannot write", outputs[i].name);
    return true;
}

static bool may_write(struct pack *pack, const char *path, assay_error *error)
{
    if (assay_is_stream(path))
        return assay_fail(error, ASSAY_ERR_USAGE, "%s is not a plain file. Name a new one", path);
    if (access(path, F_OK) == 0)
        return pack->options->replace_files ||
               assay_fail(error, ASSAY_ERR_USAGE,
                          "%s exists. Name a new file, or add --force to replace it", path);
    return (errno == ENOENT && access(assay_path_beside(&pack->arena, path, "."), W_OK) == 0) ||
           assay_fail_errno(error, "%s: cannot create", path);
}

static const char *real_folder(struct assay_arena *arena, const char *path)
{
    const char *real = assay_adopt(arena, realpath(path, NULL), free);

    return assay_format(arena, "%s/", real != NULL ? real : path);
}

static const char *real_place(struct assay_arena *arena, const char *path)
{
    return assay_format(arena, "%s%s", real_folder(arena, assay_path_beside(arena, path, ".")),
                        basename(path));
}

static bool is_outside(struct assay_arena *arena, const char *path, const char *folder,
                       assay_error *error)
{
    return !assay_starts_with(assay_string_bytes(real_place(arena, path)),
                              assay_string_bytes(real_folder(arena, folder))) ||
           assay_fail(error, ASSAY_ERR_USAGE, "%s must be written outside %s", path, folder);
}

static bool name_outputs(struct pack *pack, const char *image, const char *folder,
                         assay_error *error)
{
    static const char *const suffixes[OUTPUTS] = {"", "-verity", ".roothash"};
    struct assay_arena *arena = &pack->arena;
    const char *key_file = pack->options->key_file;

    for (size_t i = 0; i < OUTPUTS; i++) {
        const char *name = pack->outputs[i].name = assay_format(arena, "%s%s", image, suffixes[i]);

        if (!is_outside(arena, name, folder, error) || !may_write(pack, name, error))
            return false;
        if (key_file != NULL && strcmp(real_place(arena, key_file), real_place(arena, name)) == 0)
            return assay_fail(error, ASSAY_ERR_USAGE, "the key needs another name than %s", name);
    }
    return key_file == NULL ||
           (is_outside(arena, key_file, folder, error) && may_write(pack, key_file, error));
}

static bool open_drafts(struct pack *pack, const char *image, assay_error *error)
{
    struct assay_arena *arena = &pack->arena;
    char *name =
        assay_adopt(arena, strdup(assay_path_beside(arena, image, "assay-packing-XXXXXX")), free);

    if (name == NULL || arena->failed)
        return assay_no_memory(error);
    if ((pack->scratch = mkdtemp(name)) == NULL)
        return assay_fail_errno(error, "%s: cannot create", image);
    for (size_t i = 0; i < OUTPUTS; i++) {
        struct output *output = &pack->outputs[i];

        output->draft = assay_format(arena, "%s/%zu", name, i);
        if ((output->fd = open(output->draft, O_WRONLY | O_CREAT | O_CLOEXEC, 0666)) < 0)
            return assay_fail_errno(error, "%s: cannot create", output->name);
    }
    return true;
}

bool assay_model_pack(const assay_model_options *options, const char *folder, const char *image,
                      uint8_t digest[ASSAY_MODEL_DIGEST_SIZE], assay_error *error)
{
    struct pack pack = {{.secret = true},
                        assay_model_options_or_default(options),
                        .outputs = {{.fd = -1}, {.fd = -1}, {.fd = -1}}};
    struct assay_arena *arena = &pack.arena;
    bool ok = assay_chooses_no_files(pack.options, error) &&
              name_outputs(&pack, image, folder, error) &&
              assay_folder_walk(arena, folder, &pack.list, error) &&
              assay_links_stay_inside(arena, folder, pack.list, error) &&
              assay_plan_erofs(arena, pack.list, &pack.plan, error) &&
              open_drafts(&pack, image, error) && write_drafts(&pack, digest, error) &&
              assay_folder_unchanged(folder, pack.list, error) && publish(&pack, error);

    for (size_t i = 0; i < OUTPUTS; i++)
        if (pack.outputs[i].fd >= 0)
            close(pack.outputs[i].fd);
    if (pack.scratch != NULL)
        assay_remove_folder(pack.scratch);
    assay_arena_release(arena);
    return ok;
}
