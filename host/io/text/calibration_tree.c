/* Calibrations with named fields: camera.json, OpenCV's and ROS's files, and their many relatives.
 */
#include "io/text/calibration.h"

#define MATRIX_NAMES "intrinsicmatrix cameramatrix intrinsics intrinsic k camk mtx m"
#define COEFFICIENT_NAMES                                                                          \
    "coefficients distortioncoefficients distortioncoeffs distcoeffs distortion coeffs dist d"

typedef struct {
    const char *path, *section;
    Calibration *calibration;
    gsdf_error *error;
} Context;

static gsdf_status bad_field(const Context *c, const char *key, const char *what) {
    return FAIL(c->error, GSDF_ERROR_INPUT, "in %s, the field %s%s%.60s has %s", c->path,
                c->section, *c->section ? "." : "", key, what);
}

/* A missing member leaves `value` as it is. */
static gsdf_status read_number(const Context *c, const json_t *object, const char *names,
                               double *value, bool *found) {
    const char *key;
    const json_t *own = member(object, names, &key);
    if (own && (numbers_of(own, value, 1) != 1 || !isfinite(*value)))
        return bad_field(c, key, "no single number; give one, with a decimal point");
    if (own && found)
        *found = true;
    return GSDF_OK;
}

static gsdf_status read_intrinsics(const Context *c, const json_t *object, Camera *camera) {
    const char *key, *const names[] = {"fx flx focalx", "fy fly focaly", "cx ppx", "cy ppy"};
    double v[16] = {0};
    const json_t *matrix =
        member(object, "fx flx focalx", NULL) ? NULL : member(object, MATRIX_NAMES, &key);
    const int count = matrix ? numbers_of(matrix, v, COUNT_OF(v)) : 4;
    for (int i = 0; !matrix && i < 4; i++) {
        bool found = false;
        TRY(read_number(c, object, names[i], &v[i], &found));
        if (!found)
            return FAIL(c->error, GSDF_ERROR_INPUT,
                        "%s has no %s%s%.2s and no intrinsic_matrix or camera_matrix; mend it, or "
                        "give --intrinsics fx,fy,cx,cy",
                        c->path, c->section, *c->section ? "." : "", names[i]);
    }
    if (matrix && count != 4 && count != 9 && count != 12 && count != 16)
        return bad_field(c, key, "no camera matrix; give its 9 numbers");
    camera->k = count == 4 ? (gsdf_intrinsics){v[0], v[1], v[2], v[3]}
                           : intrinsics_from_matrix(v, count == 9 ? 3 : 4, c->calibration);
    double size[2] = {0};
    if (!json_numbers(object, "resolution imagesize", 2, size)) {
        TRY(read_number(c, object, "width imagewidth w", &size[0], NULL));
        TRY(read_number(c, object, "height imageheight h", &size[1], NULL));
    }
    camera->width = (int)clamp_double(size[0], -1, 1e6);
    camera->height = (int)clamp_double(size[1], -1, 1e6);
    return GSDF_OK;
}

static bool is_fisheye(const json_t *object) {
    const char *const names = "fisheyemodel isfisheye";
    return json_is_true(member(object, names, NULL)) || json_number_at(object, names) != 0;
}

static gsdf_status read_lens(const Context *c, const json_t *object, Lens *lens, bool *stated) {
    const char *key = "k1", *model_key = "lens";
    const json_t *named = member(object, "lens distortionmodel cameramodel model", &model_key);
    const char *model = json_is_string(named) ? json_string_value(named)
                        : is_fisheye(object)  ? "fisheye"
                                              : "";
    const json_t *list = member(object, COEFFICIENT_NAMES, &key);
    double d[16] = {0};
    const int count = list ? numbers_of(list, d, COUNT_OF(d)) : 8;
    if (count < 0)
        return bad_field(c, key, "no list of up to 16 numbers; give k1, k2, p1, p2, k3");
    Lens kind;
    lens_from_coefficients(model, d, 0, &kind, c->calibration);
    const char *const usual[] = {"k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"},
                      *const fisheye[] = {"k1", "k2", "k3", "k4", "k5", "k6", "p1", "p2"};
    *stated = list || *model;
    for (int i = 0; !list && i < COUNT_OF(usual); i++)
        TRY(read_number(c, object, (kind.model == GSDF_LENS_KANNALA_BRANDT ? fisheye : usual)[i],
                        &d[i], stated));
    const char *fault = lens_from_coefficients(model, d, count, lens, c->calibration);
    return fault ? bad_field(c, strstr(fault, "unknown") ? model_key : key, fault) : GSDF_OK;
}

/* Any other member that looks like part of a lens. */
static void find_unused(const Context *c, const json_t *object) {
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)object, key, value) {
        double v[16];
        bool bends = false;
        for (int i = numbers_of(value, v, COUNT_OF(v)) - 1; i >= 0; i--)
            bends |= v[i] != 0;
        if (bends && value != member(object, COEFFICIENT_NAMES, NULL) &&
            (strcasestr(key, "distortion") ||
             (strcasestr(key, "coef") && !strcasestr(key, "intrinsic")) ||
             key_is(key, "skew s1 s2 s3 s4 taux tauy xi")))
            snprintf(c->calibration->unused, sizeof c->calibration->unused, "the field %.60s", key);
    }
}

static gsdf_status read_stream(Context c, const json_t *object, bool colour) {
    Rig *rig = &c.calibration->rig;
    Camera *camera = colour ? &rig->colour : &rig->depth;
    bool has_lens = false, has_readout = false;
    TRY(read_number(&c, object, "readouttime", colour ? &rig->colour_readout : &rig->depth_readout,
                    &has_readout));
    rig->known |= !has_readout ? 0u : colour ? GSDF_PART_COLOUR_READOUT : GSDF_PART_DEPTH_READOUT;
    if (colour && json_object_size(object) == (size_t)has_readout)
        return GSDF_OK;
    TRY(read_intrinsics(&c, object, camera));
    TRY(read_lens(&c, object, &camera->lens, &has_lens));
    find_unused(&c, object);
    if (colour)
        rig->known |= GSDF_PART_COLOUR_INTRINSICS | (has_lens ? GSDF_PART_COLOUR_LENS : 0u);
    return GSDF_OK;
}

static gsdf_status read_mounting(const Context *c, const json_t *root) {
    const char *key = "R", *shift_key = "T";
    const json_t *whole = member(root, "colourfromdepth colorfromdepth", &key);
    const json_t *turn = whole ? NULL : member(root, "r rotation", &key),
                 *shift = member(root, "t translation", &shift_key);
    if (!whole && !(turn && c->calibration->rig.colour.k.fx != 0))
        return GSDF_OK;
    double m[16] = {0};
    Pose *pose = &c->calibration->rig.colour_from_depth;
    const int count = numbers_of(whole ? whole : turn, m, COUNT_OF(m));
    *pose = pose_from_matrix(m);
    if (!whole) {
        if (numbers_of(shift, pose->translation, 3) != 3)
            return bad_field(c, shift_key, "no translation; give 3 numbers in metres");
        memcpy(pose->rotation, m, sizeof pose->rotation);
    }
    if (!whole && count == 3) /* a rotation vector */
        *pose =
            pose_step(pose_translation(pose_position(pose)), (Twist){{0, 0, 0, m[0], m[1], m[2]}});
    if (!(whole ? count == 12 || count == 16 : count == 9 || count == 3) || !pose_is_rigid(pose) ||
        m[12] != 0 || m[13] != 0 || m[14] != 0)
        return bad_field(c, key, "no rigid motion; give its matrix by rows");
    if (vec_length(pose_position(pose)) > 1)
        return bad_field(c, whole ? key : shift_key,
                         "the cameras over a metre apart; give it in metres");
    *pose = pose_normalise(*pose);
    c->calibration->rig.known |= GSDF_PART_COLOUR_POSE;
    return GSDF_OK;
}

static gsdf_status read_sensor_errors(const Context *c, const json_t *root) {
    Rig *rig = &c->calibration->rig;
    const char *key;
    const json_t *grid = member(root, "inversedepthbias", &key);
    double nodes[BIAS_NODES] = {0}, vignette = 0;
    if (grid && numbers_of(grid, nodes, BIAS_NODES) != BIAS_NODES)
        return bad_field(c, key, "no grid; give 9 rows of 9 numbers");
    for (int i = 0; i < BIAS_NODES; i++)
        rig->bias.nodes[i] = fabs(nodes[i]) < 1 ? (float)nodes[i] : 1;
    if (!bias_is_valid(&rig->bias))
        return bad_field(c, key, "a value beyond 0.1; give them in 1/m");
    bool has_vignette = false;
    TRY(read_number(c, root, "colourvignette colorvignette", &vignette, &has_vignette));
    if (vignette < 0 || vignette > LARGEST_VIGNETTE)
        return bad_field(c, "colour_vignette", "a value out of range; give a share from 0 to 0.75");
    rig->vignette = (float)vignette;
    rig->known |= (grid ? GSDF_PART_DEPTH_BIAS : 0u) | (has_vignette ? GSDF_PART_VIGNETTE : 0u);
    return GSDF_OK;
}

/* One stream's members: the object of one of its names, or the members that start or end with one,
 * as in rgb_intrinsics and cameraMatrix2. The result is a new object, which may be empty. */
static json_t *members_of(const json_t *root, const char *names, const char *numbered) {
    const json_t *own = member(root, names, NULL);
    if (json_is_object(own))
        return json_copy((json_t *)own);
    json_t *found = json_object(), *value;
    const char *key;
    json_object_foreach((json_t *)root, key, value) {
        char head[MAX_NAME];
        const size_t first = strcspn(key, "_."), length = strlen(key);
        const char *last = strrchr(key, '_');
        snprintf(head, sizeof head, "%.*s", (int)first, key);
        if (key[first] && key_is(head, names)) {
            json_object_set(found, key + first + 1, value);
        } else if (length > 1 && ((last && key_is(last, names)) ||
                                  (key[length - 1] == *numbered && json_is_object(value)))) {
            snprintf(head, sizeof head, "%.*s", (int)(last ? (size_t)(last - key) : length - 1),
                     key);
            json_object_set(found, head, value);
        }
    }
    return found;
}

/* ORB-SLAM's settings have Camera.fx or Camera1.fx, among those of much else. There, Camera.RGB is
 * the order of the channels. */
static json_t *without_prefixes(const json_t *root) {
    json_t *found = json_object(), *value;
    const char *key;
    json_object_foreach((json_t *)root, key, value) {
        char head[MAX_NAME];
        const size_t length = strcspn(key, "._");
        snprintf(head, sizeof head, "%.*s", (int)length, key);
        if (key_is(key, "depthmapfactor rgbddepthmapfactor"))
            json_object_set(found, "depth_scale", value);
        else if (key[length] && key_is(head, "camera camera1") && !key_is(key + length, "rgb"))
            json_object_set(found, key_is(key + length, "type") ? "model" : key + length + 1,
                            value);
    }
    return found;
}

static bool has_intrinsics(const json_t *object) {
    return member(object, "fx flx focalx " MATRIX_NAMES, NULL) != NULL;
}

gsdf_status calibration_from_tree(const json_t *root, const char *path, Calibration *calibration,
                                  gsdf_error *error) {
    const Context top = {path, "", calibration, error};
    const json_t *inner = member(root, "camera cam0 intrinsics", NULL);
    if (has_intrinsics(inner))
        root = inner;
    RELEASED_BY(json_release)
    json_t *settings = member(root, "camerafx camera1fx", NULL) ? without_prefixes(root) : NULL;
    root = settings ? settings : root;
    RELEASED_BY(json_release) json_t *depth = members_of(root, "depth ir", "1");
    RELEASED_BY(json_release) json_t *colour = members_of(root, "colour color rgb", "2");
    const bool named = has_intrinsics(depth) || json_is_object(member(root, "depth", NULL));
    TRY(read_stream((Context){path, named ? "depth" : "", calibration, error}, named ? depth : root,
                    false));
    if (has_intrinsics(colour) || json_is_object(member(root, "colour color rgb", NULL)))
        TRY(read_stream((Context){path, "colour", calibration, error}, colour, true));
    bool has_latency = false;
    TRY(read_number(&top, root, "latency", &calibration->rig.latency, &has_latency));
    calibration->rig.known |= has_latency ? GSDF_PART_LATENCY : 0u;
    TRY(read_number(&top, root, "depthscale scale pngdepthscale", &calibration->depth_scale, NULL));
    if (calibration->depth_scale < 0 || calibration->depth_scale > 1e9)
        return bad_field(&top, "depth_scale", "a value out of range; give units per metre");
    TRY(read_sensor_errors(&top, root));
    return read_mounting(&top, root);
}
