#include "support/support.h"

#include "crypto/cache.h"

static unsigned made;

static const void *make(struct assay_arena *arena, struct assay_bytes bytes, assay_error *error)
{
    (void)arena, (void)error;
    made++;
    return bytes.data;
}

static void objects_outlive_their_eviction_and_the_cache(void **state)
{
    static const struct assay_cached_type type = {.make = make}, other_type = {.make = make};
    struct assay_cache *cache = test_arena->cache = assay_cache_new();
    const char *first = assay_cached(test_arena, &type, ASSAY_LITERAL("first"), NULL);

    (void)state;
    assert_ptr_equal(assay_cached(test_arena, &type, ASSAY_LITERAL("first"), NULL), first);
    assert_ptr_not_equal(assay_cached(test_arena, &other_type, ASSAY_LITERAL("first"), NULL),
                         first);
    for (unsigned i = 0; i < 50000; i++) {
        struct assay_arena job = {.cache = cache};
        assert_non_null(assay_cached(&job, &type, assay_bytes(&i, sizeof(i)), NULL));
        assay_arena_release(&job);
    }
    assert_ptr_not_equal(assay_cached(test_arena, &type, ASSAY_LITERAL("first"), NULL), first);
    assert_int_equal(made, 50003);
    assay_cache_free(cache);
    test_arena->cache = NULL;
    assert_string_equal(first, "first");
}

/* As a library that got no memory, says nothing, and goes on to an object inside this one. */
static const void *make_starved(struct assay_arena *arena, struct assay_bytes bytes,
                                assay_error *error)
{
    static const struct assay_cached_type inner = {.make = make};

    errno = ENOMEM;
    return assay_cached(arena, &inner, bytes, error);
}

static void an_inner_object_does_not_hide_that_memory_was_short(void **state)
{
    static const struct assay_cached_type outer = {.make = make_starved};
    struct assay_arena arena = {.cache = assay_cache_new()};

    (void)state;
    assert_null(assay_cached(&arena, &outer, ASSAY_LITERAL("bytes"), NULL));
    assert_true(arena.failed);
    assay_arena_release(&arena);
    assay_cache_free(arena.cache);
}

static void an_earlier_lack_of_memory_does_not_fail_a_later_object(void **state)
{
    static const struct assay_cached_type type = {.make = make};

    (void)state;
    errno = ENOMEM;
    assert_non_null(assay_cached(test_arena, &type, ASSAY_LITERAL("bytes"), NULL));
    assert_false(test_arena->failed);
}

static void a_fact_is_not_mistaken_for_one_with_the_same_bytes(void **state)
{
    struct assay_arena arena = {.cache = assay_cache_new()};
    struct assay_fact fact = assay_fact("x", ASSAY_PIECES(ASSAY_LITERAL("ab"), ASSAY_LITERAL("c")));
    struct assay_fact other =
        assay_fact("x", ASSAY_PIECES(ASSAY_LITERAL("a"), ASSAY_LITERAL("bc")));
    struct assay_fact absent = assay_fact("x", ASSAY_PIECES(ASSAY_NO_BYTES));

    (void)state;
    assay_fact_remember(&arena, &fact);
    assay_fact_remember(&arena, &absent);
    assert_true(assay_fact_known(&arena, &fact));
    assert_false(assay_fact_known(&arena, &other));
    assert_false(assay_fact_known(&arena, &absent));
    assay_cache_free(arena.cache);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(objects_outlive_their_eviction_and_the_cache),
        TEST(an_inner_object_does_not_hide_that_memory_was_short),
        TEST(an_earlier_lack_of_memory_does_not_fail_a_later_object),
        TEST(a_fact_is_not_mistaken_for_one_with_the_same_bytes),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
