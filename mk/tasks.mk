# The demonstration, data sets and benchmarks.

.PHONY: demo fetch experiments targets ablation trust loops spoil containers people compare-open3d

demo: all
	$(BUILD)/gsdf synth room -o out/room
	@echo "The first scan on an OpenCL device compiles the kernels, which can take half a minute."
	$(BUILD)/gsdf scan out/room -o out/demo
	$(BUILD)/gsdf eval out/room/groundtruth.txt out/demo/trajectory.txt
	@echo "The mesh is out/demo/mesh.ply, and the picture is out/demo/preview.png."

fetch:
	@sh tools/fetch.sh datasets.txt "$(DATASET)" "$(or $(GSDF_DATA),data)"

experiments targets ablation trust loops: all
	python3 bench/$@.py --build $(BUILD)

PEER_PYTHON ?= $(BUILD)/open3d/bin/python
spoil containers people: all $(TEST_PYTHON)/pytest
	$(TEST_PYTHON)/python bench/$@.py --build $(BUILD)

compare-open3d: all $(PEER_PYTHON)
	$(PEER_PYTHON) bench/open3d_compare.py --build $(BUILD)

$(BUILD)/open3d/bin/python:
	python3 -m venv $(BUILD)/open3d && $(BUILD)/open3d/bin/pip install --quiet -r bench/requirements.txt
