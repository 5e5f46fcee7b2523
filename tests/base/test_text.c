#include "support/support.h"

#include "base/encoding.h"
#include "base/reader.h"
#include "base/text.h"
#include "base/time.h"

static void absent_bytes_match_nothing(void **state)
{
    (void)state;
    assert_false(assay_equal(ASSAY_NO_BYTES, ASSAY_NO_BYTES));
    assert_false(assay_equal_padded(test_hex("0000"), ASSAY_LITERAL("")));
    assert_true(assay_equal_padded(test_hex("0100"), test_hex("01")));
    assert_false(assay_equal_padded(test_hex("0101"), test_hex("01")));
    assert_null(assay_slice(test_hex("0102"), 1, SIZE_MAX).data);
}

static void a_failed_read_changes_nothing(void **state)
{
    struct assay_bytes in = test_hex("0501"), out = ASSAY_NO_BYTES;

    (void)state;
    assert_false(assay_read_prefixed_be(&in, 1, &out));
    assert_int_equal(in.size, 2);
    assert_null(out.data);
}

static void encodings_come_back(void **state)
{
    uint8_t buffer[100];
    uint64_t seed = 2;

    (void)state;
    assert_string_equal(assay_base64(test_arena, ASSAY_LITERAL("fooba")),
                        "Zm9vYmE="); /* RFC 4648 */
    assert_null(assay_from_base64url(test_arena, ASSAY_LITERAL("Zm9vYmF")).data);
    assert_string_equal(assay_percent(test_arena, ASSAY_LITERAL("a-1/ ?%\0\xE9"), "/"),
                        "a-1/%20%3F%25%00%E9");
    for (size_t size = 1; size <= sizeof(buffer); size++) {
        struct assay_bytes bytes = assay_bytes(buffer, size);
        buffer[size - 1] = (uint8_t)test_random(&seed);
        assert_bytes(assay_from_hex(test_arena, assay_string_bytes(assay_hex(test_arena, bytes))),
                     bytes);
        assert_bytes(
            assay_from_base64(test_arena, assay_string_bytes(assay_base64(test_arena, bytes))),
            bytes);
        assert_bytes(assay_from_base64url(test_arena,
                                          assay_string_bytes(assay_base64url(test_arena, bytes))),
                     bytes);
    }
}

static void text_cannot_steer_a_terminal(void **state)
{
    (void)state;
    assert_string_equal(assay_printable(test_arena, test_hex("61 1b 0a ff c3a9")),
                        "a\\x1b\\x0a\\xff\xc3\xa9");
    assert_string_equal(assay_printable(test_arena, test_hex("c29b e280ae")),
                        "\\xc2\\x9b\\xe2\\x80\\xae");
}

static void times_are_read_as_rfc_3339(void **state)
{
    static const char *const bad[] = {"", "2025-02-30", "2025-06-20T25:00:00Z", "2025-06-20x"};
    int64_t time = 0;

    (void)state;
    assert_true(assay_parse_time("2025-06-20T02:00:00.5+02:00", &time, NULL));
    assert_int_equal(time, 1750377600);
    assert_string_equal(assay_time_text(test_arena, time), "2025-06-20T00:00:00Z");
    for (size_t i = 0; i < ASSAY_COUNT(bad); i++)
        assert_false(assay_parse_time(bad[i], &time, NULL));
}

static void an_ascii_run_ends_at_any_other_byte_in_any_place(void **state)
{
    (void)state;
    for (unsigned byte = 0; byte <= UINT8_MAX; byte++) {
        for (size_t place = 0; place < 19; place++) {
            uint8_t text[19] = "  ~~\x7F\x7F  aaaa  ~~   ";

            text[place] = (uint8_t)byte;
            assert_int_equal(assay_ascii_length(ASSAY_ARRAY(text)),
                             byte >= ' ' && byte < 0x80 ? sizeof(text) : place);
        }
    }
}

static void an_absent_piece_fails_a_join_and_an_empty_one_does_not(void **state)
{
    struct assay_arena arena = {0};

    (void)state;
    assert_string_equal(ASSAY_JOIN(&arena, test_hex("61"), ASSAY_LITERAL(""), test_hex("62")).data,
                        "ab");
    assert_string_equal(ASSAY_JOIN(&arena, ASSAY_LITERAL("")).data, "");
    assert_false(arena.failed);
    assert_null(ASSAY_JOIN(&arena, test_hex("61"), ASSAY_NO_BYTES).data);
    assert_true(arena.failed);
    assay_arena_release(&arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(absent_bytes_match_nothing),
        TEST(a_failed_read_changes_nothing),
        TEST(encodings_come_back),
        TEST(text_cannot_steer_a_terminal),
        TEST(times_are_read_as_rfc_3339),
        TEST(an_ascii_run_ends_at_any_other_byte_in_any_place),
        TEST(an_absent_piece_fails_a_join_and_an_empty_one_does_not),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
