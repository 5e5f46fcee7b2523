#include "support/support.h"

#include <openssl/evp.h>
#include <openssl/rsa.h>

#include "base/writer.h"
#include "crypto/cache.h"
#include "crypto/signature.h"

static const struct {
    enum assay_key_type type;
    struct assay_scheme scheme;
} cases[] = {
    {ASSAY_KEY_P256, {ASSAY_ECDSA, ASSAY_SHA256}},
    {ASSAY_KEY_P256, {ASSAY_ECDSA_DER, ASSAY_SHA512}},
    {ASSAY_KEY_P384, {ASSAY_ECDSA, ASSAY_SHA384}},
    {ASSAY_KEY_P384, {ASSAY_ECDSA, ASSAY_SHA512}},
    {ASSAY_KEY_P521, {ASSAY_ECDSA, ASSAY_SHA512}},
    {ASSAY_KEY_RSA, {ASSAY_RSA_PKCS1, ASSAY_SHA256}},
    {ASSAY_KEY_RSA, {ASSAY_RSA_PSS, ASSAY_SHA384}},
    {ASSAY_KEY_ED25519, {ASSAY_EDDSA, ASSAY_NO_HASH}},
};

static void only_the_signed_message_verifies(void **state)
{
    static const uint8_t zeros[132];
    struct assay_bytes message = ASSAY_LITERAL("message");

    (void)state;
    test_arena->cache = assay_cache_new();
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        struct assay_scheme scheme = cases[i].scheme;
        const struct assay_key *signer = assay_key_generate(test_arena, cases[i].type);
        const struct assay_key *key = assay_key_from_spki(test_arena, signer->spki);
        struct assay_bytes signature = assay_sign(test_arena, signer, scheme, message);

        assert_true(assay_signature_valid_cached(test_arena, key, scheme, message, signature));
        assert_false(assay_signature_valid_cached(test_arena, key, scheme, ASSAY_LITERAL("massage"),
                                                  signature));
        assert_false(assay_signature_valid(key, scheme, message, assay_slice_from(signature, 1)));
        assert_false(assay_signature_valid(
            key, scheme, message,
            assay_bytes(zeros, signature.size < sizeof(zeros) ? signature.size : sizeof(zeros))));
        assert_false(assay_signature_valid(NULL, scheme, message, signature));
        scheme.hash = ASSAY_SHA3_256;
        assert_false(assay_signature_valid_cached(test_arena, key, scheme, message, signature));
    }
    assay_cache_free(test_arena->cache);
    test_arena->cache = NULL;
}

static void weak_keys_and_hashes_are_useless(void **state)
{
    const struct assay_key *key = assay_key_generate(test_arena, ASSAY_KEY_P256);
    EVP_PKEY *small = EVP_PKEY_Q_keygen(NULL, NULL, "RSA", (size_t)1024);

    (void)state;
    assert_int_equal(assay_key_adopt(test_arena, small, ASSAY_NO_BYTES)->type, ASSAY_KEY_OTHER);
    assert_null(
        assay_sign(test_arena, key, (struct assay_scheme){ASSAY_ECDSA, ASSAY_SHA1}, key->x).data);
    assert_true(
        assay_same_key(assay_key_from_point(test_arena, ASSAY_KEY_P256, key->x, key->y), key));
    assert_null(assay_key_from_point(test_arena, ASSAY_KEY_P256, key->y, key->x));
}

static void a_p384_signature_has_one_der_encoding(void **state)
{
    const struct assay_scheme scheme = {.form = ASSAY_ECDSA_DER, .hash = ASSAY_SHA384};
    const struct assay_key *key = assay_key_generate(test_arena, ASSAY_KEY_P384);
    struct assay_bytes text = ASSAY_LITERAL("text"),
                       der = assay_sign(test_arena, key, scheme, text);
    struct assay_writer long_form = {0}, trailing = {0};

    (void)state;
    assay_write(&long_form, ASSAY_LITERAL("\x30\x81"));
    assay_write(&long_form, assay_slice_from(der, 1));
    assay_write(&trailing, der);
    assay_write_fill(&trailing, 0, 1);
    assert_true(assay_signature_valid(key, scheme, text, der));
    assert_false(assay_signature_valid(key, scheme, ASSAY_LITERAL("other"), der));
    assert_false(
        assay_signature_valid(key, scheme, text, assay_writer_keep(&long_form, test_arena)));
    assert_false(
        assay_signature_valid(key, scheme, text, assay_writer_keep(&trailing, test_arena)));
    /* r = s = 0 */
    assert_false(assay_signature_valid(key, scheme, text,
                                       ASSAY_LITERAL("\x30\x06\x02\x01\x00\x02\x01\x00")));
}

/* Given no hash, OpenSSL would check a key on a curve with SHA-256. */
static void a_key_serves_only_the_schemes_of_its_type(void **state)
{
    const struct assay_bytes message = ASSAY_LITERAL("message");
    const struct assay_key *key = assay_key_generate(test_arena, ASSAY_KEY_P256);
    const struct assay_bytes signature =
        assay_sign(test_arena, key, (struct assay_scheme){ASSAY_ECDSA_DER, ASSAY_SHA256}, message);

    (void)state;
    for (enum assay_signature_form form = ASSAY_ECDSA; form <= ASSAY_EDDSA; form++) {
        const struct assay_scheme scheme = {form,
                                            form == ASSAY_EDDSA ? ASSAY_NO_HASH : ASSAY_SHA256};
        assert_int_equal(assay_signature_valid(key, scheme, message, signature),
                         form == ASSAY_ECDSA_DER);
    }
}

/* OpenSSL refuses the scheme's length for such a key, and would go on with the key's. */
static void a_pss_key_cannot_bring_its_own_length_of_salt(void **state)
{
    const struct assay_bytes message = ASSAY_LITERAL("message");
    EVP_PKEY_CTX *maker = EVP_PKEY_CTX_new_from_name(NULL, "RSA-PSS", NULL);
    EVP_MD_CTX *signer = EVP_MD_CTX_new();
    EVP_PKEY *pkey = NULL;
    uint8_t signature[256];
    size_t size = sizeof(signature);

    (void)state;
    assert_true(EVP_PKEY_keygen_init(maker) == 1 &&
                EVP_PKEY_CTX_set_rsa_pss_keygen_md(maker, EVP_sha256()) == 1 &&
                EVP_PKEY_CTX_set_rsa_pss_keygen_saltlen(maker, 48) == 1 &&
                EVP_PKEY_generate(maker, &pkey) == 1);
    assert_true(EVP_DigestSignInit(signer, NULL, EVP_sha256(), NULL, pkey) == 1 &&
                EVP_DigestSign(signer, signature, &size, message.data, message.size) == 1);
    const struct assay_key *key = assay_key_adopt(test_arena, pkey, ASSAY_NO_BYTES);
    assert_int_equal(key->type, ASSAY_KEY_RSA);
    assert_false(assay_signature_valid(key, (struct assay_scheme){ASSAY_RSA_PSS, ASSAY_SHA256},
                                       message, ASSAY_ARRAY(signature)));
    EVP_MD_CTX_free(signer);
    EVP_PKEY_CTX_free(maker);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(only_the_signed_message_verifies),
        TEST(weak_keys_and_hashes_are_useless),
        TEST(a_p384_signature_has_one_der_encoding),
        TEST(a_key_serves_only_the_schemes_of_its_type),
        TEST(a_pss_key_cannot_bring_its_own_length_of_salt),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
