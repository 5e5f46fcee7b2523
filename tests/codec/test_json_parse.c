#include "base/limits.h"
#include "base/writer.h"
#include "codec/json.h"
#include "support/support.h"

#define WIDE "18446744073709551615"

static bool parses_at_depth(size_t depth, const char *first)
{
    struct assay_writer out = {0};

    assay_write_format(&out, "[%s,", first);
    assay_write_fill(&out, '[', depth - 1);
    assay_write_fill(&out, ']', depth);
    return assay_json_parse(test_arena, assay_writer_keep(&out, test_arena), NULL) != NULL;
}

static void no_string_adds_to_the_depth_or_hides_it(void **state)
{
    static const char *const strings[] = {"\"\"", "\"[{\"", "\"]}\"", "\"\\\"[\"", "\"\\\\\""};

    (void)state;
    for (size_t i = 0; i < ASSAY_COUNT(strings); i++) {
        assert_true(parses_at_depth(ASSAY_MAX_NESTING, strings[i]));
        assert_false(parses_at_depth(ASSAY_MAX_NESTING + 1, strings[i]));
    }
}

static void only_wide_numbers_outside_strings_get_quotes(void **state)
{
    const struct assay_bytes quoted = assay_json_quote_wide_numbers(
        test_arena, ASSAY_LITERAL("[\"\\\"" WIDE "\\\\\"," WIDE ",123456789012345678]"));

    (void)state;
    assert_string_equal(quoted.data, "[\"\\\"" WIDE "\\\\\",\"" WIDE "\",123456789012345678]");
    assert_null(assay_json_quote_wide_numbers(test_arena, ASSAY_LITERAL("[\"" WIDE "]")).data);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(no_string_adds_to_the_depth_or_hides_it),
        TEST(only_wide_numbers_outside_strings_get_quotes),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
