# Every target does its own set-up. `make help` lists them.
PYTHON ?= python3
BIN := .venv/bin
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

RUN_PACKAGES := python3-venv python3-dev gcc libasound2-dev gcin-voice openssl
TEST_PACKAGES := mosquitto nats-server pulseaudio pulseaudio-utils libasound2-plugins python3-alsaaudio efax iaxmodem \
	fonts-wqy-microhei chromium iproute2 nftables faketime python3-pip systemd udev dbus-daemon git \
	busybox rauc squashfs-tools
SOUND_TESTS := tests/outputs/speaker/test_cards.py tests/outputs/speaker/test_devices.py

# $(call apt,PACKAGES) installs those that are missing.
define apt
@missing=$$(for p in $(1); do dpkg-query -Wf '$${Status}' $$p 2>/dev/null | grep -q 'ok installed' || echo $$p; done); \
if [ -n "$$missing" ]; then $(SUDO) apt-get update -qq && \
	$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $$missing; fi
endef

.PHONY: help demo setup setup-run test test-sound lint bench bench-voice bench-platform bench-cluster soak image bundle \
	bundle-alone image-test

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 16

demo: setup-run ## play the whole flow on this machine
	$(BIN)/dalaba demo $(FILE)

setup-run:
	$(call apt,$(RUN_PACKAGES))
	@$(MAKE) --no-print-directory .venv/.run
	@$(BIN)/python -m compileall -q agent drivers # as an installed copy is: compiling at start-up costs memory

setup: setup-run ## install the Debian packages and .venv for development
	$(call apt,$(TEST_PACKAGES))
	@$(MAKE) --no-print-directory .venv/.dev

.venv/.run: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e '.[alsa]'
	@touch $@

.venv/.dev: .venv/.run
	$(BIN)/pip install -q -e '.[alsa,dev]'
	@touch $@

test: setup ## run the tests, and the hardware tests against simulators
	$(BIN)/pytest -q -n 6 --dist worksteal
	$(BIN)/pytest -q hw-tests --simulate
	@$(MAKE) --no-print-directory test-sound

# A module that was built for another Python would be passed over in silence, so its name is checked.
test-sound: setup ## the sound card's tests on Debian's pyalsaaudio, which the image ships
	@module=/usr/lib/python3/dist-packages/alsaaudio$$($(BIN)/python -c \
		'import sysconfig; print(sysconfig.get_config_var("EXT_SUFFIX"))'); \
	if [ ! -e $$module ]; then echo "skipped: Debian has no pyalsaaudio for this Python"; exit; fi; \
	mkdir -p .venv/debian && ln -sf $$module .venv/debian/ && \
	PYTHONPATH=.venv/debian $(BIN)/pytest -q -n 4 $(SOUND_TESTS)

lint: setup ## ruff on everything, strict mypy and the rules of import on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo --cache-dir .imports_cache

bench: setup ## latency, memory, idle load and data beside a bare baseline
	$(BIN)/python -m benchmarks.terminal
	$(BIN)/python -m benchmarks.slow
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.bulk
	$(BIN)/python -m benchmarks.data
	$(BIN)/python -m benchmarks.feed

bench-voice: setup ## score each voice with a recogniser
	$(BIN)/python -m benchmarks.voice

bench-platform: setup ## one platform and up to 5,000 simulated terminals
	$(BIN)/python -m benchmarks.platform
	$(BIN)/python -m benchmarks.console

bench-cluster: setup ## 2,000 simulated terminals on three NATS nodes, one of which is killed
	$(BIN)/python -m benchmarks.cluster

soak: setup ## kills, outages, floods, leaks, forgeries and fuzzing
	$(BIN)/python -m benchmarks.soak

image: ## build the Raspberry Pi image
	images/build

bundle: ## build the image, and sign its two upgrade bundles
	images/bundle/build

bundle-alone: ## sign the bundle of dalaba alone, and build no image
	images/bundle/build --alone

image-test: image setup-run ## boot the image in QEMU and try it
	images/test
