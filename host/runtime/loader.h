/* OpenCL's functions. The loader is opened at run time, so that gsdf works where there is none. */
#ifndef RUNTIME_LOADER_H
#define RUNTIME_LOADER_H

#include "base/library.h"

#include <CL/cl.h>

/* clang-format off */
#define OPENCL_FUNCTIONS(X)                                                                        \
    X(clBuildProgram) X(clCreateBuffer) X(clCreateCommandQueue) X(clCreateContext)                 \
    X(clCreateKernel) X(clCreateProgramWithBinary) X(clCreateProgramWithSource)                    \
    X(clEnqueueFillBuffer) X(clEnqueueNDRangeKernel) X(clEnqueueReadBuffer)                        \
    X(clEnqueueWriteBuffer) X(clFinish) X(clFlush) X(clGetDeviceIDs) X(clGetDeviceInfo)            \
    X(clGetEventProfilingInfo) X(clGetKernelWorkGroupInfo) X(clGetPlatformInfo)                    \
    X(clGetProgramBuildInfo) X(clGetProgramInfo) X(clReleaseCommandQueue) X(clReleaseContext)      \
    X(clReleaseEvent) X(clReleaseKernel) X(clReleaseMemObject) X(clReleaseProgram)                 \
    X(clSetKernelArg) X(clEnqueueMarkerWithWaitList) X(clEnqueueMapBuffer)                         \
    X(clEnqueueUnmapMemObject)

extern struct OpenClApi {
    LIBRARY_MEMBER(clGetPlatformIDs)
    OPENCL_FUNCTIONS(LIBRARY_MEMBER)
} api;
/* clang-format on */

#define NVIDIA_DRIVER "libnvidia-opencl.so.1"

/* Loads the drivers, and returns the number of their platforms. If that is 0, `error` tells why.
 * One thread at a time may call it. */
int opencl_platforms(cl_platform_id *platforms, int room, gsdf_error *error);

#endif
