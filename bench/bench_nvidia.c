/* A whole protected-PCIe board, against the twelve signature checks that no verifier can save. */
#include "crypto/cache.h"
#include "envelope/unwrap.h"
#include "evidence/nvidia/nvidia.h"
#include "evidence/nvidia/report.h"
#include "openssl_floor.h"
#include "site.h"

enum {
    CALLS = 8,
    BOARDS = BENCH_ROUNDS * CALLS,
    DEVICES = ASSAY_NVIDIA_BOARD_GPUS + ASSAY_NVIDIA_BOARD_SWITCHES,
};

struct device {
    const struct assay_key *key;
    struct assay_bytes signature;
    struct bench_ecdsa check;
};

struct context {
    struct bench_site site;
    struct device boards[BOARDS][DEVICES];
};

static void bare_signatures(void *context, size_t index)
{
    const struct device *board = ((struct context *)context)->boards[index];

    for (const struct device *device = board; device < board + DEVICES; device++)
        bench_require(assay_signature_valid(device->key, ASSAY_ES384, device->check.message,
                                            device->signature),
                      "the signature check", NULL);
}

static void openssl_signatures(void *context, size_t index)
{
    for (size_t i = 0; i < DEVICES; i++)
        bench_ecdsa_check(&((struct context *)context)->boards[index][i].check);
}

static void find_signatures(struct assay_arena *arena, struct assay_bytes evidence,
                            struct device *board)
{
    const struct assay_part *part = assay_unwrap_file(arena, evidence, NULL);

    for (size_t i = 0; i < DEVICES; i++, part = part->next) {
        bench_require(part != NULL, "unwrapping", NULL);
        const struct assay_nvidia_report *report = part->parsed;
        const struct assay_spdm_transcript *spdm = &report->transcript;
        const struct assay_key *key = part->chain.items[0]->key;

        board[i] = (struct device){
            key, spdm->signature,
            bench_ecdsa(arena, key, ASSAY_SHA384, spdm->signed_bytes, spdm->signature)};
    }
}

int main(void)
{
    static struct context c;
    struct assay_cache *cache = assay_cache_new(); /* so that the boards share their chains */
    struct bench_case cases[] = {
        {"twelve bare P-384 checks, as assay makes them", bare_signatures, CALLS},
        {"the same twelve with OpenSSL", openssl_signatures, CALLS},
        {"assay_verify from JSON, warm", bench_verify_again, CALLS, "at most 1.3x"},
        {"assay_verify from JSON, with a new verifier", bench_verify_first, 1},
    };

    c.site.arena.cache = cache;
    bench_site_open(&c.site, (const char *[]){"gpus", "8", "switches", "4", NULL},
                    ASSAY_EVIDENCE_NVIDIA, BOARDS);
    for (size_t i = 0; i < BOARDS; i++)
        find_signatures(&c.site.arena, c.site.samples[i].evidence, c.boards[i]);
    bench_compare("Simulated board of 8 GPUs and 4 switches", cases, ASSAY_COUNT(cases), &c);
    bench_site_close(&c.site);
    assay_cache_free(cache);
    return 0;
}
