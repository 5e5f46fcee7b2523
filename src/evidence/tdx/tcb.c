/* The TCB status, as Intel's quote verification library computes it. */
#include <string.h>

#include "base/encoding.h"
#include "base/writer.h"
#include "evidence/tdx/appraisal.h"

enum layer_name {
    PLATFORM,
    MODULE,
    ENCLAVE,
    LAYER_COUNT,
};

/* One of the things that Intel rates, with the numbers found for it. */
struct layer {
    const char *name;               /* NULL if this quote has no such layer */
    struct assay_tcb_levels levels; /* none for a module that Intel does not list */
    struct assay_bytes sgx, tdx;    /* components; absent where there are none */
    size_t first_tdx;
    const char *svn_name;
    unsigned svn;
    const struct assay_tcb_level *level; /* the highest that it reaches, or NULL */
};

struct rating {
    struct layer layers[LAYER_COUNT];
    unsigned flaws;
};

static void next_item(struct assay_writer *list)
{
    if (list->size > 0)
        assay_write_string(list, ", ");
}

/* Each comparison below also tells `why`, unless that is NULL, what falls short. */
static bool components_reach(struct assay_bytes found, const struct assay_tcb_components *needed,
                             size_t first, const char *family, struct assay_writer *why)
{
    bool reached = true;

    for (size_t i = first; i < found.size && i < ASSAY_TCB_COMPONENTS; i++) {
        if (found.data[i] >= needed->svns[i])
            continue;
        reached = false;
        if (why == NULL)
            break;
        next_item(why);
        if (needed->types[i] != NULL)
            assay_write_string(why, needed->types[i]);
        else
            assay_write_format(why, "%s component %zu", family, i + 1);
        assay_write_format(why, " SVN %u (found %u)", needed->svns[i], found.data[i]);
    }
    return reached;
}

static bool reaches(const struct layer *layer, const struct assay_tcb_level *level,
                    struct assay_writer *why)
{
    bool sgx = components_reach(layer->sgx, &level->sgx, 0, "SGX", why);
    bool tdx = components_reach(layer->tdx, &level->tdx, layer->first_tdx, "TDX", why);
    bool svn = layer->svn >= level->svn;

    if (!svn && why != NULL) {
        next_item(why);
        assay_write_format(why, "%s %u (found %u)", layer->svn_name, level->svn, layer->svn);
    }
    return sgx && tdx && svn;
}

static unsigned flaws_of(const struct layer *layer)
{
    if (layer->name == NULL)
        return ASSAY_TCB_UP_TO_DATE;
    return layer->level != NULL ? layer->level->flaws : ASSAY_TCB_UNKNOWN;
}

static void add_module(struct rating *rating, const struct assay_tcb_info *info,
                       struct assay_bytes tee_svns)
{
    const struct assay_intel_identity *module = assay_tdx_module(info, tee_svns);

    rating->layers[MODULE] = (struct layer){
        .name = "TDX module",
        .levels = module != NULL ? module->levels : (struct assay_tcb_levels){0},
        .svn_name = "module SVN",
        .svn = (unsigned)assay_le_at(tee_svns, TEE_MODULE_SVN, 1),
    };
    /* The module's two bytes are rated here, and so no longer with the platform. */
    rating->layers[PLATFORM].first_tdx = TEE_FIRST_PLATFORM_SVN;
}

/* The platform's numbers are the PCK certificate's: the CPUSVN in a report can be higher. */
static struct rating rate(const struct assay_quote_appraisal *a, struct assay_bytes tee_svns)
{
    const struct assay_tcb_info *info = &a->tcb_info->tcb_info;
    struct rating rating = {0};

    rating.layers[PLATFORM] = (struct layer){
        .name = "platform",
        .levels = info->levels,
        .sgx = ASSAY_ARRAY(a->pck.svns),
        .tdx = tee_svns,
        .svn_name = "PCE SVN",
        .svn = a->pck.pce_svn,
    };
    rating.layers[ENCLAVE] = (struct layer){
        .name = "quoting enclave",
        .levels = a->qe_identity->enclave.identity.levels,
        .svn_name = "enclave SVN",
        .svn = (unsigned)assay_intel_number(a->quote->qe_report, SGX_ISVSVN),
    };
    if (assay_le_at(tee_svns, TEE_MODULE_VERSION, 1) != 0)
        add_module(&rating, info, tee_svns);

    for (struct layer *layer = rating.layers; layer < rating.layers + LAYER_COUNT; layer++) {
        for (size_t i = 0; i < layer->levels.count && layer->level == NULL; i++) {
            if (reaches(layer, &layer->levels.items[i], NULL))
                layer->level = &layer->levels.items[i];
        }
        rating.flaws |= flaws_of(layer);
    }
    return rating;
}

/* A TD 1.5 body has the numbers at launch and those now, since the host can update under a TD. */
static struct rating rate_quote(const struct assay_quote_appraisal *a)
{
    if (!a->quote->is_tdx)
        return rate(a, ASSAY_NO_BYTES);

    struct rating launch = rate(a, assay_intel_get(a->quote->body, TD_TEE_TCB_SVN));

    if (a->quote->body.size < TD_BODY_15_SIZE)
        return launch;

    struct rating now = rate(a, assay_intel_get(a->quote->body, TD_TEE_TCB_SVN_2));

    if (launch.flaws < ASSAY_TCB_OUT_OF_DATE || now.flaws >= ASSAY_TCB_REVOKED)
        return now.flaws > launch.flaws ? now : launch;
    if (launch.flaws < ASSAY_TCB_REVOKED && now.flaws < ASSAY_TCB_OUT_OF_DATE)
        launch.flaws = ASSAY_TCB_NEEDS_RELAUNCH | (launch.flaws & ASSAY_TCB_NEEDS_CONFIGURATION);
    launch.flaws |= now.flaws & ASSAY_TCB_NEEDS_CONFIGURATION;
    return launch;
}

/* The lowest of the levels with the best status: the nearest one worth reaching. */
static const struct assay_tcb_level *goal_of(const struct layer *layer)
{
    const struct assay_tcb_level *goal = NULL;

    for (size_t i = 0; i < layer->levels.count; i++) {
        if (goal == NULL || layer->levels.items[i].flaws <= goal->flaws)
            goal = &layer->levels.items[i];
    }
    return goal;
}

static const char *in_words(const struct assay_tcb_level *level)
{
    if (level == NULL)
        return "is below every level that Intel lists";
    if (level->flaws & ASSAY_TCB_UNKNOWN)
        return "has a status that this version of assay does not know";
    if (level->flaws & ASSAY_TCB_REVOKED)
        return "is at a level that Intel has revoked";
    if (level->flaws >= ASSAY_TCB_NEEDS_RELAUNCH)
        return "is out of date";
    if (level->flaws & ASSAY_TCB_NEEDS_CONFIGURATION)
        return "may need other settings to be safe";
    return "is safe only with mitigations in software";
}

static void explain_layer(struct assay_writer *out, const struct layer *layer)
{
    const struct assay_tcb_level *goal = goal_of(layer);
    struct assay_writer lacking = {0};

    if (goal == NULL) {
        assay_write_format(out, "Intel does not list the %s that runs now. ", layer->name);
        return;
    }
    assay_write_format(out, "the %s %s. ", layer->name, in_words(layer->level));
    if (!reaches(layer, goal, &lacking)) {
        assay_write_format(out, "%s needs ", goal->status);
        assay_write(out, assay_written(&lacking));
        assay_write_string(out, ". ");
    }
    assay_writer_discard(&lacking);
}

static const char *remedy(unsigned flaws)
{
    if (flaws >= ASSAY_TCB_OUT_OF_DATE)
        return "The host's operator must update it.";
    if (flaws & ASSAY_TCB_NEEDS_RELAUNCH)
        return "The host has been updated since this TD started: restart the TD.";
    if (flaws & ASSAY_TCB_NEEDS_CONFIGURATION)
        return "The host's operator must change its settings as Intel's advisories say.";
    return "If the software has the mitigations of Intel's advisories, allow this status in a "
           "policy.";
}

static const char *explain(struct assay_arena *arena, const struct rating *rating)
{
    struct assay_writer out = {0};

    for (size_t i = 0; i < LAYER_COUNT; i++) {
        if (flaws_of(&rating->layers[i]) == ASSAY_TCB_UP_TO_DATE)
            continue;
        if (out.size > 0)
            assay_write_string(&out, "Also, ");
        explain_layer(&out, &rating->layers[i]);
    }
    assay_write_string(&out, remedy(rating->flaws));

    struct assay_bytes text = assay_writer_keep(&out, arena);

    return text.data != NULL ? (const char *)text.data : "";
}

/*
 * Keeps `list` sorted and free of repeats. It gets a copy, since documents are shared by threads.
 */
static void add_advisory(struct assay_arena *arena, json_t *list, const char *id)
{
    size_t at = 0;
    int order = 1;

    while (at < json_array_size(list) &&
           (order = strcmp(id, json_string_value(json_array_get(list, at)))) > 0)
        at++;
    if (order != 0 && json_array_insert_new(list, at, json_string(id)) != 0)
        arena->failed = true;
}

static void conclude_status(struct assay_submod *submod, const struct rating *rating)
{
    json_t *advisories = json_array();
    int64_t date = INT64_MAX;

    for (size_t i = 0; i < LAYER_COUNT; i++) {
        const struct assay_tcb_level *level = rating->layers[i].level;

        if (level == NULL)
            continue;
        date = level->date < date ? level->date : date;
        for (size_t j = 0; j < json_array_size(level->advisories); j++)
            add_advisory(submod->arena, advisories,
                         json_string_value(json_array_get(level->advisories, j)));
    }
    assay_conclude(submod, "attester_tcb_status",
                   json_string(assay_tcb_status_name(rating->flaws)));
    assay_conclude(submod, "attester_tcb_date", json_string(assay_time_text(submod->arena, date)));
    assay_conclude(submod, "attester_advisory_ids", advisories);
}

/* The two documents may be of different evaluations. Only the older one can be promised. */
static void conclude_collateral(const struct assay_quote_appraisal *a)
{
    struct assay_arena *arena = a->submod->arena;
    uint32_t number = a->tcb_info->evaluation_number;
    json_t *collateral = json_object();

    if (a->qe_identity->evaluation_number < number)
        number = a->qe_identity->evaluation_number;
    assay_json_set_text(arena, collateral, "fmspc", assay_hex_upper(arena, a->pck.fmspc));
    assay_json_set(arena, collateral, "tcbevaluationdatanumber", json_integer(number));
    assay_conclude(a->submod, a->quote->is_tdx ? "tdx_collateral" : "sgx_collateral", collateral);
    assay_conclude(a->submod, "assay_tcb_evaluation_number", json_integer(number));
}

static bool is_allowed(const struct assay_allowances *allow, const char *status)
{
    for (const char *const *word = allow->tcb_statuses; word != NULL && *word != NULL; word++) {
        if (strcmp(*word, status) == 0)
            return true;
    }
    return false;
}

void assay_quote_check_tcb(const struct assay_quote_appraisal *a)
{
    const struct assay_check_type *check = &assay_tdx_tcb_check;
    struct assay_submod *submod = a->submod;
    struct rating rating = rate_quote(a);
    const char *status = assay_tcb_status_name(rating.flaws);

    conclude_collateral(a);
    if (rating.flaws & ASSAY_TCB_UNKNOWN) {
        (void)assay_refuse(submod, check, "TCB not supported: %s", explain(submod->arena, &rating));
        return;
    }
    conclude_status(submod, &rating);
    if (rating.flaws == ASSAY_TCB_UP_TO_DATE)
        (void)assay_pass(submod, check, "UpToDate by the levels that Intel signed");
    else if (rating.flaws & ASSAY_TCB_REVOKED)
        (void)assay_refuse(submod, check, "%s: %s", status, explain(submod->arena, &rating));
    else if (is_allowed(&submod->result->allow, status))
        assay_excuse(submod, check, "%s, which the policy allows: %s", status,
                     explain(submod->arena, &rating));
    else
        (void)assay_disallow(submod, check, "%s: %s", status, explain(submod->arena, &rating));
}
