/* What `inspect` shows of a log, and of the difference between two. */
#include "evidence/eventlog/claims.h"

static enum assay_hash first_strong_bank(unsigned banks)
{
    for (enum assay_hash bank = ASSAY_SHA256; bank <= ASSAY_SHA512; bank++) {
        if ((banks >> bank & 1) != 0)
            return bank;
    }
    return ASSAY_SHA1;
}

static json_t *event_view(struct assay_arena *arena, bool rtmrs, const struct assay_event *event)
{
    static const char *const proofs[] = {
        [ASSAY_EVENT_LABEL] = "label",
        [ASSAY_EVENT_PROVEN] = "proven",
        [ASSAY_EVENT_CONTRADICTED] = "contradicted",
    };
    struct assay_arena scratch = {0};
    json_t *view;

    if (event == NULL)
        return json_null();
    view = json_pack("{sI ss ss so ss ss}", "number", (json_int_t)event->number, "register",
                     assay_register_name(&scratch, rtmrs, event->index), "type",
                     assay_event_type_name(&scratch, event->type), "digest",
                     assay_json_hex(event->digest), "text", assay_event_text(&scratch, event),
                     "text_is", proofs[event->proof]);
    arena->failed |= scratch.failed;
    assay_arena_release(&scratch);
    return view;
}

static void describe_registers(struct assay_arena *arena, const struct assay_log *log,
                               const struct assay_events *events, json_t *out)
{
    struct assay_replayed registers[ASSAY_LOG_PCRS];

    assay_replay(arena, log, events, registers);
    for (unsigned i = 0; i < ASSAY_LOG_PCRS; i++) {
        if (log->rtmrs ? i >= ASSAY_LOG_RTMRS : registers[i].count == 0)
            continue;
        assay_json_set(
            arena, out,
            log->rtmrs ? assay_format(arena, "tdx_rtmr%u", i)
                       : assay_format(arena, "pcr_%s_%u", assay_hash_name(events->bank), i),
            assay_json_hex(assay_bytes(registers[i].value, assay_hash_size(events->bank))));
    }
}

static void describe(struct assay_arena *arena, const struct assay_part *part, json_t *out)
{
    const struct assay_log *log = part->parsed;
    struct assay_events events = assay_log_events(arena, log, first_strong_bank(log->banks));

    assay_json_set_text(arena, out, "format", log->format);
    assay_json_set_text(arena, out, "bank", assay_hash_name(events.bank));
    describe_registers(arena, log, &events, assay_json_object_in(arena, out, "replays_to"));
    assay_json_set(arena, out, "says", json_incref(assay_log_claims(arena, &events)));
    json_t *list = assay_json_array_in(arena, out, ASSAY_EVENTS_MEMBER);

    for (size_t i = 0; i < events.count; i++)
        assay_json_append(arena, list, event_view(arena, log->rtmrs, &events.items[i]));
}

const struct assay_part_kind assay_log_part = {
    .name = "event log",
    .may_repeat = true,
    .why_unused = "nothing signs a log. Add the quote that it explains (a TD quote for a CCEL, a "
                  "TPM quote for a TPM log), or read it with `assay inspect`",
    .describe = describe,
};

/* Only digests are compared, as nothing else changes a register. */
static void compare_register(struct assay_arena *arena, const struct assay_events logs[2],
                             unsigned index, json_t *differences)
{
    const struct assay_event *a = assay_next_event(&logs[0], index, NULL),
                             *b = assay_next_event(&logs[1], index, NULL);
    json_int_t shared = 0;

    for (; a != NULL && b != NULL && assay_equal(a->digest, b->digest); shared++) {
        a = assay_event_after(&logs[0], a);
        b = assay_event_after(&logs[1], b);
    }
    if (a != NULL || b != NULL)
        assay_json_append(arena, differences,
                          json_pack("{ss sI so so}", "register",
                                    assay_register_name(arena, logs->rtmrs, index), "same_before",
                                    shared, "first", event_view(arena, logs->rtmrs, a), "second",
                                    event_view(arena, logs->rtmrs, b)));
}

void assay_compare_logs(struct assay_result *result)
{
    struct assay_arena *arena = &result->arena;
    const struct assay_part *first = assay_find_part(result->parts, &assay_log_part);
    const struct assay_part *second =
        first != NULL ? assay_find_part(first->next, &assay_log_part) : NULL;

    if (second == NULL || assay_find_part(second->next, &assay_log_part) != NULL)
        return;
    const struct assay_log *a = first->parsed, *b = second->parsed;

    if (a->rtmrs != b->rtmrs || (a->banks & b->banks) == 0)
        return;
    enum assay_hash bank = first_strong_bank(a->banks & b->banks);
    const struct assay_events logs[] = {assay_log_events(arena, a, bank),
                                        assay_log_events(arena, b, bank)};
    json_t *view =
        assay_json_object_in(arena, result->machine.members, ASSAY_LOG_DIFFERENCE_MEMBER);

    assay_json_set_text(arena, view, "first", first->source);
    assay_json_set_text(arena, view, "second", second->source);
    json_t *differences = assay_json_array_in(arena, view, "registers");

    for (unsigned i = 0; i < ASSAY_LOG_PCRS; i++)
        compare_register(arena, logs, i, differences);
}
