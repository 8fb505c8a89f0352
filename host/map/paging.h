/* Blocks leave a full device for the host, and return when a kernel asks for them.
 *
 * A kernel that looks up a block that is away notes a fault, and finds nothing there. So work that
 * only reads the map is done again until it has no fault, and its result is then exactly that of a
 * device with room for everything:
 *
 *     map_begin_work(map);
 *     do
 *         LAUNCH_ON_MAP(...);
 *     while (map_serve_faults(map));
 */
#ifndef MAP_PAGING_H
#define MAP_PAGING_H

#include "camera/camera.h"
#include "map/map.h"

/* The blocks that come back or are added from here on stay until the next such call. The second is
 * for a camera's work: what lies in its view, up to `reach` metres, is the last to go, and comes
 * back unasked. */
void map_begin_work(Map *map);
void map_begin_view(Map *map, Pose pose, const Camera *camera, double reach);

/* Brings back the blocks that kernels have missed. True if there were any, and handles may then
 * have changed. It waits only while blocks are away. A failure is left with the runtime. */
bool map_serve_faults(Map *map);

/* For a block that is on the device. */
gsdf_status map_send_away(Map *map, int index, gsdf_error *error);

/* Makes `count` places of the pool vacant. */
gsdf_status map_make_vacancies(Map *map, int count, gsdf_error *error);

/* Shrinks the pool, as far as it can, until this many bytes of the device are free. The second also
 * keeps it from growing back while there are blocks that can go instead. */
gsdf_status map_free_memory(Map *map, size_t bytes, gsdf_error *error);
gsdf_status map_leave_free(Map *map, size_t bytes, gsdf_error *error);

/* How many blocks one piece of work should name, with their neighbours in mind; at most `wanted`.
 */
int map_chunk(const Map *map, int wanted);

/* Whether a block left before that work began, and has not been back. */
bool map_is_away_since(const Map *map, int index, unsigned work);

/* The words of a block that is away. */
const int32_t *map_page(const Map *map, int handle);
void paging_release(Paging *paging);

#endif
