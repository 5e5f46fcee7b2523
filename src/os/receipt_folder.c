/* Storing receipts. docs/receipts.md gives the names of the files. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/error.h"
#include "envelope/own/bundle.h"
#include "os/file.h"
#include "receipt/appraise.h"
#include "receipt/exchange.h"

enum {
    FOLDER_MODE = 0700,
    FILE_MODE = 0600,
    MAX_INNER_BODY = 1 << 20, /* a larger one gets a file of its own */
    RESERVED_SIZE = 4096,
    FLUSH_SIZE = 1 << 20,
};

struct shared_file {
    const char *path;
    struct assay_bytes contents;
};

struct assay_receipt_folder {
    struct assay_arena arena;
    const char *path;
    const struct assay_key *key;
    struct assay_bytes evidence_digest;
    struct shared_file shared[2]; /* the evidence and its collateral */
};

/* A file under a hidden name, which gets its own once it is whole and on the disk. */
struct draft {
    const char *hidden, *path; /* `hidden` is NULL unless that file exists */
    int fd;
    size_t unflushed;
};

/* The files of one exchange. */
struct record {
    struct assay_arena arena;
    const char *name; /* the nonce, in hex */
    const assay_receipt_folder *folder;
    struct draft receipt;
    struct body {
        struct assay_writer held;
        struct draft file;
    } bodies[ASSAY_RECEIPT_BODIES];
};

static bool cannot_store(const char *folder, assay_error *error)
{
    return assay_fail_errno(error, "cannot store receipts in %s", folder);
}

bool assay_receipt_folder_prepare(const char *path, assay_error *error)
{
    if (!assay_make_folders(path, FOLDER_MODE, error))
        return false;
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool ok = (fd >= 0 && access(path, W_OK | X_OK) == 0) || cannot_store(path, error);

    if (fd >= 0)
        close(fd);
    return ok;
}

static bool fill_folder(assay_receipt_folder *folder, const char *path, const assay_result *result,
                        struct assay_bytes evidence, assay_error *error)
{
    struct assay_arena *arena = &folder->arena;

    evidence = assay_copy(arena, evidence);
    folder->key = assay_receipt_basis_of(arena, evidence).key;
    if (result == NULL || !assay_signs_receipts(result, folder->key))
        return assay_fail(error, ASSAY_ERR_REFUSED,
                          "the server's evidence vouches for no key that signs receipts. They need "
                          "assay proxy server with the protocol atls");
    folder->path = assay_format(arena, "%s", path);
    folder->evidence_digest = ASSAY_DIGEST(arena, ASSAY_SHA256, evidence);
    const char *name = assay_hex(arena, folder->evidence_digest);
    folder->shared[0] =
        (struct shared_file){assay_format(arena, "%s/%s.evidence", path, name), evidence};
    folder->shared[1] = (struct shared_file){assay_format(arena, "%s/%s.collateral", path, name),
                                             assay_bundle_write(arena, result->parts)};
    return !arena->failed || assay_no_memory(error);
}

assay_receipt_folder *assay_receipt_folder_open(const char *path, const assay_result *result,
                                                const void *evidence, size_t size,
                                                assay_error *error)
{
    assay_receipt_folder *folder = calloc(1, sizeof(*folder));

    if (folder != NULL ? fill_folder(folder, path, result, assay_bytes(evidence, size), error)
                       : assay_no_memory(error))
        return folder;
    assay_receipt_folder_free(folder);
    return NULL;
}

void assay_receipt_folder_free(assay_receipt_folder *folder)
{
    if (folder != NULL)
        assay_arena_release(&folder->arena);
    free(folder);
}

/* Looked at for each exchange, since the user may have moved the folder's contents away. */
static bool store_shared(const assay_receipt_folder *folder, assay_error *error)
{
    for (size_t i = 0; i < ASSAY_COUNT(folder->shared); i++) {
        const struct shared_file *file = &folder->shared[i];

        if (access(file->path, F_OK) != 0 &&
            !(assay_make_folders(folder->path, FOLDER_MODE, error) &&
              assay_write_file(file->path, file->contents.data, file->contents.size, FILE_MODE,
                               error)))
            return assay_fail_in(error, "cannot store receipts");
    }
    return true;
}

/* The calls on a draft set errno. */
static bool draft_open(struct record *record, struct draft *draft, const char *ending)
{
    struct assay_arena *arena = &record->arena;
    const char *name = record->name;
    const char *hidden = assay_format(arena, "%s/.%s.%s.part", record->folder->path, name, ending);

    draft->path = assay_format(arena, "%s/%s.%s", record->folder->path, name, ending);
    errno = ENOMEM;
    if (arena->failed ||
        (draft->fd = open(hidden, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, FILE_MODE)) < 0)
        return false;
    draft->hidden = hidden;
    return true;
}

/* The disk keeps pace with a large body, so that its end does not hold other exchanges up. */
static bool draft_write(struct draft *draft, struct assay_bytes piece)
{
    if (!assay_write_all(draft->fd, piece))
        return false;
    if ((draft->unflushed += piece.size) >= FLUSH_SIZE) {
        (void)sync_file_range(draft->fd, 0, 0, SYNC_FILE_RANGE_WRITE);
        draft->unflushed = 0;
    }
    return true;
}

static bool draft_publish(struct draft *draft)
{
    if (fsync(draft->fd) != 0 || rename(draft->hidden, draft->path) != 0)
        return false;
    close(draft->fd);
    draft->hidden = NULL;
    return assay_sync_name(draft->path);
}

static void draft_drop(struct draft *draft)
{
    if (draft->hidden == NULL)
        return;
    close(draft->fd);
    unlink(draft->hidden);
}

static void release_record(void *object)
{
    struct record *record = object;

    draft_drop(&record->receipt);
    for (size_t i = 0; i < ASSAY_RECEIPT_BODIES; i++) {
        draft_drop(&record->bodies[i].file);
        assay_writer_discard(&record->bodies[i].held);
    }
    assay_arena_release(&record->arena);
}

static bool add_to_body(void *context, assay_receipt_body which, struct assay_bytes piece,
                        assay_error *error)
{
    struct record *record = context;
    struct body *body = &record->bodies[which];

    if (body->file.hidden == NULL) {
        assay_write(&body->held, piece);
        if (body->held.failed)
            return assay_no_memory(error);
        if (body->held.size <= MAX_INNER_BODY)
            return true;
        if (!draft_open(record, &body->file, assay_receipt_body_names[which]))
            return cannot_store(record->folder->path, error);
        piece = assay_written(&body->held);
    }
    bool ok = draft_write(&body->file, piece) || cannot_store(record->folder->path, error);
    assay_writer_discard(&body->held);
    return ok;
}

/* The receipt comes last, so that whoever finds it finds all that it names. */
static bool store(void *context, struct assay_receipt *receipt, assay_error *error)
{
    struct record *record = context;

    for (size_t i = 0; i < ASSAY_RECEIPT_BODIES; i++) {
        struct body *body = &record->bodies[i];

        receipt->bodies[i] = ASSAY_NO_BYTES;
        if (receipt->claims.bodies[i].sha256.data == NULL)
            continue;
        if (body->file.hidden == NULL)
            receipt->bodies[i] =
                body->held.size > 0 ? assay_written(&body->held) : ASSAY_LITERAL("");
        else if (!draft_publish(&body->file))
            return cannot_store(record->folder->path, error);
    }
    struct assay_bytes file = assay_receipt_write(&record->arena, receipt);
    if (file.data == NULL)
        return assay_no_memory(error);
    return (assay_write_all(record->receipt.fd, file) &&
            ftruncate(record->receipt.fd, (off_t)file.size) == 0 &&
            draft_publish(&record->receipt)) ||
           cannot_store(record->folder->path, error);
}

static bool reserve(assay_exchange *exchange, const assay_receipt_folder *folder,
                    assay_error *error)
{
    struct assay_arena *arena = &exchange->arena;
    struct record *record = assay_adopt(arena, ASSAY_NEW(arena, struct record), release_record);

    if (record == NULL)
        return assay_no_memory(error);
    exchange->keeper_context = record;
    record->folder = folder;
    record->name = assay_hex(&record->arena, exchange->claims.nonce);
    return (draft_open(record, &record->receipt, "receipt") &&
            (errno = posix_fallocate(record->receipt.fd, 0, RESERVED_SIZE)) == 0) ||
           cannot_store(folder->path, error);
}

assay_exchange *assay_exchange_new(assay_receipt_folder *folder, assay_error *error)
{
    static const struct assay_receipt_keeper keeper = {add_to_body, store};
    assay_exchange *exchange =
        assay_exchange_asking(folder->key, folder->evidence_digest, &keeper, error);

    if (exchange != NULL && store_shared(folder, error) && reserve(exchange, folder, error))
        return exchange;
    assay_exchange_free(exchange);
    return NULL;
}
