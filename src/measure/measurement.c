/* Building up registers step by step. */
#include "measure/measurement.h"

#include "base/encoding.h"

static void set_value(struct assay_arena *arena, struct assay_expected *reg,
                      struct assay_bytes value)
{
    reg->value = value;
    reg->hex = value.data != NULL ? assay_hex(arena, value) : NULL;
}

struct assay_expected *assay_expect(const struct assay_measuring *job, enum assay_hash bank,
                                    unsigned index, const char *meaning)
{
    uint8_t start[ASSAY_MAX_DIGEST_SIZE] = {0};
    struct assay_expected *reg = ASSAY_NEW(job->arena, struct assay_expected);
    struct assay_expected **end = &job->out->registers;

    if (reg == NULL)
        return NULL;
    *reg = (struct assay_expected){.meaning = meaning, .bank = bank, .index = index};
    reg->claim = job->image->kind == ASSAY_IMAGE_UKI
                     ? assay_format(job->arena, "pcr_%s_%u", assay_hash_name(bank), index)
                     : assay_format(job->arena, "tdx_rtmr%u", index);
    if (index == 0 && job->log != NULL && !job->log->rtmrs)
        start[assay_hash_size(bank) - 1] = job->log->locality;
    set_value(job->arena, reg, assay_copy(job->arena, assay_bytes(start, assay_hash_size(bank))));
    while (*end != NULL)
        end = &(*end)->next;
    return *end = reg;
}

void assay_expect_launch(const struct assay_measuring *job, const char *claim, const char *meaning,
                         struct assay_bytes value)
{
    struct assay_expected *reg = assay_expect(job, ASSAY_SHA384, ASSAY_AT_LAUNCH, meaning);

    job->arena->failed |= value.data == NULL;
    if (reg == NULL)
        return;
    reg->claim = claim;
    set_value(job->arena, reg, assay_copy(job->arena, value));
}

void assay_extend(const struct assay_measuring *job, struct assay_expected *reg, const char *input,
                  enum assay_origin origin, struct assay_bytes digest)
{
    struct assay_step *step = ASSAY_NEW(job->arena, struct assay_step);

    if (reg == NULL || step == NULL)
        return;
    job->arena->failed |= digest.data == NULL && origin != ASSAY_OPEN;
    *step = (struct assay_step){NULL, input, origin, assay_copy(job->arena, digest)};
    *(reg->last != NULL ? &reg->last->next : &reg->steps) = step;
    reg->last = step;
    set_value(job->arena, reg, ASSAY_DIGEST(job->arena, reg->bank, reg->value, digest));
}

void assay_extend_with(const struct assay_measuring *job, struct assay_expected *reg,
                       const char *input, struct assay_bytes contents)
{
    if (reg != NULL)
        assay_extend(job, reg, input, ASSAY_COMPUTED,
                     ASSAY_DIGEST(job->arena, reg->bank, contents));
}

/* None if there is no log, or it lacks the register's bank. */
static struct assay_events logged_events(const struct assay_measuring *job,
                                         const struct assay_expected *reg)
{
    if (reg == NULL || job->log == NULL || !assay_log_has_bank(job->log, reg->bank))
        return (struct assay_events){0};
    return assay_log_events(job->arena, job->log, reg->bank);
}

static const struct assay_event *event_after_steps(const struct assay_events *events,
                                                   const struct assay_expected *reg)
{
    const struct assay_event *event = reg ? assay_next_event(events, reg->index, NULL) : NULL;

    for (const struct assay_step *step = reg ? reg->steps : NULL; step && event; step = step->next)
        event = assay_next_event(events, reg->index, event);
    return event;
}

const struct assay_event *assay_logged_next(const struct assay_measuring *job,
                                            const struct assay_expected *reg)
{
    const struct assay_events events = logged_events(job, reg);

    return event_after_steps(&events, reg);
}

void assay_extend_from_log(const struct assay_measuring *job, struct assay_expected *reg,
                           const char *input, uint32_t type)
{
    const struct assay_event *event = assay_logged_next(job, reg);

    if (event != NULL && event->type == type)
        assay_extend(job, reg, input, ASSAY_COPIED, event->digest);
    else
        assay_extend(job, reg, input, ASSAY_OPEN, ASSAY_NO_BYTES);
}

void assay_extend_rest_from_log(const struct assay_measuring *job, struct assay_expected *reg,
                                const char *input)
{
    const struct assay_events events = logged_events(job, reg);
    const struct assay_event *event = event_after_steps(&events, reg);

    if (event == NULL)
        assay_extend(job, reg, input, ASSAY_OPEN, ASSAY_NO_BYTES);
    if (event == NULL && !job->arena->failed)
        reg->last->is_rest = true;
    for (; event != NULL; event = assay_next_event(&events, reg->index, event))
        assay_extend(job, reg, input, ASSAY_COPIED, event->digest);
}

void assay_measure_note(const struct assay_measuring *job, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    assay_json_append(job->arena, job->out->notes,
                      json_string(assay_vformat(job->arena, format, arguments)));
    va_end(arguments);
}

void assay_measure_fact(const struct assay_measuring *job, const char *name, json_t *value)
{
    assay_json_set(job->arena, job->out->facts, name, value);
}
