# The C suites for 64-bit ARM: built with a cross compiler, and run on the native back end under qemu.

ARM = $(abspath $(BUILD))/arm
ARM_ROOT = $(ARM)/root
ARM_LIBRARIES = $(ARM_ROOT)/usr/lib/aarch64-linux-gnu
QEMU = qemu-aarch64 -cpu cortex-a72 -L $(ARM_ROOT)
VECTOR_KERNELS = normals_fit track_terms fuse_blocks refine_observe paint_view render_rays

.PHONY: test-arm

$(ARM_ROOT)/ready: tools/libraries.txt
	sh tools/sysroot.sh arm64 $(@D) libc6-dev $$(cat $<) && touch $@

# The tests start the programs that lie beside them, so scripts stand in for those.
test-arm: $(ARM_ROOT)/ready
	@PKG_CONFIG_LIBDIR=$(ARM_LIBRARIES)/pkgconfig PKG_CONFIG_SYSROOT_DIR=$(ARM_ROOT) \
	    $(MAKE) BUILD=$(BUILD)/arm BUILD_CC=$(CC) CC="aarch64-linux-gnu-gcc --sysroot=$(ARM_ROOT)" \
	    LD=aarch64-linux-gnu-ld AR=aarch64-linux-gnu-ar OBJCOPY=aarch64-linux-gnu-objcopy \
	    LDFLAGS=-Wl,-rpath-link,$(ARM_LIBRARIES):$(ARM_ROOT)/lib/aarch64-linux-gnu test-programs
	@for kernel in $(VECTOR_KERNELS); do \
	    count=$$(aarch64-linux-gnu-objdump -d $(ARM)/native/portable.o | sed -n "/$$kernel.*>:$$/,/^$$/p" | \
	             grep -c 'f\(mla\|mul\|add\).*\.4s'); \
	    echo "$$kernel: $$count NEON instructions on four floats"; [ $$count -ge 30 ] || exit 1; done
	@mkdir -p $(ARM)/run/no-drivers && ln -f $(ARM)/gsdf-tests $(ARM)/libtest-icd.so $(ARM)/run
	@for name in gsdf gsdf-bench; do \
	    printf '#!/bin/sh\nexec $(QEMU) $(ARM)/%s "$$@"\n' $$name >$(ARM)/run/$$name; \
	    chmod +x $(ARM)/run/$$name; done
	@GSDF_DEVICE=native OCL_ICD_VENDORS=$(ARM)/run/no-drivers CK_TIMEOUT_MULTIPLIER=10 \
	    CK_EXCLUDE_TAGS="slow data pocl" $(QEMU) $(ARM)/run/gsdf-tests
