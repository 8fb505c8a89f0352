#include "products/refine/bundle.h"

#include "base/spool.h"
#include "map/paging.h"

enum { FINEST_SIDE = 960, COARSEST_SIDE = 60 };

static int count_levels(const Camera *camera) {
    int levels = 1;
    while (levels < MAX_LEVELS &&
           (levels == 1 || max_int(camera->width, camera->height) >> levels >= COARSEST_SIDE) &&
           min_int(camera->width, camera->height) >> levels >= MIN_IMAGE_SIDE)
        levels++;
    return levels;
}

static void build_pyramid(Runtime *runtime, Member *member, const Decoded *decoded) {
    member->cameras[0] = decoded->camera;
    buffer_upload(runtime, &member->images[0], decoded->words.data, decoded->words.size);
    for (int level = 1; level < count_levels(&decoded->camera); level++) {
        const Camera *from = &member->cameras[level - 1],
                     to = member->cameras[level] = camera_reduce(*from, 2);
        const HalveArgs args = {to_pinhole(from, padded(from->width)),
                                to_pinhole(&to, padded(to.width))};
        buffer_reserve(runtime, &member->images[level],
                       area(args.to.pitch, to.height) * sizeof(int));
        LAUNCH(runtime, view_halve, args.to.pitch * to.height, &args, member->images[level - 1],
               member->images[level]);
    }
}

static gsdf_status move_to_host(Runtime *runtime, Member *member, gsdf_error *error) {
    for (int level = 0; level < count_levels(member->cameras); level++) {
        Buffer *image = &member->images[level];
        member->copies[level] = (Bytes){spool_allocate(image->bytes), image->bytes, 0, false};
        if (!member->copies[level].data)
            return OUT_OF_MEMORY(error);
        spool_touch(image->bytes);
        buffer_read(runtime, *image, 0, member->copies[level].data, image->bytes);
        buffer_release(runtime, image);
    }
    return runtime_status(runtime, error);
}

Buffer bundle_image(Bundle *bundle, const Member *member) {
    const Bytes *copy = &member->copies[bundle->level];
    if (!copy->data)
        return member->images[bundle->level];
    spool_touch(copy->size);
    buffer_lend(bundle->map->runtime, &bundle->visitor, copy->data, copy->size);
    return bundle->visitor;
}

static size_t plane_bytes(const Bundle *bundle, int planes) {
    return area(padded(bundle->points), planes) * sizeof(float);
}

size_t bundle_point_bytes(const Bundle *bundle) {
    return (6 + 2 * STATE_PLANES + TOTAL_PLANES) * sizeof(float) + (size_t)bundle->count;
}

gsdf_status bundle_take_points(Bundle *bundle, const Points *points, int first, int count,
                               gsdf_error *error) {
    Runtime *runtime = bundle->map->runtime;
    bundle->points = count;
    buffer_zero(runtime, &bundle->state, plane_bytes(bundle, STATE_PLANES));
    buffer_zero(runtime, &bundle->spare, plane_bytes(bundle, STATE_PLANES));
    buffer_zero(runtime, &bundle->totals, plane_bytes(bundle, TOTAL_PLANES));
    return points_upload(runtime, points, first, count, &bundle->planes, error);
}

gsdf_status bundle_create(Bundle *bundle, Map *map, const Points *points, const Photos *photos,
                          const int *chosen, int count, gsdf_error *error) {
    Runtime *runtime = map->runtime;
    RELEASED_BY(decode_batch_release) DecodeBatch batch = {0};
    *bundle =
        (Bundle){.map = map, .grid = map_grid(map), .points = points->count, .levels = MAX_LEVELS};
    ALLOCATE(bundle->members, count, error);
    bundle->count = count;
    TRY(sums_create(runtime, &bundle->sums, count + 1, error));
    /* The points come first, and as much again is left for the images and the work on them. */
    TRY(map_free_memory(map, 2 * bundle_point_bytes(bundle) * (size_t)points->count, error));
    TRY(bundle_take_points(bundle, points, 0, points->count, error));
    for (int i = 0; i < count; i++)
        buffer_reserve(runtime, &bundle->members[i].visibility, (size_t)padded(points->count));
    const size_t wanted_free = runtime_free_memory(runtime) / 4 * 3;
    for (int i = 0; i < count; i++) {
        const Decoded *decoded;
        TRY(view_decode(runtime, &batch, photos, chosen, count, i, FINEST_SIDE, &decoded, error));
        bundle->members[i].photo = *decoded->photo;
        bundle->members[i].start = decoded->photo->pose;
        Sight *sight = &bundle->members[i].sight;
        *sight = (Sight){decoded->sight.camera, decoded->sight.scale, {0}};
        put_bytes(&sight->cells, decoded->sight.cells.data, decoded->sight.cells.size);
        if (sight->cells.failed)
            return OUT_OF_MEMORY(error);
        build_pyramid(runtime, &bundle->members[i], decoded);
        if (runtime_free_memory(runtime) < wanted_free)
            TRY(move_to_host(runtime, &bundle->members[i], error));
        bundle->levels = min_int(bundle->levels, count_levels(&decoded->camera));
    }
    return runtime_finish(runtime, error);
}

void bundle_release(Bundle *bundle) {
    if (!bundle->map)
        return;
    Runtime *runtime = bundle->map->runtime;
    runtime_wait(runtime);
    for (int i = 0; i < bundle->count; i++) {
        for (int level = 0; level < MAX_LEVELS; level++) {
            buffer_release(runtime, &bundle->members[i].images[level]);
            spool_free_bytes(&bundle->members[i].copies[level]);
        }
        buffer_release(runtime, &bundle->members[i].visibility);
        sight_release(&bundle->members[i].sight);
    }
    Buffer *buffers[] = {&bundle->planes, &bundle->state, &bundle->spare,
                         &bundle->totals, &bundle->depth, &bundle->visitor};
    for (int i = 0; i < COUNT_OF(buffers); i++)
        buffer_release(runtime, buffers[i]);
    sums_release(runtime, &bundle->sums);
    free(bundle->members);
}

RefineArgs bundle_args(const Bundle *bundle, const Member *member) {
    return (RefineArgs){.view = make_view(bundle->map, &bundle->grid, &member->photo,
                                          &member->cameras[bundle->level], bundle->points),
                        .huber = (float)bundle->huber,
                        .coupled = bundle->coupled};
}

void bundle_enter_level(Bundle *bundle, int level) {
    bundle->level = level;
    for (Member *member = bundle->members; member < bundle->members + bundle->count; member++) {
        const View view = bundle_args(bundle, member).view;
        Photo *photo = &member->photo;
        photo->depth_pose = pose_multiply(photo->pose, pose_inverse(photo->keyframe->viewing.pose));
        view_visibility(bundle->map, &bundle->grid, &member->photo, &member->sight, &view, 3,
                        bundle->planes, &bundle->depth, &member->visibility);
    }
}

void bundle_observe(Bundle *bundle) {
    for (const Member *member = bundle->members; member < bundle->members + bundle->count;
         member++) {
        const RefineArgs args = bundle_args(bundle, member);
        LAUNCH_ON_MEMBER(bundle, member, refine_observe, args.view.count, &args, bundle->totals);
    }
}

void bundle_undo(Bundle *bundle) {
    const Buffer swapped = bundle->state;
    bundle->state = bundle->spare;
    bundle->spare = swapped;
}

void bundle_update_points(Bundle *bundle, double rate) {
    Runtime *runtime = bundle->map->runtime;
    const int count = padded(bundle->points);
    const UpdateArgs args = {count, sums_output(runtime, &bundle->sums, bundle->count, count),
                             (float)fmax(bundle->regulariser, 1e-6), (float)rate,
                             (float)bundle->map->voxel};
    bundle_observe(bundle);
    LAUNCH(runtime, refine_update, count, &args, bundle->state, bundle->totals, bundle->spare,
           bundle->sums.partials);
    bundle_undo(bundle);
}

void bundle_settle_colours(Bundle *bundle) {
    const double huber = bundle->huber;
    bundle->huber = PLAIN_MEAN;
    bundle_update_points(bundle, 0);
    bundle->huber = huber;
    bundle_update_points(bundle, 0);
}

double bundle_measure(Bundle *bundle) {
    Runtime *runtime = bundle->map->runtime;
    for (int i = 0; i < bundle->count; i++) {
        RefineArgs args = bundle_args(bundle, &bundle->members[i]);
        args.output = sums_output(runtime, &bundle->sums, i, args.view.count);
        LAUNCH_ON_MEMBER(bundle, &bundle->members[i], refine_pose, args.view.count, &args,
                         bundle->sums.partials);
    }
    sums_read(runtime, &bundle->sums, bundle->count + 1);
    double cost = 0;
    for (int i = 0; i <= bundle->count; i++)
        cost += bundle->sums.problems[i].value[SUM_COST];
    return cost;
}
