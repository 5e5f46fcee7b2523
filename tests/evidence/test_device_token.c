#include "support/support.h"

#include "codec/cbor.h"
#include "crypto/issue.h"
#include "envelope/spdm/device_token.h"
#include "envelope/spdm/device_token_keys.h"

static const uint8_t zeros[64];
static struct assay_spdm_block block;
static struct assay_spdm_transcript transcript;
static const struct assay_cert *leaf;
static struct assay_token_device devices[2];

/* Two devices of one model, whose certificates have one subject. */
static int set_up(void **state)
{
    const struct assay_key *key = assay_key_generate(test_arena, ASSAY_KEY_P256);
    struct assay_bytes filler = assay_bytes(zeros, 32);

    (void)state;
    leaf = assay_issue_cert(test_arena, &(struct assay_cert_request){
                                            .subject = ASSAY_NAME("CN", "NIC"),
                                            .key = key,
                                            .signer = key,
                                            .scheme = ASSAY_ES256,
                                        });
    block = (struct assay_spdm_block){.index = 1, .value = filler};
    transcript = (struct assay_spdm_transcript){
        .version = ASSAY_SPDM_1_2,
        .messages = filler,
        .signature = filler,
        .requester_nonce = filler,
        .responder_nonce = filler,
        .blocks = &block,
        .block_count = 1,
    };
    devices[0] = devices[1] = (struct assay_token_device){&transcript, {&leaf, 1}, ASSAY_SHA256};
    return 0;
}

/* The token's map of devices, or NULL. */
static const struct assay_cbor *written(size_t nonce_size, assay_error *error)
{
    struct assay_bytes token;

    if (!assay_device_token_write(test_arena, ASSAY_DEVICE_TOKEN_10, assay_bytes(zeros, nonce_size),
                                  devices, ASSAY_COUNT(devices), &token, error))
        return NULL;
    return assay_cbor_get(assay_cbor_parse(test_arena, token, NULL), DAT_SUBMODS);
}

static const struct assay_cbor *claim(int64_t key)
{
    return assay_cbor_get(assay_cbor_value_at(written(8, NULL), 0), key);
}

static void namesakes_get_names_of_their_own(void **state)
{
    (void)state;
    assert_non_null(assay_cbor_get_named(written(8, NULL), "spdm:CN=NIC"));
    assert_non_null(assay_cbor_get_named(written(8, NULL), "spdm:CN=NIC#1"));
}

static void the_chain_stands_in_slot_0_and_in_the_slot_that_signed(void **state)
{
    (void)state;
    transcript.slot = 3;
    assert_bytes(assay_cbor_bytes(assay_cbor_get(claim(DAT_CERTIFICATES), 0)), leaf->der);
    assert_bytes(assay_cbor_bytes(assay_cbor_get(claim(DAT_CERTIFICATES), 3)), leaf->der);
}

static void a_digest_has_the_number_of_its_hash(void **state)
{
    static const struct {
        uint32_t negotiated;
        size_t size;
        uint64_t number;
    } cases[] = {{0x02, 32, 1},  {0x04, 48, 7},  {0x08, 64, 8}, {0x10, 32, 10},
                 {0x20, 48, 11}, {0x40, 64, 12}, {0x00, 20, 0}};

    (void)state;
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        transcript.vca.measurement_hash = cases[i].negotiated;
        block.value = assay_bytes(zeros, cases[i].size);
        const struct assay_cbor *entry = assay_cbor_get(claim(DAT_MEASUREMENTS), block.index);
        assert_int_equal(assay_cbor_at(assay_cbor_get(entry, DAT_DIGEST), 0)->value,
                         cases[i].number);
    }
}

static void assert_refused(size_t nonce_size, const char *cause)
{
    assay_error error = {0};

    assert_null(written(nonce_size, &error));
    assert_mentions(error.message, cause);
}

static void what_the_grammar_cannot_hold_is_not_written(void **state)
{
    (void)state;
    assert_refused(7, "8 to 64 bytes");
    devices[1].hash = ASSAY_SHA1;
    assert_refused(8, "its hash");
    block.type = 11;
    assert_refused(8, "1 to 239");
    block.type = 10;
    block.index = 240;
    assert_refused(8, "1 to 239");
    transcript.slot = 15;
    assert_refused(8, "certificate slot");
    devices[0].chain.count = 0;
    assert_refused(8, "without its certificates");
}

#define TOKEN_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, test_release)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TOKEN_TEST(namesakes_get_names_of_their_own),
        TOKEN_TEST(the_chain_stands_in_slot_0_and_in_the_slot_that_signed),
        TOKEN_TEST(a_digest_has_the_number_of_its_hash),
        TOKEN_TEST(what_the_grammar_cannot_hold_is_not_written),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
