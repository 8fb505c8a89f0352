#include "bench.h"

#include "cli/cli.h"
#include "io/text/json.h"

static gsdf_status (*const SUITES[])(const Request *, json_t **, gsdf_error *) = {
    bench_devices,   bench_decode, bench_refine, bench_walk,
    bench_gradients, bench_limits, bench_views,  bench_pauses};

int main(int argc, char **argv) {
    Console console = {0};
    Request request = {.settings = default_engine_options(&console), .runs = 5};
    gsdf_recording_options_init(&request.input, sizeof request.input);
    request.input.callbacks = request.settings.callbacks;
    int suite = 0, json = 0, version = 0;
    const Flag flags[] = {
        {"--device", "D|all", FLAG_TEXT, &request.settings.device,
         "as for gsdf (default $GSDF_DEVICE, or all)"},
        {"--json", NULL, FLAG_SWITCH, &json, "print JSON instead of a table"},
        {"--svg", "FILE", FLAG_TEXT, &request.svg, "draw a chart of the devices' kernel times"},
        {"--report", "FILE", FLAG_TEXT, &request.report,
         "write the JSON too, to send in; it names no path, host or user"},
        {"--runs", "N", FLAG_INT, &request.runs, "timed runs on each device"},
        {"--frames", "N", FLAG_INT, &request.input.frames,
         "how many frames to hold in memory and use (default 60)"},
        {"--voxel", "M", FLAG_NUMBER, &request.settings.voxel_size, "the voxel size in metres"},
        METHOD_FLAGS(request.settings),
        {"--no-colour", NULL, FLAG_SWITCH, &request.no_colour, "use no colour at all"},
        {"--poses", "FILE|dataset", FLAG_TEXT, &request.input.poses,
         "time fusion alone, at known poses"},
        INPUT_FLAGS(request.input),
        {"--suite", "devices|decode|refine|walk|gradients|limits|views|pauses", FLAG_CHOICE, &suite,
         "what to measure; the others print JSON"},
        {"--pictures", "DIR", FLAG_TEXT, &request.pictures,
         "where the gradients suite draws its slices"},
        {"--version", NULL, FLAG_SWITCH, &version, "print the version"},
        {0}};
    const Usage usage = {"gsdf-bench",
                         "[RECORDING] [OPTIONS]",
                         "Scans the same frames from memory on each device, and compares speed, "
                         "memory, traffic and poses. Without\n"
                         "RECORDING it uses a synthetic room.",
                         "--device all --svg devices.svg",
                         0,
                         1,
                         NULL,
                         flags};
    PARSE(&usage, argc, argv);
    if (version)
        return printf("gsdf-bench %s\n", gsdf_version()) < 0;
    if (request.runs < 1 || request.runs > 1000 || request.input.frames < 0)
        return usage_error(usage.command,
                           "--runs must be from 1 to 1000, and --frames must not be negative");
    request.dataset = argc ? argv[0] : NULL;

    json_t *result = NULL;
    gsdf_error error;
    gsdf_status status = SUITES[suite](&request, &result, &error);
    if (result && (json || suite != 0))
        print_json(json_incref(result));
    else if (result)
        print_device_table(result);
    if (status == GSDF_OK && suite == 0 && request.svg)
        status = save_device_chart(result, request.svg, &error);
    json_auto_t *report = json_pack("{ss}", "written_by", "gsdf-bench");
    if (json_object_update(report, result) != 0)
        json_object_set(report, "results", result);
    if (result && request.report &&
        json_save(report, request.report, FILE_REPORT, &error) != GSDF_OK)
        status = GSDF_ERROR_OUTPUT;
    json_decref(result);
    return console_finish(&console, status, &error);
}
