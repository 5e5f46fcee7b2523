#include "server/proxy/trust.h"

#include <stdlib.h>
#include <string.h>

void assay_trust_ledger_init(struct assay_trust_ledger *ledger)
{
    *ledger = (struct assay_trust_ledger){0};
    pthread_mutex_init(&ledger->lock, NULL);
}

void assay_trust_ledger_destroy(struct assay_trust_ledger *ledger)
{
    free(ledger->entries);
    pthread_mutex_destroy(&ledger->lock);
}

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

static struct assay_trust_entry *find(struct assay_trust_ledger *ledger,
                                      const struct assay_trust *trust)
{
    for (size_t i = 0; i < ledger->count; i++)
        if (assay_trust_has_same_peer(&ledger->entries[i].trust, trust))
            return &ledger->entries[i];
    return NULL;
}

/* The oldest entry that nothing holds, if there are enough of those, or else a new one. */
static struct assay_trust_entry *make_room(struct assay_trust_ledger *ledger)
{
    struct assay_trust_entry *oldest = NULL;
    size_t unheld = 0;

    for (size_t i = 0; i < ledger->count; i++) {
        struct assay_trust_entry *entry = &ledger->entries[i];
        if (entry->holders == 0 && (unheld++ == 0 || is_newer(&oldest->trust, &entry->trust)))
            oldest = entry;
    }
    if (unheld >= ASSAY_TRUST_UNHELD_KEYS)
        return oldest;
    struct assay_trust_entry *entries =
        reallocarray(ledger->entries, ledger->count + 1, sizeof(*entries));
    if (entries == NULL)
        return NULL;
    ledger->entries = entries;
    return &entries[ledger->count++];
}

static struct assay_trust_entry *add(struct assay_trust_ledger *ledger,
                                     const struct assay_trust *trust)
{
    struct assay_trust_entry *entry = make_room(ledger);

    if (entry != NULL)
        *entry = (struct assay_trust_entry){*trust, trust->since_ms};
    return entry;
}

bool assay_trust_record(struct assay_trust_ledger *ledger, const struct assay_trust *trust)
{
    bool is_news = false;

    pthread_mutex_lock(&ledger->lock);
    struct assay_trust_entry *entry = find(ledger, trust);
    if (entry == NULL) {
        is_news = !trust->has_failed && add(ledger, trust) != NULL;
    } else if (is_newer(trust, &entry->trust)) {
        is_news = trust->generation != entry->trust.generation ||
                  trust->has_failed != entry->trust.has_failed;
        *entry = (struct assay_trust_entry){*trust, trust->since_ms, entry->holders};
    }
    ledger->failures += is_news && trust->has_failed;
    pthread_mutex_unlock(&ledger->lock);
    return is_news;
}

bool assay_trust_hold(struct assay_trust_ledger *ledger, const struct assay_trust *trust)
{
    pthread_mutex_lock(&ledger->lock);
    struct assay_trust_entry *entry = find(ledger, trust);
    if (entry == NULL)
        entry = add(ledger, trust);
    if (entry != NULL)
        entry->holders++;
    pthread_mutex_unlock(&ledger->lock);
    return entry != NULL;
}

void assay_trust_release(struct assay_trust_ledger *ledger, const struct assay_trust *trust)
{
    pthread_mutex_lock(&ledger->lock);
    find(ledger, trust)->holders--;
    pthread_mutex_unlock(&ledger->lock);
}

void assay_trust_refresh(struct assay_trust_ledger *ledger, struct assay_trust *trust)
{
    pthread_mutex_lock(&ledger->lock);
    const struct assay_trust_entry *entry = find(ledger, trust);
    if (entry != NULL && is_newer(&entry->trust, trust))
        *trust = entry->trust;
    pthread_mutex_unlock(&ledger->lock);
}

bool assay_trust_claim_renewal(struct assay_trust_ledger *ledger, const struct assay_trust *trust,
                               int64_t now_ms, int64_t pause_ms)
{
    pthread_mutex_lock(&ledger->lock);
    struct assay_trust_entry *entry = find(ledger, trust);
    bool is_due = entry != NULL && now_ms - entry->renewal_tried_ms >= pause_ms;
    if (is_due)
        entry->renewal_tried_ms = now_ms;
    pthread_mutex_unlock(&ledger->lock);
    return is_due;
}
