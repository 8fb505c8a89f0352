#include "cli.h"

static const char *reason_for(gsdf_device_type type, int count) {
    if (type == GSDF_DEVICE_NATIVE && count > 1)
        return "no driver offers a GPU, and it is faster than the CPU's OpenCL drivers";
    static const char *const REASONS[] = {
        "a discrete GPU comes first, and it has the most memory", "there is no discrete GPU",
        "no driver offers a GPU",
        "no driver offers a GPU, and it has the widest vectors of the CPU devices",
        "there is no OpenCL device"};
    return REASONS[type];
}

/* Adds the device's JSON to `list`, or prints it if that is NULL. False if it fails its test. */
static bool show_device(const gsdf_device_info *device, int chosen, int test, json_t *list) {
    char index[16];
    snprintf(index, sizeof index, "%d", device->index);
    gsdf_error error = {""};
    const char *selector = device->type == GSDF_DEVICE_NATIVE ? "native" : index;
    const bool passed = !test || gsdf_device_test(selector, &error) == GSDF_OK;
    if (list) {
        json_t *item =
            json_pack("{si so so ss so so sI si sb}", "index", device->index, "name",
                      json_text(device->name), "vendor", json_text(device->vendor), "type",
                      device->type_name, "platform", json_text(device->platform), "driver",
                      json_text(device->driver), "memory", (json_int_t)device->memory,
                      "compute_units", device->compute_units, "auto", device->index == chosen);
        if (test)
            json_object_set_new(item, "test", json_text(passed ? "passed" : error.message));
        json_array_append_new(list, item);
        return passed;
    }
    printf("%c %d  %s\n     %s by %s, %d compute units, %.1f GB\n     %s, driver %s\n",
           device->index == chosen ? '*' : ' ', device->index, device->name, device->type_name,
           device->vendor, device->compute_units, (double)device->memory / (1 << 30),
           device->platform, device->driver);
    if (test)
        printf("     self-test %s%s\n",
               passed ? "passed" : "FAILED: ", passed ? "" : error.message);
    fflush(stdout);
    return passed;
}

static gsdf_status run(const gsdf_devices *devices, const char *selector, int json, int test,
                       gsdf_error *error) {
    int chosen, only = -1, failures = 0;
    TRY(gsdf_devices_select(devices, "auto", &chosen, error));
    if (selector)
        TRY(gsdf_devices_select(devices, selector, &only, error));
    json_t *list = json ? json_array() : NULL;
    for (int i = 0; i < gsdf_devices_count(devices); i++)
        if (only < 0 || i == only)
            failures += !show_device(gsdf_devices_get(devices, i), chosen, test, list);
    const char *reason =
        reason_for(gsdf_devices_get(devices, chosen)->type, gsdf_devices_count(devices));
    if (json)
        print_json(json_pack("{so si ss}", "devices", list, "auto", chosen, "reason", reason));
    else
        printf("auto picks device %d: %s\n", chosen, reason);
    return failures ? fail(error, GSDF_ERROR_DEVICE,
                           "%d of the devices failed the self-test; choose another with --device",
                           failures)
                    : GSDF_OK;
}

int devices_command(int argc, char **argv) {
    Console console = {0};
    const gsdf_callbacks callbacks = console_callbacks(&console);
    const char *selector = NULL;
    int json = 0, test = 0;
    const Flag flags[] = {
        {"--json", NULL, FLAG_SWITCH, &json, "print JSON"},
        {"--test", NULL, FLAG_SWITCH, &test, "run every kernel on a scene whose answers are known"},
        {"--device", "D", FLAG_TEXT, &selector, "only the device that this selects (default all)"},
        {0}};
    const Usage usage = {"gsdf devices",
                         "[OPTIONS]",
                         "Lists the compute devices, and marks the one that --device auto picks.",
                         "--test",
                         0,
                         0,
                         NULL,
                         flags};
    PARSE(&usage, argc, argv);
    gsdf_devices *devices = NULL;
    gsdf_error error;
    gsdf_status status = gsdf_devices_create(&callbacks, &devices, &error);
    if (status == GSDF_OK)
        status = run(devices, selector, json, test, &error);
    gsdf_devices_destroy(devices);
    return console_finish(&console, status, &error);
}
