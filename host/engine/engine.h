/* The engine behind the public interface. It owns the stages and calls them in order. */
#ifndef ENGINE_ENGINE_H
#define ENGINE_ENGINE_H

#include "base/threads.h"
#include "io/store/map_file.h"
#include "io/text/trajectory.h"
#include "products/surface/extract.h"
#include "slam/adjust/retrack.h"
#include "slam/dynamics/dynamic.h"
#include "slam/frame/frame_pyramid.h"
#include "slam/loop/closure.h"

#include <jansson.h>

typedef struct FrameQueue FrameQueue;

struct gsdf_engine {
    Runtime *runtime;
    gsdf_callbacks callbacks;
    Model model;
    DepthImage depth;
    FrameScratch scratch;
    FrameQueue *queue; /* of frames that were submitted; NULL before the first */
    CoarseView *view;
    double trust;         /* in the colour of the present frame */
    Retracker *retracker; /* if not NULL, it corrects the frames' given poses */
    bool will_adjust;     /* so nodes keep their images, even if no loop is closed */
    gsdf_engine_stats times;
};

/* Releases the engine's model, and takes over this one. */
void engine_adopt(gsdf_engine *engine, Model *model);

/* Those of an engine with these options, which may be NULL. */
gsdf_status engine_settings(const gsdf_engine_options *given, Settings *settings,
                            gsdf_error *error);

/* gsdf_engine_create, with kernel times if `profile` is set. */
gsdf_status engine_create(const gsdf_engine_options *given, bool profile, gsdf_engine **created,
                          gsdf_error *error);

/* An engine on a runtime that stays the caller's. engine_release undoes it. */
gsdf_status engine_init(gsdf_engine *engine, Runtime *runtime, const gsdf_engine_options *options,
                        gsdf_error *error);
void engine_release(gsdf_engine *engine);

/* Tracks and fuses a frame, and adds it to the history. It builds the frame's pyramid, unless that
 * has been done. */
gsdf_status engine_process(gsdf_engine *engine, const Frame *given, gsdf_error *error);

/* As gsdf_engine_submit, for a frame that has been imported. */
gsdf_status engine_submit(gsdf_engine *engine, const Frame *frame, gsdf_error *error);

/* Gives the frame its pyramid and the calibrated rig, and takes misleading colour from it. */
gsdf_status engine_correct_frame(gsdf_engine *engine, const Frame *given, Frame *frame,
                                 gsdf_error *error);

/* After a frame that was tracked with colour: sets the clock, and warns if colour is of no use. */
void engine_watch_colour(gsdf_engine *engine);

/* The first comes before each frame. It adopts the back end's round if that is due, and starts the
 * next. The second adopts all that is left to do, and it or round_drop must come before any other
 * change to earlier poses or nodes. A loop leaves the voxels stale. */
gsdf_status back_end_advance(Model *model, gsdf_error *error);
gsdf_status back_end_finish(Model *model, gsdf_error *error);

/* Takes what a copy of the calibrator has learnt, and mends all that is kept. */
void adopt_camera(Model *model, Calibrator *learnt);

/* Makes all that is kept follow the calibrator's correction, which was `old` and gave that rig. */
void follow_correction(Model *model, const Correction *old, const Rig *before);

/* The same for the depth's bias, which is now `change` more. */
void follow_bias(Model *model, const DepthBias *change);

/* Bundle adjustment, unless the model cannot have one or has had it. The first `held` nodes stay.
 * It leaves the voxels stale, and a failure changes nothing. */
gsdf_status engine_adjust(gsdf_engine *engine, int held, gsdf_error *error);

/* Finds the frame's pose by what stands still. It leaves the frame, its coarse image and its depth
 * on the device without what moves. */
gsdf_status engine_locate(gsdf_engine *engine, Frame *frame, Estimate *estimate, gsdf_error *error);

/* Keeps what moved in the last frame, which is now in the history. */
gsdf_status engine_remember_movers(gsdf_engine *engine, const Capture *capture, gsdf_error *error);

TrackingContext engine_tracking(gsdf_engine *engine);

/* Follows the history's last frame, which was lost, in a submap, and looks for it in the map. If it
 * is found, the estimate says so. */
gsdf_status engine_relocalise(gsdf_engine *engine, const Frame *frame, Estimate *estimate,
                              gsdf_error *error);

/* Makes the last frame, which was fused, a node if it deserves that or is needed as one. */
gsdf_status engine_extend_graph(gsdf_engine *engine, const Capture *capture, bool is_needed,
                                gsdf_error *error);

/* Moves a model's poses to agree with its graph, of which the first `held` nodes stay, and all
 * that it keeps with them. Its voxels are left as they are. A failure loses nothing. `solved` is as
 * for follow_graph. */
gsdf_status follow_loops(Model *model, int held, const Pose *solved, gsdf_error *error);

/* The same if a loop has left the graph pending, which makes the voxels stale. */
gsdf_status follow_finding(Model *model, const Finding *finding, gsdf_error *error);

/* Clears voxels that a loop has outdated. The three after it start with that. */
void engine_drop_stale_voxels(gsdf_engine *engine);

/* One frame's share of building them again: the absent node that is nearest to this view. */
gsdf_status engine_fuse_around(gsdf_engine *engine, Pose pose, double range, gsdf_error *error);

/* All the rest: for the nodes before `end`, or for every one, without progress. */
gsdf_status engine_fuse_nodes(gsdf_engine *engine, int end, const gsdf_callbacks *callbacks,
                              gsdf_error *error);
gsdf_status engine_complete_map(gsdf_engine *engine, gsdf_error *error);

/* Gives a model nodes for the frames after its last one, from what its voxels show there. The
 * second also gives depth to those that kept none. */
gsdf_status recall_nodes(Model *model, gsdf_error *error);
gsdf_status recall_depth(Model *model, gsdf_error *error);

/* A map of the first version has no nodes, so it gets them. */
static inline gsdf_status ensure_nodes(Model *model, gsdf_error *error) {
    return model->map.count > 0 && model->graph.count == 0 ? recall_nodes(model, error) : GSDF_OK;
}

/* Adds the poses of a visit's fused frames, in the order of their times. Visit -1 has none. */
gsdf_status append_visit_poses(const Model *model, int visit, Trajectory *poses, gsdf_error *error);

/* A new string. */
char *visit_path(const char *folder, int number);

/* The runs of frames that gsdf_engine_audit gives. */
json_t *list_doubts(const gsdf_engine *engine, int most, double *doubt);

/* Brings the model's `up` up to date. */
gsdf_status engine_find_up(gsdf_engine *engine, gsdf_error *error);

/* The frame of a robot's maps: level, with z up, and the odometry's if there was any. */
gsdf_status engine_level_frame(gsdf_engine *engine, Pose *grid_from_world, gsdf_error *error);

/* The last frame of a live scan, with all that moves in it; or NULL. */
const CoarseImage *engine_present(const gsdf_engine *engine);

gsdf_status take_field_options(const gsdf_engine *engine, const gsdf_field_options *given,
                               gsdf_field_options *options, gsdf_error *error);

/* A ROS map or a floor plan of each storey. */
gsdf_status engine_save_plans(gsdf_engine *engine, const char *path,
                              const gsdf_field_options *options, gsdf_error *error);

/* An unpainted mesh or cloud. */
gsdf_status engine_extract(Model *model, const gsdf_extract_options *options, Geometry *geometry,
                           gsdf_error *error);

/* gsdf_engine_export_model, with more for a page to show; or NULL. */
gsdf_status engine_export_model(gsdf_engine *engine, const char *path,
                                const gsdf_model_options *given, json_t *more_facts,
                                size_t counts[2], gsdf_error *error);

/* Takes over the geometry's arrays. */
gsdf_status publish_surface(const Map *map, Geometry *geometry, gsdf_surface **surface,
                            gsdf_error *error);

/* These free the buffers that only frames and distances need. The first then makes room on the
 * device for other work, and the second for another map. */
gsdf_status engine_make_room(gsdf_engine *engine, gsdf_error *error);
gsdf_status engine_share_device(gsdf_engine *engine, gsdf_error *error);

/* Lets the map have the device, but for what a frame needs. */
gsdf_status engine_expect_frame(gsdf_engine *engine, bool is_tracked, gsdf_error *error);

/* Completes the map, and makes room. */
gsdf_status engine_prepare_output(gsdf_engine *engine, gsdf_error *error);

/* The same before anything is made from shown_map. */
gsdf_status engine_prepare_model(gsdf_engine *engine, gsdf_error *error);

/* Opens the device that a selector means; "auto" tests each one, and falls back. */
gsdf_status open_device(const char *selector, bool profile, const gsdf_callbacks *callbacks,
                        Runtime **runtime, gsdf_error *error);

/* The self-test, in a trial, unless the device has passed it before. */
gsdf_status test_device_once(const gsdf_devices *devices, int index, gsdf_error *error);
gsdf_status self_test(Runtime *runtime, gsdf_error *error);

#endif
