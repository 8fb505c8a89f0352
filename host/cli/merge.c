#include "cli.h"

typedef struct {
    char **maps;
    int count, aligns;
    const char *output, *report, *trajectory;
    gsdf_engine_options settings;
    gsdf_engine *engine;
    int *visits; /* each map's first, or -1 */
} Merge;

static int count_visits(const gsdf_engine *engine) {
    int count = 0;
    while (gsdf_engine_visit(engine, count, &(gsdf_visit){.size = sizeof(gsdf_visit)}, NULL) ==
           GSDF_OK)
        count++;
    return count;
}

static gsdf_status add_maps(Merge *m, gsdf_error *error) {
    if (m->aligns) {
        TRY(gsdf_engine_create(&m->settings, &m->engine, error));
        return gsdf_engine_join(m->engine, (const char *const *)m->maps, m->count, m->visits,
                                error);
    }
    TRY(open_map(m->maps[0], &m->settings, &m->engine, error));
    for (int i = 1; i < m->count; i++) {
        m->visits[i] = count_visits(m->engine);
        TRY(gsdf_engine_merge(m->engine, m->maps[i], error));
    }
    return GSDF_OK;
}

static gsdf_status save_report(const Merge *m, double doubt, gsdf_error *error) {
    const gsdf_engine_stats stats = stats_of(m->engine);
    json_t *visits = json_array();
    for (int i = 0; i < m->count; i++)
        json_array_append_new(visits, describe_visit(m->engine, "map", m->maps[i], m->visits[i]));
    return save_json(json_pack("{si si si si sf so}", "frames", stats.frames, "blocks",
                               stats.blocks, "keyframes", stats.keyframes, "loops", stats.loops,
                               "doubt", doubt, "visits", visits),
                     m->report, error);
}

static void print_poses(const Merge *m) {
    gsdf_visit visit = {.size = sizeof visit};
    for (int i = 0; i < m->count; i++) {
        const double *at = visit.pose.translation;
        if (gsdf_engine_visit(m->engine, m->visits[i], &visit, NULL) == GSDF_OK)
            printf("%s starts at %.3f %.3f %.3f\n", m->maps[i], at[0], at[1], at[2]);
    }
}

static gsdf_status run(Merge *m, gsdf_error *error) {
    TRY(prepare_parent(m->output, error));
    TRY(m->report ? prepare_output(m->report, m->maps, m->count, error) : GSDF_OK);
    TRY(m->trajectory ? prepare_output(m->trajectory, m->maps, m->count, error) : GSDF_OK);
    TRY(add_maps(m, error));
    for (int i = 0; i < m->count; i++)
        if (m->visits[i] < 0 && is_same_file(m->maps[i], m->output))
            return fail(error, GSDF_ERROR_OUTPUT,
                        "%s was not joined, and would be lost; choose another name for the output",
                        m->output);
    TRY(gsdf_engine_save(m->engine, m->output, error));
    double doubt = 0;
    if ((m->aligns || m->report) && gsdf_engine_audit(m->engine, NULL, 0, &doubt) > 0)
        fprintf(stderr,
                "gsdf: warning: do not trust this result: the camera may be up to %.2f m out of "
                "place; gsdf view shows where\n",
                doubt);
    TRY(m->trajectory ? save_poses(m->engine, gsdf_engine_trajectory, m->trajectory, error)
                      : GSDF_OK);
    TRY(m->report ? save_report(m, doubt, error) : GSDF_OK);
    if (m->aligns)
        print_poses(m);
    const gsdf_engine_stats stats = stats_of(m->engine);
    printf("%s: %d frames, %d blocks, %d keyframes\n", m->output, stats.frames, stats.blocks,
           stats.keyframes);
    return GSDF_OK;
}

int merge_command(int argc, char **argv) {
    Console console = {0};
    Merge m = {.maps = argv, .settings = default_engine_options(&console)};
    const Flag flags[] = {
        {"-o", "MAP", FLAG_TEXT, &m.output, "the output file"},
        {"--align", NULL, FLAG_SWITCH, &m.aligns,
         "find how the maps fit together, and close the loops between them"},
        {"--trajectory", "FILE", FLAG_TEXT, &m.trajectory, "write the poses of all the frames too"},
        {"--report", "FILE", FLAG_TEXT, &m.report, "write where each map went, as JSON"},
        DEVICE_FLAGS(m.settings),
        {0}};
    const Usage usage = {"gsdf merge",
                         "MAP... -o MAP [OPTIONS]",
                         "Adds maps that were scanned with --poses in one world frame, with the "
                         "same voxel size and truncation.\n"
                         "With --align it joins any maps that overlap, such as tracked ones.",
                         "--align part*/map.gsdf -o whole.gsdf",
                         1,
                         argc,
                         &m.output,
                         flags};
    PARSE(&usage, argc, argv);
    m.count = argc;
    m.visits = calloc((size_t)argc, sizeof *m.visits);
    gsdf_error error;
    const gsdf_status status = m.visits ? run(&m, &error) : lack_memory(&error);
    leave_engine(m.engine);
    free(m.visits);
    return console_finish(&console, status, &error);
}
