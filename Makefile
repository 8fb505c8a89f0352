# make setup demo   installs the packages, builds, and scans a synthetic room
# make setup test   installs the packages, builds, and runs the tests
# docs/development.md lists the other targets.

BUILD ?= build
CFLAGS ?= -O3 -g
VERSION = $(shell sed -n 's/.*define GSDF_VERSION "\(.*\)"/\1/p' include/gsdf/core.h)
SONAME = libgsdf.so.2
# The library is never unloaded, since its threads last as long as the process.
SHARED = -shared -Wl,-soname,$(SONAME),-z,nodelete
MAKEFLAGS += --no-builtin-rules --no-print-directory

ifneq ($(and $(filter setup,$(MAKECMDGOALS)),$(filter-out setup,$(MAKECMDGOALS))),)
# The other goals need the compiler that setup installs, so they run in a make of their own.
.PHONY: $(MAKECMDGOALS) after-setup
$(filter-out setup,$(MAKECMDGOALS)): after-setup ; @:
after-setup: setup
	@$(MAKE) -j$$(nproc) $(filter-out setup,$(MAKECMDGOALS))
else
include mk/build.mk mk/check.mk mk/arm.mk mk/install.mk mk/tasks.mk
endif

.PHONY: setup
setup:
	@sh tools/setup.sh $(if $(filter-out all demo install wheel,$(or $(filter-out setup,$(MAKECMDGOALS)),test)),--tests)
