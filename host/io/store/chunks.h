/* The writer and the reader of each part of a map file, side by side. A reader sets
 * `reader->failed` for impossible values. */
#ifndef STORE_CHUNKS_H
#define STORE_CHUNKS_H

#include "slam/model/model.h"

void put_camera(Bytes *bytes, const Camera *camera);
Camera take_camera(Reader *reader);
void put_settings(Bytes *bytes, const Settings *s);
Settings take_settings(Reader *reader);
void put_source(Bytes *bytes, const Source *source);
Source take_source(Reader *reader);
void put_record(Bytes *bytes, const Record *record);
Record take_record(Reader *reader);
void put_motion(Bytes *bytes, const Motion *motion);
Motion take_motion(Reader *reader, double *latency); /* version 1 kept the latency there */

/* The parts of version 2. */
Lens take_lens(Reader *reader);
void put_stream(Bytes *bytes, const Camera *camera);
Camera take_stream(Reader *reader);
/* Without its bias and its vignette. Its times may be in frames, so they have no limit. */
void put_rig(Bytes *bytes, const Rig *rig);
Rig take_working_rig(Reader *reader);

void put_coarse(Bytes *bytes, const CoarseImage *coarse);
void take_coarse(Reader *reader, CoarseImage *coarse);
void put_movers(Bytes *bytes, const MoverMemory *memory);
gsdf_status take_movers(Reader *reader, Model *model, gsdf_error *error);
void put_odometer(Bytes *bytes, const Odometer *odometer);
Odometer take_odometer(Reader *reader);
void put_loops(Bytes *bytes, const Model *model);
gsdf_status take_loops(Reader *reader, Model *model, gsdf_error *error);
void put_calibration(Bytes *bytes, const Model *model);
gsdf_status take_calibration(Reader *reader, Model *model, gsdf_error *error);
void put_sensor_errors(Bytes *bytes, const Calibrator *calibrator);
gsdf_status take_sensor_errors(Reader *reader, Calibrator *calibrator, gsdf_error *error);

/* Its large parts seldom change, and go to `images`. That is `bytes` itself in a map, and another
 * chunk in a journal, where the writer may also be given NULL. */
void put_keyframe(Bytes *bytes, Bytes *images, const Keyframe *keyframe);
gsdf_status take_keyframe(Reader *reader, Reader *images, Model *model, gsdf_error *error);

/* Before version 4, each use of a frame had a chunk of its own: KEYF or KEYW, PLAC, REFR, and a
 * part of MOVE. Each becomes a keyframe. */
gsdf_status take_old_photo(Reader *reader, Reader *images, Model *model, gsdf_error *error);
gsdf_status take_old_node(Reader *reader, Reader *images, Model *model, gsdf_error *error);
gsdf_status take_old_reference(Reader *reader, Reader *images, Model *model, gsdf_error *error);
gsdf_status take_old_view(Reader *reader, Model *model, gsdf_error *error);

/* What all those share. The last checks a keyframe that has been read, and gives it to its users.
 */
void take_shorts(Reader *reader, uint16_t *values, int count);
gsdf_status take_packed(Reader *images, Packed *packed, gsdf_error *error);
gsdf_status take_photograph(Reader *images, Packed *colour, gsdf_error *error);
gsdf_status take_points(Reader *images, Reference *reference, gsdf_error *error);
gsdf_status admit_keyframe(Reader *reader, Keyframe *keyframe, Model *model, gsdf_error *error);

/* Of version 3. */
void put_visits(Bytes *bytes, const History *history);
gsdf_status take_visits(Reader *reader, History *history, gsdf_error *error);

#endif
