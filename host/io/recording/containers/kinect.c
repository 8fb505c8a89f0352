/* The Azure Kinect's factory calibration. Its intrinsics are shares of the whole sensor, of which
 * each mode shows a part. */
#include "io/recording/containers/containers.h"

static const json_t *find_sensor(const json_t *list, const char *names, const char *ending) {
    for (size_t i = 0; i < json_array_size(list); i++) {
        const char *text = json_string_value(member(json_array_get(list, i), names, NULL));
        if (text && strlen(text) >= strlen(ending) &&
            strcmp(text + strlen(text) - strlen(ending), ending) == 0)
            return json_array_get(list, i);
    }
    return NULL;
}

static bool read_mount(const json_t *sensor, Pose *from_depth) {
    const json_t *mount = member(sensor, "rt", NULL);
    const bool sound = json_numbers(mount, "rotation", 9, from_depth->rotation) &&
                       json_numbers(mount, "translation", 3, from_depth->translation) &&
                       pose_is_rigid(from_depth);
    *from_depth = sound ? pose_normalise(*from_depth) : POSE_IDENTITY;
    return sound;
}

static bool read_camera(const json_t *sensor, bool is_depth, Camera *camera) {
    enum { CX, CY, FX, FY, K1, P2 = K1 + 8, P1, COUNT };
    const json_t *intrinsics = member(sensor, "intrinsics", NULL);
    const char *model = json_string_value(member(intrinsics, "modeltype", NULL));
    double v[COUNT + 2];
    if (!model || !strstr(model, "BrownConrady") ||
        numbers_of(member(intrinsics, "modelparameters", NULL), v, COUNT + 2) < COUNT)
        return false;
    /* Early cameras' colour was calibrated at 16:9, on the middle three quarters of the rows. */
    const double sensor_width = json_number_at(sensor, "sensorwidth");
    if (!is_depth && sensor_width > 0 &&
        9 * sensor_width == 16 * json_number_at(sensor, "sensorheight")) {
        v[FY] *= 0.75;
        v[CY] = 0.75 * v[CY] + 0.125;
    }
    /* The narrow depth modes are a window of a square; wide colour is the middle of a 4:3 image. */
    const bool narrow = is_depth && camera->width * 9 == camera->height * 10;
    const double width = narrow ? 1.6 * camera->width : camera->width,
                 height = is_depth ? (narrow ? width : camera->height) : 0.75 * width;
    const double left = narrow ? 0.3 * camera->width : 0,
                 top = narrow ? 0.3125 * camera->height : (height - camera->height) / 2;
    camera->k = (gsdf_intrinsics){v[FX] * width, v[FY] * height, v[CX] * width - left - 0.5,
                                  v[CY] * height - top - 0.5};
    camera->lens = (Lens){GSDF_LENS_BROWN_CONRADY, {0}, {v[P1], v[P2]}};
    memcpy(camera->lens.k, v + K1, sizeof camera->lens.k);
    camera->lens = lens_simplify(camera->lens);
    return camera_is_valid(camera);
}

gsdf_status read_kinect_calibration(gsdf_recording *recording, const Bytes *json, Camera depth,
                                    Camera colour, Pose *depth_from_accelerometer,
                                    gsdf_error *error) {
    RELEASED_BY(text_release) Text text = {0};
    RELEASED_BY(json_release) json_t *root = NULL;
    TRY(text_from_memory(&text, recording->folder, json->data,
                         strnlen((const char *)json->data, json->size), error));
    TRY(json_from_text(&text, &root, error));
    const json_t *all = member(root, "calibrationinformation", NULL),
                 *cameras = member(all, "cameras", NULL);
    const json_t *colour_sensor = find_sensor(cameras, "location", "PV0");
    Calibration calibration = registered_calibration(depth);
    Rig *rig = &calibration.rig;
    rig->colour = colour;
    if (!read_camera(find_sensor(cameras, "location", "D0"), true, &rig->depth) ||
        (colour.width && !(read_camera(colour_sensor, false, &rig->colour) &&
                           read_mount(colour_sensor, &rig->colour_from_depth))) ||
        rig_fault(rig))
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the calibration.json in %s has no Brown-Conrady ModelParameters and Rt for "
                    "its Cameras; give --camera FILE",
                    recording->folder);
    if (read_mount(find_sensor(member(all, "inertialsensors", NULL), "sensortype", "Accelerometer"),
                   depth_from_accelerometer))
        *depth_from_accelerometer = pose_inverse(*depth_from_accelerometer);
    else
        *depth_from_accelerometer = (Pose){{0}, {0}};
    return use_calibration(recording, calibration, recording->folder, error);
}
