#include "cli/shared/attestation.h"
#include "cli/shared/own_machine.h"

static const struct cli_option options[] = {
    {"--nonce", "HEX", "the verifier's challenge: 1 to 64 bytes"},
    {"-o", "FILE", "where to write the evidence; - is standard output", .output = CLI_OUTPUT},
    {"--format", "NAME",
     "assay (the default), cocos, cocos-jwt, device, device-10, raw, nvidia or event-log"},
    {"--insecure-sign-verbatim", NULL,
     "for raw and cocos: sign the nonce as it is. Never for a stranger's nonce"},
    {"--spdm", "DIR", "add the devices whose SPDM transcripts and certificates are here"},
    {"--fetch-collateral", NULL, "fetch the collateral for this machine, and attach it"},
    {"--set-gpus-ready", NULL, "verify the GPUs first, and if they pass let them take work"},
    {NULL},
};

/* Those of cli_verification_options that matter to the last two above. */
static const struct cli_option verifying_options[] = {
    {"--gpu-policy", "FILE", "what --set-gpus-ready expects of the GPUs and switches"},
    {"--no-fetch", NULL, "ask no vendor: use only attached and cached collateral"},
    {"--trust", "ROLE=FILE", "also trust this certificate or key, for one role", true},
    {"--fetch-url", "SERVICE=URL", "where to ask: intel, amd, nvidia-rim or nvidia-ocsp", true},
    {"--fetch-ca", "FILE", "TLS roots for such a service, as PEM"},
    {"--fetch-timeout", "SECONDS", "how long to wait for collateral (default 30)"},
    {NULL},
};

struct order {
    assay_buffer nonce;
    assay_evidence_format format;
    const char *spdm_folder;
    bool fetch_collateral, set_gpus_ready, verbatim;
};

static bool is_device_token(assay_evidence_format format)
{
    return format == ASSAY_EVIDENCE_DEVICE || format == ASSAY_EVIDENCE_DEVICE_10;
}

static bool asks_gpus(assay_evidence_format format)
{
    return format == ASSAY_EVIDENCE_ASSAY || format == ASSAY_EVIDENCE_COCOS ||
           format == ASSAY_EVIDENCE_COCOS_JWT || format == ASSAY_EVIDENCE_NVIDIA;
}

static bool read_order(const struct cli_arguments *arguments, struct order *order,
                       assay_error *error)
{
    /* In the order of assay_evidence_format. */
    static const char *const formats[] = {"assay", "cocos",  "cocos-jwt", "device", "device-10",
                                          "raw",   "nvidia", "event-log", NULL};
    unsigned format = ASSAY_EVIDENCE_ASSAY;
    const char *nonce_text, *path;

    if (!cli_required(arguments, "--nonce", &nonce_text, error) ||
        !cli_hex(arguments, "--nonce", &order->nonce, error) ||
        !cli_required(arguments, "-o", &path, error) ||
        !cli_choice(arguments, "--format", formats, &format, error))
        return false;
    order->format = (assay_evidence_format)format;
    order->spdm_folder = cli_value(arguments, "--spdm");
    order->fetch_collateral = cli_value(arguments, "--fetch-collateral") != NULL;
    order->set_gpus_ready = cli_value(arguments, "--set-gpus-ready") != NULL;
    order->verbatim = cli_value(arguments, "--insecure-sign-verbatim") != NULL;
    if (cli_value(arguments, "--gpu-policy") != NULL && !order->set_gpus_ready)
        return cli_usage(error, "--gpu-policy has no effect without --set-gpus-ready");
    if (format == ASSAY_EVIDENCE_ASSAY)
        return true;
    if (cli_value(arguments, "--require-gpus") != NULL && !order->set_gpus_ready &&
        !asks_gpus(order->format))
        return cli_usage(error, "the format %s asks no GPU, so --require-gpus has no effect",
                         formats[format]);
    if (cli_value(arguments, "--attach-release") != NULL)
        return cli_usage(error, "only assay's own format can hold a signed release");
    if (order->fetch_collateral)
        return cli_usage(error,
                         "only assay's own format can hold collateral. For %s, use "
                         "`assay collateral fetch`",
                         formats[format]);
    return order->spdm_folder == NULL || is_device_token(order->format) ||
           cli_usage(error, "the format %s cannot hold the devices of --spdm", formats[format]);
}

/* Returns the exit code. */
static int verify_first(const struct cli_arguments *arguments, assay_attester *attester,
                        const struct order *order)
{
    struct cli_verification with;
    assay_buffer first = {0};
    assay_error error;
    int status = cli_verification_open(arguments, &with, &error) ? 0 : CLI_USAGE;

    if (status == 0 && order->set_gpus_ready)
        status = cli_set_gpus_ready(arguments, attester, &with, &error);
    if (status == 0 && order->fetch_collateral)
        status = assay_attest(attester, order->format, order->nonce.data, order->nonce.size, &first,
                              &error)
                     ? cli_fetch_own_collateral(attester, first, &with, &error)
                     : CLI_USAGE;
    if (status != 0)
        cli_say("%s", error.message);
    assay_buffer_free(&first);
    cli_verification_close(&with);
    return status;
}

static int write_evidence(const struct cli_arguments *arguments, const assay_attester *attester,
                          const struct order *order)
{
    assay_buffer evidence = {0};
    assay_error error;
    bool ok = assay_attest(attester, order->format, order->nonce.data, order->nonce.size, &evidence,
                           &error) &&
              cli_write(arguments, "-o", evidence.data, evidence.size, 0666, &error);

    assay_buffer_free(&evidence);
    return ok ? 0 : cli_fail(&error);
}

static int run(const struct cli_arguments *arguments)
{
    assay_attester *attester = NULL;
    struct order order = {0};
    assay_error error;
    int status = 0;

    if (read_order(arguments, &order, &error))
        attester = is_device_token(order.format) ? cli_device_attester(arguments, &error)
                                                 : cli_attester(arguments, &error);
    if (attester != NULL && order.verbatim)
        assay_attester_insecure_sign_verbatim(attester);
    if (attester == NULL || (order.spdm_folder != NULL &&
                             !assay_attester_set_spdm_folder(attester, order.spdm_folder, &error)))
        status = cli_fail(&error);
    if (status == 0 && (order.set_gpus_ready || order.fetch_collateral))
        status = verify_first(arguments, attester, &order);
    if (status == 0)
        status = write_evidence(arguments, attester, &order);
    assay_attester_free(attester);
    assay_buffer_free(&order.nonce);
    return status;
}

const struct cli_command cli_attest_command = {
    .name = "attest",
    .summary = "Collect this machine's evidence for a nonce",
    .options = {options, cli_attestation_options, verifying_options},
    .run = run,
};
