/* Host memory that a GPU reaches by itself. A driver copies from any other in steps of its own, and
 * makes even a small read wait. So transfers pass through a pinned stage, unless they are of pinned
 * memory already or too large for it. */
#include "runtime/opencl.h"

enum { STAGE_BYTES = 4 << 20, STAGE_ALIGNMENT = 64 };

void *pinned_create(Runtime *runtime, size_t bytes) {
    OpenCl *cl = runtime->state;
    Pinned *pinned = &cl->pinned;
    if (runtime->lanes > 1 || pinned->count == MAX_PINNED)
        return NULL;
    cl_mem memory = api.clCreateBuffer(cl->context, CL_MEM_READ_WRITE | CL_MEM_ALLOC_HOST_PTR,
                                       bytes, NULL, NULL);
    uint8_t *data =
        memory ? api.clEnqueueMapBuffer(cl->queue, memory, CL_TRUE, CL_MAP_READ | CL_MAP_WRITE, 0,
                                        bytes, 0, NULL, NULL, NULL)
               : NULL;
    if (data)
        pinned->ranges[pinned->count++] = (PinnedRange){memory, data, bytes};
    else if (memory)
        api.clReleaseMemObject(memory);
    return data;
}

static PinnedRange *range_of(Pinned *pinned, const void *data) {
    for (PinnedRange *range = pinned->ranges; range < pinned->ranges + pinned->count; range++)
        if ((uintptr_t)data - (uintptr_t)range->data < range->bytes)
            return range;
    return NULL;
}

void pinned_release(Runtime *runtime, void *data) {
    OpenCl *cl = runtime->state;
    PinnedRange *range = range_of(&cl->pinned, data);
    if (!range)
        return;
    api.clEnqueueUnmapMemObject(cl->queue, range->memory, range->data, 0, NULL, NULL);
    api.clReleaseMemObject(range->memory);
    *range = cl->pinned.ranges[--cl->pinned.count];
}

void stage_create(Runtime *runtime) {
    ((OpenCl *)runtime->state)->pinned.stage = pinned_create(runtime, STAGE_BYTES);
}

static uint8_t *take_stage(Pinned *pinned, const void *data, size_t bytes) {
    if (!pinned->stage || bytes > STAGE_BYTES - pinned->used || range_of(pinned, data))
        return NULL;
    uint8_t *place = pinned->stage + pinned->used;
    pinned->used += (size_t)round_up((int)bytes, STAGE_ALIGNMENT);
    return place;
}

const void *stage_write(Pinned *pinned, const void *data, size_t bytes) {
    uint8_t *place = take_stage(pinned, data, bytes);
    return place ? memcpy(place, data, bytes) : data;
}

void *stage_read(Pinned *pinned, void *data, size_t bytes) {
    uint8_t *place = pinned->read_count < MAX_STAGED_READS ? take_stage(pinned, data, bytes) : NULL;
    if (!place)
        return data;
    pinned->reads[pinned->read_count++] = (StagedRead){data, place, bytes};
    return place;
}

void stage_deliver(Pinned *pinned) {
    for (const StagedRead *read = pinned->reads; read < pinned->reads + pinned->read_count; read++)
        memcpy(read->to, read->from, read->bytes);
    pinned->read_count = 0;
    pinned->used = 0;
}
