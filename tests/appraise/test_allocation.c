/*
 * Bad evidence, with one allocation after another failing: ours, OpenSSL's, jansson's and
 * libxml2's. No run may accept, and no run may leave something in the cache that makes a later one
 * accept.
 *
 * It takes a sample. ASSAY_ALL_ALLOCATIONS=1 tries every fault, and each allocation of a warm run.
 */
#include "support/support.h"

#include <assay/attest.h>
#include <assay/sim.h>
#include <errno.h>
#include <jansson.h>
#include <libxml/xmlmemory.h>
#include <openssl/crypto.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "crypto/cache.h"
#include "evidence/nvidia/rim.h"
#include "evidence/nvidia/xml.h"
#include "os/file.h"

void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *old, size_t size);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *old, size_t size);
json_t *__real_json_loadb(const char *text, size_t size, size_t flags, json_error_t *error);
json_t *__wrap_json_loadb(const char *text, size_t size, size_t flags, json_error_t *error);

static size_t allocations, doomed, total_runs;
static bool exhaustive;

static bool may_allocate(void)
{
    if (++allocations != doomed)
        return true;
    errno = ENOMEM;
    return false;
}

void *__wrap_malloc(size_t size)
{
    return may_allocate() ? __real_malloc(size) : NULL;
}

void *__wrap_calloc(size_t count, size_t size)
{
    return may_allocate() ? __real_calloc(count, size) : NULL;
}

void *__wrap_realloc(void *old, size_t size)
{
    return may_allocate() ? __real_realloc(old, size) : NULL;
}

/* jansson's tokenizer can abort if it gets no memory, so a whole parse counts as one allocation. */
json_t *__wrap_json_loadb(const char *text, size_t size, size_t flags, json_error_t *error)
{
    size_t before = allocations + 1, chosen = doomed;

    if (!may_allocate())
        return NULL;
    doomed = 0;
    json_t *json = __real_json_loadb(text, size, flags, error);
    doomed = chosen;
    allocations = before;
    return json;
}

static void *openssl_malloc(size_t size, const char *file, int line)
{
    (void)file, (void)line;
    return __wrap_malloc(size);
}

static void *openssl_realloc(void *old, size_t size, const char *file, int line)
{
    (void)file, (void)line;
    return __wrap_realloc(old, size);
}

static void openssl_free(void *memory, const char *file, int line)
{
    (void)file, (void)line;
    free(memory);
}

struct subject {
    const char *fault, *folder;
    assay_request *request;
};

static assay_verifier *new_verifier(const struct subject *subject)
{
    assay_verifier *verifier = assay_verifier_new();

    assert_true(assay_verifier_trust_simulator(verifier, subject->folder, NULL));
    /* The hard case: a list that could not be read must not pass for one that is missing. */
    if (strstr(subject->fault, "revoked") != NULL)
        assay_verifier_insecure_allow_missing_revocation(verifier);
    return verifier;
}

/* Returns how many allocations the run made. `failing` 0 lets all succeed. */
static size_t run(const struct subject *subject, const assay_verifier *verifier, size_t failing)
{
    allocations = 0;
    doomed = failing;
    assay_result *result = assay_verify(verifier, subject->request, NULL);
    size_t made = allocations;
    doomed = 0;
    errno = 0;
    total_runs += failing > 0;

    if (assay_result_is_authentic(result))
        fail_msg("%s was accepted when allocation %zu failed", subject->fault, failing);
    assay_result_free(result);
    return made;
}

static void starve(const struct subject *subject)
{
    size_t warm_runs = exhaustive ? SIZE_MAX : 60, cold_runs = exhaustive ? 300 : 12;
    assay_verifier *verifier = new_verifier(subject);
    uint64_t seed = 3;

    run(subject, verifier, 0);
    size_t warm = run(subject, verifier, 0);
    for (size_t i = 0; i < warm && i < warm_runs; i++)
        run(subject, verifier, 1 + (warm <= warm_runs ? i : test_random(&seed) % warm));
    assay_verifier_free(verifier);

    for (size_t i = 0, cold = 0; i <= cold_runs; i++) {
        verifier = new_verifier(subject);
        if (i == 0)
            cold = run(subject, verifier, 0);
        else if (run(subject, verifier, 1 + test_random(&seed) % cold) > 0)
            run(subject, verifier, 0);
        assay_verifier_free(verifier);
    }
}

static void try_fault(const char *fault)
{
    static const uint8_t nonce[32] = {1};
    struct subject subject = {fault, test_folder()};
    assay_buffer evidence = {0};

    assert_true(assay_sim_init(subject.folder, (const char *const[]){"fault", fault, NULL}, NULL));
    assay_attester *attester = assay_attester_open_simulator(subject.folder, NULL);
    assert_true(
        assay_attest(attester, ASSAY_EVIDENCE_ASSAY, nonce, sizeof(nonce), &evidence, NULL));
    subject.request = assay_request_new(time(NULL));
    assert_true(assay_request_add(subject.request, fault, evidence.data, evidence.size, NULL));
    assert_true(assay_request_set_nonce(subject.request, nonce, sizeof(nonce), NULL));
    starve(&subject);
    assay_request_free(subject.request);
    assay_buffer_free(&evidence);
    assay_attester_free(attester);
}

static void no_failed_allocation_lets_a_fault_pass(void **state)
{
    const char *only = getenv("ASSAY_FAULT");
    const char *fault, *check, *description;
    assay_verdict verdict;

    (void)state;
    for (size_t i = 0; assay_sim_fault_catalog(i, &fault, &check, &verdict, &description); i++)
        if (verdict != ASSAY_ACCEPTED &&
            (only != NULL ? strstr(fault, only) != NULL
                          : exhaustive || i % 16 == 0 || strcmp(fault, "tdx-pck-revoked") == 0 ||
                                strcmp(fault, "eventlog-secure-boot-off") == 0))
            try_fault(fault);
    print_message("%zu runs with a failed allocation\n", total_runs);
    assert_true(total_runs > 0);
}

static void the_xml_parser_outlives_each_failed_allocation(void **state)
{
    enum {
        MORE_THAN_NEEDED = 200
    };
    /* Long enough that the parser's buffers must grow. */
    const struct assay_bytes text =
        assay_string_bytes(assay_format(test_arena, "<a>%8000d<b/>%8000d<b/>%8000d</a>", 1, 2, 3));

    (void)state;
    assert_non_null(assay_nvidia_rim_parse(test_arena, text, NULL));
    for (size_t failing = 1; failing <= MORE_THAN_NEEDED; failing++) {
        struct assay_arena arena = {0};

        allocations = 0;
        doomed = failing;
        const struct assay_nvidia_rim *rim = assay_nvidia_rim_parse(&arena, text, NULL);
        doomed = 0;
        assert_true(rim == NULL || rim->flaw != NULL);
        assay_arena_release(&arena);
    }
}

static void a_rim_that_was_read_without_memory_is_not_kept(void **state)
{
    enum {
        BEFORE_THE_PARSER = 8
    };
    const char *folder = test_folder();
    struct assay_bytes text;

    (void)state;
    assert_true(assay_sim_init(folder, (const char *const[]){"gpus", "1", NULL}, NULL));
    const char *path =
        assay_format(test_arena, "%s/collateral/NV_GPU_DRIVER_GH100_590.10.01.xml", folder);
    assert_true(assay_load(test_arena, path, &text, NULL));
    /* libxml2 comes first, and can drop a node without saying so. */
    allocations = 0;
    if (exhaustive)
        assert_non_null(assay_nvidia_rim_parse(test_arena, text, NULL));
    else
        xmlFreeDoc(assay_xml_parse(text, NULL));
    const size_t last = allocations + BEFORE_THE_PARSER;

    for (size_t failing = 1; failing <= last; failing++) {
        struct assay_arena arena = {.cache = assay_cache_new()};

        allocations = 0;
        doomed = failing;
        const struct assay_nvidia_rim *rim = assay_nvidia_rim_parse(&arena, text, NULL);
        doomed = 0;
        if (rim == NULL) {
            assert_true(arena.failed);
            assay_arena_release(&arena);
            rim = assay_nvidia_rim_parse(&arena, text, NULL);
        }
        assert_true(rim != NULL && rim->flaw == NULL && rim->signature.digest_matches);
        assay_arena_release(&arena);
        assay_cache_free(arena.cache);
    }
}

/* OpenSSL and libxml2 leak on some of their own error paths. */
const char *__lsan_default_suppressions(void);
ASSAY_API const char *__lsan_default_suppressions(void)
{
    return "leak:libcrypto.so\nleak:libxml2.so\n";
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(no_failed_allocation_lets_a_fault_pass),
        TEST(the_xml_parser_outlives_each_failed_allocation),
        TEST(a_rim_that_was_read_without_memory_is_not_kept),
    };

    exhaustive = getenv("ASSAY_ALL_ALLOCATIONS") != NULL;
    json_set_alloc_funcs(__wrap_malloc, free);
    if (CRYPTO_set_mem_functions(openssl_malloc, openssl_realloc, openssl_free) != 1 ||
        xmlMemSetup(free, __wrap_malloc, __wrap_realloc, strdup) != 0)
        return 1;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
