# TOOLS is the folder that the pinned Go tools are built into.
TOOLS ?= $(CURDIR)/.tools/bin
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
# PACKAGES and TESTFLAGS narrow a test run: make test PACKAGES=./client TESTFLAGS='-run Update'
PACKAGES ?= ./...
# These have tests that run on each driver. The others run on PoCL 3.1 or on none.
test-drivers: PACKAGES = ./server ./server/internal/worker ./server/internal/integration ./client ./icd/... ./examples ./omp
TESTFLAGS ?=
# DRIVERS are those of make test-drivers: make test-drivers DRIVERS=rusticl PACKAGES=./omp
DRIVERS ?= rusticl pocl intel
# FUZZ is how long each fuzzer runs, and SOAK how long the soak does.
FUZZ ?= 30s
SOAK ?= 2m
PREFIX ?= /usr/local
DIST ?= dist
# VULNDB is Go's vulnerability database, or a mirror of it such as file:///srv/vulndb.
VULNDB ?= https://vuln.go.dev
# BASE lists the commits of the releases whose promises make compat checks.
BASE ?= 25345b1

export PATH := $(TOOLS):$(PATH)
race_binary := $(CURDIR)/.tools/race/tofrom
unoptimised := -gcflags 'all=-N -l -dwarf=false'
schema := omp/internal/ir/stored/schema
peer := $(CURDIR)/.tools/peer
peer_vendors := $(peer)/etc/OpenCL/vendors
python_files = $(shell git ls-files '*.py')

.PHONY: build demo test test-drivers fuzz soak bench bench-peer bench-opencl bench-link pictures bench-load bench-share bench-openmp bench-memory lint generate check-generated cross
.PHONY: install package kit validate-deploy compat vulncheck clean help

build: ## Build bin/tofrom, the libraries for OpenMP and OpenCL programs, and the headers
	@scripts/setup build
	go build -ldflags '-X main.version=$(VERSION)' -o bin/tofrom ./cmd/tofrom
	scripts/libraries lib/tofrom
	install -C -D -m 644 -t include/tofrom omp/include/*.*
	install -C -D -m 644 -t include/tofrom/flang omp/include/flang/*

test: ## Run every test, on PoCL and Oclgrind, under the race detector and with invariants checked
	@scripts/setup test llvm
	@scripts/tools '$(TOOLS)' grpcurl prometheus
	go build -race -tags invariants -o '$(race_binary)' ./cmd/tofrom
	TOFROM_TEST_BINARY='$(race_binary)' go test -race -tags invariants -count=1 -timeout 26m $(TESTFLAGS) $(PACKAGES)
	@scripts/left-out '$(race_binary)'

test-drivers: ## Run the tests on rusticl as a GPU, PoCL 7.1 and Intel's CPU runtime, which it installs into .tools; needs micromamba
	@scripts/setup test llvm
	@scripts/tools '$(TOOLS)' grpcurl prometheus
	go build -race -tags invariants -o '$(race_binary)' ./cmd/tofrom
	@failed=; for driver in $(DRIVERS); do \
		echo "testing on $$driver"; \
		TOFROM_TEST_BINARY='$(race_binary)' scripts/with-driver .tools/drivers $$driver \
			go test -race -tags invariants -count=1 -timeout 60m $(TESTFLAGS) $(PACKAGES) || failed="$$failed $$driver"; \
	done; \
	[ -z "$$failed" ] || { echo "the tests failed on:$$failed" >&2; exit 1; }
	@scripts/left-out '$(race_binary)'

fuzz: ## Simulate sessions and generate OpenMP programs with new seeds; fuzz request handling, the codec, the worker's replies, the configuration reader, stored device code, OpenCL binaries and headers, and the parsers of C, of OpenMP directives and of LLVM IR
	@scripts/setup test
	go test -run '^$$' -fuzz FuzzRequests -fuzztime $(FUZZ) -fuzzminimizetime 1x ./server/internal/integration
	go test -run 'TestSimulation$$' -timeout 0 ./server/internal/service -seed $$(date +%s) -simulate $(FUZZ)
	go test -run '^$$' -fuzz FuzzReplies -fuzztime $(FUZZ) ./server/internal/workerapi
	go test -run '^$$' -fuzz FuzzDecode -fuzztime $(FUZZ) ./internal/wire
	go test -run '^$$' -fuzz FuzzDecode -fuzztime $(FUZZ) ./icd/internal/unit
	go test -run '^$$' -fuzz FuzzExpand -fuzztime $(FUZZ) ./internal/headers
	go test -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZ) -fuzzminimizetime 100x ./internal/config
	go test -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZ) ./omp/internal/cfront/directive
	go test -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZ) ./omp/internal/cfront/syntax
	go test -run '^$$' -fuzz FuzzRewrite -fuzztime $(FUZZ) ./omp/internal/cfront/desugar
	go test -run '^$$' -fuzz FuzzDecode -fuzztime $(FUZZ) -fuzzminimizetime 100x ./omp/internal/ir/stored
	go test -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZ) -fuzzminimizetime 100x ./omp/internal/llvmfront/llvm
	go test -run '^$$' -fuzz FuzzModule -fuzztime $(FUZZ) -fuzzminimizetime 100x ./omp/internal/llvmfront/raise
	go test -run TestRandomPrograms -timeout 0 ./omp -seed $$(date +%s) -generate $(FUZZ)

soak: build ## Run 32 clients in 8 tenants with faults mixed in, and look for wrong results and leaks
	@scripts/setup test
	TOFROM_TEST_BINARY='$(CURDIR)/bin/tofrom' go test -count=1 -timeout 0 -v -run TestSoak ./server/internal/integration -soak $(SOAK)

bench: build ## Time launches, regions and copies beside their floors
	@scripts/setup demo
	bin/tofrom bench

bench-peer: build ## The same beside PoCL-Remote, which micromamba installs; needs ip and ss
	@scripts/setup demo
	scripts/with-peer '$(peer)' bin/tofrom bench --peer 'OCL_ICD_VENDORS=$(peer_vendors)' \
		--peer POCL_DEVICES=remote --peer POCL_REMOTE0_PARAMETERS=127.0.0.1:10998/0

bench-opencl: build ## Time OpenCL's queued launches beside native ones, and programs on a slow link beside PoCL-Remote; needs clblast-tests too
	@scripts/setup test
	TOFROM_TEST_BINARY='$(CURDIR)/bin/tofrom' go test -run '^$$' -bench QueuedLaunch -benchtime 11x ./icd
	go test -c -o .tools/icd.test ./icd
	cd icd && TOFROM_TEST_BINARY='$(CURDIR)/bin/tofrom' ../scripts/with-peer '$(peer)' \
		../.tools/icd.test -test.run '^$$' -test.bench SlowLink -test.benchtime 3x -peer '$(peer_vendors)'

bench-link: build ## Time OpenMP programs in C, C++ and Fortran through 10 ms and 1 Gbit/s, beside loopback, PoCL-Remote and LLVM's offloading
	@scripts/setup test llvm llvm-offload
	go test -c -o .tools/omp.test ./omp
	cd omp && TOFROM_TEST_BINARY='$(CURDIR)/bin/tofrom' ../scripts/with-peer '$(peer)' \
		../.tools/omp.test -test.run '^$$' -test.bench SlowLink -test.benchtime 3x -peer '$(peer_vendors)'

pictures: build ## Draw the manual's pictures again from new runs, with the slow link's table and the tutorial's outputs; needs what bench-link does
	$(MAKE) -s bench-link >.tools/bench-link.txt
	TOFROM_TEST_BINARY='$(CURDIR)/bin/tofrom' go test -count=1 -run 'Charts|Picture|Tutorial' ./docs -redraw -bench-link '$(CURDIR)/.tools/bench-link.txt'

bench-load: ## Measure many sessions, many blocks, a busy link and a slow one
	@scripts/setup test
	go test -run '^$$' -bench . -benchtime 5x -timeout 0 ./cmd/tofrom/internal/bench

bench-share: ## Measure how tenants share a real device, and the pause of an upgrade
	@scripts/setup test
	go test -run '^$$' -bench . -benchtime 4s ./server/internal/integration

bench-openmp: ## Time regions in C against OpenCL C, those in C++ and Fortran against C, and building against LLVM alone
	@scripts/setup test llvm
	go test -v -run '^$$' -bench Against -benchtime 1x ./omp

bench-memory: ## Map 3 GiB in and back, and report each process's peak memory; needs 7 GiB
	@scripts/setup test
	go test -run '^$$' -bench Footprint -benchtime 1x ./server

demo: build ## Run a real offload on a private daemon
	@scripts/setup demo
	go build -o bin/mandelbrot ./examples/mandelbrot
	@bin/tofrom local -- bin/mandelbrot -o bin/mandelbrot.png

lint: ## Check the Go, protobuf, Python and shell sources
	@scripts/setup lint
	@scripts/tools '$(TOOLS)' buf golangci-lint
	go vet -tags compat ./...
	golangci-lint run --allow-serial-runners ./...
	cd proto && buf lint
	cd $(schema) && buf lint
	$(if $(python_files),mypy $(python_files))
	shellcheck scripts/* .ci/run deploy/debian/p* deploy/kit/run

generate: ## Write the Go code for proto/ and for stored device code again, and the module file for Flang
	@scripts/setup llvm
	$${TOFROM_FC:-flang-22} -fsyntax-only -module-dir omp/include/flang omp/include/tofrom.f90
	@scripts/tools '$(TOOLS)' buf protoc-gen-go protoc-gen-go-grpc
	cd proto && buf generate
	cd $(schema) && buf generate

check-generated: ## Fail if the generated code or go.mod is stale
	@scripts/tools '$(TOOLS)' buf protoc-gen-go protoc-gen-go-grpc
	@for folder in proto $(schema); do \
		rm -rf .tools/proto && mkdir -p .tools && cp -R $$folder .tools/proto && find .tools/proto -name '*.pb.go' -delete && \
		(cd .tools/proto && buf generate) || exit 1; \
		diff -ru $$folder .tools/proto || { echo 'the generated code is stale: run make generate' >&2; exit 1; }; \
	done
	go mod tidy -diff

cross: ## Build the client without cgo for Linux, macOS and Windows
	CGO_ENABLED=0 GOOS=linux go build ./client/...
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go build $(unoptimised) ./client/...
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go build $(unoptimised) ./client/...

install: build ## Install under PREFIX
	scripts/install '$(DESTDIR)$(PREFIX)' "$$(realpath -ms '$(PREFIX)')"

package: build ## Write a .deb and a tarball into dist/
	scripts/package '$(DIST)' '$(VERSION)'

kit: build ## Write into dist/ an archive that checks a machine which has only an OpenCL driver
	@scripts/setup test llvm
	scripts/kit '$(DIST)' '$(VERSION)'

validate-deploy: build ## Apply the Kubernetes manifests to a real API server, and check the Compose file
	scripts/validate-deploy '$(TOOLS)/kubernetes'

compat: ## Fail if a release's names, clients, daemon, programs or stored files no longer work with the checkout
	@scripts/setup test
	@scripts/tools '$(TOOLS)' buf apidiff
	for release in $(BASE); do scripts/compat $$release || exit 1; done

vulncheck: ## Look for known vulnerabilities; needs to reach VULNDB
	@scripts/tools '$(TOOLS)' govulncheck
	govulncheck -db '$(VULNDB)' ./...

clean: ## Remove all that make has built
	rm -rf bin lib include dist .tools

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-18s%s\n", $$1, $$2 }' $(MAKEFILE_LIST)
