#include "support/support.h"

#include "model/work.h"

enum {
    ITEMS = 100
};

static bool go_on(void *wanted, uint64_t done, uint64_t total)
{
    (void)done, (void)total;
    return *(bool *)wanted;
}

/* As when the other threads took every item, so that the caller's never reported. */
static bool take_all_in_silence(struct assay_worker *worker)
{
    for (size_t item; assay_worker_take(worker, &item);)
        atomic_fetch_add((atomic_size_t *)worker->work->context, 1);
    return true;
}

static void a_cancellation_counts_though_all_the_work_is_done(void **state)
{
    (void)state;
    for (int round = 0; round < 2; round++) {
        bool wanted = round == 0;
        const assay_model_options options = {.progress = go_on, .progress_context = &wanted};
        atomic_size_t taken = 0;
        struct assay_work work = {&options, ITEMS, &taken};
        assay_error error = {0};

        assert_int_equal(assay_work_run(&work, ITEMS, take_all_in_silence, &error), wanted);
        assert_int_equal(taken, ITEMS);
        assert_string_equal(error.message, wanted ? "" : "interrupted");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(a_cancellation_counts_though_all_the_work_is_done)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
