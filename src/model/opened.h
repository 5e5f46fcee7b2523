/*
 * The disks that were opened since boot. A .roothash file may be the host's to change, so what it
 * holds now need not be what was mounted.
 */
#ifndef ASSAY_MODEL_OPENED_H
#define ASSAY_MODEL_OPENED_H

#include "base/arena.h"

/* From then on no other disk may be stated, even if none ever opens. */
ASSAY_MUST_USE bool assay_start_list_of_disks(struct assay_arena *arena, assay_error *error);

/* Only once it is mounted: the host can make an attempt fail, and offer the next another disk. */
ASSAY_MUST_USE bool assay_note_opened_disk(struct assay_arena *arena, struct assay_bytes root,
                                           assay_error *error);

/* Lets this user state the disk to its key's broker, for as long as the arena lives. */
ASSAY_MUST_USE bool assay_note_disk_waiting_for_key(struct assay_arena *arena,
                                                    struct assay_bytes root, assay_error *error);

/* Fails if the list was started, and this disk is neither on it nor waiting for its key. */
ASSAY_MUST_USE bool assay_may_state_disk(struct assay_arena *arena, struct assay_bytes root,
                                         assay_error *error);

#endif
