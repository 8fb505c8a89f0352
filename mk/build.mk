# The library and the two programs.

# Before version 11, gcc misses the designators of an initialiser that has another in it.
OLD_COMPILER := $(filter 8 9 10,$(shell $(CC) -dumpversion 2>/dev/null))
WARNINGS = -Wall -Wextra -Wconversion $(if $(OLD_COMPILER),-Wno-missing-field-initializers) $(WERROR)
# With -g, they can crash on a function that is built for several processors.
MENDS = $(if $(OLD_COMPILER),-fno-var-tracking-assignments)
INCLUDES = -Iinclude -Ihost -Ikernels -I$(BUILD)/generated
DEFINES = -D_GNU_SOURCE -DCL_TARGET_OPENCL_VERSION=120
COMPILE = $(CC) -std=c11 $(DEFINES) $(CPPFLAGS) $(WARNINGS) -pthread -fPIC -fvisibility=hidden \
          -fno-math-errno -fno-trapping-math $(MENDS) -MMD -MP $(CFLAGS) $(SANITIZE)
LINK = $(CC) $(CFLAGS) $(SANITIZE) $(LDFLAGS)
LIBS =  -lpng -ljpeg -ldeflate -lzstd -ljansson -lyaml -lexpat -lcxsparse -ldl -lm -pthread

# The kernel program is these files, joined in this order.
KERNEL_FILES = $(addprefix kernels/,tuning.h shared.h pairs.h dialect.h geometry.h motion.h systems.h lens.h \
                                     voxels.h cells.h) \
               $(BUILD)/generated/cases.h \
               $(patsubst %,kernels/%.cl,sums depth normals grey hash fuse carve track photo solve \
                                         iterate free_space pyramid align view refine paint surfels mesh render sites spread field)
GENERATED = $(BUILD)/generated/kernel_program.h $(BUILD)/generated/kernel_source.h \
            $(BUILD)/generated/viewer.html.h $(BUILD)/generated/viewer.js.h

VARIANTS = portable $(if $(findstring x86_64,$(shell $(CC) -dumpmachine 2>/dev/null)),avx2 avx512)
FLAGS_portable = -DLANES=4
FLAGS_avx2 = -DLANES=8 -mavx2 -mfma -mbmi2
FLAGS_avx512 = -DLANES=16 -mavx2 -mfma -mbmi2 -mavx512f -mavx512vl -mavx512dq -mavx512bw

objects = $(patsubst %.c,$(BUILD)/%.o,$(1))
LIBRARY_SOURCES = $(filter-out host/cli/% host/runtime/native_kernels.c,\
                               $(wildcard host/*/*.c host/*/*/*.c host/*/*/*/*.c))
LIBRARY_OBJECTS = $(VARIANTS:%=$(BUILD)/native/%.o) $(call objects,$(LIBRARY_SOURCES))
CLI_OBJECTS = $(call objects,$(wildcard host/cli/*.c))
BENCH_OBJECTS = $(call objects,$(wildcard bench/*.c) host/cli/flags.c host/cli/common.c host/cli/console.c)

.PHONY: all clean
.DEFAULT_GOAL = all
.DELETE_ON_ERROR:
all: $(BUILD)/gsdf $(BUILD)/gsdf-bench $(BUILD)/libgsdf.a $(BUILD)/libgsdf.so

clean:
	rm -rf $(BUILD)

# Commands are shown in short unless V=1.
show = @mkdir -p $(@D)$(if $(V),;,; echo "$(1) $@";)

$(BUILD)/generated/cases.h: kernels/make_cases.c
	$(call show,GEN) $(or $(BUILD_CC),$(CC)) -std=c11 $(WARNINGS) $< -o $(@D)/make_cases
	@$(@D)/make_cases > $@

$(BUILD)/generated/kernel_program.h: $(KERNEL_FILES)
	$(call show,GEN) for file in $^; do echo "#line 1 \"$${file#$(BUILD)/}\""; cat $$file; done > $@

$(BUILD)/generated/kernel_source.h: $(BUILD)/generated/kernel_program.h
	$(call show,GEN) od -An -v -tu1 $< | sed 's/[0-9][0-9]*/&,/g' > $@

$(BUILD)/generated/viewer.%.h: host/io/export/viewer.%
	$(call show,GEN) od -An -v -tu1 $< | sed 's/[0-9][0-9]*/&,/g' > $@

$(BUILD)/host/runtime/program.o $(BUILD)/host/io/export/page.o: $(GENERATED)

$(VARIANTS:%=$(BUILD)/native/%.o): $(BUILD)/native/%.o: host/runtime/native_kernels.c $(firstword $(GENERATED))
	$(call show,CC) $(COMPILE) $(INCLUDES) -DVARIANT=$* $(FLAGS_$*) -ffp-contract=fast -c $< -o $@

# The command sees the public headers alone.
$(CLI_OBJECTS): INCLUDES = -Iinclude
$(BUILD)/%.o: %.c
	$(call show,CC) $(COMPILE) $(INCLUDES) -c $< -o $@

# One object with only the gsdf_ names left global, so that static linking has no name clashes.
$(BUILD)/libgsdf.a: $(LIBRARY_OBJECTS)
	$(call show,AR) $(LD) -r $^ -o $(BUILD)/gsdf.o && $(or $(OBJCOPY),objcopy) --localize-hidden $(BUILD)/gsdf.o
	@rm -f $@ && $(AR) rcs $@ $(BUILD)/gsdf.o

$(BUILD)/libgsdf.so: $(LIBRARY_OBJECTS)
	$(call show,LD) $(LINK) $(SHARED) $^ $(LIBS) -o $@
	@ln -sf libgsdf.so $(BUILD)/$(SONAME)

$(BUILD)/gsdf: $(CLI_OBJECTS) $(BUILD)/libgsdf.a
	$(call show,LD) $(LINK) $^ $(LIBS) -o $@

$(BUILD)/gsdf-bench: $(BENCH_OBJECTS) $(LIBRARY_OBJECTS)
	$(call show,LD) $(LINK) $^ $(LIBS) -o $@

-include $(wildcard $(foreach in,native bench tests tests/* host/* host/*/* host/*/*/*,$(BUILD)/$(in)/*.d))
