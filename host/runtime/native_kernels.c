/* Compiles the .cl files as C. The build sets VARIANT, LANES and the instruction set. */
#include "runtime/native.h"

#include "list.h"

#define NATIVE_KERNELS
#define GROUP_SIZE 1
#include "kernel_program.h"

#define OWN_1(b) (b)[0]
#define OWN_2(b) OWN_1(b), (b)[1]
#define OWN_3(b) OWN_2(b), (b)[2]
#define OWN_4(b) OWN_3(b), (b)[3]
#define OWN_5(b) OWN_4(b), (b)[4]
#define OWN_6(b) OWN_5(b), (b)[5]
#define OWN_7(b) OWN_6(b), (b)[6]
#define PASS_NO_MAP(count, b) OWN_##count(b)
#define PASS_MAP(count, b)                                                                         \
    OWN_6(b), OWN_6((b) + 6), OWN_5((b) + 12), OWN_##count((b) + 1 + POOL_SEGMENTS)

#define DEFINE_ENTRY(name, type, map, buffers, grain, stage)                                       \
    static void enter_##name(int item, int items, const void *args, void *const *b) {              \
        name(item, items, *(const type *)args, PASS_##map(buffers, b));                            \
    }
#define LIST_ENTRY(name, type, map, buffers, grain, stage) enter_##name,
#define QUOTE_NOW(name) #name
#define QUOTE(name) QUOTE_NOW(name)

KERNEL_LIST(DEFINE_ENTRY)
static const NativeKernel ENTRIES[] = {KERNEL_LIST(LIST_ENTRY)};
const NativeKernels PASTE(native_, VARIANT) = {QUOTE(VARIANT), LANES, ENTRIES};
