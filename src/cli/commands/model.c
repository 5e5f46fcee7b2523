#include <string.h>

#include "cli/cli.h"
#include "cli/shared/progress.h"

struct job {
    const struct cli_arguments *arguments;
    const char *path;
    assay_model_options *options;
    uint8_t digest[ASSAY_MODEL_DIGEST_SIZE];
    assay_buffer text;   /* printed instead of the digest, if it is there */
    assay_buffer commit; /* "hf://ORG/NAME@COMMIT", for a model on a hub */
    assay_error error;
};

static bool set_salt(struct job *job)
{
    const char *text = cli_value(job->arguments, "--salt");
    assay_buffer salt = {0};

    if (text == NULL || *text == 0 || strcmp(text, "-") == 0) /* veritysetup's word for none */
        return true;
    bool ok = cli_hex(job->arguments, "--salt", &salt, &job->error) &&
              assay_model_options_set_salt(job->options, salt.data, salt.size, &job->error);
    assay_buffer_free(&salt);
    return ok;
}

static bool add_patterns(struct job *job, const char *option,
                         bool (*add)(assay_model_options *, const char *, assay_error *))
{
    const char *pattern;

    for (size_t i = 0; (pattern = cli_nth_value(job->arguments, option, i)) != NULL; i++)
        if (!add(job->options, pattern, &job->error))
            return false;
    return true;
}

static bool set_up(struct job *job)
{
    if (cli_value(job->arguments, "--offline") != NULL)
        assay_model_options_set_offline(job->options);
    return set_salt(job) && add_patterns(job, "--include", assay_model_options_include) &&
           add_patterns(job, "--optional", assay_model_options_make_optional);
}

static bool is_on_a_hub(const char *path)
{
    return strncmp(path, "hf://", strlen("hf://")) == 0;
}

static void print_outcome(const struct job *job)
{
    const char *commit = (const char *)job->commit.data;
    char hex[2 * sizeof(job->digest) + 1];

    cli_to_hex(job->digest, sizeof(job->digest), hex);
    if (job->text.data == NULL) {
        printf("%s%s%s\n", hex, commit != NULL ? "  " : "", commit != NULL ? commit : "");
        return;
    }
    if (commit != NULL)
        cli_say("these are the files of %s", commit);
    cli_print_lines((char *)job->text.data);
}

static int run_job(const struct cli_arguments *arguments, bool (*work)(struct job *job))
{
    struct job job = {arguments, arguments->operands[0], assay_model_options_new(),
                      .error = {ASSAY_ERR_MEMORY, "out of memory"}};
    const bool shows_progress = !is_on_a_hub(job.path); /* it holds Ctrl-C back between steps */
    bool ok = job.options != NULL && set_up(&job);

    if (ok && shows_progress) {
        cli_progress_start(job.options);
        ok = work(&job);
        cli_progress_end();
    } else if (ok) {
        ok = work(&job);
    }
    if (ok)
        print_outcome(&job);
    assay_model_options_free(job.options);
    assay_buffer_free(&job.text);
    assay_buffer_free(&job.commit);
    return ok ? 0 : cli_fail_or_refuse(&job.error);
}

static bool find_commit(struct job *job)
{
    if (!is_on_a_hub(job->path))
        return true;
    if (!assay_model_resolve(job->options, job->path, &job->commit, &job->error))
        return false;
    job->path = (const char *)job->commit.data;
    return true;
}

static bool digest(struct job *job)
{
    static const char *const modes[] = {"--salt", "--list", "--from-list", "--privasys-index"};
    size_t chosen = 0;

    for (size_t i = 0; i < CLI_COUNT(modes); i++)
        chosen += cli_value(job->arguments, modes[i]) != NULL;
    if (chosen > 1)
        return cli_usage(&job->error,
                         "give at most one of --salt, --list, --from-list and --privasys-index");
    if (cli_value(job->arguments, "--from-list") != NULL)
        return assay_model_digest_of_list_file(job->options, job->path, job->digest, &job->error);
    if (cli_value(job->arguments, "--privasys-index") != NULL) {
        if (cli_value(job->arguments, "--include") != NULL || is_on_a_hub(job->path))
            return cli_usage(&job->error, "--privasys-index takes a folder, and no --include");
        cli_say("warning: this digest does not cover the weights");
        return assay_model_insecure_index_digest(job->path, job->digest, &job->error);
    }
    if (!find_commit(job))
        return false;
    if (cli_value(job->arguments, "--list") != NULL)
        return assay_model_list(job->options, job->path, &job->text, &job->error);
    return assay_model_digest(job->options, job->path, job->digest, NULL, &job->error);
}

static bool policy(struct job *job)
{
    return assay_model_policy(job->options, job->path, cli_value(job->arguments, "--name"),
                              &job->text, &job->error);
}

static bool pack(struct job *job)
{
    const char *image, *key_file = cli_value(job->arguments, "--encrypt");

    if (cli_value(job->arguments, "--force") != NULL)
        assay_model_options_replace_files(job->options);
    return cli_required(job->arguments, "-o", &image, &job->error) &&
           (key_file == NULL || assay_model_options_encrypt(job->options, key_file, &job->error)) &&
           assay_model_pack(job->options, job->path, image, job->digest, &job->error);
}

static bool check(struct job *job)
{
    return assay_model_check(job->options, job->path, cli_value(job->arguments, "--tree"),
                             job->digest, &job->error);
}

static int run_digest(const struct cli_arguments *arguments)
{
    return run_job(arguments, digest);
}

static int run_policy(const struct cli_arguments *arguments)
{
    return run_job(arguments, policy);
}

static int run_pack(const struct cli_arguments *arguments)
{
    return run_job(arguments, pack);
}

static int run_check(const struct cli_arguments *arguments)
{
    return run_job(arguments, check);
}

static const struct cli_option salt_options[] = {
    {"--salt", "HEX", "the dm-verity salt; none by default"},
    {NULL},
};

static const struct cli_option source_options[] = {
    {"--include", "GLOB", "take only the files whose paths fit", .repeats = true},
    {"--offline", NULL, "open no socket"},
    {NULL},
};

static const struct cli_option policy_options[] = {
    {"--optional", "GLOB", "other files that a server may have or lack", .repeats = true},
    {"--name", "NAME", "the name that the server gives this model"},
    {NULL},
};

static const struct cli_option digest_options[] = {
    {"--list", NULL, "print the folder's file list instead"},
    {"--from-list", NULL, "PATH is such a list"},
    {"--privasys-index", NULL, "Privasys's digest of the index file, which omits the weights"},
    {NULL},
};

static const struct cli_option pack_options[] = {
    {"-o", "IMAGE", "write IMAGE, IMAGE-verity and IMAGE.roothash", .output = CLI_PRECIOUS_OUTPUT},
    {"--encrypt", "FILE", "encrypt the disk with a new key, and write that key here",
     .output = CLI_PRECIOUS_OUTPUT},
    CLI_FORCE_OPTION,
    {NULL},
};

static const struct cli_option check_options[] = {
    {"--tree", "FILE", "the hash tree; IMAGE-verity by default"},
    {NULL},
};

const struct cli_command cli_model_digest_command = {
    .name = "model digest",
    .operands = "PATH",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Print the digest of a model's folder, disk image or hf://ORG/NAME@REVISION",
    .options = {source_options, salt_options, digest_options},
    .run = run_digest,
};

const struct cli_command cli_model_policy_command = {
    .name = "model policy",
    .operands = "PATH",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Print a policy's section for the files of a folder or hf://ORG/NAME@REVISION",
    .options = {source_options, policy_options},
    .run = run_policy,
};

const struct cli_command cli_model_pack_command = {
    .name = "model pack",
    .operands = "DIR",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Make a read-only disk image of a model, with its dm-verity tree",
    .options = {pack_options, salt_options},
    .run = run_pack,
};

const struct cli_command cli_model_check_command = {
    .name = "model check",
    .operands = "IMAGE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Compare a packed model with its tree, and name the first damaged block",
    .options = {check_options},
    .run = run_check,
};
