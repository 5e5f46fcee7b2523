/* `assay policy init`: one machine's policy, or a release for each of several. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/shared/verification.h"

static const struct cli_option options[] = {
    {"--format", "NAME", "yaml (the default), corim, or cocos for a CoRIM that Cocos AI reads"},
    {"--add-to", "FILE", "write this policy with the machines as further releases"},
    {"--name", "TEXT", "what to call the next release, instead of its file's name", true},
    {"--insecure-allow-weaker", NULL, "leave out of a CoRIM the demands that older readers refuse"},
    {"-o", "FILE", "where to write the policy, instead of standard output",
     .output = CLI_PRECIOUS_OUTPUT},
    CLI_FORCE_OPTION,
    {NULL},
};

struct init {
    const struct cli_arguments *arguments;
    struct cli_verification verification;
    unsigned format;
    assay_buffer policy;
    size_t releases; /* added so far */
    int refusal;     /* the verdict on the last machine */
};

static bool open_init(struct init *init, assay_error *error)
{
    static const char *const formats[] = {[ASSAY_POLICY_YAML] = "yaml",
                                          [ASSAY_POLICY_CORIM] = "corim",
                                          [ASSAY_POLICY_COCOS_CORIM] = "cocos",
                                          NULL};
    const struct cli_arguments *arguments = init->arguments;
    const char *earlier = cli_value(arguments, "--add-to");

    if (!cli_verification_open(arguments, &init->verification, error) ||
        !cli_choice(arguments, "--format", formats, &init->format, error))
        return false;
    if (init->format != ASSAY_POLICY_YAML && cli_value(arguments, "-o") == NULL &&
        isatty(STDOUT_FILENO))
        return cli_usage(error, "a CoRIM is binary: name a file with -o");
    return earlier == NULL ||
           (assay_read_file(earlier, &init->policy, error) &&
            (init->policy.size > 0 ||
             cli_usage(
                 error,
                 "%s is empty. If the shell's > emptied it, restore it and write to another file",
                 earlier)));
}

/* Says so if the policy needs a person's hand before this machine can pass. */
static void tell_what_is_left(struct init *init, const struct cli_arguments *machine)
{
    struct cli_verification under = init->verification;

    under.policy =
        assay_policy_read(NULL, "policy", init->policy.data, init->policy.size, under.time, NULL);
    assay_error error;
    assay_result *result = under.policy != NULL ? cli_verify(machine, &under, &error) : NULL;
    for (const assay_check *check = NULL;
         result && (check = assay_result_next_check(result, check));) {
        if (assay_check_effect(check) == ASSAY_EFFECT_NOT_ALLOWED ||
            (strcmp(assay_check_id(check), "software") == 0 &&
             assay_check_outcome(check) != ASSAY_PASSED)) {
            cli_say("as written, the policy will not allow this machine: %s",
                    assay_check_text(check));
            break;
        }
    }
    assay_result_free(result);
    assay_policy_free(under.policy);
}

static bool add_release(struct init *init, const assay_result *result, const char *path,
                        assay_error *error)
{
    const char *name = cli_nth_value(init->arguments, "--name", init->releases++),
               *slash = strrchr(path, '/');
    assay_buffer before = init->policy;

    if (init->format != ASSAY_POLICY_YAML)
        return cli_usage(error, "only a YAML policy has releases: a CoRIM would let the parts of "
                                "different machines be mixed");
    init->policy = (assay_buffer){0};
    const bool ok = assay_policy_add_release(result,
                                             name    ? name
                                             : slash ? slash + 1
                                                     : path,
                                             before.data, before.size, &init->policy, error);
    assay_buffer_free(&before);
    return ok;
}

/* Takes over `result`, which is that of the operands of `machine`. */
static bool take_machine(struct init *init, const struct cli_arguments *machine,
                         assay_result *result, bool as_release, assay_error *error)
{
    const assay_policy_format format = (assay_policy_format)init->format;
    bool ok;

    if (as_release)
        ok = add_release(init, result, machine->operands[0], error);
    else if (cli_value(init->arguments, "--insecure-allow-weaker") != NULL)
        ok = assay_policy_insecure_write_weaker(result, format, &init->policy, error);
    else
        ok = assay_policy_write(result, format, &init->policy, error);
    init->refusal = (int)assay_result_verdict(result);
    assay_result_free(result);
    if (ok)
        tell_what_is_left(init, machine);
    return ok;
}

/* Whether the file is evidence by itself, and not, say, collateral. */
static bool is_a_machine(const struct init *init, const char **path)
{
    struct cli_arguments alone = *init->arguments;
    assay_error error;

    alone.operands = path;
    alone.operand_count = 1;
    assay_request *request = cli_request(&alone, &init->verification, &error);
    assay_result *result =
        request != NULL ? assay_verify(init->verification.verifier, request, NULL) : NULL;
    const bool verifies = result != NULL;
    assay_result_free(result);
    assay_request_free(request);
    return verifies;
}

/* Each is verified with all the other files. With fewer than two, `error` stays as it is. */
static bool take_each_machine(struct init *init, assay_error *error)
{
    const struct cli_arguments *all = init->arguments;
    const char **machines = calloc(all->operand_count, sizeof *machines);
    struct cli_arguments one = *all;
    size_t count = 0;

    one.operands = calloc(all->operand_count + 1, sizeof *one.operands);
    one.operand_count = 1;
    for (size_t i = 0; machines != NULL && one.operands != NULL && i < all->operand_count; i++)
        *(is_a_machine(init, &all->operands[i]) ? &machines[count++]
                                                : &one.operands[one.operand_count++]) =
            all->operands[i];
    bool ok = count > 1;
    for (size_t i = 0; ok && i < count; i++) {
        one.operands[0] = machines[i];
        assay_result *result = cli_verify(&one, &init->verification, error);
        ok = (result != NULL && take_machine(init, &one, result, true, error)) ||
             cli_blame(error, machines[i]);
    }
    free(machines);
    free(one.operands);
    return ok;
}

static int run(const struct cli_arguments *arguments)
{
    struct init init = {arguments};
    const bool as_release = cli_value(arguments, "--add-to") || cli_value(arguments, "--name");
    assay_error error;
    bool ok = open_init(&init, &error);

    if (ok) {
        assay_result *result = cli_verify(arguments, &init.verification, &error);
        ok = result != NULL ? take_machine(&init, arguments, result, as_release, &error)
                            : take_each_machine(&init, &error);
    }
    ok = ok && cli_write(arguments, "-o", init.policy.data, init.policy.size, 0666, &error);
    int status = ok ? 0 : cli_fail(&error);
    if (!ok && error.code == ASSAY_ERR_REFUSED)
        status = init.refusal != 0 ? init.refusal : ASSAY_REFUSED;
    assay_buffer_free(&init.policy);
    cli_verification_close(&init.verification);
    return status;
}

const struct cli_command cli_policy_init_command = {
    .name = "policy init",
    .operands = "FILE...",
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .summary = "Write a policy that pins what verified machines run",
    .options = {cli_verification_options, options},
    .run = run,
};
