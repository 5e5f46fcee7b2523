#include "support/support.h"

#include "base/limits.h"
#include "crypto/cipher.h"

/* Test case 14 of McGrew and Viega's specification of GCM. */
static struct assay_gcm zero_key_and_iv(void)
{
    static const uint8_t zeros[ASSAY_AES_KEY_SIZE];

    return (struct assay_gcm){ASSAY_ARRAY(zeros), assay_bytes(zeros, ASSAY_GCM_IV_SIZE),
                              ASSAY_LITERAL("")};
}

static void gcm_takes_only_an_iv_of_its_one_size(void **state)
{
    struct assay_gcm gcm = zero_key_and_iv();
    const struct assay_bytes plain = assay_slice(gcm.key, 0, 16);
    const struct assay_bytes sealed = assay_gcm_encrypt(test_arena, &gcm, plain);

    (void)state;
    assert_bytes(sealed, test_hex("cea7403d4d606b6e074ec5d3baf39d18"));
    assert_bytes(ASSAY_ARRAY(gcm.tag), test_hex("d0d1c8a799996bf0265b98b5d48ab919"));
    assert_bytes(assay_gcm_decrypt(test_arena, &gcm, sealed), plain);
    for (gcm.iv.size = 0; gcm.iv.size <= ASSAY_AES_KEY_SIZE; gcm.iv.size++)
        assert_int_equal(assay_gcm_decrypt(test_arena, &gcm, sealed).data != NULL,
                         gcm.iv.size == ASSAY_GCM_IV_SIZE);
}

/* OpenSSL counts in ints, so more could be cut short without a word. */
static void neither_input_may_be_larger_than_a_file(void **state)
{
    const size_t size = ASSAY_MAX_FILE_SIZE + 1;
    const struct assay_bytes large = assay_bytes(assay_alloc(test_arena, size, 1), size);
    struct assay_gcm gcm = zero_key_and_iv();

    (void)state;
    assert_null(assay_gcm_encrypt(test_arena, &gcm, large).data);
    gcm.additional = large;
    assert_null(assay_gcm_encrypt(test_arena, &gcm, gcm.key).data);
    gcm.additional.size--;
    assert_non_null(assay_gcm_encrypt(test_arena, &gcm, gcm.key).data);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(gcm_takes_only_an_iv_of_its_one_size),
        TEST(neither_input_may_be_larger_than_a_file),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
