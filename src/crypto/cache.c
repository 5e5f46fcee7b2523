#include "crypto/cache.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/reader.h"

enum {
    SETS = 1024,
    WAYS = 4,
    SIZE_CLASSES = 1 << 14,
    MAX_WEIGHT = 64 << 20,
    /* Libraries allocate outside the arena: about this many bytes for each byte that they parse. */
    PARSED_WEIGHT = 4,
};

struct entry {
    uint8_t id[ASSAY_SHA256_SIZE];
    atomic_uint references;
    struct assay_arena arena;
    const void *object;
};

/* In each set the most recently used comes first. */
struct assay_cache {
    pthread_mutex_t lock;
    size_t weight;
    size_t sweep;
    /* Fresh evidence is never kept. Most of it shows that by its size, and need not be hashed. */
    atomic_bool size_kept[SIZE_CLASSES];
    struct entry *entries[SETS][WAYS];
    uint8_t facts[SETS][WAYS][ASSAY_SHA256_SIZE];
};

static size_t set_of(const uint8_t *id)
{
    return assay_le_at(assay_bytes(id, ASSAY_SHA256_SIZE), 0, 4) % SETS;
}

static void release(void *pointer)
{
    struct entry *entry = pointer;

    if (atomic_fetch_sub(&entry->references, 1) == 1) {
        assay_arena_release(&entry->arena);
        free(entry);
    }
}

static void evict(struct assay_cache *cache, struct entry **slot)
{
    if (*slot != NULL) {
        cache->weight -= (*slot)->arena.size;
        release(*slot);
        *slot = NULL;
    }
}

static void evict_set(struct assay_cache *cache, size_t set)
{
    for (size_t way = 0; way < WAYS; way++)
        evict(cache, &cache->entries[set][way]);
}

struct assay_cache *assay_cache_new(void)
{
    struct assay_cache *cache = calloc(1, sizeof(*cache));

    if (cache != NULL && pthread_mutex_init(&cache->lock, NULL) != 0) {
        free(cache);
        return NULL;
    }
    return cache;
}

void assay_cache_free(struct assay_cache *cache)
{
    if (cache == NULL)
        return;
    for (size_t set = 0; set < SETS; set++)
        evict_set(cache, set);
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}

static void put_first(struct entry **set, size_t vacant, struct entry *entry)
{
    memmove(set + 1, set, vacant * sizeof(*set));
    set[0] = entry;
}

static struct entry *find(struct assay_cache *cache, const uint8_t *id)
{
    struct entry **set = cache->entries[set_of(id)];
    struct entry *found = NULL;

    pthread_mutex_lock(&cache->lock);
    for (size_t way = 0; way < WAYS && found == NULL; way++) {
        if (set[way] != NULL && memcmp(set[way]->id, id, ASSAY_SHA256_SIZE) == 0) {
            found = set[way];
            atomic_fetch_add(&found->references, 1);
            put_first(set, way, found);
        }
    }
    pthread_mutex_unlock(&cache->lock);
    return found;
}

static void keep(struct assay_cache *cache, struct entry *entry)
{
    struct entry **set = cache->entries[set_of(entry->id)];

    if (entry->arena.size > MAX_WEIGHT / 2)
        return;
    pthread_mutex_lock(&cache->lock);
    while (cache->weight + entry->arena.size > MAX_WEIGHT)
        evict_set(cache, cache->sweep++ % SETS);
    evict(cache, &set[WAYS - 1]);
    atomic_fetch_add(&entry->references, 1);
    put_first(set, WAYS - 1, entry);
    cache->weight += entry->arena.size;
    pthread_mutex_unlock(&cache->lock);
}

static const void *make_in(struct assay_arena *arena, const struct assay_cached_type *type,
                           struct assay_bytes bytes, assay_error *error)
{
    struct assay_bytes copy = assay_copy(arena, bytes);
    const int earlier = errno;

    errno = 0;
    const void *object = copy.data == NULL ? NULL : type->make(arena, copy, error);
    /* What a library built while short of memory may lack something. */
    arena->failed |= errno == ENOMEM;
    /* This object may be part of another, such as a RIM, whose maker has yet to look. */
    errno = earlier;
    /* An object that was begun with too little effort left may lack something. */
    if (assay_effort_exceeded(&arena->effort) && !arena->failed)
        return NULL;
    if (!arena->failed)
        return object;
    (void)assay_no_memory(error);
    return NULL;
}

static bool make_id(const struct assay_cached_type *type, struct assay_bytes bytes, uint8_t *id)
{
    uintptr_t type_id = (uintptr_t)type;

    return assay_hash_into(ASSAY_SHA256,
                           ASSAY_PIECES(assay_bytes(&type_id, sizeof(type_id)), bytes), id);
}

static struct entry *make_entry(struct assay_arena *arena, const struct assay_cached_type *type,
                                struct assay_bytes bytes, assay_error *error)
{
    struct entry *entry = calloc(1, sizeof(*entry));

    if (entry == NULL) {
        arena->failed = true;
        return NULL;
    }
    atomic_init(&entry->references, 1);
    entry->arena.cache = arena->cache;
    entry->arena.effort = arena->effort;
    entry->object = make_in(&entry->arena, type, bytes, error);
    arena->effort = entry->arena.effort;
    entry->arena.cache = NULL;
    entry->arena.size += PARSED_WEIGHT * bytes.size;
    if (entry->object == NULL) {
        arena->failed |= entry->arena.failed;
        release(entry);
        return NULL;
    }
    if ((type->worth_keeping == NULL || type->worth_keeping(entry->object)) &&
        make_id(type, bytes, entry->id)) {
        atomic_store(&arena->cache->size_kept[bytes.size % SIZE_CLASSES], true);
        keep(arena->cache, entry);
    }
    return entry;
}

const void *assay_cached(struct assay_arena *arena, const struct assay_cached_type *type,
                         struct assay_bytes bytes, assay_error *error)
{
    uint8_t id[ASSAY_SHA256_SIZE];
    struct entry *entry = NULL;

    if (bytes.data == NULL) {
        (void)assay_malformed(error, "a value is missing or badly encoded");
        return NULL;
    }
    if (arena->cache == NULL)
        return make_in(arena, type, bytes, error);
    if (atomic_load(&arena->cache->size_kept[bytes.size % SIZE_CLASSES]) &&
        make_id(type, bytes, id))
        entry = find(arena->cache, id);
    if (entry == NULL)
        entry = make_entry(arena, type, bytes, error);

    if (assay_adopt(arena, entry, release) == NULL) {
        if (arena->failed)
            (void)assay_no_memory(error);
        return NULL;
    }
    arena->size += entry->arena.size;
    return entry->object;
}

struct assay_fact assay_fact(const char *statement, const struct assay_bytes *pieces, size_t count)
{
    enum {
        MAX_PIECES = 16
    };
    struct assay_bytes framed[2 * (MAX_PIECES + 1)];
    struct assay_bytes name = assay_string_bytes(statement);
    struct assay_fact fact = {0};

    if (count > MAX_PIECES)
        return fact;
    for (size_t i = 0; i <= count; i++) {
        const struct assay_bytes *piece = i == 0 ? &name : &pieces[i - 1];
        framed[2 * i] = assay_bytes(&piece->size, sizeof(piece->size));
        framed[2 * i + 1] = *piece;
    }
    fact.named = assay_hash_into(ASSAY_SHA256, framed, 2 * (count + 1), fact.id);
    return fact;
}

bool assay_fact_known(struct assay_arena *arena, const struct assay_fact *fact)
{
    struct assay_cache *cache = arena->cache;
    bool known = false;

    if (cache == NULL || !fact->named)
        return false;
    pthread_mutex_lock(&cache->lock);
    for (size_t way = 0; way < WAYS; way++)
        known |= memcmp(cache->facts[set_of(fact->id)][way], fact->id, sizeof(fact->id)) == 0;
    pthread_mutex_unlock(&cache->lock);
    return known;
}

void assay_fact_remember(struct assay_arena *arena, const struct assay_fact *fact)
{
    struct assay_cache *cache = arena->cache;

    if (cache == NULL || !fact->named || arena->failed)
        return;
    uint8_t(*set)[ASSAY_SHA256_SIZE] = cache->facts[set_of(fact->id)];
    pthread_mutex_lock(&cache->lock);
    memmove(set + 1, set, (WAYS - 1) * sizeof(*set));
    memcpy(set[0], fact->id, sizeof(*set));
    pthread_mutex_unlock(&cache->lock);
}
