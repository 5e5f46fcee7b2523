#include "support/support.h"

#include <assay/sim.h>
#include <assay/verify.h>
#include <string.h>
#include <time.h>

#include "attest/attester.h"
#include "codec/cose.h"
#include "crypto/issue.h"
#include "evidence/model/model.h"
#include "evidence/snp/snp.h"
#include "evidence/tdx/tdx.h"
#include "policy/claims.h"
#include "policy/software.h"

#define NONCE "a fresh challenge"
#define DIGEST_A "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"
#define DIGEST_B "bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb"

static void free_result(void *result)
{
    assay_result_free(result);
}

static const char *new_machine(void)
{
    const char *folder = test_folder();
    assert_true(assay_sim_init(folder, (const char *const[]){"cpu", "tdx", NULL}, NULL));
    return folder;
}

/* The policy is read now and freed before the result is. Absent, it is the default. */
static const assay_result *verify_under(const struct assay_anchor *signers, const char *machine,
                                        const char *model, struct assay_bytes file,
                                        int64_t seconds_later)
{
    assay_attester *attester = assay_attester_open_simulator(machine, NULL);
    assay_verifier *verifier = assay_verifier_new();
    assay_request *request = assay_request_new(time(NULL) + seconds_later);
    assay_buffer evidence = {0};

    test_state_model(attester, model, ASSAY_SCHEME_FILES);
    assert_true(
        assay_attest(attester, ASSAY_EVIDENCE_ASSAY, NONCE, strlen(NONCE), &evidence, NULL));
    assert_true(assay_verifier_trust_simulator(verifier, machine, NULL));
    assert_true(assay_request_add(request, "evidence", evidence.data, evidence.size, NULL));
    assert_true(assay_request_set_nonce(request, NONCE, strlen(NONCE), NULL));
    if (file.data != NULL) {
        assay_policy *policy = assay_policy_load(signers, file, time(NULL), NULL);
        assert_non_null(policy);
        assay_request_set_policy(request, policy);
        assay_policy_free(policy);
    }
    assay_result *result = assay_verify(verifier, request, NULL);
    assay_buffer_free(&evidence);
    assay_request_free(request);
    assay_verifier_free(verifier);
    assay_attester_free(attester);
    assert_non_null(result);
    return assay_adopt(test_arena, result, free_result);
}

static const assay_result *verify(const char *machine, const char *model, struct assay_bytes file,
                                  int64_t seconds_later)
{
    return verify_under(NULL, machine, model, file, seconds_later);
}

static struct assay_bytes written(const char *machine, assay_policy_format format)
{
    assay_buffer out = {0};
    assert_true((format == ASSAY_POLICY_COCOS_CORIM ? assay_policy_insecure_write_weaker
                                                    : assay_policy_write)(
        verify(machine, DIGEST_A, ASSAY_NO_BYTES, 0), format, &out, NULL));
    const struct assay_bytes copy = assay_copy(test_arena, assay_buffer_bytes(out));
    assay_buffer_free(&out);
    return copy;
}

static void test_the_model_is_pinned_in_every_format(void **state)
{
    (void)state;
    const char *machine = new_machine();
    for (assay_policy_format format = 0; format <= ASSAY_POLICY_COCOS_CORIM; format++) {
        const struct assay_bytes policy = written(machine, format);
        assert_true(assay_result_is_affirming(verify(machine, DIGEST_A, policy, 0)));
        assert_int_equal(assay_result_verdict(verify(machine, DIGEST_B, policy, 0)),
                         ASSAY_NOT_ALLOWED);
    }
}

static void test_the_model_counts_only_with_the_software(void **state)
{
    (void)state;
    const assay_result *result =
        verify(new_machine(), DIGEST_A,
               ASSAY_LITERAL("version: 1\nmodel: {assay_model_digest: " DIGEST_A "}"), 0);
    assert_int_equal(assay_result_verdict(result), ASSAY_AUTHENTIC);
    assert_false(assay_result_is_affirming(result));
    assert_mentions(result->machine.last_check->text, "proves nothing");
}

static void test_no_policy_is_written_from_evidence_that_was_only_inspected(void **state)
{
    (void)state;
    assay_attester *attester = assay_attester_open_simulator(new_machine(), NULL);
    assay_request *request = assay_request_new(time(NULL));
    assay_buffer evidence = {0}, policy = {0};
    assay_error error = {0};

    assert_true(
        assay_attest(attester, ASSAY_EVIDENCE_ASSAY, NONCE, strlen(NONCE), &evidence, NULL));
    assert_true(assay_request_add(request, "evidence", evidence.data, evidence.size, NULL));
    const assay_result *result = assay_adopt(test_arena, assay_inspect(request, NULL), free_result);
    assay_buffer_free(&evidence);
    assay_request_free(request);
    assay_attester_free(attester);
    assert_non_null(result);
    assert_false(assay_policy_write(result, ASSAY_POLICY_YAML, &policy, &error));
    assert_mentions(error.message, "only from evidence that verifies");
}

static void test_a_corim_can_expire_after_it_is_read(void **state)
{
    (void)state;
    const char *machine = new_machine();
    struct assay_writer out = {0};
    assay_write(&out, test_hex("d901f5 a3")); /* one more member than we write */
    assay_write(&out, assay_slice_from(written(machine, ASSAY_POLICY_CORIM), 4));
    assay_write(&out, test_hex("04 a1 01 c1"));
    assay_cbor_write_int(&out, time(NULL) + ASSAY_HOUR);
    const struct assay_bytes corim = assay_writer_keep(&out, test_arena);

    assert_true(assay_result_is_affirming(verify(machine, DIGEST_A, corim, 0)));
    const assay_result *later = verify(machine, DIGEST_A, corim, 2 * ASSAY_HOUR);
    assert_int_equal(assay_result_verdict(later), ASSAY_NOT_ALLOWED);
    assert_mentions(assay_result_summary(later), "expired");
}

static void test_a_corims_signer_can_expire_after_it_is_read(void **state)
{
    (void)state;
    const int64_t now = time(NULL);
    const struct assay_key *root = assay_key_generate(test_arena, ASSAY_KEY_P256);
    const struct assay_key *key = assay_key_generate(test_arena, ASSAY_KEY_P256);
    struct assay_cert_request request = {.subject = ASSAY_NAME("CN", "root"),
                                         .key = root,
                                         .signer = root,
                                         .scheme = ASSAY_ES256,
                                         .validity = {now - ASSAY_HOUR, now + 9 * ASSAY_HOUR},
                                         .is_ca = true};
    const struct assay_cert *issuer = assay_issue_cert(test_arena, &request);
    request.subject = ASSAY_NAME("CN", "signer");
    request.key = key;
    request.issuer = issuer;
    request.validity.until = now + ASSAY_HOUR;
    request.is_ca = false;
    const struct assay_cert *signer = assay_issue_cert(test_arena, &request);

    struct assay_writer headers = {0};
    assay_cbor_write_int(&headers, ASSAY_COSE_CONTENT_TYPE);
    assay_cbor_write_text(&headers, "application/rim+cbor");
    assay_write(&headers, test_hex("0f a1 01 61 78")); /* the issuer is "x" */
    assay_cbor_write_int(&headers, ASSAY_COSE_X5CHAIN);
    assay_cbor_write_bytes(&headers, signer->der);
    const char *machine = new_machine();
    const struct assay_bytes corim =
        assay_cose_sign(test_arena, key, assay_writer_keep(&headers, test_arena), 3,
                        written(machine, ASSAY_POLICY_CORIM));
    const struct assay_anchor anchors[] = {{.role = ASSAY_ROLE_CORIM, .key = root, .cert = issuer},
                                           {.role = ASSAY_ROLE_CORIM, .key = key, .cert = signer}};

    for (const struct assay_anchor *a = anchors; a < anchors + ASSAY_COUNT(anchors); a++) {
        assert_true(assay_result_is_affirming(verify_under(a, machine, DIGEST_A, corim, 0)));
        const assay_result *later = verify_under(a, machine, DIGEST_A, corim, 2 * ASSAY_HOUR);
        assert_int_equal(assay_result_verdict(later), ASSAY_NOT_ALLOWED);
        assert_mentions(assay_result_summary(later), "expired");
    }
}

/* A submod that passed all that it owes. */
static struct assay_submod *verified(struct assay_result *result,
                                     const struct assay_submod_kind *kind)
{
    static struct assay_part part;
    struct assay_submod *submod = assay_submod_add(result, kind, &part);
    assert_non_null(submod);
    for (const struct assay_check_type *const *owed = kind->owed; *owed != NULL; owed++)
        assay_pass(submod, *owed, "taken as passed");
    return submod;
}

static void test_snp_needs_its_vmpl_and_host_data_pinned_unless_they_are_zero(void **state)
{
    (void)state;
    struct assay_result result = {0};
    struct assay_submod *snp = verified(&result, &assay_snp_submod);
    const struct assay_pins *pins = NULL;
    assay_claim(snp, "snp_vmpl", json_integer(2));
    assay_claim(snp, "snp_host_data", json_string(DIGEST_A));
    static const char *const needed[] = {"snp_measurement", "snp_vmpl", "snp_host_data",
                                         "launch_covers_kernel"};
    for (size_t i = 0; i < ASSAY_COUNT(needed); i++) {
        assert_mentions(assay_software_gap(&result, pins), needed[i]);
        pins = assay_pin(pins, snp, needed[i], true);
    }
    assert_null(assay_software_gap(&result, pins));
    assay_arena_release(&result.arena);
}

static void test_an_enclaves_signer_counts_only_with_its_product(void **state)
{
    (void)state;
    struct assay_result result = {0};
    const struct assay_submod *sgx = verified(&result, &assay_sgx_submod);
    const struct assay_pins *pins = NULL;
    pins = assay_pin(pins, sgx, "sgx_mrsigner", true);
    pins = assay_pin(pins, sgx, "assay_sgx_config_id", true);
    assert_non_null(assay_software_gap(&result, pins));
    pins = assay_pin(pins, sgx, "sgx_isvprodid", true);
    assert_null(assay_software_gap(&result, pins));
    assay_arena_release(&result.arena);
}

static void test_a_new_cpu_is_not_taken_for_a_known_one(void **state)
{
    (void)state;
    struct assay_submod_kind kind = assay_sgx_submod;
    struct assay_result result = {0};
    kind.pinning = &(struct assay_pinning){0};
    const struct assay_submod *cpu = verified(&result, &kind);
    const struct assay_pins *pins = assay_pin(NULL, cpu, "sgx_mrenclave", true);
    assert_mentions(assay_software_gap(&result, assay_pin(pins, cpu, "assay_sgx_config_id", true)),
                    "does not know");
    assay_arena_release(&result.arena);
}

/* A device chooses its own text, and a prohibition or a minimum must not hold by default. */
static void test_a_claim_of_the_wrong_form_meets_no_rule(void **state)
{
    (void)state;
    static const struct {
        enum assay_claim_form form;
        enum assay_test test;
        const char *good, *bad; /* JSON */
    } cases[] = {
        {ASSAY_CLAIM_VERSION, ASSAY_TEST_AT_LEAST, "\"11.0\"", "\"unknown\""},
        {ASSAY_CLAIM_VERSION, ASSAY_TEST_NONE_OF, "\"11.0\"", "\"10 \""},
        {ASSAY_CLAIM_INTEGER, ASSAY_TEST_AT_LEAST, "11", "-11"},
        {ASSAY_CLAIM_TEXT, ASSAY_TEST_ONE_OF, "\"10\"", "\"10\\u0000more\""},
        {ASSAY_CLAIM_HEX, ASSAY_TEST_NONE_OF, "\"11\"", "\"1\""},
        {ASSAY_CLAIM_LIST, ASSAY_TEST_NONE_OF, "[11]", "[[10]]"},
        {ASSAY_CLAIM_LIST, ASSAY_TEST_NONE_OF, "[11]", "10"},
        {ASSAY_CLAIM_LIST, ASSAY_TEST_CONTAINS, "[null, 10]", "[null]"},
    };
    struct assay_result result = {0};
    struct assay_submod *snp = verified(&result, &assay_snp_submod);
    const struct assay_pins *pins = NULL;
    struct assay_value ten = {.text = "10"};
    for (size_t i = 0; i < 2 * ASSAY_COUNT(cases); i++) {
        const struct assay_rule rule = {
            .test = cases[i / 2].test, .claim = "x", .form = cases[i / 2].form, .values = &ten};
        const char *value = i % 2 ? cases[i / 2].bad : cases[i / 2].good;
        assay_claim(snp, "x", json_loads(value, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL));
        assert_false(result.arena.failed);
        if (assay_match_rule(&rule, snp, &pins).holds != (i % 2 == 0))
            fail_msg("case %zu is wrong for %s", i / 2, value);
    }
    assay_arena_release(&result.arena);
}

static int sign(int64_t number)
{
    return (number > 0) - (number < 0);
}

static void test_versions_are_ordered_as_their_numbers(void **state)
{
    (void)state;
    uint64_t seed = 5;
    for (int i = 0; i < 2000; i++) {
        unsigned n[4];
        for (size_t j = 0; j < ASSAY_COUNT(n); j++)
            n[j] = (unsigned)(test_random(&seed) % (j % 2 ? 300 : 3));
        const int order = sign((int64_t)(n[0] * 300 + n[1]) - (n[2] * 300 + n[3]));
        assert_int_equal(
            sign(assay_compare_versions(assay_format(test_arena, "%u.%02u", n[0], n[1]),
                                        assay_format(test_arena, "%u.%u.0", n[2], n[3]))),
            order);
        assert_int_equal(
            sign(assay_compare_versions(assay_format(test_arena, "%02X.%02X", n[0], n[1]),
                                        assay_format(test_arena, "%x.%x", n[2], n[3]))),
            order);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(test_the_model_is_pinned_in_every_format),
        TEST(test_the_model_counts_only_with_the_software),
        TEST(test_no_policy_is_written_from_evidence_that_was_only_inspected),
        TEST(test_a_corim_can_expire_after_it_is_read),
        TEST(test_a_corims_signer_can_expire_after_it_is_read),
        TEST(test_snp_needs_its_vmpl_and_host_data_pinned_unless_they_are_zero),
        TEST(test_an_enclaves_signer_counts_only_with_its_product),
        TEST(test_a_new_cpu_is_not_taken_for_a_known_one),
        TEST(test_a_claim_of_the_wrong_form_meets_no_rule),
        TEST(test_versions_are_ordered_as_their_numbers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
