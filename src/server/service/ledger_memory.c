#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include "base/error.h"
#include "base/writer.h"
#include "os/clock.h"
#include "server/service/ledger.h"

enum {
    MAX_SIZE = 256 << 20,
    RECORD_SIZE = 256, /* with its key and its node in the tree */
};

struct record {
    const char *key;
    assay_buffer value;
    int64_t expiry;
    bool open, swapped;
    TAILQ_ENTRY(record) by_age, by_swap;
    char key_text[];
};

struct memory {
    struct assay_ledger ledger;
    const unsigned *limits;
    pthread_mutex_t lock;
    void *tree;
    TAILQ_HEAD(, record) by_age;  /* all last equally long, so the first expires first */
    TAILQ_HEAD(, record) by_swap; /* these may be forgotten early, which only ends a session */
    size_t size;
    unsigned open_count;
};

static int compare(const void *a, const void *b)
{
    return strcmp(((const struct record *)a)->key, ((const struct record *)b)->key);
}

static void forget(struct memory *memory, struct record *record)
{
    tdelete(record, &memory->tree, compare);
    TAILQ_REMOVE(&memory->by_age, record, by_age);
    if (record->swapped)
        TAILQ_REMOVE(&memory->by_swap, record, by_swap);
    memory->size -= RECORD_SIZE + record->value.size;
    memory->open_count -= record->open;
    assay_buffer_free(&record->value);
    free(record);
}

static void forget_until(struct memory *memory, int64_t time)
{
    struct record *next;

    for (struct record *record = TAILQ_FIRST(&memory->by_age);
         record != NULL && record->expiry <= time; record = next) {
        next = TAILQ_NEXT(record, by_age);
        forget(memory, record);
    }
}

static struct record *lock_and_find(struct memory *memory, const char *key)
{
    pthread_mutex_lock(&memory->lock);
    forget_until(memory, assay_milliseconds());
    struct record **node = tfind(&(struct record){.key = key}, &memory->tree, compare);
    return node != NULL ? *node : NULL;
}

static enum assay_ledger_status unlock(struct memory *memory, enum assay_ledger_status status)
{
    pthread_mutex_unlock(&memory->lock);
    return status;
}

static bool make_room(struct memory *memory, const struct record *keep, size_t size)
{
    struct record *next;

    for (struct record *record = TAILQ_FIRST(&memory->by_swap);
         record != NULL && memory->size + size > MAX_SIZE; record = next) {
        next = TAILQ_NEXT(record, by_swap);
        if (record != keep)
            forget(memory, record);
    }
    return memory->size + size <= MAX_SIZE;
}

static bool set_value(struct memory *memory, struct record *record, struct assay_bytes value)
{
    assay_buffer copy = {malloc(value.size + 1), value.size};

    if (copy.data == NULL || !make_room(memory, record, value.size)) {
        free(copy.data);
        return false;
    }
    memcpy(copy.data, value.data, value.size);
    memory->size += value.size - record->value.size;
    assay_buffer_free(&record->value);
    record->value = copy;
    return true;
}

static bool insert(struct memory *memory, const char *key, struct assay_bytes value, bool open)
{
    struct record *record = calloc(1, sizeof(*record) + strlen(key) + 1);

    if (record == NULL)
        return false;
    record->key = memcpy(record->key_text, key, strlen(key));
    record->expiry =
        assay_milliseconds() + 1000 * (int64_t)memory->limits[ASSAY_LIMIT_CHALLENGE_SECONDS];
    record->open = open;
    TAILQ_INSERT_TAIL(&memory->by_age, record, by_age);
    memory->size += RECORD_SIZE;
    memory->open_count += open;
    if (tsearch(record, &memory->tree, compare) != NULL && set_value(memory, record, value))
        return true;
    forget(memory, record);
    return false;
}

static enum assay_ledger_status add(struct assay_ledger *ledger, const char *key,
                                    struct assay_bytes value, bool open)
{
    struct memory *memory = (struct memory *)ledger;

    if (lock_and_find(memory, key) != NULL)
        return unlock(memory, ASSAY_LEDGER_NO);
    if (open && memory->open_count >= memory->limits[ASSAY_LIMIT_CHALLENGES])
        return unlock(memory, ASSAY_LEDGER_FULL);
    return unlock(memory, insert(memory, key, value, open) ? ASSAY_LEDGER_DONE : ASSAY_LEDGER_FULL);
}

static enum assay_ledger_status get(struct assay_ledger *ledger, const char *key,
                                    struct assay_arena *arena, struct assay_bytes *out)
{
    struct memory *memory = (struct memory *)ledger;
    const struct record *record = lock_and_find(memory, key);

    if (record == NULL)
        return unlock(memory, ASSAY_LEDGER_NO);
    *out = assay_copy(arena, assay_buffer_bytes(record->value));
    return unlock(memory, out->data != NULL ? ASSAY_LEDGER_DONE : ASSAY_LEDGER_FULL);
}

static enum assay_ledger_status swap(struct assay_ledger *ledger, const char *key,
                                     struct assay_bytes old, struct assay_bytes value)
{
    struct memory *memory = (struct memory *)ledger;
    struct record *record = lock_and_find(memory, key);

    if (record == NULL || !assay_equal(assay_buffer_bytes(record->value), old))
        return unlock(memory, ASSAY_LEDGER_NO);
    if (!set_value(memory, record, value))
        return unlock(memory, ASSAY_LEDGER_FULL);
    memory->open_count -= record->open;
    record->open = false;
    if (!record->swapped)
        TAILQ_INSERT_TAIL(&memory->by_swap, record, by_swap);
    record->swapped = true;
    if (value.size == 0)
        forget(memory, record);
    return unlock(memory, ASSAY_LEDGER_DONE);
}

static void close_ledger(struct assay_ledger *ledger)
{
    struct memory *memory = (struct memory *)ledger;

    forget_until(memory, INT64_MAX);
    pthread_mutex_destroy(&memory->lock);
}

struct assay_ledger *assay_memory_ledger(assay_server *service, assay_error *error)
{
    struct memory *memory = ASSAY_NEW(&service->arena, struct memory);

    if (memory == NULL) {
        (void)assay_no_memory(error);
        return NULL;
    }
    memory->ledger = (struct assay_ledger){add, get, swap, close_ledger};
    memory->limits = service->limits;
    pthread_mutex_init(&memory->lock, NULL);
    TAILQ_INIT(&memory->by_age);
    TAILQ_INIT(&memory->by_swap);
    return &memory->ledger;
}
