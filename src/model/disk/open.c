/* Mounting a packed model: dm-verity, then LUKS2 if the disk is encrypted, then EROFS. */
#include <assay/model.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/mount.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/error.h"
#include "base/writer.h"
#include "model/disk/cryptsetup.h"
#include "model/opened.h"
#include "model/tree_file.h"
#include "os/file.h"
#include "os/process.h"

enum {
    NAME_DIGITS = 16
};

struct opening {
    const assay_model_disk *disk;
    struct assay_arena arena;
    assay_error *error;
    const char *verity, *plain; /* the names of the devices that are open; else NULL */
};

static const char *device(struct opening *o, const char *name)
{
    return assay_format(&o->arena, "/dev/mapper/%s", name);
}

static bool read_start(struct opening *o, const char *path, size_t size, struct assay_bytes *out)
{
    uint8_t *start = assay_alloc(&o->arena, 1, size);
    const int fd = start != NULL ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    const ssize_t count = fd >= 0 ? read(fd, start, size) : -1;
    const bool ok = count >= 0 || assay_fail_errno(o->error, "cannot read %s", path);

    if (fd >= 0)
        close(fd);
    *out = assay_bytes(start, ok ? (size_t)count : 0);
    return ok;
}

/* Nothing protects the tree's superblock, so the hash and the block sizes are not taken from it. */
static bool open_verity(struct opening *o)
{
    struct assay_arena *arena = &o->arena;
    const assay_model_disk *disk = o->disk;
    const char *tree =
        disk->tree != NULL ? disk->tree : assay_format(arena, "%s-verity", disk->image);
    const char *root = assay_hex(arena, ASSAY_ARRAY(disk->root_hash));
    const char *name = assay_format(arena, "assay-%.*s", NAME_DIGITS, root);
    struct assay_tree_header header;
    struct assay_bytes start;

    if (!read_start(o, tree, ASSAY_TREE_HEADER_SIZE, &start))
        return false;
    if (!assay_tree_header_read(arena, start, &header, o->error))
        return assay_fail_in(o->error, "%s", tree);
    if (!assay_equal(header.root, ASSAY_ARRAY(disk->root_hash)))
        return assay_fail(o->error, ASSAY_ERR_REFUSED, "%s is the tree of another model, %s", tree,
                          assay_hex(arena, header.root));
    const char *argv[] = {
        "veritysetup",
        "open",
        "--no-superblock",
        "--format=1",
        "--hash=sha256",
        "--data-block-size=4096",
        "--hash-block-size=4096",
        assay_format(arena, "--hash-offset=%d", ASSAY_TREE_HEADER_SIZE),
        assay_format(arena, "--data-blocks=%" PRIu64, header.data_blocks),
        assay_format(arena, "--salt=%s",
                     header.salt.size > 0 ? assay_hex(arena, header.salt) : "-"),
        "--",
        disk->image,
        name,
        tree,
        root,
        NULL,
    };
    if (!assay_run_cryptsetup(argv, ASSAY_LITERAL(""), o->error))
        return false;
    o->verity = name;
    return true;
}

/* The header is read through dm-verity, so the host cannot have chosen its cipher or its key. */
static bool open_volume(struct opening *o)
{
    const char *name = assay_format(&o->arena, "%s-plain", o->verity);
    const char *argv[] = {"cryptsetup",         "open",         "--type=luks2",
                          "--readonly",         "--key-file=-", "--",
                          device(o, o->verity), name,           NULL};
    assay_buffer key = {0};
    struct assay_bytes start;

    if (!read_start(o, device(o, o->verity), ASSAY_BLOCK_SIZE, &start))
        return assay_fail_in(o->error, "the disk does not match its root hash");
    if (!assay_starts_with(start, ASSAY_LITERAL(ASSAY_LUKS_MAGIC)))
        return true;
    if (o->disk->get_key == NULL)
        return assay_fail(o->error, ASSAY_ERR_USAGE,
                          "the disk is encrypted: name its key's broker");
    const bool ok =
        assay_note_disk_waiting_for_key(&o->arena, ASSAY_ARRAY(o->disk->root_hash), o->error) &&
        o->disk->get_key(o->disk->context, &key, o->error) &&
        assay_run_cryptsetup(argv, assay_buffer_bytes(key), o->error);
    assay_buffer_free(&key);
    o->plain = ok ? name : NULL;
    return ok;
}

static bool mount_disk(struct opening *o)
{
    const char *const argv[] = {"mount",
                                "-t",
                                "erofs",
                                "-o",
                                "ro,nodev,nosuid,noexec",
                                "--",
                                device(o, o->plain != NULL ? o->plain : o->verity),
                                o->disk->mount_point,
                                NULL};
    struct assay_bytes output;

    return assay_make_folders(o->disk->mount_point, 0755, o->error) &&
           assay_run_program(&o->arena, argv, ASSAY_LITERAL(""), 0, &output, o->error);
}

static void close_device(const char *program, const char *name)
{
    const char *argv[] = {program, "close", "--", name, NULL};

    if (name != NULL)
        (void)!assay_run_cryptsetup(argv, ASSAY_LITERAL(""), NULL);
}

bool assay_model_open(const assay_model_disk *disk, assay_error *error)
{
    struct opening o = {.disk = disk, .error = error};
    const bool mounted = assay_start_list_of_disks(&o.arena, error) && open_verity(&o) &&
                         open_volume(&o) && mount_disk(&o);
    const bool ok =
        mounted && assay_note_opened_disk(&o.arena, ASSAY_ARRAY(disk->root_hash), error);

    if (mounted && !ok)
        (void)umount(disk->mount_point);
    if (!ok) {
        close_device("cryptsetup", o.plain);
        close_device("veritysetup", o.verity);
    }
    assay_arena_release(&o.arena);
    return ok;
}
