/* A plan seen from above: for a robot, and for a person. */
#include "io/export/field_files.h"

#include "base/file_set.h"
#include "io/export/export.h"
#include "products/surface/draw.h"

enum { PICTURE_SIDE = 1000, MARGIN = 24, FOOT = 56 }; /* pixels */
static const Vec PAPER = {222, 225, 230}, INK = {28, 32, 40}, WHITE = {255, 255, 255};

gsdf_status ros_map_save(const gsdf_occupancy *plan, const char *path, gsdf_error *error) {
    SCOPED char *image = format_string("%.*s.pgm", (int)(strrchr(path, '.') - path), path);
    if (!image)
        return OUT_OF_MEMORY(error);
    json_auto_t *name = json_string(basename(image));
    SCOPED char *quoted = json_dumps(name, JSON_ENCODE_ANY);
    if (!quoted)
        return FAIL(error, GSDF_ERROR_OUTPUT,
                    "the name of %s is not UTF-8, so YAML cannot hold it; choose another", path);
    RELEASED_BY(set_release) FileSet set = {0};
    TRY(set_open_for(&set, image, error));
    if (is_file(image) && !is_file(path))
        return FAIL(error, GSDF_ERROR_OUTPUT,
                    "%s would be replaced by the map's image; move it, or choose another name",
                    image);
    TRY(check_output(path, FILE_ROS_MAP, error));
    RELEASED_BY(bytes_release) Bytes bytes = {0};
    put_text(&bytes, "P5\n%d %d\n255\n", plan->width, plan->height);
    for (int y = plan->height - 1; y >= 0; y--)
        for (int x = 0; x < plan->width; x++) {
            const int8_t cell = plan->cells[y * plan->width + x];
            put_bytes(&bytes,
                      cell == GSDF_CELL_FREE      ? "\376"
                      : cell == GSDF_CELL_UNKNOWN ? "\315"
                                                  : "",
                      1);
        }
    TRY(set_write(&set, basename(image), FILE_ROS_IMAGE, &bytes, error));
    const double *shift = plan->grid_from_world.translation;
    double q[4];
    pose_to_quaternion(&plan->grid_from_world, q);
    bytes.size = 0;
    put_text(&bytes,
             "image: %s\nmode: trinary\nresolution: %.9f\norigin: [%.6f, %.6f, 0.0]\nnegate: 0\n"
             "occupied_thresh: 0.65\nfree_thresh: 0.196\n" ROS_MAP_MARK ", as x, y, z, w:\n"
             "# [%.9f, %.9f, %.9f, %.9f]\n# The translation after it:\n# [%.6f, %.6f, %.6f]\n# The "
             "floor is at a height of %.3f m.\n",
             quoted, plan->cell, plan->origin[0], plan->origin[1], q[0], q[1], q[2], q[3], shift[0],
             shift[1], shift[2], plan->floor);
    TRY(set_write(&set, basename(path), FILE_ROS_MAP, &bytes, error));
    return set_commit(&set, error);
}

/* Each sign is one stroke through points of a lattice, as pairs of digits: across, then down. */
static void draw_label(gsdf_image *image, Vec at, const char *text) {
    static const char SIGNS[] = "0125cm";
    static const char *const STROKES[] = {"103041453616050110", "112026",
                                          "01103041420646",     "400002324345361605",
                                          "421203051646",       "060212232623324346"};
    for (; *text; text++, at.x += 17) {
        const char *sign = strchr(SIGNS, *text);
        for (const char *p = sign ? STROKES[sign - SIGNS] : "00"; p[2]; p += 2)
            draw_line(image, vec_add(at, vec_scale((Vec){p[0] - '0', p[1] - '0', 0}, 3)),
                      vec_add(at, vec_scale((Vec){p[2] - '0', p[3] - '0', 0}, 3)), 1, INK);
    }
}

/* It is 1, 2 or 5 of some power of ten long, and takes up to a quarter of a picture. */
static void draw_scale_bar(gsdf_image *image, double metres_a_pixel) {
    const double most = fmax(metres_a_pixel * PICTURE_SIDE / 4, 0.01),
                 power = pow(10, floor(log10(most)));
    const double metres = power * (most >= 5 * power ? 5 : most >= 2 * power ? 2 : 1);
    const Vec left = {MARGIN, image->height - FOOT / 2.0, 0},
              right = {left.x + metres / metres_a_pixel, left.y, 0}, tick = {0, 7, 0};
    char label[32];
    snprintf(label, sizeof label, metres < 1 ? "%.0f cm" : "%.0f m",
             metres * (metres < 1 ? 100 : 1));
    draw_line(image, left, right, 1.5, INK);
    draw_line(image, vec_sub(left, tick), vec_add(left, tick), 1, INK);
    draw_line(image, vec_sub(right, tick), vec_add(right, tick), 1, INK);
    draw_label(image, vec_add(right, (Vec){14, -9, 0}), label);
}

gsdf_status floor_plan_save(const gsdf_occupancy *plan, const char *path, gsdf_error *error) {
    const int zoom = max_int(PICTURE_SIDE / max_int(plan->width, plan->height), 1);
    gsdf_image *image;
    TRY(image_create(max_int(zoom * plan->width, PICTURE_SIDE / 2) + 2 * MARGIN,
                     zoom * plan->height + MARGIN + FOOT, PAPER, &image, error));
    for (int y = 0; y < zoom * plan->height; y++)
        for (int x = 0; x < zoom * plan->width; x++) {
            const int8_t value =
                plan->cells[(plan->height - 1 - y / zoom) * plan->width + x / zoom];
            const Vec colour = value == GSDF_CELL_FREE       ? WHITE
                               : value == GSDF_CELL_OCCUPIED ? INK
                                                             : PAPER;
            uint8_t *pixel = image->rgb + 3 * (area(y + MARGIN, image->width) + (size_t)x + MARGIN);
            for (int c = 0; c < 3; c++)
                pixel[c] = (uint8_t)vec_at(colour, c);
        }
    draw_scale_bar(image, plan->cell / zoom);
    const gsdf_status status = gsdf_image_save(image, path, error);
    gsdf_image_destroy(image);
    return status;
}
