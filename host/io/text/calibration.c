/* Calibrations that are tables of numbers, and what all forms share. */
#include "io/text/calibration.h"

#include "base/files.h"
#include "io/codec/image.h"

static void note_unused(Calibration *calibration, const char *what) {
    snprintf(calibration->unused, sizeof calibration->unused, "%s", what);
}

void warn_of_unused(const Calibration *calibration, const char *path,
                    const gsdf_callbacks *callbacks) {
    if (calibration->unused[0])
        warn(callbacks, "%s gives %s, which gsdf cannot apply; calibrate without, if it matters",
             path, calibration->unused);
}

/* Either order is told by where the zeros lie. */
gsdf_intrinsics intrinsics_from_matrix(const double *m, int columns, Calibration *calibration) {
    const double *second = m + columns, *third = second + columns;
    const bool transposed = m[2] == 0 && second[2] == 0;
    if (m[1] != 0 || second[0] != 0)
        note_unused(calibration, "a skew");
    return (gsdf_intrinsics){m[0], second[1], transposed ? third[0] : m[2],
                             transposed ? third[1] : second[2]};
}

const char *lens_from_coefficients(const char *model, const double *values, int count, Lens *lens,
                                   Calibration *calibration) {
    double d[8] = {0};
    for (int i = 0; i < count; i++)
        if (i < COUNT_OF(d))
            d[i] = values[i];
        else if (values[i] != 0)
            note_unused(calibration, "thin-prism or tilt distortion terms");
    *lens = (Lens){GSDF_LENS_BROWN_CONRADY, {d[0], d[1], d[4], d[5], d[6], d[7]}, {d[2], d[3]}};
    if (key_is(model,
               "kannalabrandt kannalabrandt4 kannalabrandt8 equidistant fisheye opencvfisheye"))
        *lens =
            (Lens){GSDF_LENS_KANNALA_BRANDT, {d[0], d[1], d[2], d[3], d[4], d[5]}, {d[6], d[7]}};
    else if (key_is(model, "realsense inversebrownconrady modifiedbrownconrady "
                           "distortioninversebrownconrady distortionmodifiedbrownconrady"))
        lens->model = GSDF_LENS_REALSENSE;
    else if (*model &&
             !key_is(model, "none pinhole opencv fullopencv plumbbob radtan brownconrady "
                            "distortionbrownconrady rational rationalpolynomial") &&
             lens_simplify(*lens).model)
        return "an unknown lens model; give brown_conrady, rational, realsense or kannala_brandt";
    if (!lens_is_valid(lens))
        return "coefficients that are out of range, or too many for the lens; give k1, k2, p1, p2, "
               "k3 to k6, or a fisheye's k1 to k4";
    *lens = lens_simplify(*lens);
    return NULL;
}

enum { MOST_NUMBERS = 48 };

/* All the numbers of a table, and how many each row has. Titles between rows are passed over. */
typedef struct {
    double values[MOST_NUMBERS];
    int count, columns;
} Table;

static gsdf_status read_table(Text *text, Table *table, gsdf_error *error) {
    for (;;) {
        TRY(text_next(text, error));
        if (text->count == 0)
            return GSDF_OK;
        int first = 0;
        while (table->count >= 4 && first < text->count &&
               !text_is_number(text, first, &(double){0}))
            first++;
        if (table->count + text->count > MOST_NUMBERS)
            return TEXT_FAIL(
                text, error,
                "more than %d numbers are no intrinsics; check that it is the right file",
                MOST_NUMBERS);
        TRY(text_numbers(text, first, text->count - first, table->values + table->count, error));
        table->count += text->count - first;
        table->columns = table->columns ? table->columns : text->count;
    }
}

static int side(double value) {
    return (int)clamp_double(value, 0, 1e6);
}

static bool is_size(const double *values) {
    return values[0] >= MIN_IMAGE_SIDE && values[1] >= MIN_IMAGE_SIDE &&
           values[0] == floor(values[0]) && values[1] == floor(values[1]);
}

/* A row under a header that names its columns is read as named fields. */
static gsdf_status parse_named_row(const Text *text, const Table *table, bool *named,
                                   Calibration *calibration, gsdf_error *error) {
    char names[MAX_FIELDS][MAX_NAME];
    RELEASED_BY(json_release) json_t *fields = json_object();
    const int count = text_column_names(text, "fx", names);
    *named = count > 0 && count == table->count;
    for (int i = 0; *named && i < count; i++)
        json_object_set_new(fields, names[i], json_real(table->values[i]));
    return *named ? calibration_from_tree(fields, text->path, calibration, error) : GSDF_OK;
}

/* The intrinsics come first, as four numbers or a matrix. A size and distortion may follow. */
static gsdf_status parse_table(Text *text, Calibration *calibration, gsdf_error *error) {
    Table table = {0};
    bool named;
    TRY(read_table(text, &table, error));
    TRY(parse_named_row(text, &table, &named, calibration, error));
    if (named)
        return GSDF_OK;
    const double *v = table.values;
    Camera *camera = &calibration->rig.depth;
    const bool matrix = table.count >= 9 && fabs(v[1]) < 0.1 * fabs(v[0]);
    const int width = table.columns == 4 || table.columns == 12 || table.columns == 16 ? 4 : 3;
    int used = matrix ? 3 * width : 4;
    if (matrix && fabs(v[2 * width + 2] - 1) > 1e-6)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is no camera matrix, whose third row has 1 in its third place; mend it",
                    text->path);
    camera->k = matrix ? intrinsics_from_matrix(v, width, calibration)
                       : (gsdf_intrinsics){v[0], v[1], v[2], v[3]};
    const double *rest = v + used;
    if (matrix && table.count >= used + 3 && rest[0] == 0 && rest[1] == 0 &&
        rest[2] == 0) /* a fourth row */
        used += table.count >= used + 4 && rest[3] == 1 ? 4 : table.count == used + 3 ? 3 : 0;
    if (matrix && width == 3 && table.count == 4 * 3) /* whatever it holds */
        used = table.count;
    int end = table.count;
    const bool size_first = end >= used + 2 && is_size(v + used);
    if (size_first || (end >= used + 2 && is_size(v + end - 2))) {
        camera->width = side(v[size_first ? used : end - 2]);
        camera->height = side(v[size_first ? used + 1 : end - 1]);
        *(size_first ? &used : &end) += size_first ? 2 : -2;
    }
    const int left = end - used;
    if (left != 0 && left != 4 && left != 5 && left != 8 && left != 12 && left != 14)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s:%d: %d numbers are no intrinsics; give fx,fy,cx,cy or a 3x3 or 4x4 matrix, "
                    "and after that any "
                    "width and height and 4, 5 or 8 distortion coefficients",
                    text->path, text->line, table.count);
    const char *fault = lens_from_coefficients("", v + used, left, &camera->lens, calibration);
    return fault ? FAIL(error, GSDF_ERROR_INPUT, "%s has distortion %s", text->path, fault)
                 : GSDF_OK;
}

static gsdf_status check_intrinsics(const gsdf_intrinsics *k, const char *path, const char *kind,
                                    gsdf_error *error) {
    if (camera_is_valid(&(Camera){*k, 1, 1, {0}}) && fabs(k->fx) >= 2 && fabs(k->fy) >= 2)
        return GSDF_OK;
    return FAIL(
        error, GSDF_ERROR_INPUT,
        "%s gives the %sintrinsics %g, %g, %g, %g; they must be fx, fy, cx and cy in pixels", path,
        kind, k->fx, k->fy, k->cx, k->cy);
}

gsdf_status calibration_parse(Text *text, Calibration *calibration, gsdf_error *error) {
    RELEASED_BY(json_release) json_t *root = NULL;
    *calibration = (Calibration){.rig = rig_of((Camera){.width = 0})};
    if (is_document(text))
        TRY(document_parse(text, &root, error));
    TRY(root ? calibration_from_tree(root, text->path, calibration, error)
             : parse_table(text, calibration, error));
    const Rig *rig = &calibration->rig;
    TRY(check_intrinsics(&rig->depth.k, text->path, "", error));
    if (rig->known & GSDF_PART_COLOUR_INTRINSICS)
        TRY(check_intrinsics(&rig->colour.k, text->path, "colour ", error));
    const char *fault = rig_fault(rig);
    return fault ? FAIL(error, GSDF_ERROR_INPUT,
                        "in %s, the %s is out of range; give pixels, metres and seconds",
                        text->path, fault)
                 : GSDF_OK;
}

gsdf_status calibration_load(const char *path, Calibration *calibration, gsdf_error *error) {
    RELEASED_BY(text_release) Text text = {0};
    RELEASED_BY(bytes_release) Bytes table = {0};
    const char *type = strrchr(path, '.');
    if (type && strcasecmp(type, ".npy") == 0) {
        RELEASED_BY(bytes_release) Bytes file = {0};
        TRY(read_file(path, 1 << 20, &file, error));
        TRY(npy_as_text(&file, path, MOST_NUMBERS, &table, error));
    }
    TRY(table.size ? text_from_memory(&text, path, table.data, table.size, error)
                   : text_open(&text, path, error));
    return calibration_parse(&text, calibration, error);
}

gsdf_status gsdf_camera_load(const char *path, const gsdf_callbacks *callbacks, gsdf_camera *camera,
                             gsdf_error *error) {
    Calibration calibration;
    TRY(calibration_load(path, &calibration, error));
    warn_of_unused(&calibration, path, callbacks);
    rig_export(&calibration.rig, calibration.depth_scale, 0, camera);
    return GSDF_OK;
}
