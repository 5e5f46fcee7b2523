/* assay model open */
#include <assay/model.h>
#include <assay/serve.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "cli/shared/attestation.h"

enum {
    DEFAULT_WAIT_SECONDS = 120,
    LONGEST_WAIT_SECONDS = 86400,
};

static const struct cli_option options[] = {
    {"--mount", "DIR", "where the model's files appear"},
    {"--root-hash", "FILE", "a .roothash file; IMAGE.roothash by default"},
    {"--tree", "FILE", "its hash tree; IMAGE-verity by default"},
    {"--name", "NAME", "the name that the policy has for this model"},
    {"--unmeasured", NULL, "do not record the root hash in RTMR3 or PCR 15"},
    {"--secret", "REPOSITORY/TYPE/TAG", "for an encrypted disk: its key's name at the broker"},
    {"--url", "URL", "the broker, such as https://keys.example:8080"},
    {"--ca", "FILE", "the only TLS roots for the broker, as PEM"},
    {"--wait", "SECONDS", "how long to try while the broker cannot be reached (default 120)"},
    {NULL},
};

struct job {
    const struct cli_arguments *arguments;
    assay_attester *attester;
    unsigned wait;
};

/* A denial is final. Anything else may be a broker, or a network, that is still starting. */
static bool get_key(void *context, assay_buffer *key, assay_error *error)
{
    const struct job *job = context;
    const char *url = cli_value(job->arguments, "--url");
    struct timespec start, now;

    clock_gettime(CLOCK_MONOTONIC, &start);
    for (bool said = false;; said = true) {
        if (assay_secret_get(job->attester, url, cli_value(job->arguments, "--ca"),
                             cli_value(job->arguments, "--secret"), key, error))
            return true;
        clock_gettime(CLOCK_MONOTONIC, &now);
        if (error->code != ASSAY_ERR_IO || now.tv_sec - start.tv_sec >= (time_t)job->wait)
            return cli_blame(error, "no key");
        if (!said)
            cli_say("waiting up to %u s for the broker: %s", job->wait, error->message);
        sleep(1);
    }
}

/* Before the disk is opened, so that no byte of it is used unrecorded. */
static bool record(const struct job *job, const assay_model_disk *disk, assay_error *error)
{
    bool recorded = false;

    if (cli_value(job->arguments, "--unmeasured") != NULL)
        return true;
    if (!assay_attester_record_model(job->attester, disk->root_hash, &recorded, error))
        return false;
    if (!recorded)
        cli_say("this machine has no register to extend, so its model is only its software's word");
    return true;
}

static bool open_disk(struct job *job, const char *root_file, assay_error *error)
{
    const struct cli_arguments *arguments = job->arguments;
    const bool has_secret = cli_value(arguments, "--secret") != NULL;
    assay_model_disk disk = {.image = arguments->operands[0],
                             .tree = cli_value(arguments, "--tree"),
                             .get_key = has_secret ? get_key : NULL,
                             .context = job};

    if (has_secret != (cli_value(arguments, "--url") != NULL))
        return cli_usage(error, "--secret and --url go together");
    if (!cli_required(arguments, "--mount", &disk.mount_point, error) ||
        !cli_number(arguments, "--wait", LONGEST_WAIT_SECONDS, &job->wait, error) ||
        !assay_model_digest(NULL, root_file, disk.root_hash, NULL, error))
        return false;
    if (!has_secret && cli_value(arguments, "--unmeasured") != NULL)
        return assay_model_open(&disk, error);
    return (job->attester = cli_attester(arguments, error)) != NULL &&
           assay_attester_add_model(job->attester, cli_value(arguments, "--name"), root_file,
                                    error) &&
           record(job, &disk, error) && assay_model_open(&disk, error);
}

static int run(const struct cli_arguments *arguments)
{
    struct job job = {arguments, NULL, DEFAULT_WAIT_SECONDS};
    const char *given = cli_value(arguments, "--root-hash");
    char *usual = NULL;
    assay_error error;

    if (asprintf(&usual, "%s.roothash", arguments->operands[0]) < 0)
        usual = NULL;
    const bool ok = usual != NULL ? open_disk(&job, given != NULL ? given : usual, &error)
                                  : cli_usage(&error, "out of memory");
    free(usual);
    assay_attester_free(job.attester);
    return ok ? 0 : cli_fail_or_refuse(&error);
}

const struct cli_command cli_model_open_command = {
    .name = "model open",
    .operands = "IMAGE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Record a packed model in the hardware, get its key if it has one, and mount it",
    .options = {options, cli_attestation_options},
    .run = run,
};
