/* Finding what a stored receipt names. receipt_folder.c writes these files. */
#include <string.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/error.h"
#include "os/file.h"
#include "receipt/format.h"

static const char *beside(struct assay_arena *arena, const char *receipt, struct assay_bytes name,
                          const char *ending)
{
    return assay_path_beside(arena, receipt,
                             assay_format(arena, "%s.%s", assay_hex(arena, name), ending));
}

bool assay_request_add_receipt_body_path(assay_request *request, assay_receipt_body body,
                                         const char *path, assay_error *error)
{
    struct assay_arena arena = {0};
    struct assay_bytes bytes;
    bool ok = assay_load_large(&arena, path, &bytes, error) &&
              assay_request_add_receipt_body(request, body, bytes.data, bytes.size, error);

    assay_arena_release(&arena);
    return ok;
}

static bool add_files(struct assay_arena *arena, assay_request *request, const char *path,
                      assay_error *error)
{
    struct assay_bytes bytes, evidence, collateral;
    struct assay_receipt receipt;

    if (!assay_load(arena, path, &bytes, error))
        return false;
    if (!assay_receipt_read(arena, bytes, &receipt, error))
        return assay_fail_in(error, "%s", path);
    if (!assay_load(arena, beside(arena, path, receipt.claims.evidence, "evidence"), &evidence,
                    error))
        return assay_fail_in(error,
                             "the receipt's evidence is missing. Copy it beside the receipt");
    if (!assay_request_add_receipt(request, bytes.data, bytes.size, evidence.data, evidence.size,
                                   error))
        return assay_fail_in(error, "%s", path);

    const char *file = beside(arena, path, receipt.claims.evidence, "collateral");
    if (access(file, F_OK) == 0 &&
        !(assay_load(arena, file, &collateral, error) &&
          assay_request_add(request, file, collateral.data, collateral.size, error)))
        return false;
    for (assay_receipt_body which = 0; which <= ASSAY_RECEIPT_ANSWER; which++) {
        file = beside(arena, path, receipt.claims.nonce, assay_receipt_body_names[which]);
        if (access(file, F_OK) == 0 &&
            !assay_request_add_receipt_body_path(request, which, file, error))
            return false;
    }
    return true;
}

bool assay_request_add_receipt_path(assay_request *request, const char *path, assay_error *error)
{
    struct assay_arena arena = {0};
    bool ok = add_files(&arena, request, path, error);

    assay_arena_release(&arena);
    return ok;
}
