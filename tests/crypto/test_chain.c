#include "support/support.h"

#include <openssl/x509v3.h>
#include <string.h>

#include "crypto/cache.h"
#include "crypto/chain.h"
#include "crypto/crl.h"
#include "crypto/der.h"
#include "crypto/issue.h"

enum {
    NOW = 1800000000
};

struct holder {
    const struct assay_key *key;
    const struct assay_cert *cert;
};

/* Fills in what `request` leaves out. With no issuer it is a root. */
static struct holder issue(const char *name, const struct holder *issuer,
                           struct assay_cert_request request)
{
    if (request.key == NULL)
        request.key = assay_key_generate(test_arena, ASSAY_KEY_P256);
    if (request.signer == NULL)
        request.signer = issuer != NULL ? issuer->key : request.key;
    if (request.validity.until == 0)
        request.validity = (struct assay_period){NOW - 10, NOW + 10};
    request.subject = ASSAY_NAME("CN", name);
    request.issuer = issuer != NULL ? issuer->cert : NULL;
    request.scheme = request.signer->type == ASSAY_KEY_P384 ? ASSAY_ES384 : ASSAY_ES256;

    struct holder holder = {request.key, assay_issue_cert(test_arena, &request)};
    assert_non_null(holder.cert);
    return holder;
}

#define WITH(...) ((struct assay_cert_request){__VA_ARGS__})

static struct holder root, ca, leaf;
static struct assay_anchor anchor;

static void free_cache(void *cache)
{
    assay_cache_free(cache);
    test_arena->cache = NULL;
}

static int set_up(void **state)
{
    (void)state;
    test_arena->cache = assay_adopt(test_arena, assay_cache_new(), free_cache);
    root = issue("root", NULL, WITH(.is_ca = true));
    ca = issue("ca", &root, WITH(.is_ca = true));
    leaf = issue("leaf", &ca, WITH(0));
    anchor = (struct assay_anchor){.role = ASSAY_ROLE_SPDM, .key = root.key};
    return 0;
}

static enum assay_chain_status status_at(int64_t time, const struct assay_cert **certs,
                                         size_t count)
{
    return assay_chain_build(test_arena, &anchor, ASSAY_ROLE_SPDM, certs[0],
                             (struct assay_certs){certs, count}, time)
        .status;
}

#define CERTS(...)                                                                                 \
    (const struct assay_cert *[])                                                                  \
    {                                                                                              \
        __VA_ARGS__                                                                                \
    }
#define STATUS_AT(time, ...) status_at(time, CERTS(__VA_ARGS__), ASSAY_COUNT((CERTS(__VA_ARGS__))))
#define STATUS(...) STATUS_AT(NOW, __VA_ARGS__)

static void the_cache_remembers_neither_time_nor_trust(void **state)
{
    (void)state;
    assert_int_equal(STATUS(leaf.cert, root.cert, ca.cert), ASSAY_CHAIN_TRUSTED);
    assert_int_equal(STATUS_AT(NOW + 11, leaf.cert, root.cert, ca.cert), ASSAY_CHAIN_OUT_OF_TIME);
    assert_int_equal(STATUS_AT(NOW - 11, leaf.cert, root.cert, ca.cert), ASSAY_CHAIN_OUT_OF_TIME);
    assert_int_equal(STATUS(leaf.cert, root.cert), ASSAY_CHAIN_INCOMPLETE);
    anchor.role = ASSAY_ROLE_TPM;
    assert_int_equal(STATUS(leaf.cert, root.cert, ca.cert), ASSAY_CHAIN_UNKNOWN_ROOT);
}

static void each_link_must_be_signed(void **state)
{
    struct holder forged_leaf = issue("leaf", &ca, WITH(.signer = leaf.key));
    struct holder forged_ca =
        issue("ca", &root, WITH(.is_ca = true, .key = ca.key, .signer = ca.key));
    struct holder forged_root =
        issue("root", NULL, WITH(.is_ca = true, .key = root.key, .signer = ca.key));

    (void)state;
    assert_int_equal(STATUS(forged_leaf.cert, ca.cert, root.cert), ASSAY_CHAIN_INVALID);
    assert_int_equal(STATUS(leaf.cert, forged_ca.cert, root.cert), ASSAY_CHAIN_INVALID);
    assert_int_equal(STATUS(forged_root.cert), ASSAY_CHAIN_INVALID);
    assert_int_equal(STATUS(leaf.cert, forged_ca.cert, ca.cert, root.cert), ASSAY_CHAIN_TRUSTED);
}

static void only_an_authority_may_issue(void **state)
{
    struct assay_extension no_deeper = {"basicConstraints", .setting = "CA:TRUE,pathlen:0"};
    struct holder limited =
        issue("limited", &root, WITH(.bare = true, .extensions = &no_deeper, .extension_count = 1));
    struct holder below = issue("below", &limited, WITH(.is_ca = true));
    struct holder child = issue("child", &leaf, WITH(0));

    (void)state;
    assert_int_equal(STATUS(child.cert, leaf.cert, ca.cert, root.cert), ASSAY_CHAIN_INVALID);
    assert_int_equal(
        STATUS(issue("deep", &below, WITH(0)).cert, below.cert, limited.cert, root.cert),
        ASSAY_CHAIN_INVALID);
    anchor = (struct assay_anchor){NULL, ASSAY_ROLE_SPDM, leaf.key, leaf.cert};
    assert_int_equal(STATUS(leaf.cert), ASSAY_CHAIN_TRUSTED);
    assert_int_equal(STATUS(child.cert), ASSAY_CHAIN_INVALID);
}

static void a_trusted_certificate_is_not_widened_by_its_holder(void **state)
{
    const struct assay_period longer = {NOW - 20, NOW + 20};
    struct holder posing = issue("posing", NULL, WITH(.is_ca = true, .key = leaf.key));
    struct holder renewed =
        issue("root", NULL, WITH(.is_ca = true, .key = root.key, .validity = longer));
    struct holder lasting = issue("lasting", &renewed, WITH(.validity = longer));

    (void)state;
    anchor = (struct assay_anchor){NULL, ASSAY_ROLE_SPDM, leaf.key, leaf.cert};
    assert_int_equal(STATUS(issue("child", &posing, WITH(0)).cert, posing.cert),
                     ASSAY_CHAIN_UNKNOWN_ROOT);
    anchor = (struct assay_anchor){NULL, ASSAY_ROLE_SPDM, root.key, root.cert};
    assert_int_equal(STATUS(lasting.cert, renewed.cert), ASSAY_CHAIN_TRUSTED);
    assert_int_equal(STATUS_AT(NOW + 11, lasting.cert, renewed.cert), ASSAY_CHAIN_OUT_OF_TIME);
    anchor.cert = NULL;
    assert_int_equal(STATUS_AT(NOW + 11, lasting.cert, renewed.cert), ASSAY_CHAIN_TRUSTED);
}

static void an_unknown_critical_extension_is_refused(void **state)
{
    struct assay_extension unknown = {"1.2.3.4", ASSAY_LITERAL("\x05\x00"), .critical = true};
    struct holder odd = issue("odd", &ca, WITH(.extensions = &unknown, .extension_count = 1));

    (void)state;
    assert_int_equal(STATUS(odd.cert, ca.cert, root.cert), ASSAY_CHAIN_INVALID);
}

static void a_renewed_issuer_beats_an_expired_one(void **state)
{
    struct holder old = issue("ca", &root, WITH(.is_ca = true, .key = ca.key, .validity = {1, 2}));

    (void)state;
    assert_int_equal(STATUS(leaf.cert, old.cert, root.cert), ASSAY_CHAIN_OUT_OF_TIME);
    assert_int_equal(STATUS(leaf.cert, old.cert, ca.cert, root.cert), ASSAY_CHAIN_TRUSTED);
}

static void a_remembered_link_holds_for_its_own_key_only(void **state)
{
    (void)state;
    assert_true(assay_cert_signed_by(test_arena, leaf.cert, ca.key));
    assert_false(assay_cert_signed_by(test_arena, leaf.cert, root.key));
    assert_false(assay_cert_signed_by(test_arena, ca.cert, ca.key));
}

/* Each limit is tried on an issuer whose signatures are all good. */
static void an_issuer_is_held_to_its_limits(void **state)
{
    static const struct {
        const char *constraints, *usage, *names;
        enum assay_chain_status status;
    } cases[] = {
        {"CA:TRUE", "keyCertSign", "excluded;DNS:b.test", ASSAY_CHAIN_TRUSTED},
        {"CA:TRUE,pathlen:0", "keyCertSign", "excluded;DNS:b.test", ASSAY_CHAIN_INVALID},
        {"CA:TRUE", "cRLSign", "excluded;DNS:b.test", ASSAY_CHAIN_INVALID},
        {"CA:TRUE", "keyCertSign", "excluded;DNS:a.test", ASSAY_CHAIN_INVALID},
    };
    const struct assay_extension name = {"subjectAltName", .setting = "DNS:a.test"};

    (void)state;
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        const struct assay_extension limits[] = {
            {"basicConstraints", .setting = cases[i].constraints},
            {"keyUsage", .setting = cases[i].usage},
            {"nameConstraints", .setting = cases[i].names},
            {"subjectKeyIdentifier", .setting = "hash"},
        };
        struct holder limited =
            issue("limited", &root,
                  WITH(.bare = true, .extensions = limits, .extension_count = ASSAY_COUNT(limits)));
        struct holder below = issue("below", &limited, WITH(.is_ca = true));
        struct holder end = issue("end", &below, WITH(.extensions = &name, .extension_count = 1));

        assert_int_equal(STATUS(end.cert, below.cert, limited.cert, root.cert), cases[i].status);
    }
}

/* Beside OpenSSL's ordinary reading of the same bytes. */
static void compare_altered_links(enum assay_key_type type)
{
    struct holder issuer =
        issue("issuer", NULL, WITH(.is_ca = true, .key = assay_key_generate(test_arena, type)));
    const struct assay_cert *cert = issue("device", &issuer, WITH(.key = issuer.key)).cert;
    uint8_t *der = assay_alloc(test_arena, cert->der.size, 1);
    size_t compared = 0;

    assert_true(assay_cert_signed_by(test_arena, cert, issuer.key));
    for (size_t i = 0; i < cert->der.size; i++) {
        const uint8_t *start = memcpy(der, cert->der.data, cert->der.size);
        der[i] ^= (uint8_t)(1U << i % 3);
        const struct assay_cert *altered =
            assay_cert_parse(test_arena, assay_bytes(der, cert->der.size), NULL);
        if (altered == NULL)
            continue;
        X509 *plain = d2i_X509(NULL, &start, (long)cert->der.size);
        assert_non_null(plain);
        assert_int_equal(X509_cmp(plain, altered->x509), 0);
        assert_int_equal(X509_get_extension_flags(plain), X509_get_extension_flags(altered->x509));
        assert_int_equal(EVP_PKEY_eq(X509_get0_pubkey(plain), altered->key->pkey), 1);
        assert_int_equal(EVP_PKEY_eq(X509_get0_pubkey(altered->x509), altered->key->pkey), 1);
        assert_int_not_equal(X509_verify(plain, issuer.key->pkey), 1);
        assert_false(assay_cert_signed_by(test_arena, altered, issuer.key));
        X509_free(plain);
        compared++;
    }
    assert_true(compared > cert->der.size / 3);
}

static void links_are_judged_as_openssl_judges_them(void **state)
{
    (void)state;
    compare_altered_links(ASSAY_KEY_P256);
    compare_altered_links(ASSAY_KEY_P384);
}

/* BER lets the length of the version be written at more length. OpenSSL would write it short. */
static void a_certificate_keeps_the_encoding_that_it_came_in(void **state)
{
    struct assay_bytes der = leaf.cert->der, fields = {0}, body = {0};
    struct assay_writer longer = {0}, whole = {0}, out = {0};
    uint8_t *again = NULL;

    (void)state;
    assert_true(assay_der_read(&der, ASSAY_DER_SEQUENCE, &fields) &&
                assay_der_read(&fields, ASSAY_DER_SEQUENCE, &body));
    assert_true(assay_starts_with(body, test_hex("a003020102")));
    assay_write(&longer, test_hex("a00402810102"));
    assay_write(&longer, assay_slice_from(body, 5));
    assay_der_write(&whole, ASSAY_DER_SEQUENCE, assay_writer_keep(&longer, test_arena));
    assay_write(&whole, fields);
    assay_der_write(&out, ASSAY_DER_SEQUENCE, assay_writer_keep(&whole, test_arena));

    const struct assay_cert *cert =
        assay_cert_parse(test_arena, assay_writer_keep(&out, test_arena), NULL);
    assert_non_null(cert);
    int size = i2d_X509(cert->x509, &again);
    assert_true(assay_equal(assay_der_keep(test_arena, again, size), cert->der));
    assert_false(assay_cert_signed_by(test_arena, cert, ca.key));
}

static const struct assay_cert *signed_anew(const struct assay_cert *cert, EVP_PKEY *signer,
                                            const EVP_MD *hash)
{
    X509 *copy = X509_dup(cert->x509);
    uint8_t *der = NULL;

    assert_true(X509_sign(copy, signer, hash) > 0);
    int size = i2d_X509(copy, &der);
    X509_free(copy);
    return assay_cert_parse(test_arena, assay_der_keep(test_arena, der, size), NULL);
}

static void a_trusted_key_needs_no_certificate_but_a_strong_hash(void **state)
{
    const struct assay_cert *by_sha1 = signed_anew(ca.cert, root.key->pkey, EVP_sha1());

    (void)state;
    assert_int_equal(STATUS(leaf.cert, ca.cert), ASSAY_CHAIN_TRUSTED);
    assert_int_equal(STATUS(leaf.cert, by_sha1), ASSAY_CHAIN_INCOMPLETE);
    assert_int_equal(STATUS(leaf.cert, by_sha1, root.cert), ASSAY_CHAIN_INVALID);
}

static void a_weak_key_vouches_for_nothing_even_if_it_is_trusted(void **state)
{
    EVP_PKEY *small = EVP_PKEY_Q_keygen(NULL, NULL, "RSA", (size_t)1024);

    (void)state;
    anchor.key = assay_key_adopt(test_arena, small, ASSAY_NO_BYTES);
    const struct assay_cert *cert = signed_anew(ca.cert, small, EVP_sha256());
    assert_true(assay_cert_signed_by(test_arena, cert, anchor.key));
    assert_int_equal(STATUS(leaf.cert, cert), ASSAY_CHAIN_INCOMPLETE);
}

/* `body_of`'s body, well signed with ECDSA and SHA-256, and with that algorithm named outside. */
static const struct assay_cert *signed_by_hand(const struct assay_cert *body_of)
{
    const struct assay_scheme scheme = {ASSAY_ECDSA_DER, ASSAY_SHA256};
    struct assay_bytes der = body_of->der, fields = {0}, body = {0};
    struct assay_writer inner = {0}, out = {0};

    assert_true(assay_der_read(&der, ASSAY_DER_SEQUENCE, &fields) &&
                assay_der_read_whole(&fields, &body));
    assay_write(&inner, body);
    assay_write(&inner, test_hex("300a06082a8648ce3d040302"));
    assay_der_write(
        &inner, ASSAY_DER_BIT_STRING,
        ASSAY_JOIN(test_arena, test_hex("00"), assay_sign(test_arena, ca.key, scheme, body)));
    assay_der_write(&out, ASSAY_DER_SEQUENCE, assay_writer_keep(&inner, test_arena));
    return assay_cert_parse(test_arena, assay_writer_keep(&out, test_arena), NULL);
}

static void the_signed_body_must_name_the_algorithm_that_signed_it(void **state)
{
    const struct assay_cert *other = signed_anew(leaf.cert, ca.key->pkey, EVP_sha384());

    (void)state;
    assert_true(assay_cert_signed_by(test_arena, signed_by_hand(leaf.cert), ca.key));
    assert_false(assay_cert_signed_by(test_arena, signed_by_hand(other), ca.key));
}

static const char *crl_url_from(const char *setting)
{
    const struct assay_extension points = {"crlDistributionPoints", .setting = setting};

    return assay_cert_crl_url(
        test_arena, issue("end", &ca, WITH(.extensions = &points, .extension_count = 1)).cert);
}

static void a_crl_is_sought_only_at_a_plain_web_address(void **state)
{
    (void)state;
    assert_string_equal(crl_url_from("URI:ldap://a.test/,URI:https://b.test/"), "https://b.test/");
    assert_null(crl_url_from("URI:http://a.test/\033[2J"));
    assert_null(crl_url_from("DNS:http://a.test/"));
}

static void a_path_has_a_longest_length(void **state)
{
    const struct assay_cert *certs[ASSAY_MAX_CHAIN_LENGTH + 1];
    struct holder holder = root;

    (void)state;
    anchor.cert = certs[ASSAY_MAX_CHAIN_LENGTH] = root.cert;
    for (size_t i = ASSAY_MAX_CHAIN_LENGTH; i-- > 0;) {
        holder = issue(assay_format(test_arena, "ca %zu", i), &holder, WITH(.is_ca = true));
        certs[i] = holder.cert;
    }
    assert_int_equal(status_at(NOW, certs + 1, ASSAY_MAX_CHAIN_LENGTH), ASSAY_CHAIN_TRUSTED);
    assert_int_equal(status_at(NOW, certs, ASSAY_MAX_CHAIN_LENGTH + 1), ASSAY_CHAIN_INCOMPLETE);
}

static void authorities_that_certify_each_other_lead_nowhere(void **state)
{
    struct holder a = issue("a", NULL, WITH(.is_ca = true));
    struct holder b = issue("b", &a, WITH(.is_ca = true));
    struct holder a_by_b = issue("a", &b, WITH(.is_ca = true, .key = a.key));
    struct holder a_by_root = issue("a", &root, WITH(.is_ca = true, .key = a.key));
    struct holder end = issue("end", &b, WITH(0));

    (void)state;
    assert_int_equal(STATUS(end.cert, b.cert, a_by_b.cert), ASSAY_CHAIN_INCOMPLETE);
    assert_int_equal(STATUS(end.cert, b.cert, a_by_b.cert, a_by_root.cert), ASSAY_CHAIN_TRUSTED);
}

/* OpenSSL goes straight to the anchor, so it has not judged the twin, which is no CA. */
static void a_path_counts_only_if_openssl_took_the_same(void **state)
{
    struct holder other = issue("other", &root, WITH(.is_ca = true));
    struct holder twin = issue("ca", &other, WITH(.key = ca.key, .bare = true));
    struct holder renamed = issue("other", &ca, WITH(.is_ca = true, .key = other.key));

    (void)state;
    const struct assay_cert *detour[] = {leaf.cert, twin.cert, renamed.cert, ca.cert};
    struct assay_chain chain = assay_chain_build(test_arena, &anchor, ASSAY_ROLE_SPDM, leaf.cert,
                                                 (struct assay_certs){detour, 4}, NOW);
    assert_int_equal(chain.status, ASSAY_CHAIN_TRUSTED);
    assert_int_equal(chain.length, 2);
    assert_ptr_equal(chain.path[1], ca.cert);
}

static void the_search_among_look_alike_issuers_is_bounded(void **state)
{
    const struct assay_cert *certs[64] = {leaf.cert};
    const struct assay_cert *forged =
        issue("ca", &root, WITH(.is_ca = true, .key = ca.key, .signer = ca.key)).cert;

    (void)state;
    for (size_t i = 1; i < ASSAY_COUNT(certs); i++)
        certs[i] = forged;
    certs[ASSAY_COUNT(certs) - 1] = ca.cert;
    assert_int_equal(status_at(NOW, certs, ASSAY_COUNT(certs)), ASSAY_CHAIN_INCOMPLETE);
    certs[40] = ca.cert;
    assert_int_equal(status_at(NOW, certs, ASSAY_COUNT(certs)), ASSAY_CHAIN_TRUSTED);
}

static void a_pinned_root_counts_whole_and_for_its_own_role(void **state)
{
    struct assay_bytes intel =
        test_hex("a0af031289f5d5d4132f9186068a7fc13628633ba235777472e29b6b6c67a49e");
    struct assay_key key = {0};

    (void)state;
    memcpy(key.id, intel.data, sizeof(key.id));
    for (enum assay_role role = 0; role < ASSAY_ROLE_COUNT; role++)
        assert_int_equal(assay_key_trusted(NULL, role, &key), role == ASSAY_ROLE_INTEL);
    for (size_t bit = 0; bit < 8 * sizeof(key.id); bit++) {
        memcpy(key.id, intel.data, sizeof(key.id));
        key.id[bit / 8] ^= (uint8_t)(1U << bit % 8);
        assert_false(assay_key_trusted(NULL, ASSAY_ROLE_INTEL, &key));
    }
}

/* Verifiers tell certificates apart by name, so a second name must not hide behind the first. */
static void a_certificate_with_two_names_has_none(void **state)
{
    const struct assay_cert *cert = assay_issue_cert(
        test_arena, &WITH(.subject = ASSAY_NAME("CN", "SEV-VCEK", "CN", "other"), .key = leaf.key,
                          .signer = leaf.key, .scheme = ASSAY_ES256));

    (void)state;
    assert_string_equal(leaf.cert->name, "leaf");
    assert_string_equal(cert->name, "");
}

static void a_crl_must_say_when_it_expires(void **state)
{
    X509_CRL *crl = X509_CRL_new();

    (void)state;
    assert_true(X509_CRL_set_issuer_name(crl, X509_get_subject_name(ca.cert->x509)));
    assert_true(X509_CRL_set1_lastUpdate(crl, X509_get0_notBefore(ca.cert->x509)));
    for (int expires = 0; expires <= 1; expires++) {
        uint8_t *der = NULL;

        assert_true(!expires || X509_CRL_set1_nextUpdate(crl, X509_get0_notAfter(ca.cert->x509)));
        assert_true(X509_CRL_sign(crl, ca.key->pkey, EVP_sha256()) > 0);
        int size = i2d_X509_CRL(crl, &der);
        assert_int_equal(assay_crl_parse(test_arena, assay_der_keep(test_arena, der, size), NULL) !=
                             NULL,
                         expires);
    }
    X509_CRL_free(crl);
}

#define CHAIN_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, test_release)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CHAIN_TEST(the_cache_remembers_neither_time_nor_trust),
        CHAIN_TEST(each_link_must_be_signed),
        CHAIN_TEST(only_an_authority_may_issue),
        CHAIN_TEST(a_trusted_certificate_is_not_widened_by_its_holder),
        CHAIN_TEST(an_unknown_critical_extension_is_refused),
        CHAIN_TEST(a_renewed_issuer_beats_an_expired_one),
        CHAIN_TEST(a_remembered_link_holds_for_its_own_key_only),
        CHAIN_TEST(an_issuer_is_held_to_its_limits),
        CHAIN_TEST(links_are_judged_as_openssl_judges_them),
        CHAIN_TEST(a_certificate_keeps_the_encoding_that_it_came_in),
        CHAIN_TEST(a_trusted_key_needs_no_certificate_but_a_strong_hash),
        CHAIN_TEST(a_weak_key_vouches_for_nothing_even_if_it_is_trusted),
        CHAIN_TEST(the_signed_body_must_name_the_algorithm_that_signed_it),
        CHAIN_TEST(a_crl_is_sought_only_at_a_plain_web_address),
        CHAIN_TEST(a_path_has_a_longest_length),
        CHAIN_TEST(authorities_that_certify_each_other_lead_nowhere),
        CHAIN_TEST(a_path_counts_only_if_openssl_took_the_same),
        CHAIN_TEST(the_search_among_look_alike_issuers_is_bounded),
        CHAIN_TEST(a_pinned_root_counts_whole_and_for_its_own_role),
        CHAIN_TEST(a_certificate_with_two_names_has_none),
        CHAIN_TEST(a_crl_must_say_when_it_expires),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
