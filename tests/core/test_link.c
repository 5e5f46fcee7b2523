/* Which signed values keep a commitment, for each sort of part. */
#include "support/support.h"

#include "core/link.h"

#define HALF "a value of just thirty-two bytes"
#define OTHER "and another one of the same size"

static struct assay_commitments stated(const struct assay_submod *submod)
{
    return assay_must_sign(*(const struct assay_commitment *)submod->part->envelope->detail);
}

static bool keeps(enum assay_attester_sort sort, struct assay_bytes challenge,
                  struct assay_bytes value, enum assay_place place)
{
    const struct assay_commitment commitment = {value, .place = place};
    const struct assay_envelope envelope = {.commit = stated, .detail = &commitment};
    const struct assay_part part = {.envelope = &envelope};
    const struct assay_submod_kind kind = {.attester = sort};
    struct assay_submod submod = {.kind = &kind, .part = &part, .challenge = challenge};
    struct assay_result result = {.submods = &submod};

    assay_find_links(&result);
    return submod.kept.value.data != NULL;
}

static void only_a_cpu_has_halves(void **state)
{
    const struct assay_bytes half = ASSAY_LITERAL(HALF), both = ASSAY_LITERAL(HALF OTHER);

    (void)state;
    assert_true(keeps(ASSAY_ATTESTER_CPU, both, half, ASSAY_FIRST_HALF));
    assert_false(keeps(ASSAY_ATTESTER_CPU, both, half, ASSAY_SECOND_HALF));
    assert_true(keeps(ASSAY_ATTESTER_TPM, half, half, ASSAY_WHOLE));
    assert_false(keeps(ASSAY_ATTESTER_TPM, half, half, ASSAY_FIRST_HALF));
    assert_false(keeps(ASSAY_ATTESTER_TPM, both, half, ASSAY_FIRST_HALF));
}

static void only_a_cpu_pads(void **state)
{
    const struct assay_bytes half = ASSAY_LITERAL(HALF), padded = ASSAY_LITERAL(HALF "\0");

    (void)state;
    assert_true(keeps(ASSAY_ATTESTER_CPU, padded, half, ASSAY_WHOLE));
    assert_false(keeps(ASSAY_ATTESTER_DEVICE, padded, half, ASSAY_WHOLE));
}

static void nobody_keeps_an_empty_commitment(void **state)
{
    (void)state;
    assert_false(keeps(ASSAY_ATTESTER_CPU, ASSAY_LITERAL("\0"), ASSAY_LITERAL(""), ASSAY_WHOLE));
    assert_false(keeps(ASSAY_ATTESTER_TPM, ASSAY_LITERAL(""), ASSAY_LITERAL(""), ASSAY_WHOLE));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(only_a_cpu_has_halves),
        TEST(only_a_cpu_pads),
        TEST(nobody_keeps_an_empty_commitment),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
