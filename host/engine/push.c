/* Frames from a caller's memory: one at a time, or submitted ahead so that other threads build
 * their pyramids while an earlier one is tracked. */
#include "engine/engine.h"

typedef struct {
    gsdf_frame given; /* unless `frame` came imported */
    Frame frame;
    Settings settings;
    FrameScratch scratch;
    uint8_t *room; /* for its uploads; or NULL */
    size_t room_bytes;
    Task task;
    gsdf_status status;
    gsdf_error error;
} Submitted;

struct FrameQueue {
    Submitted slots[GSDF_MOST_SUBMITTED];
    int first, count;
    uint8_t *pinned;
    size_t slot_bytes; /* that were asked for */
};

static gsdf_status process(gsdf_engine *engine, const Frame *frame, gsdf_frame_result *result,
                           gsdf_error *error) {
    source_release(&engine->model.source);
    const gsdf_status status = engine_process(engine, frame, error);
    if (status != GSDF_OK) /* the device may still be reading the caller's pixels */
        runtime_finish(engine->runtime, NULL);
    return status == GSDF_OK && result
               ? gsdf_engine_frame(engine, engine->model.history.count - 1, result, error)
               : status;
}

gsdf_status gsdf_engine_push(gsdf_engine *engine, const gsdf_frame *given,
                             gsdf_frame_result *result, gsdf_error *error) {
    gsdf_frame complete = {0};
    Frame frame;
    if (engine->queue && engine->queue->count > 0)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "%d submitted frames are waiting; collect them before you push another",
                    engine->queue->count);
    TRY(sized_import(&complete, sizeof complete, given, error));
    TRY(frame_import(&complete, engine->model.settings.max_depth, &engine->scratch, &frame, error));
    return process(engine, &frame, result, error);
}

static void prepare(void *context, int is_imported) {
    Submitted *s = context;
    s->status = is_imported ? GSDF_OK
                            : frame_import(&s->given, s->settings.max_depth, &s->scratch, &s->frame,
                                           &s->error);
    if (s->status == GSDF_OK && !frame_build_pyramid(&s->frame, &s->settings, &s->scratch))
        s->status = OUT_OF_MEMORY(&s->error);
    if (s->status == GSDF_OK)
        frame_move_uploads(&s->frame, s->room, s->room_bytes);
}

/* The pinned memory is made for the size of the first frame that is collected. */
static gsdf_status take_slot(gsdf_engine *engine, Submitted **taken, gsdf_error *error) {
    if (!engine->queue)
        ALLOCATE(engine->queue, 1, error);
    FrameQueue *queue = engine->queue;
    if (queue->count == GSDF_MOST_SUBMITTED)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "%d submitted frames are waiting; collect one before you submit another",
                    queue->count);
    const int slot = (queue->first + queue->count++) % GSDF_MOST_SUBMITTED;
    Submitted *s = *taken = &queue->slots[slot];
    s->settings = engine->model.settings;
    s->room = queue->pinned ? queue->pinned + (size_t)slot * queue->slot_bytes : NULL;
    s->room_bytes = queue->slot_bytes;
    return GSDF_OK;
}

gsdf_status engine_submit(gsdf_engine *engine, const Frame *frame, gsdf_error *error) {
    Submitted *s;
    TRY(take_slot(engine, &s, error));
    s->frame = *frame;
    task_start(&s->task, prepare, s, true, AHEAD);
    return GSDF_OK;
}

gsdf_status gsdf_engine_submit(gsdf_engine *engine, const gsdf_frame *given, gsdf_error *error) {
    gsdf_frame complete = {0};
    Submitted *s;
    TRY(sized_import(&complete, sizeof complete, given, error));
    TRY(take_slot(engine, &s, error));
    s->given = complete;
    task_start(&s->task, prepare, s, false, AHEAD);
    return GSDF_OK;
}

gsdf_status gsdf_engine_collect(gsdf_engine *engine, gsdf_frame_result *result, gsdf_error *error) {
    FrameQueue *queue = engine->queue;
    if (!queue || queue->count == 0)
        return FAIL(error, GSDF_ERROR_ARGUMENT, "no frame is waiting; submit one first");
    Submitted *s = &queue->slots[queue->first];
    queue->first = (queue->first + 1) % GSDF_MOST_SUBMITTED;
    queue->count--;
    task_wait_busily(&s->task);
    if (s->status != GSDF_OK)
        return FAIL(error, s->status, "%s", s->error.message);
    if (queue->slot_bytes == 0) {
        queue->slot_bytes = upload_bytes(&s->frame.rig, &s->settings);
        queue->pinned = runtime_pin(engine->runtime, GSDF_MOST_SUBMITTED * queue->slot_bytes);
    }
    return process(engine, &s->frame, result, error);
}

void gsdf_engine_withdraw(gsdf_engine *engine) {
    FrameQueue *queue = engine->queue;
    if (!queue)
        return;
    for (int i = 0; i < GSDF_MOST_SUBMITTED; i++) {
        task_cancel(&queue->slots[i].task);
        frame_scratch_release(&queue->slots[i].scratch);
    }
    runtime_unpin(engine->runtime, queue->pinned);
    free(queue);
    engine->queue = NULL;
}
