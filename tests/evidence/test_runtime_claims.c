/* An event's name is the sender's word until its digest proves it. */
#include "support/support.h"

#include "evidence/eventlog/claims.h"

static struct assay_event runtime_event(const char *name, enum assay_event_proof proof)
{
    return (struct assay_event){
        .index = 3,
        .type = ASSAY_EV_DSTACK,
        .proof = proof,
        .name = assay_string_bytes(name),
        .content = ASSAY_LITERAL("\xab"),
    };
}

static bool claims(const char *claim, const struct assay_event *items, size_t count)
{
    const struct assay_events events = {true, ASSAY_SHA384, items, count};
    json_t *out = json_object();

    assay_runtime_claims(test_arena, &events, out);
    bool found = json_object_get(out, claim) != NULL;
    json_decref(out);
    return found;
}

static void an_unproven_event_gives_no_claim(void **state)
{
    (void)state;
    for (enum assay_event_proof proof = 0; proof <= ASSAY_EVENT_CONTRADICTED; proof++) {
        const struct assay_event event = runtime_event("app-id", proof);

        assert_int_equal(claims("assay_runtime_events", &event, 1), proof == ASSAY_EVENT_PROVEN);
        assert_int_equal(claims("assay_dstack_app_id", &event, 1), proof == ASSAY_EVENT_PROVEN);
    }
}

static void an_unproven_event_takes_the_claims_of_its_register_with_it(void **state)
{
    const struct assay_event events[] = {runtime_event("app-id", ASSAY_EVENT_PROVEN),
                                         runtime_event("other", ASSAY_EVENT_CONTRADICTED)};

    (void)state;
    assert_false(claims("assay_runtime_events", events, 2));
    assert_false(claims("assay_dstack_app_id", events, 2));
}

static void another_kind_of_event_cannot_borrow_a_name_of_dstacks(void **state)
{
    struct assay_event event = runtime_event("app-id", ASSAY_EVENT_PROVEN);

    (void)state;
    event.type = ASSAY_EV_EVENT_TAG;
    assert_false(claims("assay_dstack_app_id", &event, 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(an_unproven_event_gives_no_claim),
        TEST(an_unproven_event_takes_the_claims_of_its_register_with_it),
        TEST(another_kind_of_event_cannot_borrow_a_name_of_dstacks),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
