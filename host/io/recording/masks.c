/* The user's own masks: a folder of images that are numbered or timed like the frames. */
#include "io/recording/folders/inventory.h"

#include "base/files.h"

/* By the depth image's number, else by the colour image's. */
static const char *mask_for(const Entry *entry, const Stream *masks, double reach) {
    const double times[] = {entry->time,
                            is_there(&entry->colour) ? entry->colour_time : entry->time};
    for (int i = 0; i < COUNT_OF(times); i++) {
        int low = 0;
        for (int count = masks->count; count > 1; count -= count / 2)
            low += masks->items[low + count / 2].time <= times[i] + reach ? count / 2 : 0;
        if (fabs(masks->items[low].time - times[i]) <= reach)
            return masks->items[low].piece.path;
    }
    return NULL;
}

/* A single mask is of something that is fixed to the camera, such as a gripper. */
static gsdf_status attach_to_all(gsdf_recording *recording, const char *path, gsdf_error *error) {
    for (int i = 0; i < recording->count; i++)
        if (!(recording->entries[i].mask = strdup(path)))
            return OUT_OF_MEMORY(error);
    return GSDF_OK;
}

gsdf_status recording_attach_masks(gsdf_recording *recording, const char *folder,
                                   gsdf_error *error) {
    RELEASED_BY(inventory_release) Inventory files = {0};
    if (is_file(folder))
        return attach_to_all(recording, folder, error);
    TRY(inventory_take(&files, folder, error));
    Group *group = NULL; /* the first that is numbered, or else any */
    int images = 0;
    for (Group *other = files.groups; other < files.groups + files.count; other++) {
        if (!has_type(other, "png jpg jpeg pgm bmp tif tiff npy"))
            continue;
        images += other->files.count;
        group = group && strchr(group->pattern, '#') ? group : other;
    }
    if (group && images == 1)
        return attach_to_all(recording, path_of(group), error);
    group = group && strchr(group->pattern, '#') ? group : NULL;
    Stream *masks = group ? &group->files : &(Stream){0};
    const bool timed = convert_stamps(masks, &(Stream){0});
    int matched = 0;
    for (int i = 0; masks->count && i < recording->count; i++) {
        /* Numbered masks of a timed recording count its frames. */
        const Entry counted = {.time = i};
        const char *path =
            masks->count == recording->count && !timed
                ? masks->items[i].piece.path
                : mask_for(recording->timed && !timed ? &counted : &recording->entries[i], masks,
                           timed ? 0.002 : 0);
        if (path && ++matched && !(recording->entries[i].mask = strdup(path)))
            return OUT_OF_MEMORY(error);
    }
    if (matched && 2 * matched < recording->count)
        warn(&recording->callbacks,
             "%s has masks for only %d of the %d frames, and the others have none; name the masks "
             "like the images, or give a single one for all",
             folder, matched, recording->count);
    return matched ? GSDF_OK
                   : FAIL(error, GSDF_ERROR_INPUT,
                          "%s has no image for any frame; name the masks like the depth or the "
                          "colour images, or number them from 0",
                          folder);
}
