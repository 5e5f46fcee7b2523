/*
 * Event logs, replayed against the registers of a `tdx` or `cvm_guest` submod.
 *
 * A replay proves the digests, their order and their register. It does not prove an event's type
 * or label, so whoever can extend a register can hide one event behind a label and append another.
 * The claims below therefore describe a boot, and pin it only together with the register's value
 * or with every digest in that register.
 */
#ifndef ASSAY_EVIDENCE_EVENTLOG_EVENTLOG_H
#define ASSAY_EVIDENCE_EVENTLOG_EVENTLOG_H

#include "evidence/technology.h"

extern const struct assay_technology assay_eventlog_technology;

/* The evidence claims that a log adds to any submod with registers. Ends in a NULL name. */
extern const struct assay_claim_type assay_eventlog_claims[];

enum assay_event_proof {
    ASSAY_EVENT_LABEL,        /* the digest is of something else: the text proves nothing */
    ASSAY_EVENT_PROVEN,       /* the text hashes to the digest */
    ASSAY_EVENT_CONTRADICTED, /* it should, and does not */
};

/* An event that extends a register. All text is untrusted bytes. */
struct assay_event {
    size_t number;  /* in its log, from 1 */
    unsigned index; /* of the RTMR or PCR */
    uint32_t type;
    struct assay_bytes digest;
    struct assay_bytes payload;
    enum assay_event_proof proof;
    struct assay_bytes measured; /* if proven: the part of the payload that the digest covers */
    /* Present for a runtime event: dstack's name and payload, or "domain operation" and content. */
    struct assay_bytes name, content;
};

/* The events of one bank, in order. `submod->log` has those of the registers that matched. */
struct assay_events {
    bool rtmrs; /* else PCRs */
    enum assay_hash bank;
    const struct assay_event *items;
    size_t count;
};

/* The register's next event after `previous`, which is NULL for the first. NULL after the last. */
const struct assay_event *assay_next_event(const struct assay_events *events, unsigned index,
                                           const struct assay_event *previous);

/* Whether any program can start the register again, and so erase its events. */
bool assay_can_be_reset(const struct assay_events *events, unsigned index);

/* Whether the log bears out the `secureboot` that Azure's runtime claims state. */
bool assay_log_confirms_secure_boot(const struct assay_submod *submod);

/* All three are printable: "RTMR2" or "PCR 8"; "EV_IPL"; what the event says, cut to a line. */
const char *assay_register_name(struct assay_arena *arena, bool rtmrs, unsigned index);
const char *assay_event_type_name(struct assay_arena *arena, uint32_t type);
const char *assay_event_text(struct assay_arena *arena, const struct assay_event *event);

#endif
