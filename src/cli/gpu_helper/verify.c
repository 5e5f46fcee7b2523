/*
 * Mode "verify". The caller reads a few claims and never the certificates' status, so there is a
 * response only if the evidence is authentic and meets any policy.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <assay/collateral.h>

#include "cli/gpu_helper/gpu_helper.h"
#include "cli/shared/verification.h"

/* The caller passes no arguments, so options of `assay verify` come from the environment. */
static const struct {
    const char *variable;
    struct cli_option option;
} settings[] = {
    {"ASSAY_POLICY", {"--policy", "FILE"}},
    {"ASSAY_AT", {"--at", "TIME"}},
    {"ASSAY_SIM", {"--sim", "DIR"}},
    {"ASSAY_OFFLINE", {"--offline"}},
    {"ASSAY_ALLOW_MISSING_REVOCATION", {"--allow-missing-revocation"}},
    {"ASSAY_ALLOW_RIM_HOLD", {"--allow-rim-hold"}},
};

enum {
    SETTING_COUNT = CLI_COUNT(settings),
    FETCH_SECONDS = 25, /* the caller kills us after 30, and then has no message to show */
};

/* A misspelt value is an error: "no" must not switch anything on, nor "yes" leave it off. */
static bool read_flag(const char *name, bool *out, assay_error *error)
{
    const char *value = cli_variable(name);

    *out = value != NULL && strcmp(value, "1") == 0;
    return value == NULL || *out || strcmp(value, "0") == 0 ||
           cli_usage(error, "%s must be 1 or 0", name);
}

static bool read_settings(struct cli_arguments *out, assay_error *error)
{
    for (size_t i = 0; i < SETTING_COUNT; i++) {
        const struct cli_option *option = &settings[i].option;
        const char *value = cli_variable(settings[i].variable);
        bool given = value != NULL;

        if (option->value == NULL && !read_flag(settings[i].variable, &given, error))
            return false;
        if (given)
            out->given[out->given_count++] = (struct cli_given){option, value};
    }
    return true;
}

/* Only these two members of each entry, so that no envelope brings a rule of its own. */
static char *devices_as_text(const json_t *entries, assay_error *error)
{
    json_t *devices = json_array();
    bool ok = true;

    for (size_t i = 0; ok && i < json_array_size(entries); i++) {
        const json_t *entry = json_array_get(entries, i);
        ok = json_array_append_new(
                 devices,
                 json_pack("{ssss}", "evidence",
                           json_string_value(json_object_get(entry, "evidence")), "certificate",
                           json_string_value(json_object_get(entry, "certificate")))) == 0 ||
             cli_usage(error, "NVIDIA device %zu lacks \"evidence\" or \"certificate\"", i);
    }
    char *text = ok ? json_dumps(devices, JSON_COMPACT) : NULL;
    json_decref(devices);
    return text;
}

static assay_result *verify(const struct cli_verification *verification,
                            const struct gpu_helper_request *helper, const json_t *evidence,
                            assay_error *error)
{
    const char *collateral = cli_variable("ASSAY_COLLATERAL");
    assay_request *request = assay_request_new(verification->time);
    char *text = devices_as_text(evidence, error);
    assay_result *result = NULL;

    if (request != NULL && text != NULL &&
        assay_request_add(request, "evidence_json", text, strlen(text), error) &&
        assay_request_set_nonce(request, helper->nonce.data, helper->nonce.size, error) &&
        (collateral == NULL || assay_request_add_path(request, collateral, error)) &&
        (verification->fetcher == NULL ||
         assay_fetcher_set_limit(verification->fetcher, "timeout", FETCH_SECONDS, error))) {
        assay_request_set_policy(request, verification->policy);
        result =
            assay_verify_fetching(verification->verifier, request, verification->fetcher, error);
    }
    free(text);
    assay_request_free(request);
    return result;
}

static bool is_acceptable(const assay_result *result, assay_error *error)
{
    bool without_switches = false;

    if (!assay_result_is_authentic(result))
        return cli_usage(error, "%s", assay_result_summary(result));
    if (!read_flag("ASSAY_ALLOW_MISSING_SWITCHES", &without_switches, error))
        return false;
    /* Elsewhere this is a warning, but the caller would never see it. */
    for (const assay_check *check = NULL; (check = assay_result_next_check(result, check)) != NULL;)
        if (strcmp(assay_check_id(check), "nvidia.switch_evidence") == 0 &&
            assay_check_outcome(check) != ASSAY_PASSED && !without_switches)
            return cli_usage(error, "%s: %s (ASSAY_ALLOW_MISSING_SWITCHES=1 accepts this)",
                             assay_check_part(check), assay_check_text(check));
    return true;
}

/* NVIDIA's claims 3.0 are flat, and have none of our own or the EAR profile's. */
static bool copy_claims(json_t *from, json_t *to)
{
    const char *name = NULL;
    json_t *value = NULL;

    json_object_foreach (from, name, value)
        if (strncmp(name, "ear_", 4) != 0 && strncmp(name, "spdm_", 5) != 0 &&
            json_object_set(to, name, value) != 0)
            return false;
    return true;
}

static bool add_devices(const json_t *ear, const char *nonce_hex, json_t *devices,
                        assay_error *error)
{
    const char *label = NULL;
    json_t *submod = NULL;

    json_object_foreach (json_object_get(ear, "submods"), label, submod) {
        bool is_gpu = strncmp(label, "gpu_", 4) == 0;
        char name[32];

        if (!is_gpu && strncmp(label, "switch_", 7) != 0)
            return cli_usage(error, "the evidence holds %s, which is not an NVIDIA device", label);
        (void)snprintf(name, sizeof(name), "%s-%s", is_gpu ? "GPU" : "SWITCH",
                       strchr(label, '_') + 1);
        json_t *claims = json_pack("{ss sO}", "eat_nonce", nonce_hex, "assay_simulated",
                                   json_object_get(ear, "assay_simulated"));
        if (json_object_set_new(devices, name, claims) != 0 ||
            !copy_claims(json_object_get(submod, "ear_evidence_claims"), claims) ||
            !copy_claims(json_object_get(submod, "ear_verifier_claims"), claims))
            return false;
    }
    return json_object_get(devices, "GPU-0") != NULL ||
           cli_usage(error, "the evidence holds no GPU");
}

static json_t *response_for(const assay_result *result, const assay_buffer *nonce, int64_t time,
                            assay_error *error)
{
    json_t *devices = json_object(), *ear = NULL, *response = NULL;
    char hex[2 * GPU_HELPER_NONCE_SIZE + 1];
    assay_buffer report = {0};

    cli_to_hex(nonce->data, GPU_HELPER_NONCE_SIZE, hex);
    if (assay_result_report(result, ASSAY_REPORT_JSON, &report, error))
        ear = json_loadb((const char *)report.data, report.size, 0, NULL);
    if (ear != NULL && add_devices(ear, hex, devices, error))
        response = json_pack("{sO so}", "claims_json", devices, "detached_eat_json",
                             gpu_helper_detached_eat(devices, hex, time));
    assay_buffer_free(&report);
    json_decref(ear);
    json_decref(devices);
    return response;
}

json_t *gpu_helper_verify(const struct gpu_helper_request *request, assay_error *error)
{
    const json_t *evidence = json_object_get(request->json, "evidence_json");
    struct cli_given given[SETTING_COUNT];
    struct cli_arguments arguments = {.given = given};
    struct cli_verification verification = {0};
    assay_error cause = {.message = "out of memory"};
    assay_result *result = NULL;
    json_t *response = NULL;

    if (json_array_size(evidence) == 0) {
        cli_usage(error, json_is_array(evidence) ? "GPU evidence did not contain any devices"
                                                 : "verify mode requires evidence_json, an array");
        return NULL;
    }
    if (read_settings(&arguments, &cause) &&
        cli_verification_open(&arguments, &verification, &cause))
        result = verify(&verification, request, evidence, &cause);
    if (result != NULL && is_acceptable(result, &cause))
        response = response_for(result, &request->nonce, verification.time, &cause);
    if (response == NULL)
        cli_usage(error, "failed to verify GPU evidence: %s", cause.message);
    assay_result_free(result);
    cli_verification_close(&verification);
    return response;
}
