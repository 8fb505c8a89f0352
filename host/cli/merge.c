#include "cli.h"

enum { MAP, TRAJECTORY, REPORT, OUTPUTS }; /* in the order of their gsdf_results_kind */

typedef struct {
    Console console;
    char **maps;
    int count, aligns;
    const char *paths[OUTPUTS];
    gsdf_results *outputs[OUTPUTS];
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

static void print_poses(const Merge *m) {
    gsdf_visit visit = {.size = sizeof visit};
    for (int i = 0; i < m->count; i++) {
        const double *at = visit.pose.translation;
        if (gsdf_engine_visit(m->engine, m->visits[i], &visit, NULL) == GSDF_OK)
            printf("%s starts at %.3f %.3f %.3f\n", m->maps[i], at[0], at[1], at[2]);
        else
            printf("%s is left out\n", m->maps[i]);
    }
}

/* All are written before any replaces an earlier one. */
static gsdf_status save_outputs(const Merge *m, gsdf_error *error) {
    TRY(gsdf_engine_save(m->engine, gsdf_results_path(m->outputs[MAP], NULL), error));
    if (m->outputs[TRAJECTORY])
        TRY(save_poses(m->engine, gsdf_engine_trajectory,
                       gsdf_results_path(m->outputs[TRAJECTORY], NULL), error));
    if (m->outputs[REPORT])
        TRY(gsdf_engine_save_join_report(m->engine, (const char *const *)m->maps, m->visits,
                                         m->count, gsdf_results_path(m->outputs[REPORT], NULL),
                                         error));
    for (int i = 0; i < OUTPUTS; i++)
        TRY(m->outputs[i] ? gsdf_results_commit(m->outputs[i], error) : GSDF_OK);
    return GSDF_OK;
}

static gsdf_status run(Merge *m, gsdf_error *error) {
    for (int i = 0; i < OUTPUTS; i++) {
        if (!m->paths[i])
            continue;
        TRY(prepare_parent(m->paths[i], error));
        TRY(gsdf_results_open(m->paths[i], (gsdf_results_kind)(GSDF_RESULTS_MAP_FILE + i),
                              &m->outputs[i], error));
    }
    TRY(add_maps(m, error));
    for (int i = 0; i < m->count; i++)
        if (m->visits[i] < 0 && is_same_file(m->maps[i], m->paths[MAP]))
            return fail(error, GSDF_ERROR_OUTPUT,
                        "%s was not joined, and would be lost; choose another name for the output",
                        m->paths[MAP]);
    TRY(save_outputs(m, error));
    if (m->aligns || m->paths[REPORT]) {
        double doubt = 0;
        if (gsdf_engine_audit(m->engine, NULL, 0, &doubt) > 0)
            fprintf(
                stderr,
                "gsdf: warning: do not trust this result: the camera may be up to %.2f m out of "
                "place; gsdf view shows where\n",
                doubt);
    }
    if (m->console.quiet)
        return GSDF_OK;
    if (m->aligns)
        print_poses(m);
    const gsdf_engine_stats stats = stats_of(m->engine);
    printf("%s: %d frames, %d blocks, %d keyframes\n", m->paths[MAP], stats.frames, stats.blocks,
           stats.keyframes);
    return GSDF_OK;
}

int merge_command(int argc, char **argv) {
    Merge m = {.maps = argv};
    m.settings = default_engine_options(&m.console);
    const Flag flags[] = {
        {"-o", "MAP", FLAG_TEXT, &m.paths[MAP], "the output file"},
        {"--align", NULL, FLAG_SWITCH, &m.aligns,
         "find how the maps fit together, and close the loops between them"},
        {"--trajectory", "FILE", FLAG_TEXT, &m.paths[TRAJECTORY],
         "write the poses of all the frames too"},
        {"--report", "FILE", FLAG_TEXT, &m.paths[REPORT], "write where each map went, as JSON"},
        DEVICE_FLAGS(m.settings),
        QUIET_FLAG(m.console),
        {0}};
    const Usage usage = {"gsdf merge",
                         "MAP... -o MAP [OPTIONS]",
                         "Adds maps that were scanned with --poses in one world frame, with the "
                         "same voxel size and truncation.\n"
                         "With --align it joins any maps that overlap, such as tracked ones.",
                         "--align part*/map.gsdf -o whole.gsdf",
                         1,
                         argc,
                         &m.paths[MAP],
                         flags};
    PARSE(&usage, argc, argv);
    for (int i = 0; i < OUTPUTS; i++)
        if (m.paths[i] && m.paths[(i + 1) % OUTPUTS] &&
            strcmp(m.paths[i], m.paths[(i + 1) % OUTPUTS]) == 0)
            return usage_error(usage.command, "%s is named for two outputs", m.paths[i]);
    m.count = argc;
    m.visits = calloc((size_t)argc, sizeof *m.visits);
    gsdf_error error;
    const gsdf_status status = m.visits ? run(&m, &error) : lack_memory(&error);
    leave_engine(m.engine);
    for (int i = 0; i < OUTPUTS; i++)
        gsdf_results_destroy(m.outputs[i]);
    free(m.visits);
    return console_finish(&m.console, status, &error);
}
