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
    X(clGetEventProfilingInfo) X(clGetKernelWorkGroupInfo) X(clGetPlatformIDs)                     \
    X(clGetPlatformInfo) X(clGetProgramBuildInfo) X(clGetProgramInfo) X(clReleaseCommandQueue)     \
    X(clReleaseContext) X(clReleaseEvent) X(clReleaseKernel) X(clReleaseMemObject)                 \
    X(clReleaseProgram) X(clSetKernelArg) X(clEnqueueMarkerWithWaitList)
/* clang-format on */

extern struct OpenClApi { OPENCL_FUNCTIONS(LIBRARY_MEMBER) } api;

gsdf_status opencl_load(gsdf_error *error);

#endif
