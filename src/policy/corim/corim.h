/* Compiling a CoRIM's reference triples into rules. docs/corim.md gives the mapping. */
#ifndef ASSAY_POLICY_CORIM_CORIM_H
#define ASSAY_POLICY_CORIM_CORIM_H

#include "envelope/corim/corim.h"
#include "policy/rules.h"

#define CORIM_VCEK_CLASS "1.3.6.1.4.1.3704.3.1"
#define CORIM_VLEK_CLASS "1.3.6.1.4.1.3704.3.2"

enum assay_corim_profile {
    CORIM_NO_PROFILE,
    CORIM_AMD,
    CORIM_AMD_VERAISON, /* numbers in raw values are big-endian */
    CORIM_INTEL,
    CORIM_PARSEC_TPM,
};

/* Measurement keys of AMD's profile that we also write. */
enum {
    CORIM_SNP_POLICY = 2,
    CORIM_SNP_VMPL = 5,
    CORIM_SNP_MEASUREMENT = 641,
    CORIM_SNP_REPORTED_TCB = 647,
    CORIM_SNP_CPUID_MODEL = 649,
    CORIM_SNP_CPUID_STEPPING = 650,
    CORIM_SNP_LAUNCH_TCB = 3968,
};

struct assay_triple;

/* A sort of environment that we can find in evidence. Each claim may be NULL. */
struct assay_environment {
    const char *name; /* in messages */
    const char *kind;
    const char *vendor, *model; /* as we write them */
    /* Adds the rules for a measurement with a numeric key. May be NULL. */
    void (*numbered)(struct assay_triple *t, uint64_t key, const struct assay_cbor *values);
    /* The claims behind the members of a measurement without a key. */
    const char *digest, *version, *svn, *debug;
    const char *signer, *attributes; /* only in Intel's profile */
    const char *premise;             /* a claim that the class itself says is true */
};

/* Ends in a NULL name. */
extern const struct assay_environment assay_environments[];

/* The triple that is being compiled. */
struct assay_triple {
    struct assay_arena *arena;
    enum assay_corim_profile profile;
    const struct assay_environment *environment;
    struct assay_section *section;
};

/* Checks the validity, and fills in the policy. policy/signer.c has checked who signed it. */
ASSAY_MUST_USE bool assay_read_corim(assay_policy *policy, const struct assay_corim *corim,
                                     int64_t time, assay_error *error);

/*
 * values.c. Each adds the rules for one reference value, compared with the claim in `rule`. A value
 * that is not understood, like a claim that we do not have, gives a rule that never holds.
 */
struct assay_rule assay_corim_claim(const struct assay_triple *t, const char *claim);
void assay_corim_never(struct assay_triple *t, const char *format, ...) ASSAY_PRINTF(2, 3);
void assay_corim_equal(struct assay_triple *t, struct assay_rule rule, const char *text);
void assay_corim_bound(struct assay_triple *t, struct assay_rule rule, enum assay_test test,
                       uint64_t bound);
void assay_corim_number(struct assay_triple *t, struct assay_rule rule,
                        const struct assay_cbor *item);
/* `scheme` is 0 for none. */
void assay_corim_version(struct assay_triple *t, struct assay_rule rule,
                         const struct assay_cbor *item, uint64_t scheme);
void assay_corim_text(struct assay_triple *t, struct assay_rule rule,
                      const struct assay_cbor *item);
/* `mask` is absent for all ones. */
void assay_corim_masked(struct assay_triple *t, struct assay_rule rule, struct assay_bytes value,
                        struct assay_bytes mask);
/* For a claim under one hash; ASSAY_NO_HASH means the one of the claim's size. */
void assay_corim_digest(struct assay_triple *t, struct assay_rule rule,
                        const struct assay_cbor *digests, enum assay_hash hash);
/* For a PCR or an SPDM block, under whichever hashes the evidence has. */
void assay_corim_indexed_digests(struct assay_triple *t, const char *what, uint64_t index,
                                 const struct assay_cbor *digests);

/* Splits a raw value and the older separate mask, which may be NULL. */
ASSAY_MUST_USE bool assay_corim_split_raw(const struct assay_cbor *raw,
                                          const struct assay_cbor *separate_mask,
                                          struct assay_bytes *value, struct assay_bytes *mask);

/* The Named Information registry. Unknown and truncated hashes give ASSAY_NO_HASH. */
enum assay_hash assay_corim_hash(const struct assay_cbor *algorithm);
unsigned assay_corim_hash_number(enum assay_hash hash);
/* The SHA-2 hash of this size, or ASSAY_NO_HASH. */
enum assay_hash assay_corim_hash_of_size(size_t size);

/* measurements.c */
void assay_corim_measurement(struct assay_triple *t, const struct assay_cbor *measurement);
void assay_corim_pcr(struct assay_triple *t, uint64_t key, const struct assay_cbor *values);
void assay_corim_block(struct assay_triple *t, uint64_t key, const struct assay_cbor *values);

/* amd.c */
void assay_corim_amd(struct assay_triple *t, uint64_t key, const struct assay_cbor *values);
void assay_corim_amd_identity(struct assay_triple *t, bool vlek, const struct assay_cbor *instance);
void assay_corim_amd_product(struct assay_triple *t, const struct assay_cbor *model);

/* intel.c: a member with a negative key, and the same as a measurement with the positive key. */
void assay_corim_intel_member(struct assay_triple *t, int64_t key, const struct assay_cbor *value);
void assay_corim_intel(struct assay_triple *t, uint64_t key, const struct assay_cbor *values);

/* cocos.c */
extern const char *const assay_cocos_tdx_order[6]; /* the claims behind a TD's digests */
bool assay_is_cocos_environment(const struct assay_cbor *environment);
ASSAY_MUST_USE bool assay_corim_cocos(assay_policy *policy, const char *tag_id,
                                      const struct assay_cbor *measurements, assay_error *error);
/* SHA-256 of "hwmodel|driver version|vbios version", or absent. */
struct assay_bytes assay_gpu_identity(struct assay_arena *arena, const struct assay_submod *gpu);
extern const struct assay_rule assay_gpu_identity_rule;

/* read.c: the first environment of a kind of part; and an empty triple for one. */
const struct assay_environment *assay_environment_of(const char *kind);
ASSAY_MUST_USE bool assay_triple_start(struct assay_triple *t, assay_policy *policy,
                                       const struct assay_environment *environment, int number);

/* tags.c: for each CoMID, whether it counts. NULL if that cannot be told. */
const bool *assay_corim_active_tags(struct assay_arena *arena, const struct assay_corim *corim,
                                    assay_error *error);

/* write.c */
ASSAY_MUST_USE bool assay_write_corim(struct assay_arena *arena, struct assay_writer *out,
                                      const struct assay_result *result, bool for_cocos,
                                      bool may_be_weaker, assay_error *error);

#endif
