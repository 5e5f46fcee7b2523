#include "report/wording.h"

#include <string.h>

#include "core/result.h"
#include "evidence/model/model.h"

#define ASK_AGAIN "Ask for new evidence. If that fails too, send this machine nothing secret."
#define TELL_OPERATOR "Send this machine nothing secret, and show its operator this report."
#define OPERATOR_MUST(fix) "Send this machine nothing secret until its operator " fix "."
#define REVIEW_POLICY                                                                              \
    "Ask the operator what changed. Put the new value into the policy only if you trust it."
#define DISTRUST_FILE "Do not use the file. Get it and its bundle from the publisher again."
#define GET_COLLATERAL "Get the vendor's current collateral, and verify again with it."

static bool is_model(const struct assay_check *check)
{
    return check->submod->kind == &assay_model_submod;
}

static bool is_blocked(const struct assay_check *check)
{
    return check->submod->result->has_policy &&
           check->submod->result->effect > ASSAY_EFFECT_WARNING;
}

/* In each table the first that fits counts. */
static const struct assay_wording failures[] = {
    {"freshness", "@ answered another challenge than yours, so this may be a replay.",
     "Check that the nonce is the one that you sent. If it is, ask for new evidence."},
    {"binding", "The parts of this evidence are not proved to be one machine.",
     "Ask for the evidence of all parts together, made for one nonce."},
    {"statement", "No signature of the hardware covers what is stated about @.", ASK_AGAIN},
    {"peer_key", "The evidence is for another key than the one that this peer uses.",
     "Send nothing: someone may stand between you and the machine. Check the address."},
    {"machines", "Another machine that can see your prompt did not pass.",
     "Send this service nothing secret until each of its machines passes."},

    {"policy.parts", "The machine does not have the parts that the policy calls for.",
     "Check that the evidence is complete, and that the policy is for this machine."},
    {"policy.measurement", "The model is not the one that the policy names.", REVIEW_POLICY,
     is_model},
    {"policy.measurement", "@ runs software that the policy does not list.", REVIEW_POLICY},
    {"policy.machine", "This is not one of the machines that the policy lists.",
     "Ask the operator whether it is theirs, and only then add it to the policy."},
    {"policy.claim", "@ has a version or a setting that the policy does not allow.", REVIEW_POLICY},
    {"policy.event", "The machine did not start in the way that the policy demands.",
     REVIEW_POLICY},
    {"policy.release", "The machine runs none of the releases that the policy lists.",
     REVIEW_POLICY},
    {"policy.publisher", "The machine runs no current release that its publisher signed.",
     "Get the publisher's latest release. If that fails too, send this machine nothing secret."},
    {"policy.binding", "The parts are tied together more weakly than the policy demands.",
     "Ask for evidence in which the CPU's report covers the other parts."},
    {"corim.usable", "The reference values cannot be used at this time.",
     "Get a current CoRIM from its publisher."},
    {"corim.reference", "@ does not match the reference values.",
     "Ask the operator what changed, and the CoRIM's publisher for values that cover it."},

    {"receipt.signature", "The attested machine did not sign this receipt.",
     "Do not rely on the answer. Ask for the original receipt."},
    {"receipt.nonce", "The receipt is for another request.",
     "Do not rely on the answer. Ask for the receipt of this request."},
    {"receipt.request", "The machine did not sign for this request.",
     "Do not rely on the answer: it may be to another question."},
    {"receipt.answer", "The machine did not give this answer.",
     "Do not rely on it. Ask for the original answer."},

    {"signature.subject", "The signature is for another file.", DISTRUST_FILE},
    {"signature.value", "The signature is forged, or was made with another key.", DISTRUST_FILE},
    {"signature.signer", "Someone else than you expect signed the file.",
     "Check the expected identity and issuer. If they are right, do not use the file."},
    {"signature.time*", "The time of signing is not proved.", DISTRUST_FILE},
    {"signature.certificate", "The signer's certificate cannot be trusted.", DISTRUST_FILE},
    {"signature.*", "No trusted public log stands behind the signature.", DISTRUST_FILE},

    {"nvidia.rim_revocation", "NVIDIA has withdrawn its word for the firmware of @.",
     OPERATOR_MUST("installs a current driver and firmware")},
    {"*revocation", "A certificate behind @ is revoked, or its issuer disowns it.", TELL_OPERATOR},
    {"*chain", "@ is not proved to be genuine: no root that you trust vouches for it.",
     "Check the date at which it is judged, and the roots. If both are right, send it no secret."},
    {"*debug", "@ is in a debug mode, so its host may read its memory.",
     OPERATOR_MUST("starts it without debugging")},
    {"*migration", "The guest's memory can be moved to a machine that was not checked.",
     OPERATOR_MUST("starts it without migration")},

    {"tdx.qe_identity", "The quote was not made by Intel's own quoting software.", TELL_OPERATOR},
    {"tdx.module", "The CPU runs a TDX module that Intel did not publish.", TELL_OPERATOR},
    {"tdx.tcb*", "The CPU lacks security updates or settings that Intel calls for.",
     OPERATOR_MUST("updates the host's firmware, or you accept the risk in the policy")},
    {"tdx.sept_ve", "The host can interrupt the guest's kernel at any instruction.",
     OPERATOR_MUST("starts the guest with that turned off")},
    {"snp.report", "This is not a signed report that the guest asked for.", ASK_AGAIN},
    {"snp.bulletins", "The CPU lacks security fixes that AMD has published.",
     OPERATOR_MUST("updates the host's firmware, or you accept the risk in the policy")},
    {"snp.product", "The report and AMD's certificates name different CPUs.", ASK_AGAIN},
    {"snp.tcb", "The report claims other firmware than AMD certified its key for.", ASK_AGAIN},
    {"snp.chip", "The report claims another chip than AMD certified its key for.", ASK_AGAIN},

    {"tpm.confidential_cpu", "Nothing shows that the machine's memory is hidden from its host.",
     "Ask for evidence with a report of Intel TDX or AMD SEV-SNP."},
    {"tpm.runtime_claims", "The vTPM is not the one that the CPU vouches for.", ASK_AGAIN},
    {"tpm.paravisor_vmpl", "The guest vouched for its own vTPM, so it could have made it up.",
     TELL_OPERATOR},
    {"tpm.pcr_digest", "The boot measurements are not those that the vTPM signed.", ASK_AGAIN},
    {"tpm.ak_certificate", "The vTPM's certificate does not vouch for its key.", ASK_AGAIN},
    {"eventlog.replay", "The boot log is not the log of this boot.",
     "Ask for the log and the quote again, taken together."},
    {"eventlog.content", "The boot log has been edited.", ASK_AGAIN},
    {"eventlog.secure_boot", "The evidence contradicts itself about Secure Boot.", TELL_OPERATOR},
    {"eventlog.cmdline", "The kernel is not proved to have the command line that you gave.",
     "Compare the two letter by letter, and ask the operator about any difference."},
    {"dstack.compose", "The list of containers is not the one that the machine started.",
     "Ask for the compose file exactly as it was deployed."},

    {"nvidia.architecture", "@ is not the kind of device that its certificate names.", ASK_AGAIN},
    {"nvidia.fwid", "@ reports other firmware than its certificate names.", ASK_AGAIN},
    {"nvidia.measurements", "@ runs firmware that NVIDIA did not publish.",
     OPERATOR_MUST("installs NVIDIA's own driver and firmware on it")},
    {"nvidia.minimum_svn", "@ runs firmware that is older than NVIDIA allows.",
     OPERATOR_MUST("updates it")},
    {"nvidia.rim_overlap", "NVIDIA's reference values for @ do not belong together.",
     GET_COLLATERAL},
    {"*_rim", "NVIDIA's reference values for @ cannot be trusted.", GET_COLLATERAL},
    {"nvidia.one_nonce", "The GPUs answered different challenges, so some may be replays.",
     "Ask for the evidence of all GPUs together, made for one nonce."},
    {"nvidia.distinct_devices", "One GPU or switch is passed off as two.", ASK_AGAIN},
    {"nvidia.one_mode", "The GPUs are not all in the same confidential mode.",
     OPERATOR_MUST("puts them all in one mode")},
    {"nvidia.topology", "The GPUs and switches do not form one whole board.",
     "Ask for the evidence of all 8 GPUs and 4 switches of one machine."},
    {"nvidia.switch_evidence", "Data between the GPUs crosses switches that were not checked.",
     "Ask for evidence that includes the switches."},

    {"device.certificate", "The certificate of @ is not one for signing measurements.",
     TELL_OPERATOR},
    {"device.unique", "One device is passed off as two.", ASK_AGAIN},
    {"device.measurements", "The measurements of @ do not show what it runs.", ASK_AGAIN},
    {"device.mode", "@ is not in normal operation, so it may leak what it is given.",
     OPERATOR_MUST("takes it out of that mode")},
    {"device.claims", "The evidence claims something that @ did not sign.", ASK_AGAIN},

    {"ra_tls.certificate", "The server's certificate is altered or forged.", ASK_AGAIN},
    {"ra_tls.age", "The evidence is too old to show what the machine runs now.",
     "Ask for new evidence, or judge it at the date when it was made."},
    {"ra_tls.image_profile", "The machine runs an image for development, which others may enter.",
     OPERATOR_MUST("starts a production image")},
    {"trustee.init_data", "The machine was started with other settings than it states.", ASK_AGAIN},
    {"cocos.gpu_nonce", "The token's GPU evidence is for another challenge.", ASK_AGAIN},
    {"cocos.gpu_claims", "The token does not say of each GPU what Cocos requires.", ASK_AGAIN},
    {"cocos.gpu_helper", "The external GPU verifier did not accept the GPUs.",
     "Check that the verifier runs. If it does, send this machine nothing secret."},
    {"service.keys", "The service offers a key that its machine does not vouch for now.",
     "Encrypt nothing to that key. Ask for new evidence."},

    {"*signature", "The report of @ is forged, or was altered on its way.", ASK_AGAIN},
    {"*key", "The report of @ is signed by a key that its hardware does not vouch for.", ASK_AGAIN},
    {"*", "@ did not pass a check.", TELL_OPERATOR},
};

/* Something is lacking, and the machine may be sound. */
static const struct assay_wording doubts[] = {
    {"freshness", "It cannot be told whether @ answered your challenge.",
     "Add the missing part of the evidence, and verify again."},
    {"machines", "Another machine that can see your prompt cannot be judged yet.", GET_COLLATERAL},
    {"policy.publisher", "It is not known which releases the publisher has signed.",
     "Add the publisher's signed release to the evidence, and verify again."},
    {"receipt.*", "A body that the receipt covers is missing.",
     "Get the request and the answer from whoever gave you the receipt."},
    {"signature.*", "Sigstore's current keys are not at hand.",
     "Add Sigstore's trusted root, and verify again."},
    {"service.keys", "The service's replies do not fit together.", "Ask for new evidence."},
    {"ra_tls.certificate",
     "Nothing that you trust vouches for the server's certificate at this date.",
     "Attest the live server, or check the date and which issuers you trust."},
    {"nvidia.architecture", "@ is of a kind that this version of assay does not know.",
     "Verify with a newer version of assay."},
    {"*revocation", "It is not known whether a certificate behind @ is revoked.", GET_COLLATERAL},
    {"nvidia.*", "NVIDIA's certificates or reference values for @ are missing or unfit.",
     GET_COLLATERAL},
    {"tpm.*", "Nothing that you trust vouches for the vTPM yet.",
     "Add its provider's certificates, or the CPU's report with its collateral."},
    {"device.*", "The signature of @ cannot be checked.",
     "Add the device's certificates up to its maker's root, and verify again."},
    {"*", "What the vendor says about @ is missing or out of date.", GET_COLLATERAL},
};

/* Not checked, by the user's choice or omission. */
static const struct assay_wording omissions[] = {
    {"freshness", "Nothing shows that the evidence of @ is new, so it could be a replay.",
     "Have the machine answer a random nonce of 32 bytes, and verify with that nonce."},
    {"software", "Nothing is proved about the software yet.", "Settle the other findings first.",
     is_blocked},
    {"software", "The machine could be running any software.",
     "Verify with a policy that pins all of the software that you expect."},
    {"binding", "The parts could be in different machines.",
     "Ask for evidence in which the CPU's report covers the other parts."},
    {"*revocation", "It was not checked whether a certificate behind @ is revoked.",
     GET_COLLATERAL},
    {"nvidia.switch_evidence", "Data between the GPUs crosses switches that were not checked.",
     "Ask for evidence that includes the switches."},
    {"device.mode", "@ could be in a debug mode.", "Ask for evidence with all of its blocks."},
    {"corim.usable", "Some of the reference values were not compared.",
     "Ask the CoRIM's publisher whether they concern this machine."},
    {"receipt.request", "The receipt does not show what was asked.",
     "Do not rely on it for the question. Send the request again."},
    {"*", "Something about @ was not checked.", "Ask for evidence that is complete."},
};

static bool matches(const char *pattern, const char *id)
{
    const size_t fixed = strlen(pattern) - 1, length = strlen(id);

    if (pattern[0] == '*')
        return length >= fixed && strcmp(id + length - fixed, pattern + 1) == 0;
    return pattern[fixed] == '*' ? strncmp(id, pattern, fixed) == 0 : strcmp(id, pattern) == 0;
}

const struct assay_wording *assay_wording_of(const struct assay_check *check)
{
    const bool omitted = check->outcome == ASSAY_NOT_MADE && check->effect == ASSAY_EFFECT_WARNING;
    const struct assay_wording *row = check->effect == ASSAY_EFFECT_UNDECIDED ? doubts
                                      : omitted                               ? omissions
                                                                              : failures;

    while (!matches(row->ids, check->type->id) || (row->only_if != NULL && !row->only_if(check)))
        row++;
    return row;
}
