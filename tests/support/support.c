#include "support/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "attest/attester.h"
#include "base/encoding.h"
#include "base/writer.h"
#include "model/held.h"
#include "os/file.h"

static struct assay_arena arena;
struct assay_arena *const test_arena = &arena;

int test_release(void **state)
{
    (void)state;
    assay_arena_release(&arena);
    return 0;
}

struct assay_bytes test_hex(const char *text)
{
    struct assay_bytes bytes = assay_from_hex(&arena, assay_string_bytes(text));

    assert_non_null(bytes.data);
    return bytes;
}

struct assay_bytes test_keep(assay_buffer *buffer)
{
    struct assay_bytes copy = assay_copy(&arena, assay_buffer_bytes(*buffer));

    assay_buffer_free(buffer);
    return copy;
}

static void remove_folder(void *path)
{
    assay_remove_folder(path);
    free(path);
}

const char *test_folder(void)
{
    const char *parent = getenv("TMPDIR");
    char *path = NULL;

    assert_true(asprintf(&path, "%s/assay-test-XXXXXX", parent != NULL ? parent : "/tmp") > 0);
    assert_non_null(mkdtemp(path));
    return assay_adopt(&arena, path, remove_folder);
}

void test_state_model(assay_attester *attester, const char *digest, const char *scheme)
{
    const char *path = assay_format(test_arena, "%s/model.roothash", test_folder());

    assert_true(assay_write_file(path, digest, strlen(digest), 0600, NULL));
    assert_true(assay_attester_set_model(attester, path, NULL));
    attester->models->statement.scheme = scheme;
}

uint64_t test_random(uint64_t *seed)
{
    *seed = *seed * 6364136223846793005U + 1442695040888963407U;
    return *seed >> 33;
}

void assert_mentions(const char *text, const char *part)
{
    if (strstr(text, part) == NULL)
        fail_msg("\"%s\" does not mention \"%s\"", text, part);
}
