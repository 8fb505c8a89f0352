/* gsdf-bench. It reaches below the public interface for kernel times and for frames in memory. */
#ifndef BENCH_BENCH_H
#define BENCH_BENCH_H

#include "engine/engine.h"
#include <jansson.h>

typedef struct {
    const char *dataset; /* NULL for the synthetic room */
    const char *svg, *pictures, *report;
    gsdf_recording_options input;
    gsdf_engine_options settings;
    int runs, no_colour;
} Request;

/* Each suite measures, and gives its figures as JSON. */
gsdf_status bench_devices(const Request *request, json_t **result, gsdf_error *error);
gsdf_status bench_decode(const Request *request, json_t **result, gsdf_error *error);
gsdf_status bench_refine(const Request *request, json_t **result, gsdf_error *error);
gsdf_status bench_walk(const Request *request, json_t **result, gsdf_error *error);
gsdf_status bench_gradients(const Request *request, json_t **result, gsdf_error *error);
gsdf_status bench_views(const Request *request, json_t **result, gsdf_error *error);
gsdf_status bench_pauses(const Request *request, json_t **result, gsdf_error *error);
gsdf_status bench_limits(const Request *request, json_t **result, gsdf_error *error);

/* From the result of bench_devices. */
void print_device_table(const json_t *result);
gsdf_status save_device_chart(const json_t *result, const char *path, gsdf_error *error);

/* Sorts the values. */
static inline double median_of(double *values, int count) {
    qsort(values, (size_t)count, sizeof *values, compare_doubles);
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

static inline void close_engine(gsdf_engine **engine) {
    gsdf_engine_destroy(*engine);
}
static inline void close_synth(gsdf_synth **synth) {
    gsdf_synth_destroy(*synth);
}

static inline gsdf_status open_dataset(const Request *request, gsdf_recording **recording,
                                       gsdf_error *error) {
    if (!request->dataset)
        return FAIL(error, GSDF_ERROR_ARGUMENT, "this suite needs a recording; give its folder");
    return gsdf_recording_open(request->dataset, &request->input, recording, error);
}

#endif
