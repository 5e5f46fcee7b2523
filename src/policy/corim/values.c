/* The comparison rules of the base specification. */
#include <inttypes.h>

#include "base/encoding.h"
#include "base/text.h"
#include "codec/cbor_json.h"
#include "policy/claims.h"
#include "policy/corim/corim.h"

enum {
    LAST_INDEX = 255
};

static const struct {
    unsigned number;
    const char *name;
    enum assay_hash hash;
} hashes[] = {
    {1, "sha-256", ASSAY_SHA256},     {7, "sha-384", ASSAY_SHA384},
    {8, "sha-512", ASSAY_SHA512},     {10, "sha3-256", ASSAY_SHA3_256},
    {11, "sha3-384", ASSAY_SHA3_384}, {12, "sha3-512", ASSAY_SHA3_512},
};

enum assay_hash assay_corim_hash(const struct assay_cbor *algorithm)
{
    for (size_t i = 0; i < ASSAY_COUNT(hashes); i++)
        if ((assay_cbor_is(algorithm, ASSAY_CBOR_UINT) && algorithm->value == hashes[i].number) ||
            assay_equal(assay_cbor_text(algorithm), assay_string_bytes(hashes[i].name)))
            return hashes[i].hash;
    return ASSAY_NO_HASH;
}

unsigned assay_corim_hash_number(enum assay_hash hash)
{
    for (size_t i = 0; i < ASSAY_COUNT(hashes); i++)
        if (hashes[i].hash == hash)
            return hashes[i].number;
    return 0;
}

enum assay_hash assay_corim_hash_of_size(size_t size)
{
    for (enum assay_hash hash = ASSAY_SHA256; hash <= ASSAY_SHA512; hash++)
        if (assay_hash_size(hash) == size)
            return hash;
    return ASSAY_NO_HASH;
}

struct assay_rule assay_corim_claim(const struct assay_triple *t, const char *claim)
{
    const struct assay_claim_type *type =
        claim ? assay_claim_type_named(t->section->kind, claim) : NULL;
    if (type == NULL)
        return (struct assay_rule){.claim = claim ? claim : "a value that this part lacks"};
    return (struct assay_rule){
        .test = ASSAY_TEST_ONE_OF, .claim = claim, .form = type->form, .size = type->size};
}

void assay_corim_never(struct assay_triple *t, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *what = assay_vformat(t->arena, format, arguments);
    va_end(arguments);
    assay_rule_add(t->arena, t->section, (struct assay_rule){.claim = what});
}

static void not_understood(struct assay_triple *t, const struct assay_rule *rule)
{
    assay_corim_never(t, "the reference for %s", rule->claim);
}

void assay_corim_equal(struct assay_triple *t, struct assay_rule rule, const char *text)
{
    assay_value_add(t->arena, assay_rule_add(t->arena, t->section, rule),
                    (struct assay_value){.text = text});
}

void assay_corim_bound(struct assay_triple *t, struct assay_rule rule, enum assay_test test,
                       uint64_t bound)
{
    rule.test = rule.form == ASSAY_CLAIM_INTEGER ? test : ASSAY_TEST_NEVER;
    assay_corim_equal(t, rule, assay_format(t->arena, "%" PRIu64, bound));
}

static void add_range(struct assay_triple *t, struct assay_rule rule,
                      const struct assay_cbor *range)
{
    const struct assay_cbor *low = assay_cbor_at(range, 0), *high = assay_cbor_at(range, 1);
    const bool has_low = assay_cbor_is(low, ASSAY_CBOR_UINT);
    const bool has_high = assay_cbor_is(high, ASSAY_CBOR_UINT);
    /* No claim is negative, so a negative minimum is the same as none. */
    if (assay_cbor_count(range) != 2 || !(has_high || assay_cbor_is_null(high)) ||
        !(has_low || assay_cbor_is_null(low) || assay_cbor_is(low, ASSAY_CBOR_NEGATIVE))) {
        not_understood(t, &rule);
        return;
    }
    assay_corim_bound(t, rule, ASSAY_TEST_AT_LEAST, has_low ? low->value : 0);
    if (has_high)
        assay_corim_bound(t, rule, ASSAY_TEST_AT_MOST, high->value);
}

void assay_corim_number(struct assay_triple *t, struct assay_rule rule,
                        const struct assay_cbor *item)
{
    const struct assay_cbor *minimum = assay_cbor_untag(item, CORIM_TAG_MIN_SVN);
    const struct assay_cbor *exact =
        assay_cbor_is(item, ASSAY_CBOR_TAG) ? assay_cbor_untag(item, CORIM_TAG_SVN) : item;
    if (assay_cbor_is(minimum, ASSAY_CBOR_UINT))
        assay_corim_bound(t, rule, ASSAY_TEST_AT_LEAST, minimum->value);
    else if (assay_cbor_is(exact, ASSAY_CBOR_UINT))
        assay_corim_bound(t, rule, ASSAY_TEST_ONE_OF, exact->value);
    else
        add_range(t, rule, assay_cbor_untag(item, CORIM_TAG_RANGE));
}

void assay_corim_text(struct assay_triple *t, struct assay_rule rule, const struct assay_cbor *item)
{
    const struct assay_bytes text = assay_cbor_text(item);
    if (text.size == 0 || assay_find(text, assay_bytes("", 1)).data != NULL) {
        not_understood(t, &rule);
        return;
    }
    if (rule.form != ASSAY_CLAIM_ASSUMPTION)
        rule.form = ASSAY_CLAIM_TEXT;
    assay_corim_equal(t, rule, assay_format(t->arena, "%.*s", (int)text.size, text.data));
}

void assay_corim_version(struct assay_triple *t, struct assay_rule rule,
                         const struct assay_cbor *item, uint64_t scheme)
{
    int64_t given = 0;
    const bool has_scheme = assay_cbor_int(assay_cbor_get(item, 1), &given);
    if (assay_cbor_count(item) == (has_scheme ? 2 : 1) && (uint64_t)given == scheme)
        assay_corim_text(t, rule, assay_cbor_get(item, 0));
    else
        not_understood(t, &rule);
}

bool assay_corim_split_raw(const struct assay_cbor *raw, const struct assay_cbor *separate_mask,
                           struct assay_bytes *value, struct assay_bytes *mask)
{
    const struct assay_cbor *pair = assay_cbor_untag(raw, CORIM_TAG_MASKED);
    if (pair != NULL && (separate_mask != NULL || assay_cbor_count(pair) != 2))
        return false;
    *value =
        assay_cbor_bytes(pair ? assay_cbor_at(pair, 0) : assay_cbor_untag(raw, CORIM_TAG_BYTES));
    *mask = assay_cbor_bytes(pair ? assay_cbor_at(pair, 1) : separate_mask);
    return value->size > 0 && (mask->data != NULL || (pair == NULL && separate_mask == NULL));
}

void assay_corim_masked(struct assay_triple *t, struct assay_rule rule, struct assay_bytes value,
                        struct assay_bytes mask)
{
    const bool has_mask = mask.data != NULL;
    if (rule.test == ASSAY_TEST_NEVER || rule.form != ASSAY_CLAIM_HEX || value.size == 0 ||
        (has_mask && (mask.size != value.size || assay_all_are(mask, 0)))) {
        not_understood(t, &rule);
        return;
    }
    if (has_mask && !assay_all_are(mask, UINT8_MAX)) {
        rule.test = ASSAY_TEST_MASKED;
        rule.mask = assay_hex(t->arena, mask);
    }
    assay_corim_equal(t, rule, assay_hex(t->arena, value));
}

/* Fills `by_hash`. False if the list is empty or broken, or repeats an algorithm. */
static bool sort_digests(struct assay_arena *arena, const struct assay_cbor *digests,
                         struct assay_bytes by_hash[ASSAY_SHA3_512 + 1])
{
    json_t *seen = assay_json_own(arena, json_object());
    for (size_t i = 0; i < assay_cbor_count(digests); i++) {
        const struct assay_cbor *digest = assay_cbor_at(digests, i);
        const struct assay_bytes value = assay_cbor_bytes(assay_cbor_at(digest, 1));
        if (assay_cbor_count(digest) != 2 || value.size == 0)
            return false;
        const enum assay_hash hash = assay_corim_hash(assay_cbor_at(digest, 0));
        const char *name = hash != ASSAY_NO_HASH
                               ? assay_hash_name(hash)
                               : assay_cbor_key_name(arena, assay_cbor_at(digest, 0));
        if (json_object_get(seen, name) != NULL)
            return false;
        assay_json_set(arena, seen, name, json_true());
        by_hash[hash] = value;
    }
    by_hash[ASSAY_NO_HASH] = ASSAY_NO_BYTES;
    return json_object_size(seen) > 0;
}

/* One rule, with each digest up to the algorithm `last` as a value. */
static void add_digests(struct assay_triple *t, struct assay_rule rule,
                        const struct assay_bytes *by_hash, enum assay_hash last)
{
    struct assay_rule *added = NULL;
    for (enum assay_hash hash = ASSAY_SHA256; hash <= last; hash++) {
        if (by_hash[hash].data == NULL)
            continue;
        added = added ? added : assay_rule_add(t->arena, t->section, rule);
        assay_value_add(
            t->arena, added,
            (struct assay_value){.text = assay_hex(t->arena, by_hash[hash]), .hash = hash});
    }
    if (added == NULL)
        not_understood(t, &rule);
}

/* The claim can equal only the digest of its own size, so the list serves as alternatives. */
static void add_digest_of_any_size(struct assay_triple *t, struct assay_rule rule,
                                   const struct assay_cbor *digests)
{
    struct assay_bytes by_hash[ASSAY_SHA3_512 + 1] = {0};
    bool usable = rule.test != ASSAY_TEST_NEVER && rule.form == ASSAY_CLAIM_HEX &&
                  sort_digests(t->arena, digests, by_hash);
    for (enum assay_hash hash = ASSAY_SHA256; hash <= ASSAY_SHA512; hash++)
        usable &= by_hash[hash].data == NULL || by_hash[hash].size == assay_hash_size(hash);
    if (usable)
        add_digests(t, rule, by_hash, ASSAY_SHA512);
    else
        not_understood(t, &rule);
}

void assay_corim_digest(struct assay_triple *t, struct assay_rule rule,
                        const struct assay_cbor *digests, enum assay_hash hash)
{
    if (rule.size == 0) {
        add_digest_of_any_size(t, rule, digests);
        return;
    }
    struct assay_bytes by_hash[ASSAY_SHA3_512 + 1] = {0};
    if (hash == ASSAY_NO_HASH)
        hash = assay_corim_hash_of_size(rule.size);
    if (sort_digests(t->arena, digests, by_hash) && by_hash[hash].size == rule.size)
        assay_corim_masked(t, rule, by_hash[hash], ASSAY_NO_BYTES);
    else
        not_understood(t, &rule);
}

void assay_corim_indexed_digests(struct assay_triple *t, const char *what, uint64_t index,
                                 const struct assay_cbor *digests)
{
    struct assay_bytes by_hash[ASSAY_SHA3_512 + 1] = {0};
    const struct assay_rule rule = {.test = ASSAY_TEST_DIGESTS,
                                    .claim = assay_format(t->arena, "%s %" PRIu64, what, index),
                                    .index = (unsigned)index};
    if (index <= LAST_INDEX && sort_digests(t->arena, digests, by_hash))
        add_digests(t, rule, by_hash, ASSAY_SHA3_512);
    else
        not_understood(t, &rule);
}
