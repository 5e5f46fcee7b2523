#include "support/support.h"

#include "evidence/spdm/transcript.h"

#define NONCE "0102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f20"
#define SIGNED_REQUEST(index) "11e001" index NONCE "00"
#define RESPONSE(count, size, blocks) "11600000" count size "0000" blocks NONCE "0000"
#define BLOCK(index, value) index "01 0400 81 0100" value
#define SIGNATURE "5151"

static const char two_exchanges[] = "11e00002" RESPONSE("01", "08", BLOCK("02", "aa"))
    SIGNED_REQUEST("ff") RESPONSE("02", "10", BLOCK("02", "aa") BLOCK("01", "bb")) SIGNATURE;

static void blocks_come_once_and_in_order(void **state)
{
    struct assay_spdm_transcript t;

    (void)state;
    assert_true(assay_spdm_parse(test_arena, test_hex(two_exchanges), &t, NULL));
    assert_int_equal(t.exchanges, 2);
    assert_int_equal(t.block_count, 2);
    assert_bytes(t.blocks[0].value, test_hex("bb"));
    assert_bytes(t.blocks[1].value, test_hex("aa"));
    assert_bytes(t.requester_nonce, test_hex(NONCE));
    assert_bytes(t.signature, test_hex(SIGNATURE));
}

static void each_inconsistency_is_named(void **state)
{
    static const struct {
        const char *hex, *complaint;
    } cases[] = {
        {SIGNED_REQUEST("ff") RESPONSE("ff", "08", BLOCK("01", "aa")), "fewer blocks"},
        {SIGNED_REQUEST("ff") RESPONSE("00", "08", BLOCK("01", "aa")), "more blocks"},
        {SIGNED_REQUEST("02") RESPONSE("01", "08", BLOCK("01", "aa")), "request for index 2"},
        {SIGNED_REQUEST("00") RESPONSE("01", "08", BLOCK("01", "aa")), "request for index 0"},
        {SIGNED_REQUEST("ff") RESPONSE("01", "08", BLOCK("ff", "aa")), "reserved index"},
        {SIGNED_REQUEST("ff") RESPONSE("01", "08", "0101 0400 81 0000 aa"), "sizes of block 1"},
        {SIGNED_REQUEST("ff") RESPONSE("01", "08", "0102 0400 81 0100 aa"), "DMTF"},
        {SIGNED_REQUEST("ff") RESPONSE("02", "10", BLOCK("01", "aa") BLOCK("01", "bb")),
         "two values"},
        {SIGNED_REQUEST("ff") "11600000 00 000000" NONCE "ffff 00", "cut short"},
        {SIGNED_REQUEST("ff") "10600000 00 000000" NONCE "0000 00", "damaged"},
        {SIGNED_REQUEST("ff") RESPONSE("00", "00", ""), "signature is missing"},
        {"11e000ff" RESPONSE("00", "00", ""), "asks for a signature"},
        {"12e001ff" NONCE "00", "VCA"},
        {"0fe001ff" NONCE "00", "version 0.15"},
        {"15e001ff" NONCE "00", "version 1.5"},
    };

    (void)state;
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        struct assay_spdm_transcript t;
        assay_error error;

        assert_false(assay_spdm_parse(test_arena, test_hex(cases[i].hex), &t, &error));
        assert_mentions(error.message, cases[i].complaint);
    }
}

static void no_cut_before_the_signature_parses(void **state)
{
    struct assay_bytes whole = test_hex(two_exchanges);
    struct assay_spdm_transcript t;

    (void)state;
    for (size_t size = 0; size <= whole.size - 2; size++)
        assert_false(assay_spdm_parse(test_arena, assay_slice(whole, 0, size), &t, NULL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(blocks_come_once_and_in_order),
        TEST(each_inconsistency_is_named),
        TEST(no_cut_before_the_signature_parses),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
