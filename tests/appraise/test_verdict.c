/* A verifier that forgets a check, or records one wrongly, must not lead to "accepted". */
#include "support/support.h"

#include <stdlib.h>
#include <string.h>

#include "appraise/verdict.h"

static const struct assay_check_type signature = {"signature", "", ASSAY_HARDWARE, true};
static const struct assay_check_type level = {"level", "", ASSAY_HARDWARE, false};
static const struct assay_submod_kind kind = {
    .name = "chip", .owed = (const struct assay_check_type *const[]){&signature, &level, NULL}};

static struct assay_result *result;
static struct assay_submod *chip;

static int set_up(void **state)
{
    static struct assay_part part;

    (void)state;
    result = calloc(1, sizeof(*result));
    result->effect = ASSAY_EFFECT_REFUSED;
    chip = assay_submod_add(result, &kind, &part);
    assay_claim(chip, "name", json_string("value"));
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    assay_result_free(result);
    return 0;
}

static assay_verdict decide(void)
{
    assay_settle_owed(chip);
    assay_decide(result);
    return assay_result_verdict(result);
}

static void all_passed_is_affirming(void **state)
{
    assay_buffer claim = {0};

    (void)state;
    assay_pass(chip, &signature, "good");
    assay_pass(chip, &level, "good");
    assert_int_equal(decide(), ASSAY_ACCEPTED);
    assert_true(assay_result_is_affirming(result));
    assert_true(assay_result_claim(result, "chip", "name", &claim, NULL));
    assert_string_equal((const char *)claim.data, "value");
    assay_buffer_free(&claim);
}

static void a_forgotten_check_refuses(void **state)
{
    (void)state;
    assay_pass(chip, &signature, "good");
    assert_int_equal(decide(), ASSAY_REFUSED);
}

static void a_waived_signature_is_not_accepted_and_proves_no_claim(void **state)
{
    assay_buffer claim = {0};

    (void)state;
    assay_waive(chip, &signature, "skipped");
    assay_pass(chip, &level, "good");
    assert_int_equal(decide(), ASSAY_REFUSED);
    assert_false(assay_result_claim(result, "chip", "name", &claim, NULL));
}

static void a_failure_without_an_effect_is_not_accepted(void **state)
{
    (void)state;
    assay_pass(chip, &signature, "good");
    assay_record(chip, &level, ASSAY_FAILED, ASSAY_EFFECT_NONE, "low");
    assert_int_equal(decide(), ASSAY_REFUSED);
}

static void a_signature_that_is_owed_besides_must_pass_before_a_claim_counts(void **state)
{
    static const struct assay_check_type second = {"second", "", ASSAY_HARDWARE, true};
    static const struct assay_check_type *const also_owed[] = {&second, NULL};

    (void)state;
    chip->also_owed = also_owed;
    assay_pass(chip, &signature, "good");
    assert_null(assay_proven_claim(chip, "name"));
    assay_pass(chip, &second, "good");
    assert_non_null(assay_proven_claim(chip, "name"));
}

static void undecided_comes_before_not_allowed(void **state)
{
    (void)state;
    assay_disallow(chip, &level, "low");
    assay_undecided(chip, &signature, "no key");
    assert_int_equal(decide(), ASSAY_UNDECIDED);
    assert_string_equal(assay_result_summary(result), "chip: no key");
}

static void only_a_warning_stands_between_authentic_and_accepted(void **state)
{
    (void)state;
    assay_pass(chip, &signature, "good");
    assay_excuse(chip, &level, "low, which is allowed");
    assert_int_equal(decide(), ASSAY_ACCEPTED);
    assert_false(assay_result_is_affirming(result));
    assert_string_equal(strrchr(assay_result_summary(result), ':'), ": level");

    assay_waive(chip, &level, "not known");
    assert_int_equal(decide(), ASSAY_AUTHENTIC);
    assert_string_equal(strrchr(assay_result_summary(result), ':'), ": level");
}

static void nothing_worse_than_a_warning_is_authentic(void **state)
{
    (void)state;
    assay_pass(chip, &signature, "good");
    for (assay_effect effect = ASSAY_EFFECT_WARNING; effect <= ASSAY_EFFECT_REFUSED; effect++) {
        assay_record(chip, &level, ASSAY_FAILED, effect, "low");
        (void)decide();
        assert_int_equal(assay_result_is_authentic(result), effect == ASSAY_EFFECT_WARNING);
    }
    assert_false(assay_result_is_authentic(NULL));
}

#define VERDICT_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        VERDICT_TEST(all_passed_is_affirming),
        VERDICT_TEST(a_forgotten_check_refuses),
        VERDICT_TEST(a_waived_signature_is_not_accepted_and_proves_no_claim),
        VERDICT_TEST(a_failure_without_an_effect_is_not_accepted),
        VERDICT_TEST(a_signature_that_is_owed_besides_must_pass_before_a_claim_counts),
        VERDICT_TEST(undecided_comes_before_not_allowed),
        VERDICT_TEST(only_a_warning_stands_between_authentic_and_accepted),
        VERDICT_TEST(nothing_worse_than_a_warning_is_authentic),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
