#include "text/calibration.h"

#include "text/json.h"

static int side(double value) {
    return (int)clamp_double(value, 0, 1e6);
}

/* Either order is told by where the zeros lie. */
static gsdf_intrinsics from_matrix(const double *m, int columns) {
    const double *second = m + columns, *third = second + columns;
    const bool transposed = m[2] == 0 && second[2] == 0;
    return (gsdf_intrinsics){m[0], second[1], transposed ? third[0] : m[2],
                             transposed ? third[1] : second[2]};
}

static gsdf_status parse_json(const Text *text, Calibration *calibration, gsdf_error *error) {
    RELEASED_BY(json_release) json_t *root = NULL;
    TRY(json_from_text(text, &root, error));
    const json_t *camera = json_object_get(root, "camera");
    double m[9];
    if (json_numbers(root, "intrinsic_matrix", 9, m))
        *calibration = (Calibration){{from_matrix(m, 3), side(json_number_at(root, "width")),
                                      side(json_number_at(root, "height"))},
                                     json_number_at(root, "depth_scale")};
    else if (json_object_get(camera, "fx"))
        *calibration = (Calibration){{{json_number_at(camera, "fx"), json_number_at(camera, "fy"),
                                       json_number_at(camera, "cx"), json_number_at(camera, "cy")},
                                      side(json_number_at(camera, "w")),
                                      side(json_number_at(camera, "h"))},
                                     json_number_at(camera, "scale")};
    else
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s has no intrinsic_matrix of 9 numbers and no camera; mend it, or give "
                    "--intrinsics fx,fy,cx,cy",
                    text->path);
    return GSDF_OK;
}

static gsdf_status parse_rows(Text *text, Calibration *calibration, gsdf_error *error) {
    double values[3 * MAX_FIELDS] = {0};
    TRY(text_next(text, error));
    const int columns = text->count;
    int count = 0;
    for (int row = 0;
         text->count == columns && columns > 0 && row < (columns <= 2 ? 4 / columns : 3); row++) {
        TRY(text_numbers(text, 0, columns, values + count, error));
        count += columns;
        TRY(text_next(text, error));
    }
    const bool matrix = count == 9 || count == 12 || count == 16;
    if (!matrix && count != 4 && count != 6)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s:%d: %d numbers are no intrinsics; give fx,fy,cx,cy or a 3x3 or 4x4 matrix",
                    text->path, text->line, count);
    *calibration = (Calibration){0};
    const int width = count == 9 ? 3 : 4;
    if (matrix && fabs(values[2 * width + 2] - 1) > 1e-6)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is no camera matrix, whose third row has 1 in its third place; mend it",
                    text->path);
    if (matrix)
        calibration->camera.k = from_matrix(values, width);
    else
        calibration->camera = (Camera){
            {values[0], values[1], values[2], values[3]}, side(values[4]), side(values[5])};
    return GSDF_OK;
}

gsdf_status calibration_parse(Text *text, Calibration *calibration, gsdf_error *error) {
    const bool json = text->next[strspn(text->next, " \t\n")] == '{';
    TRY(json ? parse_json(text, calibration, error) : parse_rows(text, calibration, error));
    const gsdf_intrinsics k = calibration->camera.k;
    if (!camera_is_valid(&(Camera){k, 1, 1}) || k.fx < 2 || fabs(k.fy) < 2)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "%s gives the intrinsics %g, %g, %g, %g; they must be fx, fy, cx and cy in pixels",
            text->path, k.fx, k.fy, k.cx, k.cy);
    return GSDF_OK;
}

gsdf_status calibration_load(const char *path, Calibration *calibration, gsdf_error *error) {
    RELEASED_BY(text_release) Text text = {0};
    TRY(text_open(&text, path, error));
    return calibration_parse(&text, calibration, error);
}
