/* Every kernel: its name, its argument struct, how many buffers it takes (MAP is the hash table and
 * the pool's segments), the elements worth a CPU work-item or else a kind of launch, and its stage.
 */
enum {
    SUMS = 0,    /* a reduction over any number of elements */
    POINTS = -1, /* any launch in which a GPU gives each element a work-item */
    TEAMS = -2   /* the same in work-groups of TEAM_SIZE */
};

#define KERNEL_LIST(X)                                                                             \
    X(sum_parts, SumArgs, NO_MAP, 2, 4096, "sums")                                                 \
    X(depth_spread_bias, BiasArgs, NO_MAP, 2, 16384, "depth")                                      \
    X(depth_invert, DepthArgs, NO_MAP, 5, 65536, "depth")                                          \
    X(depth_undistort, DepthArgs, NO_MAP, 5, 8192, "depth")                                        \
    X(normals_fit, NormalsArgs, NO_MAP, 3, 8192, "depth")                                          \
    X(hash_insert, BlocksArgs, MAP, 1, 16384, "fuse")                                              \
    X(hash_update, BlocksArgs, MAP, 1, 4096, "map")                                                \
    X(hash_find, BlocksArgs, MAP, 1, 4096, "map")                                                  \
    X(blocks_read, BlocksArgs, MAP, 2, 16384, "map")                                               \
    X(blocks_add, BlocksArgs, MAP, 2, 16384, "map")                                                \
    X(voxels_read, BlocksArgs, MAP, 2, 4096, "map")                                                \
    X(fuse_mark, MarkArgs, MAP, 6, 2048, "fuse")                                                   \
    X(fuse_blocks, FuseArgs, MAP, 4, 8192, "fuse")                                                 \
    X(carve_mark, CarveArgs, MAP, 3, 512, "fuse")                                                  \
    X(carve_blocks, CarveArgs, MAP, 2, 8192, "fuse")                                               \
    X(track_sample, SampleArgs, NO_MAP, 4, 8192, "track")                                          \
    X(track_terms, TrackArgs, MAP, 7, TEAMS, "track")                                              \
    X(track_reference, ReferenceArgs, MAP, 4, 1024, "track")                                       \
    X(free_space_test, FreeSpaceArgs, NO_MAP, 4, 4096, "track")                                    \
    X(pyramid_blur, PlaneArgs, NO_MAP, 2, 65536, "adjust")                                         \
    X(pyramid_halve, PlaneArgs, NO_MAP, 1, 65536, "adjust")                                        \
    X(pyramid_shade, PlaneArgs, NO_MAP, 2, 65536, "adjust")                                        \
    X(pyramid_normals, PlaneArgs, NO_MAP, 1, 65536, "adjust")                                      \
    X(pyramid_keep, PlaneArgs, NO_MAP, 3, 65536, "adjust")                                         \
    X(pyramid_choose, ChooseArgs, NO_MAP, 1, 2048, "adjust")                                       \
    X(align_pairs, AlignArgs, NO_MAP, 4, 64, "adjust")                                             \
    X(view_halve, HalveArgs, NO_MAP, 2, 8192, "refine")                                            \
    X(view_visibility, VisibilityArgs, NO_MAP, 3, 4096, "refine")                                  \
    X(refine_observe, RefineArgs, NO_MAP, 5, 2048, "refine")                                       \
    X(refine_update, UpdateArgs, NO_MAP, 4, SUMS, "refine")                                        \
    X(refine_pose, RefineArgs, NO_MAP, 5, SUMS, "refine")                                          \
    X(refine_rows, RefineArgs, NO_MAP, 6, 2048, "refine")                                          \
    X(refine_gram, GramArgs, NO_MAP, 2, 16, "refine")                                              \
    X(refine_store, BlocksArgs, MAP, 2, 8192, "refine")                                            \
    X(paint_view, PaintArgs, NO_MAP, 5, 4096, "surface")                                           \
    X(surfels_slices, SurfaceArgs, MAP, 4, 256, "surface")                                         \
    X(mesh_slices, SurfaceArgs, MAP, 4, 256, "surface")                                            \
    X(render_rays, RenderArgs, MAP, 2, 2048, "surface")                                            \
    X(blocks_stamped, BlocksArgs, MAP, 2, 16384, "field")                                          \
    X(field_sites, FieldSitesArgs, MAP, 6, 2048, "field")                                          \
    X(field_guests, FieldGuestsArgs, NO_MAP, 6, 65536, "field")                                    \
    X(field_look, FieldLookArgs, NO_MAP, 3, 16384, "field")                                        \
    X(field_spread, FieldSpreadArgs, NO_MAP, 7, POINTS, "field")                                   \
    X(field_read, FieldReadArgs, NO_MAP, 5, 1024, "field")
