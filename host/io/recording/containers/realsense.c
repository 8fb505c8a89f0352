/* What librealsense records beside its images, under /device_N/sensor_N/STREAM/. In a .bag, and in
 * one that was converted to ROS 2, those are ROS messages, and in a .db3 they are text of
 * "key=value;" pairs. */
#include "io/recording/containers/bag.h"

#include <fnmatch.h>

enum { MAX_TEXT = 1024 };

bool is_realsense(const Topic *depth) {
    return fnmatch("/device_*/sensor_*/*/image/data*", depth->name, 0) == 0;
}

/* The topic in the same stream's folder. */
static const Topic *beside(const Bag *bag, const Topic *images, const char *pattern) {
    const char *end = strstr(images->name, "/image/data");
    return end ? bag_find(bag, images->name, (size_t)(end - images->name), pattern) : NULL;
}

static Wire wire_of(const Topic *topic) {
    return wire_open((Reader){topic->first.data, topic->first.size, false}, topic->cdr);
}

/* Empty when the key is missing. A key of "" gives the whole text. */
static void text_value(const Topic *topic, const char *key, char value[MAX_TEXT]) {
    char text[MAX_TEXT] = ";", sought[32];
    Wire wire = wire_of(topic);
    wire_text(&wire, text + 1, sizeof text - 1);
    snprintf(sought, sizeof sought, ";%s%s", key, *key ? "=" : "");
    const char *found = strstr(text, sought), *start = found ? found + strlen(sought) : "";
    snprintf(value, MAX_TEXT, "%.*s", (int)strcspn(start, ";"), start);
}

static int text_numbers_of(const Topic *topic, const char *key, double *values, int room) {
    char value[MAX_TEXT];
    text_value(topic, key, value);
    return numbers_in_text(value, values, room);
}

static const char *read_camera(const Topic *info, Camera *camera, Calibration *calibration) {
    if (!info)
        return "no camera_info; give --camera FILE";
    if (info->kind == TOPIC_CAMERA) {
        CameraInfo parsed = {0};
        const char *fault = parse_camera_info(wire_of(info), &parsed, calibration);
        *camera = parsed.raw;
        return fault;
    }
    const char *const keys[] = {"fx", "fy", "ppx", "ppy", "width", "height"};
    double v[COUNT_OF(keys)] = {0}, coefficients[16];
    char model[MAX_TEXT];
    for (int i = 0; i < COUNT_OF(keys); i++)
        text_numbers_of(info, keys[i], &v[i], 1);
    *camera = (Camera){{v[0], v[1], v[2], v[3]},
                       (int)clamp_double(v[4], 0, 1e6),
                       (int)clamp_double(v[5], 0, 1e6),
                       {0}};
    const int count = text_numbers_of(info, "coeffs", coefficients, COUNT_OF(coefficients));
    text_value(info, "model", model);
    return count < 0 || !camera_is_valid(camera)
               ? "a damaged camera_info; give --camera FILE"
               : lens_from_coefficients(model, coefficients, count, &camera->lens, calibration);
}

/* From the reference of its group into the stream. False without one. */
static bool read_mount(const Topic *topic, Pose *pose) {
    if (!topic)
        return false;
    if (topic->kind == TOPIC_TRANSFORM) {
        Wire wire = wire_of(topic);
        *pose = wire_transform(&wire);
        return !wire.bytes.failed;
    }
    Pose by_columns = POSE_IDENTITY;
    const bool has_rotation = text_numbers_of(topic, "rotation", by_columns.rotation, 9) == 9;
    *pose = pose_inverse(by_columns);
    return has_rotation && text_numbers_of(topic, "translation", pose->translation, 3) == 3 &&
           pose_is_rigid(pose);
}

static double metres_per_unit(const Bag *bag, const Topic *depth) {
    const char *stream = strstr(depth->name, "/Depth");
    const Topic *option = stream ? bag_find(bag, depth->name, (size_t)(stream - depth->name),
                                            "/option/Depth[ _]Units/value")
                                 : NULL;
    double unit = depth->image.metres_per_unit;
    if (unit > 0 || !option)
        return unit;
    Wire wire = wire_of(option);
    if (option->kind != TOPIC_FLOAT)
        text_numbers_of(option, "", &unit, 1);
    else if (wire.bytes.left >= sizeof(float))
        unit = load_float(wire.bytes.data);
    return unit;
}

void use_sensor_stamps(const Bag *bag, Topic *images) {
    const Topic *stamps = beside(bag, images, "/image/metadata");
    if (!stamps || stamps->kind != TOPIC_STAMPS ||
        abs(stamps->images.count - images->images.count) > 1)
        return;
    images->images.count = min_int(images->images.count, stamps->images.count);
    for (int i = 0; i < images->images.count; i++)
        images->images.items[i].time = stamps->images.items[i].time;
}

gsdf_status describe_realsense(Bag *bag, const Topic *depth, const Topic *colour,
                               gsdf_error *error) {
    gsdf_recording *recording = bag->recording;
    const char *const info = "/?(info/)camera_info";
    Calibration calibration = {.rig = rig_of((Camera){.width = 0})};
    Rig *rig = &calibration.rig;
    const double unit = metres_per_unit(bag, depth);
    /* The unit is a float, and 0.001f is not quite a millimetre. */
    recording->depth_scale = unit > 1e-8 && unit < 1e3 ? round(100 / unit) / 100 : 0;
    const char *fault = read_camera(beside(bag, depth, info), &rig->depth, &calibration);
    if (colour) {
        Pose from_reference[2];
        fault = fault ? fault : read_camera(beside(bag, colour, info), &rig->colour, &calibration);
        rig->known = GSDF_PART_COLOUR_INTRINSICS | GSDF_PART_COLOUR_LENS;
        if (read_mount(beside(bag, depth, "/tf/*"), &from_reference[0]) &&
            read_mount(beside(bag, colour, "/tf/*"), &from_reference[1])) {
            rig->colour_from_depth =
                pose_normalise(pose_multiply(from_reference[1], pose_inverse(from_reference[0])));
            rig->known |= GSDF_PART_COLOUR_POSE;
        }
    }
    fault =
        !fault && rig_fault(rig) ? "a calibration that is out of range; give --camera FILE" : fault;
    if (fault)
        return is_overridden(recording)
                   ? GSDF_OK
                   : FAIL(error, GSDF_ERROR_INPUT, "%s has %s", recording->folder, fault);
    return use_calibration(recording, calibration, recording->folder, error);
}
