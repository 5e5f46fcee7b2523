/* Each field of each message is cut or overlong in turn, and the message is refused for that. */
#include <string.h>

#include "base/encoding.h"
#include "support/tls.h"
#include "tls/cocos_messages.h"

static bool derive(void *source, const char *label, struct assay_bytes context, uint8_t *out,
                   size_t size)
{
    (void)source, (void)label, (void)context;
    memset(out, 0, size);
    return true;
}

static void write_message(struct assay_writer *out, uint8_t type, const char *hex)
{
    assay_write_be(out, 1, type);
    assay_write_prefixed_be(out, 3, test_hex(hex));
}

static void a_request(void **state)
{
    const char *many = "000104";

    (void)state;
    for (unsigned type = 100; type < 165; type++)
        many = assay_format(test_arena, "%s%04x0000", many, type);
    const char *const cases[][2] = {
        {"05", "not an authenticator request"},  {"000005", "cut short"},
        {"000003000d00", "damaged or too long"}, {"00000400630009", "damaged or too long"},
        {many, "damaged or too long"},
    };
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        struct assay_writer out = {0};
        struct assay_ea_request request;
        assay_error error;

        write_message(&out, 13, cases[i][0]);
        assert_false(assay_ea_read_request(assay_writer_keep(&out, test_arena), &request, &error));
        assert_mentions(error.message, cases[i][1]);
    }
}

static void an_authenticator(void **state)
{
    const struct assay_exporter exporter = {ASSAY_SHA256, derive};
    struct assay_tls_identity identity = {0};
    struct assay_ea_request request;

    (void)state;
    assert_true(assay_tls_identity_generate(test_arena, &identity, NULL));
    assert_true(assay_ea_read_request(assay_cocos_make_request(test_arena, test_hex("aa")),
                                      &request, NULL));
    const struct assay_bytes der = identity.chain.items[0]->der;
    /* After the leaf, after the list, the whole Certificate, the CertificateVerify, the reason. */
    const char *const cases[][5] = {
        {"", "", "09000003000000", "", "Certificate message is damaged"},
        {"", "", "01aa000009", "", "Certificate message is damaged"},
        {"", "", "01aa000003000009", "", "Certificate message is damaged"},
        {"", "00", NULL, "", "Certificate message is damaged"},
        {"0000", "", NULL, "", "after the leaf"},
        {"000001bb", "", NULL, "", "after the leaf"},
        {"000001bb0001cc", "", NULL, "", "after the leaf"},
        {"", "", NULL, "05030001dd", "was not offered"},
        {"", "", NULL, "04", "CertificateVerify message is damaged"},
        {"", "", NULL, "0403", "CertificateVerify message is damaged"},
        {"", "", NULL, "04030001dd00", "CertificateVerify message is damaged"},
    };
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        const char *list = assay_format(test_arena, "%06zx%s0000%s", der.size,
                                        assay_hex(test_arena, der), cases[i][0]);
        const char *certificate =
            assay_format(test_arena, "01aa%06zx%s%s", test_hex(list).size, list, cases[i][1]);
        struct assay_writer out = {0};
        struct assay_ea_proof proof;
        assay_error error;

        write_message(&out, 11, cases[i][2] != NULL ? cases[i][2] : certificate);
        write_message(&out, 15, cases[i][3]);
        write_message(&out, 20, assay_format(test_arena, "%064d", 0));
        assert_false(assay_ea_verify(test_arena, &exporter, &request,
                                     assay_writer_keep(&out, test_arena), &proof, &error));
        assert_mentions(error.message, cases[i][4]);
    }
}

static void an_authenticator_whose_key_has_no_offered_scheme(void **state)
{
    const struct assay_exporter exporter = {ASSAY_SHA256, derive};
    const struct assay_cert_request leaf = {.key = assay_key_generate(test_arena, ASSAY_KEY_P384),
                                            .validity = {0, ASSAY_DAY}};
    struct assay_tls_identity identity;
    struct assay_ea_request request;
    struct assay_ea_proof proof;
    struct assay_bytes made;
    assay_error error;

    (void)state;
    assert_true(assay_tls_identity_issue(test_arena, leaf, &(struct assay_tls_identity){0},
                                         &identity, NULL));
    assert_true(assay_ea_read_request(assay_cocos_make_request(test_arena, test_hex("aa")),
                                      &request, NULL));
    assert_false(assay_ea_make(test_arena, &exporter, &request, &identity, ASSAY_LITERAL(""), &made,
                               &error));
    assert_mentions(error.message, "no signature scheme");

    struct assay_ea_request misread = request;
    misread.extensions = test_hex("000d000400020503");
    assert_true(
        assay_ea_make(test_arena, &exporter, &misread, &identity, ASSAY_LITERAL(""), &made, NULL));
    assert_true(assay_ea_verify(test_arena, &exporter, &misread, made, &proof, NULL));
    assert_false(assay_ea_verify(test_arena, &exporter, &request, made, &proof, &error));
    assert_mentions(error.message, "0x0503 was not offered");
}

/* Either end can compute Finished, so only the signature shows who has the certificate's key. */
static void an_authenticator_signed_by_another_key(void **state)
{
    const struct assay_exporter exporter = {ASSAY_SHA256, derive};
    struct assay_tls_identity identity;
    struct assay_ea_request request;
    struct assay_ea_proof proof;
    struct assay_bytes made;
    assay_error error;

    (void)state;
    assert_true(assay_tls_identity_generate(test_arena, &identity, NULL));
    identity.key = assay_key_generate(test_arena, ASSAY_KEY_P256);
    assert_true(assay_ea_read_request(assay_cocos_make_request(test_arena, test_hex("aa")),
                                      &request, NULL));
    assert_true(
        assay_ea_make(test_arena, &exporter, &request, &identity, ASSAY_LITERAL(""), &made, NULL));
    assert_false(assay_ea_verify(test_arena, &exporter, &request, made, &proof, &error));
    assert_mentions(error.message, "its signature was not made");
}

static void an_authenticator_that_lacks_a_message(void **state)
{
    static const char *const cases[] = {"0f00000014000000", "0b00000014000000", "0b0000000f000000"};
    const struct assay_exporter exporter = {ASSAY_SHA256, derive};
    const struct assay_ea_request request = {0};

    (void)state;
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        struct assay_ea_proof proof;
        assay_error error;

        assert_false(
            assay_ea_verify(test_arena, &exporter, &request, test_hex(cases[i]), &proof, &error));
        assert_mentions(error.message, "is not Certificate, CertificateVerify and Finished");
    }
}

static void a_cocos_token(void **state)
{
    static const char *const cases[] = {"", "0001", "0001aabb"};
    const struct assay_cocos_binding binding = {0};

    (void)state;
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        struct assay_bytes token;
        assay_error error;

        assert_false(
            assay_cocos_unwrap_token(test_arena, &binding, test_hex(cases[i]), &token, &error));
        assert_mentions(error.message, "wrong length");
    }
}

static void an_answer_has_one_size_and_two_flags(void **state)
{
    enum {
        SIZE = 2 + ASSAY_ATLS_TICKET_SIZE + ASSAY_SHA256_SIZE
    };
    uint8_t bytes[SIZE + 1] = {0};
    struct assay_atls_answer answer;

    (void)state;
    for (size_t size = 0; size <= sizeof(bytes); size++)
        assert_int_equal(assay_atls_read_answer(assay_bytes(bytes, size), &answer, NULL),
                         size == SIZE);
    for (size_t flag = 0; flag < 2; flag++) {
        bytes[flag] = 2;
        assert_false(assay_atls_read_answer(assay_bytes(bytes, SIZE), &answer, NULL));
        bytes[flag] = 0;
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_request),
        TEST(an_authenticator),
        TEST(an_authenticator_whose_key_has_no_offered_scheme),
        TEST(an_authenticator_signed_by_another_key),
        TEST(an_authenticator_that_lacks_a_message),
        TEST(a_cocos_token),
        TEST(an_answer_has_one_size_and_two_flags),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
