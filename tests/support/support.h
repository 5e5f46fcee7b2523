/* What the unit tests share. */
#ifndef ASSAY_TESTS_SUPPORT_H
#define ASSAY_TESTS_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/arena.h"

/* Released after each test that is listed with TEST(). */
extern struct assay_arena *const test_arena;
int test_release(void **state);
#define TEST(name) cmocka_unit_test_teardown(name, test_release)

struct assay_bytes test_hex(const char *text);

/* Moves a buffer's bytes into the arena. */
struct assay_bytes test_keep(assay_buffer *buffer);

/* A new folder, removed with the arena. */
const char *test_folder(void);

/* Has an attester state a digest, given in hex, with no weights behind it. */
struct assay_attester;
void test_state_model(struct assay_attester *attester, const char *digest, const char *scheme);

/* The next number of a seeded sequence, for property tests. */
uint64_t test_random(uint64_t *seed);

#define assert_bytes(found, wanted) assert_true(assay_equal(found, wanted))
void assert_mentions(const char *text, const char *part);

#endif
