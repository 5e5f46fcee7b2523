/* The collector for the machine that we run on: what it has, and which device gives which piece. */
#include "attest/cpu/cpu.h"
#include "attest/nvidia/nvidia.h"
#include "attest/pci.h"
#include "attest/runtime_log.h"
#include "attest/vtpm.h"
#include "base/error.h"
#include "evidence/nvidia/nvidia.h"
#include "os/environment.h"

struct machine {
    const assay_attester *attester;
    bool has_cpu;
    struct assay_cpu cpu;
    struct assay_vtpm *vtpm; /* beside the CPU, or else in its place; may be NULL */
    enum assay_vtpm_kind vtpm_kind;
    assay_error vtpm_problem;
    const char *gpu_helper; /* may be NULL */
    unsigned gpu_helper_milliseconds;
};

static bool is_azure(const struct machine *machine)
{
    return machine->vtpm != NULL && (machine->vtpm_kind == ASSAY_VTPM_AZURE_TDX ||
                                     machine->vtpm_kind == ASSAY_VTPM_AZURE_SNP);
}

static bool collect_cpu(const struct assay_device_job *job, const struct machine *machine,
                        struct assay_bytes challenge, struct assay_bytes *out)
{
    if (machine->has_cpu)
        return assay_cpu_collect(job, &machine->cpu, challenge, out);
    if (machine->vtpm != NULL)
        return assay_vtpm_collect(job, machine->vtpm, ASSAY_PIECE_CPU, challenge, out);
    return assay_fail(job->error, ASSAY_ERR_USAGE, "this attester was opened for devices alone");
}

static void collect_vtpm(const struct assay_device_job *job, const struct machine *machine,
                         enum assay_piece piece, struct assay_bytes challenge,
                         struct assay_bytes *out)
{
    bool ok = true;

    if (!machine->has_cpu)
        return;
    if (machine->vtpm == NULL) {
        *job->error = machine->vtpm_problem;
        ok = job->error->code == ASSAY_ERR_UNSUPPORTED;
    } else if (machine->vtpm_kind == ASSAY_VTPM_GOOGLE || piece == ASSAY_PIECE_ANY_VTPM) {
        ok = assay_vtpm_collect(job, machine->vtpm, piece, challenge, out);
    }
    if (!ok)
        assay_go_on_without(job, "the vTPM");
}

/* Other vTPMs than Azure's have their log inside their evidence. */
static bool collect_event_log(const struct assay_device_job *job, const struct machine *machine,
                              enum assay_piece piece, struct assay_bytes *out)
{
    if (is_azure(machine))
        return assay_vtpm_collect(job, machine->vtpm, ASSAY_PIECE_EVENT_LOG, ASSAY_NO_BYTES, out);
    if (machine->has_cpu && machine->cpu.is_tdx)
        *out = piece == ASSAY_PIECE_WHOLE_LOG ? assay_td_whole_log(job)
                                              : assay_with_runtime_log(job, assay_td_boot_log(job));
    return true;
}

static bool collect_nvidia(const struct assay_device_job *job, const struct machine *machine,
                           struct assay_bytes challenge, struct assay_bytes *out)
{
    struct assay_nvidia_list list = {challenge, assay_json_own(job->arena, json_array())};

    if (!assay_gpus_take_nonce(challenge, job->error))
        return false;
    if (machine->gpu_helper != NULL) {
        if (!assay_gpu_helper_collect(job, machine->gpu_helper, machine->gpu_helper_milliseconds,
                                      &list))
            return false;
    } else if (!assay_nvml_collect(job, job->attester->nvml, &list)) {
        /* A machine without NVIDIA's driver deserves no warning. */
        return job->error->code == ASSAY_ERR_UNSUPPORTED && job->attester->required_gpus == 0;
    }
    if (list.needs_switches && !assay_nscq_collect(job, &list))
        assay_go_on_without(job, "the switches");
    *out = assay_json_dump(job->arena, list.entries, JSON_COMPACT);
    return true;
}

static bool collect_piece(const struct assay_device_job *job, const struct machine *machine,
                          enum assay_piece piece, struct assay_bytes challenge,
                          struct assay_bytes *out)
{
    const struct assay_device_sources sources = {ASSAY_PCI_FOLDER, job->attester->spdm_folder};

    switch (piece) {
    case ASSAY_PIECE_CPU:
        return collect_cpu(job, machine, challenge, out);
    case ASSAY_PIECE_VTPM:
    case ASSAY_PIECE_ANY_VTPM:
        collect_vtpm(job, machine, piece, challenge, out);
        return true;
    case ASSAY_PIECE_EVENT_LOG:
    case ASSAY_PIECE_WHOLE_LOG:
        return collect_event_log(job, machine, piece, out);
    case ASSAY_PIECE_NVIDIA:
        return collect_nvidia(job, machine, challenge, out);
    case ASSAY_PIECE_DEVICES:
    case ASSAY_PIECE_DEVICES_10:
        return assay_collect_devices(job->arena, sources, piece, challenge, out, job->error);
    }
    return true;
}

static bool collect(const struct assay_collector *collector, struct assay_arena *arena,
                    enum assay_piece piece, struct assay_bytes challenge, struct assay_bytes *out,
                    assay_error *error)
{
    const struct machine *machine = collector->self;
    assay_error problem = {0};
    const struct assay_device_job job = {machine->attester, arena, &problem};
    struct assay_arena hold = {0};

    *out = ASSAY_NO_BYTES;
    assay_hold_runtime_log(&hold);
    bool ok = collect_piece(&job, machine, piece, challenge, out);
    assay_arena_release(&hold);
    if (arena->failed)
        ok = assay_no_memory(&problem);
    if (!ok && error != NULL)
        *error = problem;
    return ok;
}

static bool use_register(const struct assay_collector *collector, struct assay_arena *arena,
                         struct assay_bytes digest, struct assay_bytes *value, assay_error *error)
{
    const struct machine *machine = collector->self;
    assay_error problem = {0};
    const struct assay_device_job job = {machine->attester, arena, &problem};
    bool ok = true;

    *value = ASSAY_NO_BYTES;
    if (machine->has_cpu && machine->cpu.is_tdx)
        ok = assay_td_use_rtmr3(&job, digest, value);
    else if (machine->vtpm != NULL)
        ok = assay_vtpm_use_pcr15(&job, machine->vtpm, digest, value);
    else if (machine->has_cpu && machine->vtpm_problem.code != ASSAY_ERR_UNSUPPORTED)
        ok = assay_fail(&problem, ASSAY_ERR_IO,
                        "cannot extend PCR 15: %s. Mend that, or open the model unmeasured",
                        machine->vtpm_problem.message);
    if (!ok && error != NULL)
        *error = problem;
    return ok;
}

static bool find_gpu_helper(const struct assay_device_job *job, struct machine *machine)
{
    const char *path = assay_setting("ATTESTATION_GPU_HELPER_PATH");

    if (path == NULL)
        return true;
    machine->gpu_helper = assay_format(job->arena, "%s", path);
    return assay_timeout_from_environment("ATTESTATION_GPU_HELPER_TIMEOUT",
                                          &machine->gpu_helper_milliseconds, job->error);
}

/* Azure comes first: there the CPU's report covers the paravisor, and only the TPM the guest. */
static bool find_tee(const struct assay_device_job *job, struct machine *machine,
                     enum assay_platform *platform)
{
    const struct assay_device_job tpm_job = {job->attester, job->arena, &machine->vtpm_problem};

    machine->vtpm = assay_vtpm_find(&tpm_job, &machine->vtpm_kind);
    if (is_azure(machine)) {
        *platform = machine->vtpm_kind == ASSAY_VTPM_AZURE_TDX ? ASSAY_PLATFORM_AZURE_TDX
                                                               : ASSAY_PLATFORM_AZURE_SNP;
        return true;
    }
    machine->has_cpu = assay_cpu_find(job, &machine->cpu);
    if (machine->has_cpu) {
        *platform = machine->cpu.is_tdx ? ASSAY_PLATFORM_TDX : ASSAY_PLATFORM_SNP;
        return true;
    }
    /* A CPU that is there but out of reach must not quietly become a machine with only a vTPM. */
    if (job->error->code != ASSAY_ERR_UNSUPPORTED)
        return false;
    assay_error cpu_problem = *job->error;
    *platform = ASSAY_PLATFORM_VTPM;
    return (machine->vtpm != NULL && machine->vtpm_kind == ASSAY_VTPM_GOOGLE) ||
           assay_fail(job->error, ASSAY_ERR_UNSUPPORTED,
                      "found no confidential computing hardware: %s; %s. To try assay without it, "
                      "make a simulated machine with `assay sim init DIR` and add --sim DIR",
                      cpu_problem.message,
                      machine->vtpm == NULL
                          ? machine->vtpm_problem.message
                          : "the TPM holds neither Azure's report nor Google's key");
}

static bool set_up(assay_attester *attester, bool devices_alone, assay_error *error)
{
    const struct assay_device_job job = {attester, &attester->arena, error};
    struct machine *machine = ASSAY_NEW(job.arena, struct machine);

    attester->nvml = assay_nvml_new(job.arena);
    if (machine == NULL || attester->nvml == NULL)
        return assay_no_memory(error);
    machine->attester = attester;
    attester->collector =
        (struct assay_collector){.collect = collect, .use_register = use_register, .self = machine};
    return devices_alone || (find_gpu_helper(&job, machine) &&
                             find_tee(&job, machine, &attester->collector.platform) &&
                             (!job.arena->failed || assay_no_memory(error)));
}

static assay_attester *open_hardware(bool devices_alone, assay_error *error)
{
    assay_error problem = {0};
    assay_attester *attester = assay_attester_new(&problem);

    if (attester != NULL && set_up(attester, devices_alone, &problem))
        return attester;
    if (error != NULL)
        *error = problem;
    assay_attester_free(attester);
    return NULL;
}

assay_attester *assay_attester_open(assay_error *error)
{
    return open_hardware(false, error);
}

assay_attester *assay_attester_open_devices(assay_error *error)
{
    return open_hardware(true, error);
}
