/* Replays the logs against signed registers, and takes claims from those that matched. */
#include "base/encoding.h"
#include "base/text.h"
#include "base/writer.h"
#include "evidence/eventlog/claims.h"
#include "evidence/eventlog/compose.h"

enum {
    MAX_LOGS = 8,
    LAST_FIRMWARE_PCR = 7,
};

static const struct assay_check_type replay_check = {
    "eventlog.replay", "The event log replays to the signed registers", ASSAY_EXECUTABLES, false};
static const struct assay_check_type content_check = {
    "eventlog.content", "No event's text contradicts its digest", ASSAY_EXECUTABLES, false};
static const struct assay_check_type secure_boot_check = {
    "eventlog.secure_boot", "The event log and Azure's runtime claims agree on Secure Boot",
    ASSAY_CONFIGURATION, false};
static const struct assay_check_type cmdline_check = {
    "eventlog.cmdline", "The kernel command line is the one given", ASSAY_EXECUTABLES, false};

/* One log, replayed in one bank. */
struct run {
    struct assay_events events;
    struct assay_replayed registers[ASSAY_LOG_PCRS];
};

/* For each register, the run whose events give the signed value; else NULL. */
struct explanation {
    const struct run *by[ASSAY_LOG_PCRS];
    size_t count;
    enum assay_hash bank;
};

static bool has_rtmrs(const struct assay_submod *submod)
{
    return submod->kind->log == ASSAY_LOG_OF_RTMRS;
}

static bool fits(const struct assay_submod *submod, const struct assay_part *part)
{
    const struct assay_log *log = part->parsed;

    return submod->kind->log == (log->rtmrs ? ASSAY_LOG_OF_RTMRS : ASSAY_LOG_OF_PCRS);
}

static bool has_bank(const struct assay_submod *submod, enum assay_hash bank)
{
    for (size_t i = 0; i < submod->register_count; i++) {
        if (submod->registers[i].bank == bank)
            return true;
    }
    return false;
}

static void compare_register(struct assay_submod *submod, const struct assay_part *part,
                             const struct run *run, unsigned index, struct explanation *explanation)
{
    struct assay_arena *arena = submod->arena;
    const struct assay_replayed *replayed = &run->registers[index];
    struct assay_bytes value = assay_bytes(replayed->value, assay_hash_size(explanation->bank));
    struct assay_bytes signed_value = assay_signed_register(submod, explanation->bank, index);
    const struct run **best = &explanation->by[index];

    if (replayed->count == 0 || signed_value.data == NULL)
        return;
    if (!assay_equal(value, signed_value)) {
        const char *name = assay_register_name(arena, has_rtmrs(submod), index);
        struct assay_comparison values = {assay_format(arena, "%s, replayed from the log", name),
                                          assay_hex(arena, signed_value), assay_hex(arena, value)};

        assay_refuse(submod, &replay_check,
                     "%s replays %s to %s, but the quote has %s. They are not of the same boot, or "
                     "the guest extended the register without logging it",
                     part->source, name, values.found, values.expected);
        assay_compared(submod, values);
        return;
    }
    explanation->count += *best == NULL;
    if (*best == NULL || (*best)->registers[index].proven < replayed->proven)
        *best = run;
}

/* One contradicted event is enough to name. */
static void check_content(struct assay_submod *submod, const struct assay_part *part,
                          const struct run *run, const struct explanation *explanation)
{
    struct assay_arena *arena = submod->arena;

    for (size_t i = 0; i < run->events.count; i++) {
        const struct assay_event *event = &run->events.items[i];

        if (event->proof == ASSAY_EVENT_CONTRADICTED && explanation->by[event->index] != NULL) {
            assay_refuse(submod, &content_check,
                         "event %zu of %s (%s, %s) says \"%s\", which its digest does not "
                         "bear out. The log has been edited",
                         event->number, part->source,
                         assay_register_name(arena, has_rtmrs(submod), event->index),
                         assay_event_type_name(arena, event->type), assay_event_text(arena, event));
            return;
        }
    }
}

static void replay_bank(struct assay_submod *submod, struct explanation *explanation)
{
    assay_each_part (part, submod->result, &assay_log_part) {
        struct run *run = fits(submod, part) ? ASSAY_NEW(submod->arena, struct run) : NULL;

        if (run == NULL)
            continue;
        run->events = assay_log_events(submod->arena, part->parsed, explanation->bank);
        assay_replay(submod->arena, part->parsed, &run->events, run->registers);
        for (unsigned i = 0; i < ASSAY_LOG_PCRS; i++)
            compare_register(submod, part, run, i, explanation);
        check_content(submod, part, run, explanation);
    }
}

/* The events of the explained registers. Those of one log keep their order. */
static const struct assay_events *gather(struct assay_submod *submod,
                                         const struct explanation *explanation)
{
    struct assay_events *events = ASSAY_NEW(submod->arena, struct assay_events);
    struct assay_event *items;
    uint32_t done = 0;
    size_t count = 0;

    for (unsigned i = 0; i < ASSAY_LOG_PCRS; i++)
        count += explanation->by[i] != NULL ? explanation->by[i]->registers[i].count : 0;
    items = assay_alloc(submod->arena, count, sizeof(*items));
    if (events == NULL || items == NULL)
        return NULL;
    *events = (struct assay_events){has_rtmrs(submod), explanation->bank, items, 0};
    for (unsigned i = 0; i < ASSAY_LOG_PCRS; i++) {
        const struct run *run = explanation->by[i];

        if (run == NULL || (done >> i & 1) != 0)
            continue;
        for (size_t j = 0; j < run->events.count; j++) {
            const struct assay_event *event = &run->events.items[j];

            if (explanation->by[event->index] == run) {
                items[events->count++] = *event;
                done |= 1U << event->index;
            }
        }
    }
    return events;
}

/* "RTMR 0, 1, 2": the signed registers that are explained, or those that are not. NULL for none. */
static const char *list_registers(struct assay_submod *submod,
                                  const struct explanation *explanation, bool explained)
{
    struct assay_writer out = {0};

    for (unsigned i = 0; i < ASSAY_LOG_PCRS; i++) {
        if (assay_signed_register(submod, explanation->bank, i).data == NULL ||
            (explanation->by[i] != NULL) != explained)
            continue;
        assay_write_string(&out, out.size > 0 ? ", " : has_rtmrs(submod) ? "RTMR " : "PCR ");
        assay_write_format(&out, "%u", i);
    }
    if (out.size == 0 && !out.failed)
        return NULL;
    return assay_printable(submod->arena, assay_writer_keep(&out, submod->arena));
}

/* Whether the bank holds a value other than zero for the register, and the quote signs it. */
static bool signs_extended(const struct assay_submod *submod, enum assay_hash bank, unsigned index)
{
    const struct assay_bytes value = assay_signed_register(submod, bank, index);

    return value.data != NULL && !assay_all_are(value, 0);
}

static bool firmware_used(const struct assay_submod *submod, enum assay_hash bank)
{
    for (unsigned i = 0; i <= LAST_FIRMWARE_PCR; i++)
        if (signs_extended(submod, bank, i))
            return true;
    return false;
}

/*
 * A guest can extend one bank alone, with events of its own invention, and it chooses what to quote
 * of each. So a register counts only if the log explains it in every bank that the firmware used,
 * quoted there or not, and wherever else the quote shows it extended, with the same events in all.
 */
static void drop_half_explained(const struct assay_submod *submod, const struct explanation *banks,
                                struct explanation *chosen)
{
    for (enum assay_hash bank = ASSAY_SHA256; bank <= ASSAY_SHA512; bank++) {
        bool used = firmware_used(submod, bank);

        for (unsigned i = 0; i < ASSAY_LOG_PCRS; i++) {
            const struct run *ours = chosen->by[i], *theirs = banks[bank].by[i];

            if (ours == NULL || ours == theirs)
                continue;
            if (theirs != NULL ? assay_banks_agree(submod->arena, &ours->events, &theirs->events, i)
                               : !used && !signs_extended(submod, bank, i))
                continue;
            chosen->by[i] = NULL;
            chosen->count--;
        }
    }
}

/* Every bank must replay, and the first that explains anything gives the events. */
static void replay_logs(struct assay_submod *submod)
{
    struct explanation banks[ASSAY_SHA512 + 1] = {0}, chosen = {0};
    const char *unexplained;

    for (enum assay_hash bank = ASSAY_SHA256; bank <= ASSAY_SHA512; bank++) {
        banks[bank].bank = bank;
        if (has_bank(submod, bank))
            replay_bank(submod, &banks[bank]);
        if (chosen.count == 0)
            chosen = banks[bank];
    }
    drop_half_explained(submod, banks, &chosen);
    if (assay_failed(submod, &replay_check))
        return;
    if (chosen.count == 0) {
        assay_note(submod, &replay_check,
                   "the log has nothing for any signed register, or lacks a bank that is signed");
        return;
    }
    assay_pass(submod, &replay_check, "the log replays to %s",
               list_registers(submod, &chosen, true));
    unexplained = list_registers(submod, &chosen, false);
    if (unexplained != NULL)
        assay_note(submod, &replay_check, "the log has nothing for %s", unexplained);
    if (assay_failed(submod, &content_check))
        return;
    assay_pass(submod, &content_check, "no event's text contradicts its digest");
    submod->log = gather(submod, &chosen);
}

static void add_claims(struct assay_submod *submod, json_t *claims)
{
    const json_t *stated = json_object_get(submod->evidence_claims, "secureboot");
    const json_t *logged = json_object_get(claims, "secureboot");
    const char *name;
    json_t *value;

    if (stated != NULL && logged != NULL) {
        if (json_is_true(stated) != json_is_true(logged)) {
            assay_refuse(submod, &secure_boot_check,
                         "the runtime claims have Secure Boot %s, but the event log has it %s",
                         json_is_true(stated) ? "on" : "off", json_is_true(logged) ? "on" : "off");
            json_object_del(submod->evidence_claims, "secureboot");
            return;
        }
        assay_pass(submod, &secure_boot_check, "both have Secure Boot %s",
                   json_is_true(logged) ? "on" : "off");
    }
    if (!has_rtmrs(submod) && !assay_no_runtime_event_is_hidden(submod)) {
        json_object_del(claims, "assay_runtime_events");
        json_object_del(claims, "assay_opened_models");
    }
    const json_t *models = json_object_get(claims, "assay_opened_models");
    for (size_t i = 0; i < json_array_size(models); i++)
        assay_pass(submod, &replay_check, "the hardware recorded that the model disk %s was opened",
                   json_string_value(json_array_get(models, i)));
    json_object_foreach (claims, name, value)
        assay_claim(submod, name, json_incref(value));
}

bool assay_log_confirms_secure_boot(const struct assay_submod *submod)
{
    return assay_passed(submod, &secure_boot_check);
}

/* False if this submod's log does not measure a command line. */
static bool check_cmdline(struct assay_submod *submod)
{
    struct assay_bytes measured;
    enum assay_cmdline_match match = assay_match_cmdline(
        submod->arena, submod->log, submod->result->expected.cmdline, &measured);

    if (match == ASSAY_CMDLINE_MATCHES) {
        assay_pass(submod, &cmdline_check, "the measured command line is the one given");
        assay_cmdline_claims(submod->arena, measured, submod->evidence_claims);
    } else if (measured.data != NULL) {
        assay_disallow(submod, &cmdline_check, "the measured command line is another: %s",
                       assay_printable(submod->arena, measured));
    } else if (match == ASSAY_CMDLINE_DIFFERS) {
        assay_disallow(submod, &cmdline_check,
                       "the log measures another command line than the one given, or several. "
                       "Spaces and the order of the words count");
    }
    return match != ASSAY_CMDLINE_NOT_MEASURED;
}

static void verify_cmdline(struct assay_result *result)
{
    bool checked = false;

    assay_each_submod (submod, result) {
        if (submod->log != NULL)
            checked |= check_cmdline(submod);
    }
    if (!checked)
        assay_disallow(&result->machine, &cmdline_check,
                       "a command line was given, but no replayed event log measures one");
}

static void verify(struct assay_result *result)
{
    assay_each_submod (submod, result) {
        size_t count = 0;

        assay_each_part (part, result, &assay_log_part) {
            if (fits(submod, part)) {
                part->taken = true;
                count++;
            }
        }
        if (count > MAX_LOGS)
            assay_abandon(result, "%zu event logs for one quote; the limit is %d", count, MAX_LOGS);
        else if (count > 0 && !assay_submod_authentic(submod))
            assay_note(submod, &replay_check, "not replayed, as the quote is not proved authentic");
        else if (count > 0)
            replay_logs(submod);
        if (submod->log != NULL)
            add_claims(submod, assay_log_claims(submod->arena, submod->log));
        if (has_rtmrs(submod))
            assay_check_compose(submod);
    }
    if (result->expected.cmdline.data != NULL)
        verify_cmdline(result);
}

const struct assay_technology assay_eventlog_technology = {
    .verify = verify,
    .inspect = assay_compare_logs,
    .kinds = (const struct assay_submod_kind *const[]){NULL},
    .other_checks =
        (const struct assay_check_type *const[]){&replay_check, &content_check, &secure_boot_check,
                                                 &cmdline_check, &assay_compose_check, NULL},
};
