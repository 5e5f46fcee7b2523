/* What is taken for a piece of evidence: a good sample, and one that breaks each condition alone.
 */
#include <string.h>

#include "core/pinning.h"
#include "crypto/der.h"
#include "crypto/hash.h"
#include "crypto/ocsp.h"
#include "evidence/model/model.h"
#include "evidence/nvidia/rim.h"
#include "evidence/snp/snp.h"
#include "evidence/spdm/transcript.h"
#include "evidence/tdx/tdx.h"
#include "evidence/tpm/structures.h"
#include "support/support.h"

typedef bool recogniser(struct assay_bytes bytes);

/* Each of the bytes at `offsets`, which ends in -1, matters. */
static void assert_rests_on(recogniser *recognises, uint8_t *sample, size_t size,
                            const int *offsets)
{
    assert_true(recognises(assay_bytes(sample, size)));
    for (; *offsets >= 0; offsets++) {
        const uint8_t good = sample[*offsets];

        sample[*offsets] = good == 0 ? 0x70 : 0;
        assert_false(recognises(assay_bytes(sample, size)));
        sample[*offsets] = good;
    }
}

static void an_snp_report(void **state)
{
    uint8_t report[1184] = {[0] = 2, [10] = 2, [0x34] = 1};

    (void)state;
    assert_rests_on(assay_looks_like_snp_report, report, sizeof(report),
                    (const int[]){0, 1, 10, 0x34, -1});
}

static void a_td_report(void **state)
{
    uint8_t report[ASSAY_TDREPORT_SIZE + 1] = {0x81};

    (void)state;
    assert_true(
        assay_hash_into(ASSAY_SHA384, ASSAY_PIECES(assay_bytes(report + 256, 239)), report + 32));
    assert_true(
        assay_hash_into(ASSAY_SHA384, ASSAY_PIECES(assay_bytes(report + 512, 512)), report + 80));
    assert_rests_on(assay_is_tdreport, report, ASSAY_TDREPORT_SIZE, (const int[]){0, 256, 512, -1});
    assert_false(assay_is_tdreport(ASSAY_ARRAY(report)));
}

static void a_file_of_pcrs(void **state)
{
    uint8_t file[132 + 4 + 532] = {[0] = 1, [4] = 0x0B, [132] = 1};

    (void)state;
    assert_rests_on(assay_looks_like_pcr_file, file, sizeof(file), (const int[]){0, 1, 4, 132, -1});
}

static void an_spdm_request(void **state)
{
    (void)state;
    assert_true(assay_spdm_recognise(test_hex("10e001ff")));
    assert_true(assay_spdm_recognise(test_hex("14e001ff")));
    assert_false(assay_spdm_recognise(test_hex("0fe001ff")));
    assert_false(assay_spdm_recognise(test_hex("15e001ff")));
}

static void a_rim(void **state)
{
    (void)state;
    assert_true(assay_looks_like_rim(ASSAY_LITERAL("<SoftwareIdentity/>")));
    assert_false(assay_looks_like_rim(ASSAY_LITERAL("{\"SoftwareIdentity\": 1}")));
    assert_false(assay_looks_like_rim(ASSAY_LITERAL("<html/>")));
}

static void a_tpm_signature(void **state)
{
    (void)state;
    assert_true(assay_is_tpm_signature(test_hex("0014000b0001aa")));
    assert_true(assay_is_tpm_signature(test_hex("0018000b0001aa0001bb")));
    assert_false(assay_is_tpm_signature(test_hex("0014000b0001aa00")));
    assert_false(assay_is_tpm_signature(test_hex("0018000b0001aa0001bb00")));
    assert_false(assay_is_tpm_signature(test_hex("0018000b0001aa")));
    assert_false(assay_is_tpm_signature(test_hex("001400770001aa")));
    assert_false(assay_is_tpm_signature(test_hex("0077000b0001aa")));
}

static void an_ocsp_response(void **state)
{
    (void)state;
    assert_true(assay_looks_like_ocsp(test_hex("30030a0100")));
    assert_false(assay_looks_like_ocsp(test_hex("30040a020000")));
    assert_false(assay_looks_like_ocsp(test_hex("3003020100")));
}

static bool is_der(const char *head)
{
    uint8_t bytes[300] = {0};
    const struct assay_bytes start = test_hex(head);
    struct assay_bytes in = ASSAY_ARRAY(bytes), contents;

    memcpy(bytes, start.data, start.size);
    return assay_der_read(&in, ASSAY_DER_SEQUENCE, &contents);
}

static void a_der_length_has_one_form(void **state)
{
    (void)state;
    assert_true(is_der("307f") && is_der("308180") && is_der("30820100"));
    assert_false(is_der("3080") || is_der("30817f") || is_der("30820080"));
    assert_false(is_der("3089010000000000000080"));
}

static void a_models_name(void **state)
{
    (void)state;
    assert_true(assay_is_model_name("org/a-b_c.1"));
    assert_true(assay_is_model_name(assay_format(test_arena, "%096d", 0)));
    assert_false(assay_is_model_name(assay_format(test_arena, "%097d", 0)));
    assert_false(assay_is_model_name("") || assay_is_model_name("a b"));
}

static void a_register_that_was_never_used(void **state)
{
    (void)state;
    assert_true(assay_is_zero_hex("0000"));
    assert_false(assay_is_zero_hex("0001") || assay_is_zero_hex("") || assay_is_zero_hex(NULL));
}

static void the_start_of_a_secret_is_not_that_secret(void **state)
{
    (void)state;
    assert_true(assay_same_secret(ASSAY_LITERAL("secret"), ASSAY_LITERAL("secret")));
    assert_false(assay_same_secret(ASSAY_LITERAL("sec"), ASSAY_LITERAL("secret")));
    assert_false(assay_same_secret(ASSAY_LITERAL("secret"), ASSAY_LITERAL("secreT")));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(an_snp_report),
        TEST(a_td_report),
        TEST(a_file_of_pcrs),
        TEST(an_spdm_request),
        TEST(a_rim),
        TEST(a_tpm_signature),
        TEST(an_ocsp_response),
        TEST(a_der_length_has_one_form),
        TEST(a_models_name),
        TEST(a_register_that_was_never_used),
        TEST(the_start_of_a_secret_is_not_that_secret),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
