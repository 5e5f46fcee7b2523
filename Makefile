# The front door. CMake does the building; each target first installs the packages that it lacks.

PYTEST := /usr/bin/python3 -m pytest -q -n auto
VENV := build/venv
NINJA := ninja --quiet
CTEST := ctest -j 2 --output-on-failure --progress --no-tests=error
CONFIGURE := cmake --log-level=WARNING $(CMAKE_FLAGS)
PREFIX ?= /usr/local

.PHONY: all everything demo demo-model test sanitized test-sanitized fuzz interop lint bench clean
.PHONY: install deb abi abi-renew test-package test-arm64 test-guest test-threads coverage mutants
.PHONY: wasm test-wasm

all:
	@scripts/install-packages build
	@$(CONFIGURE) --preset default >/dev/null
	@ninja -C build installable

everything: all
	@scripts/install-packages unit
	@$(CONFIGURE) --preset default >/dev/null
	@$(NINJA) -C build

demo: all
	@scripts/install-packages demo
	@scripts/demo build/assay

# The openai package and a real model, which it downloads, through both proxies.
demo-model: all $(VENV)/installed
	$(VENV)/bin/pytest -q -s tests/interop/test_openai.py

test: everything
	@scripts/install-packages demo test
	$(CTEST) --test-dir build
	$(PYTEST)

sanitized:
	@scripts/install-packages build unit sanitize
	@cmake --preset asan --log-level=WARNING >/dev/null
	@$(NINJA) -C build-asan

test-sanitized: sanitized
	@scripts/install-packages demo test
	$(CTEST) --test-dir build-asan
	ASSAY_BUILD=build-asan $(PYTEST)

# The tests in which several threads meet.
THREADED := $(addprefix tests/cli/server/test_,agent.py proxy_fleet.py proxy_renewal.py serve.py) \
	tests/cli/receipt tests/cli/model/test_model.py
test-threads:
	@scripts/install-packages build unit sanitize demo test
	@cmake --preset tsan --log-level=WARNING >/dev/null
	@$(NINJA) -C build-tsan
	$(CTEST) --test-dir build-tsan -R 'threads|fetcher|connections|sharing|failed_peers|ledger'
	ASSAY_BUILD=build-tsan $(PYTEST) $(THREADED)

# Of the core, by the tests of `make test`.
CORE := base|crypto|codec|core|evidence|envelope|policy|appraise|report
coverage:
	@scripts/install-packages build unit demo test coverage
	@cmake --preset coverage --log-level=WARNING >/dev/null
	@$(NINJA) -C build-coverage
	@find build-coverage -name '*.gcda' -delete
	$(CTEST) --test-dir build-coverage
	ASSAY_BUILD=build-coverage $(PYTEST)
	gcovr build-coverage --gcov-ignore-parse-errors --filter 'src/($(CORE))/' --print-summary \
		-o build-coverage/coverage.txt

install: all
	DESTDIR='$(DESTDIR)' cmake --install build --prefix '$(PREFIX)'
	@[ -n '$(DESTDIR)' ] || [ "$$(id -u)" != 0 ] || PATH="$$PATH:/sbin" ldconfig

deb: all
	@scripts/install-packages deb
	@packaging/make-deb build

abi abi-renew: all
	@scripts/install-packages abi
	scripts/abi $(if $(filter abi,$@),check,renew) build/libassay.so include packaging/libassay.abi

test-package: deb abi
	@scripts/install-packages test package
	$(PYTEST) tests/package

build-arm64/sysroot/unpacked: scripts/packages.txt
	scripts/arm64-sysroot $(@D)
	@touch $@

# The verifier alone, cross-compiled. Its sysroot has no libevent, tpm2-tss or libcurl.
test-arm64: build-arm64/sysroot/unpacked
	@scripts/install-packages build test arm64
	@$(CONFIGURE) --preset arm64 >/dev/null
	@$(NINJA) -C build-arm64 installable unit_tests
	$(CTEST) --test-dir build-arm64
	ASSAY_BUILD=build-arm64/emulated $(PYTEST) tests/arm64

# Debian's kernel for cloud guests, unpacked and never installed.
build/guest/unpacked:
	@scripts/install-packages guest
	rm -rf $(@D) && mkdir -p $(@D)
	cd $(@D) && apt-get download -qq $$(apt-cache depends linux-image-cloud-amd64 | sed -n 's/.*Depends: //p')
	dpkg-deb -x $(@D)/*.deb $(@D)/kernel
	/sbin/depmod -b $(@D)/kernel $$(ls $(@D)/kernel/lib/modules)
	@touch $@

# Boots a real Linux guest, under emulation.
test-guest: all build/guest/unpacked
	@scripts/install-packages demo test guest
	$(PYTEST) tests/guest

build-wasm/sources/unpacked: scripts/wasm-sources
	@scripts/install-packages wasm
	scripts/wasm-sources $(@D)
	@rm -rf build-wasm/module
	@touch $@

js/node_modules/installed: js/package-lock.json
	cd js && npm ci --silent --ignore-scripts
	@touch $@

# The npm package, in build/npm. Needs Node 20.19 or later.
wasm: build-wasm/sources/unpacked js/node_modules/installed
	@$(CONFIGURE) -S js/module -B build-wasm/module -G Ninja \
		-DSOURCES='$(CURDIR)/build-wasm/sources' >/dev/null
	@$(NINJA) -C build-wasm/module
	js/assemble build-wasm build/npm

# With ASSAY_CORPUS=folder it also compares the package with the command on each case there.
test-wasm: all wasm $(VENV)/installed
	@scripts/install-packages test browsers
	js/lint
	$(VENV)/bin/pytest -q tests/js

# Outside CI: it takes about a quarter of an hour.
SEED := 1
COUNT := 200
mutants: $(VENV)/installed
	@scripts/install-packages build unit demo test
	$(VENV)/bin/python scripts/mutants/run.py --seed $(SEED) --count $(COUNT)

FUZZ_SECONDS := 10
fuzz: sanitized
	fuzz/run $(FUZZ_SECONDS)

$(VENV)/installed: tests/requirements.txt
	@scripts/install-packages interop
	/usr/bin/python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet -r $<
	@touch $@

# NEAR AI's SDK needs a newer Python than Debian 12 has.
build/near/installed:
	micromamba create --quiet --yes --prefix '$(CURDIR)/$(@D)' --channel conda-forge python=3.12 pip
	$(@D)/bin/pip install --quiet nearai-inference-sdk==0.2.0
	@touch $@

# Against implementations that we did not write. Needs Go.
interop: everything $(VENV)/installed $(if $(shell command -v micromamba),build/near/installed)
	$(VENV)/bin/pytest -q tests/interop
	cd tests/interop && go test -count=1 ./...

lint: sanitized $(VENV)/installed
	@scripts/install-packages lint
	scripts/lint

build/bench/venv/installed: bench/requirements.txt
	@scripts/install-packages bench
	@/usr/bin/python3 -m venv $(@D)
	@$(@D)/bin/pip install --quiet -r $<
	@touch $@

build/bench/peers/go_guest: bench/peers/go_guest.go tests/interop/go.mod
	@cd tests/interop && go build -o ../../$@ ../../$<

# Prints the table of docs/performance.md. With CORPUS=folder it runs the peers too, and needs Go.
bench: everything $(VENV)/installed $(if $(CORPUS),build/bench/venv/installed build/bench/peers/go_guest wasm)
	@scripts/install-packages bench
	@printf '| Measurement | Figure | Ratio | Goal |\n|---|--:|--:|---|\n'
	@CORPUS='$(CORPUS)' /usr/bin/python3 bench/bench_peers.py
	@[ -z '$(CORPUS)' ] || CORPUS='$(CORPUS)' node bench/bench_wasm.mjs
	@set -e; for source in bench/bench_*.c; do build/$${source%.c}; done
	@set -e; for source in $(filter-out %_peers.py,$(wildcard bench/bench_*.py)); do \
		/usr/bin/python3 $$source; done

clean:
	rm -rf build build-*
