#include "server/proxy/trust.h"

#include <string.h>

bool assay_trust_has_same_peer(const struct assay_trust *a, const struct assay_trust *b)
{
    return memcmp(a->key_id, b->key_id, sizeof(a->key_id)) == 0 &&
           memcmp(a->instance, b->instance, sizeof(a->instance)) == 0;
}

/* Older settings never outrank newer ones. At one time, a failure outranks a pass. */
static bool is_newer(const struct assay_trust *a, const struct assay_trust *b)
{
    if (a->generation != b->generation)
        return a->generation > b->generation;
    return a->since_ms != b->since_ms ? a->since_ms > b->since_ms : a->has_failed > b->has_failed;
}

/* The entry with this key, or else the oldest. */
static struct assay_trust_entry *place_of(struct assay_trust_ledger *ledger,
                                          const struct assay_trust *trust)
{
    struct assay_trust_entry *oldest = ledger->entries;

    for (size_t i = 0; i < ASSAY_COUNT(ledger->entries); i++) {
        struct assay_trust_entry *entry = &ledger->entries[i];
        if (assay_trust_has_same_peer(&entry->trust, trust))
            return entry;
        if (is_newer(&oldest->trust, &entry->trust))
            oldest = entry;
    }
    return oldest;
}

bool assay_trust_record(struct assay_trust_ledger *ledger, const struct assay_trust *trust)
{
    pthread_mutex_lock(&ledger->lock);
    struct assay_trust_entry *entry = place_of(ledger, trust);
    const struct assay_trust *known = &entry->trust;
    bool is_known = assay_trust_has_same_peer(known, trust);
    bool counts = is_known ? is_newer(trust, known) : !trust->has_failed;
    bool is_news = counts && (!is_known || trust->generation != known->generation ||
                              trust->has_failed != known->has_failed);
    if (counts)
        *entry = (struct assay_trust_entry){*trust, trust->since_ms};
    ledger->failures += is_news && trust->has_failed;
    pthread_mutex_unlock(&ledger->lock);
    return is_news;
}

void assay_trust_refresh(struct assay_trust_ledger *ledger, struct assay_trust *trust)
{
    pthread_mutex_lock(&ledger->lock);
    const struct assay_trust *known = &place_of(ledger, trust)->trust;
    if (assay_trust_has_same_peer(known, trust) && is_newer(known, trust))
        *trust = *known;
    pthread_mutex_unlock(&ledger->lock);
}

bool assay_trust_claim_renewal(struct assay_trust_ledger *ledger, const struct assay_trust *trust,
                               int64_t now_ms, int64_t pause_ms)
{
    pthread_mutex_lock(&ledger->lock);
    struct assay_trust_entry *entry = place_of(ledger, trust);
    bool is_due = assay_trust_has_same_peer(&entry->trust, trust) &&
                  now_ms - entry->renewal_tried_ms >= pause_ms;
    if (is_due)
        entry->renewal_tried_ms = now_ms;
    pthread_mutex_unlock(&ledger->lock);
    return is_due;
}
