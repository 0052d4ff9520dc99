# `make help` lists the targets. Each sets up .venv first if it has to.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SIZE := $(if $(filter-out 0,$(QUICK)),--quick)
FIGURES := $(basename $(notdir $(wildcard conf/figure/*.yaml)))

.PHONY: help run test test-slow test-lowest lint figures claims bench gallery $(FIGURES:%=figure-%)

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-30s%s\n", $$1, $$2}'
	@for name in $(FIGURES); do \
	  printf 'make %-30s%s\n' "figure-$$name" "$$(sed -n '1s/^# //p' conf/figure/$$name.yaml)"; done
	@echo "Add QUICK=1 for a small version of figures, claims and bench."

run: $(VENV)/.base  ## The main job; pass keys with ARGS="key=value ...".
	$(BIN)/lemda run experiment=eulerian_collisions $(ARGS)

test: $(VENV)/.dev  ## The quick tests.
	$(BIN)/pytest -q -n auto --dist loadfile -m "not slow" $(ARGS)

test-slow: $(VENV)/.dev  ## The others: the manual's commands, every figure, long runs.
	$(BIN)/pytest -q -n auto --dist worksteal -m slow $(ARGS)

test-lowest:  ## The main job and a map, with the lowest allowed version of every dependency.
	PYTHON=$(PYTHON) .ci/lowest

lint: $(VENV)/.dev  ## ruff on all code, mypy on the source.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

figures: $(VENV)/.base  ## Every figure, into outputs/figures. Stop it at will: it carries on.
	$(BIN)/lemda figure all $(SIZE)

$(FIGURES:%=figure-%): figure-%: $(VENV)/.base
	$(BIN)/lemda figure $* $(SIZE)

claims: $(VENV)/.base  ## The paper's claims beside our results.
	$(BIN)/lemda claims $(SIZE)

bench: $(VENV)/.bench  ## Speed and memory, beside the paper's scheme.
	$(BIN)/python -m benchmarks $(SIZE) $(ARGS)

gallery: $(VENV)/.base  ## Refresh the pictures and the claims table in docs/.
	$(BIN)/lemda figure all
	$(BIN)/lemda claims
	$(BIN)/python docs/refresh.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[formats]'
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[$*]'
	@touch $@ $(VENV)/.base
