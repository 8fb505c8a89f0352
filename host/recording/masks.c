/* The user's own masks: a folder of images that are numbered or timed like the frames. */
#include "recording/folders/inventory.h"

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

gsdf_status recording_attach_masks(gsdf_recording *recording, const char *folder,
                                   gsdf_error *error) {
    RELEASED_BY(inventory_release) Inventory files = {0};
    TRY(inventory_take(&files, folder, error));
    Group *group = find_group(&files, "*#*.@(png|jpg|jpeg|pgm|bmp|tif|tiff|npy)");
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
    return matched ? GSDF_OK
                   : FAIL(error, GSDF_ERROR_INPUT,
                          "%s has no image for any frame; name the masks like the depth or the "
                          "colour images, or number them from 0",
                          folder);
}
