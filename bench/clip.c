#include "clip.h"

enum { USUAL_FRAMES = 60 };

static gsdf_status keep_synthetic(const gsdf_frame *given, bool colour, LoadedFrame *loaded,
                                  gsdf_error *error) {
    const size_t pixels = area(given->width, given->height);
    put_bytes(&loaded->depth.pixels, given->depth, 2 * pixels);
    put_bytes(&loaded->colour.pixels, given->colour, 3 * pixels);
    if (loaded->depth.pixels.failed || loaded->colour.pixels.failed)
        return OUT_OF_MEMORY(error);
    gsdf_frame copy = *given;
    copy.depth = loaded->depth.pixels.data;
    copy.colour = colour ? loaded->colour.pixels.data : NULL;
    FrameScratch scratch = {0};
    loaded->has_depth = true;
    const gsdf_status status = frame_import(&copy, 1, &scratch, &loaded->frame, error);
    loaded->grey = scratch.grey;
    return status;
}

static gsdf_status load_synthetic(Clip *clip, const Request *request, int count,
                                  gsdf_error *error) {
    RELEASED_BY(close_synth) gsdf_synth *synth = NULL;
    gsdf_synth_options options;
    gsdf_synth_options_init(&options, sizeof options);
    options.frames = count;
    TRY(gsdf_synth_create(&options, &synth, error));
    ALLOCATE(clip->frames, count, error);
    ALLOCATE(clip->truth, count, error);
    while (clip->count < count) {
        const int i = clip->count++;
        gsdf_frame frame = {.size = sizeof frame};
        gsdf_synth_render(synth, i, &frame, &clip->truth[i]);
        TRY(keep_synthetic(&frame, !request->no_colour, &clip->frames[i], error));
        clip->frames[i].frame.pose = request->input.poses ? &clip->truth[i] : NULL;
    }
    return GSDF_OK;
}

gsdf_status clip_load(Clip *clip, const Request *request, gsdf_error *error) {
    Request limited = *request;
    limited.input.frames = request->input.frames ? request->input.frames : USUAL_FRAMES;
    if (!request->dataset)
        return load_synthetic(clip, request, limited.input.frames, error);
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    TRY(open_dataset(&limited, &clip->recording, error));
    ALLOCATE(clip->frames, clip->recording->count, error);
    for (clip->count = 0; clip->count < clip->recording->count; clip->count++) {
        LoadedFrame *loaded = &clip->frames[clip->count];
        load_frame(clip->recording, clip->count, !request->no_colour, &decoder, loaded);
        if (loaded->troubled)
            warn(&request->settings.callbacks, "%s", loaded->trouble.message);
        loaded->has_depth &= !clip->recording->use_poses || loaded->frame.pose;
    }
    return GSDF_OK;
}

void clip_release(Clip *clip) {
    for (int i = 0; i < clip->count; i++)
        loaded_frame_release(&clip->frames[i]);
    free(clip->frames);
    free(clip->truth);
    gsdf_recording_destroy(clip->recording);
}

gsdf_status player_create(Player *player, const Clip *clip, const gsdf_engine_options *options,
                          bool profile, gsdf_error *error) {
    TRY(engine_create(options, profile, &player->engine, error));
    ALLOCATE(player->frames, clip->count, error);
    for (int i = 0; i < clip->count; i++)
        if (clip->frames[i].has_depth)
            player->frames[player->count++] = clip->frames[i].frame;
    return GSDF_OK;
}

void player_release(Player *player) {
    gsdf_engine_destroy(player->engine);
    free(player->frames);
}

gsdf_status play(const Player *player, gsdf_error *error) {
    for (int i = 0, submitted = 0; i < player->count; i++) {
        while (submitted < min_int(i + GSDF_MOST_SUBMITTED, player->count))
            TRY(engine_submit(player->engine, &player->frames[submitted++], error));
        TRY(gsdf_engine_collect(player->engine, NULL, error));
    }
    return runtime_finish(player->engine->runtime, error);
}
