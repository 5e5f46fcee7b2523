#include "attest/runtime_log.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/error.h"
#include "base/writer.h"
#include "crypto/tpm_algorithm.h"
#include "evidence/eventlog/log.h"
#include "evidence/eventlog/models.h"
#include "os/environment.h"
#include "os/file.h"

#define OWN_FOLDER "assay"
#define OWN_LOG OWN_FOLDER "/eventlog"
#define DSTACK_LOG "log/dstack/runtime_events.log"
#define DSTACK_LOCK "log/dstack/runtime_event.lock"

enum {
    LOGGED_RTMR_3 = 4
};

struct recording {
    const struct assay_collector *collector;
    struct assay_arena *arena;
    assay_error *error;
    bool is_rtmr;
    enum assay_hash hash;
};

void assay_hold_runtime_log(struct assay_arena *arena)
{
    (void)assay_open_locked(arena, assay_run_path(arena, OWN_LOG), O_RDONLY, 0, LOCK_SH);
}

struct assay_bytes assay_with_runtime_log(const struct assay_device_job *job,
                                          struct assay_bytes boot)
{
    const char *path = assay_run_path(job->arena, OWN_LOG);
    struct assay_bytes records;

    if (boot.data == NULL || access(path, F_OK) != 0)
        return boot;
    if (!assay_load(job->arena, path, &records, job->error)) {
        assay_go_on_without(job, path);
        return boot;
    }
    return ASSAY_JOIN(job->arena, boot, records);
}

/* Extends with `digest` unless that is absent, and reads the register. */
static bool use(const struct recording *r, struct assay_bytes digest, struct assay_bytes *value)
{
    return r->collector->use_register(r->collector, r->arena, digest, value, r->error);
}

static bool append(const struct recording *r, int fd, struct assay_bytes entry, const char *path)
{
    return (entry.data != NULL && assay_write_all(fd, entry)) ||
           assay_fail_errno(r->error, "cannot write %s", path);
}

/* dstack's lock, its order and its form of an event, so that its own log still replays. */
static bool record_for_dstack(const struct recording *r, struct assay_bytes root)
{
    const char *path = assay_run_path(r->arena, DSTACK_LOG);
    const char *lock = assay_run_path(r->arena, DSTACK_LOCK);
    const struct assay_bytes line = assay_string_bytes(
        assay_format(r->arena, "{\"event\":\"" ASSAY_DSTACK_MODEL_EVENT "\",\"payload\":\"%s\"}\n",
                     assay_base64(r->arena, root)));
    struct assay_bytes log, value;
    int fd = -1;

    if (assay_open_locked(r->arena, lock, O_RDWR | O_CREAT, 0644, LOCK_EX) < 0 ||
        (fd = assay_open_locked(r->arena, path, O_WRONLY | O_APPEND, 0, LOCK_SH)) < 0)
        return assay_fail_errno(r->error, "cannot lock %s", path);
    if (!assay_load(r->arena, path, &log, r->error))
        return false;
    return assay_find(log, line).data != NULL ||
           (use(r,
                ASSAY_DIGEST(r->arena, ASSAY_SHA384,
                             ASSAY_LITERAL("\x01\x00\x00\x08:" ASSAY_DSTACK_MODEL_EVENT ":"), root),
                &value) &&
            append(r, fd, line, path));
}

/* That agent takes no lock, so only it may write. */
static bool demand_of_agent(const struct recording *r, const char *text)
{
    struct assay_bytes log;

    return assay_load(r->arena, ASSAY_AGENT_LOG_PATH, &log, r->error) &&
           (assay_find(log, assay_string_bytes(text)).data != NULL ||
            assay_fail(r->error, ASSAY_ERR_UNSUPPORTED,
                       "the attestation agent keeps this machine's log. Have it record the domain, "
                       "operation and content \"%s\" through POST /aa/aael, and try again",
                       text));
}

static struct assay_bytes make_record(const struct recording *r, const char *text,
                                      struct assay_bytes *digest)
{
    struct assay_writer out = {0};

    assay_write_le(&out, 4, ASSAY_TAG_AAEL);
    assay_write_prefixed_le(&out, 4, assay_string_bytes(text));
    const struct assay_bytes payload = assay_writer_keep(&out, r->arena);
    *digest = ASSAY_DIGEST(r->arena, r->hash, payload);
    assay_write_le(&out, 4, r->is_rtmr ? LOGGED_RTMR_3 : ASSAY_MODEL_PCR);
    assay_write_le(&out, 4, ASSAY_EV_EVENT_TAG);
    assay_write_le(&out, 4, 1);
    assay_write_le(&out, 2, r->is_rtmr ? ASSAY_TPM_SHA384 : ASSAY_TPM_SHA256);
    assay_write(&out, *digest);
    assay_write_prefixed_le(&out, 4, payload);
    return assay_writer_keep(&out, r->arena);
}

/* An entry is written before it is extended, so after a crash the last one may still be due. */
static bool catch_up(const struct recording *r, struct assay_bytes records)
{
    static const uint8_t zeros[ASSAY_MAX_DIGEST_SIZE];
    const struct assay_log *log =
        records.size > 0 ? assay_log_parse(r->arena, records, r->error) : NULL;
    struct assay_bytes replayed = assay_bytes(zeros, assay_hash_size(r->hash)), value;

    if ((records.size > 0 && log == NULL) || !use(r, ASSAY_NO_BYTES, &value))
        return false;
    const struct assay_events events =
        log != NULL ? assay_log_events(r->arena, log, r->hash) : (struct assay_events){0};
    for (size_t i = 0; i < events.count; i++) {
        if (i + 1 == events.count && assay_equal(value, replayed) &&
            !use(r, events.items[i].digest, &value))
            return false;
        replayed = ASSAY_DIGEST(r->arena, r->hash, replayed, events.items[i].digest);
    }
    return assay_equal(value, replayed) ||
           assay_fail(
               r->error, ASSAY_ERR_UNSUPPORTED,
               "another program has extended %s and keeps no log that assay knows, so no "
               "verifier could read the model's entry. Stop that, or open the model unmeasured",
               r->is_rtmr ? "RTMR3" : "PCR 15");
}

static bool record_in_own_log(const struct recording *r, const char *text)
{
    const char *path = assay_run_path(r->arena, OWN_LOG);
    struct assay_bytes records, digest, value;
    const struct assay_bytes record = make_record(r, text, &digest);

    if (!assay_make_folders(assay_run_path(r->arena, OWN_FOLDER), 0755, r->error))
        return false;
    const int fd = assay_open_locked(r->arena, path, O_WRONLY | O_APPEND | O_CREAT, 0644, LOCK_EX);
    if (fd < 0)
        return assay_fail_errno(r->error, "cannot lock %s", path);
    return assay_load(r->arena, path, &records, r->error) && catch_up(r, records) &&
           (assay_find(records, record).data != NULL ||
            (append(r, fd, record, path) && use(r, digest, &value)));
}

bool assay_attester_record_model(const assay_attester *attester, const uint8_t root_hash[32],
                                 bool *recorded, assay_error *error)
{
    struct assay_arena arena = {0};
    const bool is_rtmr = attester->collector.platform == ASSAY_PLATFORM_TDX;
    const struct recording r = {&attester->collector, &arena, error, is_rtmr,
                                is_rtmr ? ASSAY_SHA384 : ASSAY_SHA256};
    const struct assay_bytes root = assay_bytes(root_hash, ASSAY_SHA256_SIZE);
    const char *text = assay_format(&arena, ASSAY_MODEL_EVENT " %s", assay_hex(&arena, root));
    struct assay_bytes value = ASSAY_NO_BYTES;
    bool ok = r.collector->use_register == NULL || use(&r, ASSAY_NO_BYTES, &value);

    if (ok && value.data != NULL) {
        if (is_rtmr && access(assay_run_path(&arena, DSTACK_LOG), F_OK) == 0)
            ok = record_for_dstack(&r, root);
        else if (is_rtmr && access(ASSAY_AGENT_LOG_PATH, F_OK) == 0)
            ok = demand_of_agent(&r, text);
        else
            ok = record_in_own_log(&r, text);
    }
    ok = ok && (!arena.failed || assay_no_memory(error));
    *recorded = ok && value.data != NULL;
    assay_arena_release(&arena);
    return ok;
}
