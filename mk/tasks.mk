# The demonstration, data sets and benchmarks.

.PHONY: demo fetch experiments targets ablation scoreboard odometry floors containers visits building kills surfaces field compare-open3d compare-commit

demo: all
	$(BUILD)/gsdf synth room -o out/room
	@echo "The first scan on a GPU compiles the kernels, which can take half a minute."
	$(BUILD)/gsdf scan out/room -o out/demo
	$(BUILD)/gsdf eval out/room/groundtruth.txt out/demo/trajectory.txt
	$(BUILD)/gsdf export out/demo -o out/demo/room.html
	@echo "Open out/demo/room.html in a browser to see the model."

fetch:
	@sh tools/fetch.sh datasets.txt "$(DATASET)" "$(or $(GSDF_DATA),data)"

experiments targets ablation: all
	python3 bench/$@.py --build $(BUILD)

compare-commit: all
	python3 bench/commits.py --build $(BUILD) $(COMMIT)

PEER_PYTHON ?= $(BUILD)/open3d/bin/python
scoreboard odometry floors containers visits building kills: all $(TEST_PYTHON)/pytest
	$(TEST_PYTHON)/python bench/$@.py --build $(BUILD) $(FLAGS)

compare-open3d: all $(PEER_PYTHON)
	$(PEER_PYTHON) bench/open3d_compare.py --build $(BUILD)

surfaces field: all $(PEER_PYTHON)
	$(PEER_PYTHON) bench/$@.py --build $(BUILD) $(FLAGS)

$(BUILD)/open3d/bin/python:
	python3 -m venv $(BUILD)/open3d && $(BUILD)/open3d/bin/pip install --quiet -r bench/requirements.txt
