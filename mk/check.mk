# Tests, linters and fuzzers. docs/development.md describes the targets.

TEST_SOURCES = $(filter-out tests/fuzz/% tests/icd/%,$(wildcard tests/*.c tests/*/*.c))
TEST_OBJECTS = $(call objects,$(TEST_SOURCES) bench/gradient_errors.c)
FUZZERS = lists poses intrinsics image png inflate map lzfse bag mcap sqlite matroska sens r3d
FUZZ_SECONDS ?= 600
SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all

PYTHON ?= python3
TEST_PYTHON = $(BUILD)/test-tools/bin

.PHONY: gpu-bundle test-systems test-scores check-gpus test-slow test test-c test-python test-programs test-devices test-install sanitize fuzz lint format $(FUZZERS:%=fuzz-%)

test-programs: $(BUILD)/gsdf $(BUILD)/gsdf-bench $(BUILD)/gsdf-tests $(BUILD)/libtest-icd.so

# The two suites run side by side, also without -j.
test: all test-programs $(TEST_PYTHON)/pytest
	@$(MAKE) $(if $(findstring jobserver,$(MAKEFLAGS)),,-j2) --output-sync=target test-c test-python

test-c: test-programs
	@CK_EXCLUDE_TAGS="slow $(CK_EXCLUDE_TAGS)" $(BUILD)/gsdf-tests

test-slow: test-programs wheel
	@CK_INCLUDE_TAGS=slow $(BUILD)/gsdf-tests
	@GSDF_BUILD=$(BUILD) $(TEST_PYTHON)/pytest -q -m slow

test-python: all $(BUILD)/libtest-icd.so $(TEST_PYTHON)/pytest
	@GSDF_BUILD=$(BUILD) $(TEST_PYTHON)/pytest -q -m "not slow" $(PYTEST_FLAGS)

# The part of the scoreboard that CI runs: both object scans, two more recordings and eight seeds.
test-scores:
	@if [ "$$(git rev-parse --is-shallow-repository)" = true ]; then \
	    echo "skipped: a shallow clone has no release to compare with"; else \
	    $(MAKE) scoreboard FLAGS="--starts 3 --only 'real: (fr3|fr1/xyz|iphone)|random: seed 1[0-7]'"; fi

# librealsense writes .bag files up to 2.56, and .db3 files after.
$(TEST_PYTHON)/pytest: tests/requirements.txt
	$(PYTHON) -m venv $(BUILD)/test-tools && $(TEST_PYTHON)/pip install --quiet -r $<
	[ "$$(uname -m)" != x86_64 ] || $(TEST_PYTHON)/pip install --quiet --upgrade \
	    --target $(BUILD)/realsense-bag pyrealsense2==2.56.5.9235
	@touch $@

test-devices: test-programs
	@bash tests/devices.sh $(BUILD) $(CASES)

test-systems: gpu-bundle
	@bash tests/systems.sh $(BUILD) $(CASES)

check-gpus: $(GENERATED) $(BUILD)/gpu-tools/ready $(BUILD)/nvidia/ready
	@$(BUILD)/gpu-tools/bin/python tests/gpus.py $(BUILD)

$(BUILD)/gpu-tools/ready:
	$(PYTHON) -m venv $(@D) && $(@D)/bin/pip install --quiet nvidia-cuda-nvcc-cu12==12.4.131 && touch $@

$(BUILD)/nvidia/ready:
	sh tools/non_free.sh $(@D) libnvidia-nvvm4 && touch $@

gpu-bundle: test-programs
	@sh tools/bundle.sh $(BUILD) $(BUILD)/gpu-bundle

test-install:
	@bash tests/install.sh

# No OpenCL driver is loaded, since their leaks are not ours.
sanitize:
	@mkdir -p $(BUILD)/no-drivers
	@GSDF_DEVICE=native OCL_ICD_VENDORS=$(abspath $(BUILD))/no-drivers $(MAKE) BUILD=$(BUILD)/sanitize \
	    CC=clang CFLAGS="-O2 -gline-tables-only" SANITIZE="$(SANITIZERS)" \
	    CK_EXCLUDE_TAGS="pocl $(CK_EXCLUDE_TAGS)" test-c

fuzz: all $(TEST_PYTHON)/pytest
	@GSDF_BUILD=$(BUILD) $(TEST_PYTHON)/python tests/formats/seeds.py $(BUILD)/fuzz/corpus
	@$(MAKE) BUILD=$(BUILD)/fuzz CC=clang CFLAGS="-O1 -g" \
	    SANITIZE="$(SANITIZERS) -fsanitize=fuzzer-no-link" $(FUZZERS:%=fuzz-%)

$(FUZZERS:%=fuzz-%): fuzz-%: $(BUILD)/fuzz-%
	@sh tests/fuzz/run.sh $(BUILD) $* $(FUZZ_SECONDS)

# The containers share one program, and differ in their seeds.
CONTAINER_FUZZERS = bag mcap sqlite matroska sens r3d
$(CONTAINER_FUZZERS:%=$(BUILD)/fuzz-%): $(BUILD)/fuzz-container
	@ln -f $< $@

$(patsubst %,$(BUILD)/fuzz-%,container $(filter-out $(CONTAINER_FUZZERS),$(FUZZERS))): \
        $(BUILD)/fuzz-%: $(BUILD)/tests/fuzz/%.o $(LIBRARY_OBJECTS)
	$(call show,LD) $(LINK) -fsanitize=fuzzer $^ $(LIBS) -o $@

$(BUILD)/tests/%.o: INCLUDES += -Itests -Ibench
$(BUILD)/tests/%.o: WARNINGS = -Wall

$(BUILD)/gsdf-tests: $(TEST_OBJECTS) $(LIBRARY_OBJECTS)
	$(call show,LD) $(LINK) $^ $(LIBS) -lclblast -lz $$(pkg-config --libs check) -o $@

$(BUILD)/libtest-icd.so: tests/icd/icd.c
	$(call show,LD) $(CC) -std=c11 $(DEFINES) -Wall -O2 -fPIC -shared $< -o $@

C_FILES = $(wildcard host/*/*.c host/*/*/*.c host/*/*/*/*.c kernels/*.c bench/*.c examples/*.c tests/*.c tests/*/*.c)
FORMATTED = $(C_FILES) $(wildcard include/*/*.h host/*/*.h host/*/*/*.h host/*/*/*/*.h kernels/*.h kernels/*.cl \
                                  bench/*.h tests/*.h tests/*/*.h)
TIDY_STAMPS = $(C_FILES:%=$(BUILD)/tidy/%.ok)
PYTHON_TOOLS = $(BUILD)/lint-tools/bin
CLANG_FORMAT ?= clang-format
CLANG_TIDY ?= clang-tidy

format: $(PYTHON_TOOLS)/ruff
	$(CLANG_FORMAT) -i $(FORMATTED)
	$(PYTHON_TOOLS)/ruff format .

lint: $(TIDY_STAMPS) $(GENERATED) $(PYTHON_TOOLS)/ruff
	@$(CLANG_FORMAT) --dry-run --Werror $(FORMATTED)
	@for shape in "1 -DGROUP_SIZE=64" "4 -DGROUP_SIZE=1" "8 -DGROUP_SIZE=1" "16 -DGROUP_SIZE=1"; do \
	    clang -x cl -cl-std=CL1.2 -Xclang -finclude-default-header -fsyntax-only -Wall -Wextra \
	        -Wconversion -pedantic -Werror -DLANES=$$shape $(BUILD)/generated/kernel_program.h || exit 1; done
	@for header in include/gsdf/*.h; do \
	    clang -x c++ -std=c++11 -fsyntax-only -Wall -Wextra -pedantic -Werror $$header || exit 1; done
	@$(PYTHON_TOOLS)/ruff format --check . && $(PYTHON_TOOLS)/ruff check .
	@$(PYTHON_TOOLS)/mypy bench examples python/gsdf

$(BUILD)/tidy/%.ok: % .clang-tidy $(filter %.h,$(FORMATTED)) $(GENERATED)
	$(call show,TIDY) $(CLANG_TIDY) --quiet $< -- -std=c11 $(DEFINES) $(INCLUDES) -Itests -Ibench \
	    -DVARIANT=portable -DLANES=4 2>$@.log || { cat $@.log; exit 1; }
	@touch $@

$(PYTHON_TOOLS)/ruff: tools/lint-requirements.txt
	python3 -m venv $(BUILD)/lint-tools && $(PYTHON_TOOLS)/pip install --quiet -r $< && touch $@
