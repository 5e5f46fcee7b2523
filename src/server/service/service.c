/* Setting up, starting, reloading and stopping. */
#include "server/service/service.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/error.h"
#include "base/limits.h"
#include "base/named_limit.h"
#include "base/text.h"
#include "base/time.h"
#include "os/clock.h"
#include "server/service/files.h"
#include "server/service/front.h"
#include "server/service/ledger.h"
#include "server/service/metrics.h"
#include "server/service/rate.h"

enum {
    WORKERS_A_CORE = 8, /* so that some may wait for Redis */
    WAITING_FOR_VENDORS = 128,
    GRACE_MILLISECONDS = 5000,
    SHARED_DECODED_MEMORY = 256 << 20,
    OWN_DECODED_MEMORY = 2 << 20,
};

static const struct assay_named_limit limits[ASSAY_LIMIT_COUNT + 1] = {
    [ASSAY_LIMIT_BODY] = {"body", 4 << 20, 1024, ASSAY_MAX_FILE_SIZE},
    [ASSAY_LIMIT_CONNECTIONS] = {"connections", 1024, 1, 1000000},
    [ASSAY_LIMIT_CHALLENGES] = {"challenges", 100000, 1, 1000000},
    [ASSAY_LIMIT_RATE] = {"rate", 100, 0, 1000000},
    [ASSAY_LIMIT_REQUEST_SECONDS] = {"request-seconds", 30, 1, ASSAY_HOUR},
    [ASSAY_LIMIT_CHALLENGE_SECONDS] = {"challenge-seconds", 300, 1, ASSAY_HOUR},
    [ASSAY_LIMIT_TOKEN_SECONDS] = {"token-seconds", 300, 1, 366 * ASSAY_DAY},
};

assay_server *assay_server_new(const assay_verifier *verifier, assay_fetcher *fetcher,
                               assay_error *error)
{
    assay_server *service = calloc(1, sizeof(*service));

    if (service == NULL) {
        (void)assay_no_memory(error);
        return NULL;
    }
    service->arena.secret = true; /* a Redis URL may hold a password */
    service->verifier = verifier;
    service->fetcher = fetcher;
    service->listener = -1;
    service->decoded.limit = SHARED_DECODED_MEMORY;
    service->decoded.allowance = OWN_DECODED_MEMORY;
    assay_default_limits(limits, service->limits);
    pthread_mutex_init(&service->lock, NULL);
    return service;
}

static bool is_unstarted(const assay_server *service, assay_error *error)
{
    return service->metrics == NULL ||
           assay_fail(error, ASSAY_ERR_USAGE, "the service has been started already");
}

bool assay_server_set(assay_server *service, assay_server_setting setting, const char *value,
                      assay_error *error)
{
    if (!is_unstarted(service, error))
        return false;
    if ((size_t)setting >= ASSAY_COUNT(service->settings) || value == NULL || *value == 0)
        return assay_fail(error, ASSAY_ERR_USAGE, "the setting is unknown or empty");
    if (setting == ASSAY_SERVER_KEY_FILE && service->key_count == ASSAY_MAX_SERVICE_KEYS)
        return assay_fail(error, ASSAY_ERR_USAGE, "more than %d keys", ASSAY_MAX_SERVICE_KEYS);
    value = assay_format(&service->arena, "%s", value);
    if (setting == ASSAY_SERVER_KEY_FILE)
        service->key_files[service->key_count++] = value;
    else
        service->settings[setting] = value;
    return !service->arena.failed || assay_no_memory(error);
}

bool assay_server_set_limit(assay_server *service, const char *name, uint64_t value,
                            assay_error *error)
{
    return is_unstarted(service, error) &&
           assay_set_limit(limits, service->limits, name, value, error);
}

void assay_server_set_vocabulary(assay_server *service, assay_vocabulary vocabulary)
{
    service->vocabulary = vocabulary;
}

void assay_server_set_time(assay_server *service, int64_t time)
{
    service->has_fixed_time = true;
    service->fixed_time = time;
}

int64_t assay_server_time(const assay_server *service)
{
    return service->has_fixed_time ? service->fixed_time : time(NULL);
}

void assay_server_on_log(assay_server *service, bool (*audit)(void *context, const char *line),
                         void (*notice)(void *context, const char *line), void *context)
{
    service->audit = audit;
    service->notice = notice;
    service->log_context = context;
}

void assay_server_notice(const assay_server *service, const char *format, ...)
{
    struct assay_arena arena = {0};
    va_list arguments;

    va_start(arguments, format);
    const char *line = assay_vformat(&arena, format, arguments);
    va_end(arguments);
    if (service->notice != NULL)
        service->notice(service->log_context, assay_printable(&arena, assay_string_bytes(line)));
    assay_arena_release(&arena);
}

static bool settings_agree(const assay_server *service, assay_error *error)
{
    const char *const *settings = service->settings;

    if ((settings[ASSAY_SERVER_TLS_CERT_FILE] == NULL) !=
        (settings[ASSAY_SERVER_TLS_KEY_FILE] == NULL))
        return assay_fail(error, ASSAY_ERR_USAGE, "HTTPS needs both a certificate and its key");
    if (service->has_fixed_time && settings[ASSAY_SERVER_SECRETS_FOLDER] != NULL)
        return assay_fail(error, ASSAY_ERR_USAGE,
                          "a service that holds secrets must judge at the present time");
    if (settings[ASSAY_SERVER_REDIS_URL] != NULL && service->key_count == 0)
        assay_server_notice(service, "warning: replicas need the same signing key. Give --key");
    return true;
}

static bool open_state(assay_server *service, assay_error *error)
{
    const char *redis = service->settings[ASSAY_SERVER_REDIS_URL];

    service->metrics = assay_metrics_new(&service->arena);
    service->rates = assay_rates_new(&service->arena, service->limits[ASSAY_LIMIT_RATE]);
    if (service->arena.failed)
        return assay_no_memory(error);
    service->ledger = redis != NULL ? assay_redis_ledger(service, redis, error)
                                    : assay_memory_ledger(service, error);
    return service->ledger != NULL;
}

static bool open_fronts(assay_server *service, assay_error *error)
{
    struct assay_runtime_settings settings = {.workers = WORKERS_A_CORE * assay_core_count(),
                                              .aside = WAITING_FOR_VENDORS};

    if ((service->runtime = assay_runtime_new(settings, error)) == NULL)
        return false;
    unsigned count = assay_runtime_loop_count(service->runtime);
    service->fronts = assay_alloc(&service->arena, count, sizeof(*service->fronts));
    bool ok = service->fronts != NULL;
    for (unsigned i = 0; ok && i < count; i++) {
        service->fronts[i] = assay_front_new(service, assay_runtime_loop(service->runtime, i));
        ok = service->fronts[i] != NULL;
    }
    return ok || assay_no_memory(error);
}

bool assay_server_start(assay_server *service, const char *address, assay_error *error)
{
    return is_unstarted(service, error) && settings_agree(service, error) &&
           open_state(service, error) && assay_files_load(service, error) &&
           (service->listener = assay_listen(address, service->address, error)) >= 0 &&
           open_fronts(service, error) && assay_runtime_start(service->runtime, error);
}

const char *assay_server_address(const assay_server *service)
{
    return service->address;
}

bool assay_server_reload(assay_server *service, assay_error *error)
{
    if (service->files == NULL)
        return assay_fail(error, ASSAY_ERR_USAGE, "the service has not been started");
    bool ok = assay_files_load(service, error);
    assay_count(service->metrics, ok ? ASSAY_RELOADS_DONE : ASSAY_RELOADS_FAILED);
    return ok;
}

static void stop(assay_server *service)
{
    int64_t deadline = assay_milliseconds() + GRACE_MILLISECONDS;

    service->stopping = true;
    while (service->unanswered > 0 && assay_milliseconds() < deadline)
        nanosleep(&(struct timespec){.tv_nsec = 5000000}, NULL);
    assay_runtime_stop(service->runtime);
    for (unsigned i = 0; service->fronts != NULL && i < assay_runtime_loop_count(service->runtime);
         i++)
        assay_front_free(service->fronts[i]);
    assay_runtime_free(service->runtime);
}

void assay_server_free(assay_server *service)
{
    if (service == NULL)
        return;
    if (service->runtime != NULL)
        stop(service);
    if (service->listener >= 0)
        close(service->listener);
    if (service->ledger != NULL)
        service->ledger->close(service->ledger);
    assay_files_release(service->files);
    pthread_mutex_destroy(&service->lock);
    assay_arena_release(&service->arena);
    free(service);
}
